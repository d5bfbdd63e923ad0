"""The solvers' view of the central satellite's receiver."""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.span import Span, solve_loaded, span_of
from simulator.common import Complexes, Floats
from simulator.compiled import kernel
from simulator.sensing.sainr import MVDR, fixed_receiver
from simulator.vectors import energy, inner, power


class Reception(NamedTuple):
    """What a receiver z with zᴴr = 1 lets through."""

    passes: Floats  # [slot, 1 + area]: 1 − ρ² for the sensing area, then |zᴴr_e|²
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
            for n in range(antennas):
                vectors[k, j, n] = source[n]
    return vectors


@kernel
def arrivals(r: Complexes, r_e: Complexes) -> Span:
    """r and then every r_e, as the vectors of one array."""
    slots, areas, antennas = r_e.shape
    flat = r_e.reshape(1, slots * areas, antennas)
    return span_of(stack(r.reshape(1, antennas), flat, r_e[:1, :0].copy()), 1 + slots * areas)


@kernel
def illumination(h: Complexes, e: Complexes, w: Complexes) -> Floats:
    """|hᴴw|² and then |eᴴw|², [slot, 1 + area]."""
    lit = np.empty((e.shape[0], 1 + e.shape[1]))
    for k in range(e.shape[0]):
        lit[k, 0] = power(inner(h[k], w[k]))
        for l in range(e.shape[1]):
            lit[k, 1 + l] = power(inner(e[k, l], w[k]))
    return lit


@kernel
def receive(arriving: Span, coherence: Floats, lit: Floats, receiver: int) -> Reception:
    """For MVDR, z ∝ (R + I)⁻¹r. The part of R along r does not turn z, so only the ambiguities enter."""
    slots, areas = lit.shape[0], lit.shape[1] - 1
    directions = arriving.vectors[0]
    if receiver == MVDR:
        load = np.zeros((1, len(directions)))
        for k in range(slots):
            for l in range(areas):
                load[0, 1 + k * areas + l] = lit[k, 1 + l]
        z = solve_loaded(arriving, np.ones(1), load, np.ones(1))[0]
    else:
        z = fixed_receiver(directions[0], receiver)
    scale = 1 / power(inner(z, directions[0]))
    passes = np.empty(lit.shape)
    for k in range(slots):
        passes[k, 0] = 1 - coherence[k] ** 2
        for l in range(areas):
            passes[k, 1 + l] = scale * power(inner(z, directions[1 + k * areas + l]))
    return Reception(passes, scale * energy(z))


@kernel
def clutter(reception: Reception, lit: Floats) -> float:
    """wᴴQw"""
    total = 0.0
    for k in range(lit.shape[0]):
        for j in range(lit.shape[1]):
            total += reception.passes[k, j] * lit[k, j]
    return total
