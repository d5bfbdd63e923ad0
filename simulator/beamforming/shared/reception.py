"""The solvers' view of the central satellite's receiver."""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.subspace import Subspace, loaded, solve_loaded, subspace_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import copy_scaled, energy, inner, power
from simulator.sensing.sainr import MVDR, UNIFORM


class Reception(NamedTuple):
    """What a receiver z with zᴴr = 1 lets through."""

    gains: Floats  # [slot, 1 + area]: `Instance.clutter` for the sensing area, then |zᴴr_e|²
    noise: float  # ‖z‖²


@kernel
def stack(first: Complexes, second: Complexes, third: Complexes) -> Complexes:
    """[slot, vector, antenna] from one vector a slot and two sets of them."""
    slots, antennas = first.shape
    middle = 1 + second.shape[1]
    vectors = np.empty((slots, middle + third.shape[1], antennas), np.complex128)
    for k in range(slots):
        for j in range(vectors.shape[1]):
            source = first[k] if j == 0 else second[k, j - 1] if j < middle else third[k, j - middle]
            copy_scaled(vectors[k, j], source, 1.0)
    return vectors


@kernel
def arrivals(r: Complexes, r_e: Complexes) -> Subspace:
    """r and then every r_e, as the vectors of one array."""
    slots, areas, antennas = r_e.shape
    vectors = np.empty((1, 1 + slots * areas, antennas), np.complex128)
    for j in range(1 + slots * areas):
        copy_scaled(vectors[0, j], r_e[(j - 1) // areas, (j - 1) % areas] if j else r, 1.0)
    return subspace_of(vectors, 1 + slots * areas)


@kernel
def illumination(h: Complexes, e: Complexes, w: Complexes) -> Floats:
    """|hᴴw|² and then |eᴴw|², [slot, 1 + area]."""
    echo_power = np.empty((e.shape[0], 1 + e.shape[1]))
    for k in range(e.shape[0]):
        echo_power[k, 0] = power(inner(h[k], w[k]))
        for l in range(e.shape[1]):
            echo_power[k, 1 + l] = power(inner(e[k, l], w[k]))
    return echo_power


@kernel
def receive(arriving: Subspace, along_r: Floats, echo_power: Floats, receiver: int) -> Reception:
    """For MVDR, z ∝ (R + I)⁻¹r. The part of R along r does not turn z, so only the ambiguities enter.

    `along_r` is `Instance.clutter`.
    """
    slots, areas = echo_power.shape[0], echo_power.shape[1] - 1
    directions = arriving.vectors[0]
    if receiver == MVDR:
        load, noise, share = np.zeros((1, len(directions))), np.zeros(1), np.zeros(1, np.complex128)
        noise[0] = share[0] = 1.0
        for k in range(slots):
            for l in range(areas):
                load[0, 1 + k * areas + l] = echo_power[k, 1 + l]
        z = solve_loaded(arriving, loaded(arriving, noise, load), share)[0]
    else:
        z = np.zeros(directions.shape[1], np.complex128)
        for n in range(len(z)):
            z[n] = directions[0, n] if receiver == UNIFORM else 1 + 0j
    scale = 1 / max(power(inner(z, directions[0])), 1e-200)
    gains = np.empty(echo_power.shape)
    for k in range(slots):
        gains[k, 0] = along_r[k]
        for l in range(areas):
            gains[k, 1 + l] = scale * power(inner(z, directions[1 + k * areas + l]))
    return Reception(gains, scale * energy(z))


@kernel
def clutter(reception: Reception, echo_power: Floats) -> float:
    """wᴴQw"""
    total = 0.0
    for k in range(echo_power.shape[0]):
        for j in range(echo_power.shape[1]):
            total += reception.gains[k, j] * echo_power[k, j]
    return total
