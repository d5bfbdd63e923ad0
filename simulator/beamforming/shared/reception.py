"""The radar as the solvers see it: the echoes, how they add, and the central satellite's receiver.

The satellites' echoes t_k = h_kᴴw_k add as amplitudes, |Σ ρ_k t_k|², or as powers, Σ |t_k|². Both are
|Σ c̄_k t_k|² for some combining weights c. Amplitudes have c = ρ. Powers have c = t/‖t‖, and any other unit c
gives less. So holding c for a step leaves the coherent problem, with h_k scaled by c_k.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.instance import Instance, objective_at
from simulator.beamforming.shared.linear_systems import System, factorize_system, solve_system, system_of
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import energy, inner, power
from simulator.sensing.sainr import MVDR, UNIFORM

LEAST_ECHO = 0.03  # of a satellite at a start, against the whole echo's amplitude; 0 would never recover


class SensingBeams(NamedTuple):
    """Sensing beams w, and what they deliver to the areas and the UEs."""

    w: Complexes
    power_w: Floats  # [slot]
    echo: Complexes  # [slot]: t
    wanted: float  # the wanted echo's power
    echo_power: Floats  # [slot, area]: |hᴴw|², and then each |eᴴw|²
    interference: Floats  # [ue]: I


class Reception(NamedTuple):
    """What a receiver z with zᴴr = 1 lets through."""

    gains: Floats  # [slot, area]: `Instance.clutter` for the sensing area, then each |zᴴr_e|²
    noise: float  # ‖z‖²


@kernel
def sensing_beams(problem: Instance, w: Complexes) -> SensingBeams:
    """The powers, echoes and interference of the sensing beams w."""
    channels, areas, slots = problem.channels, problem.areas, len(w)
    power_w, echo, echo_power = np.zeros(slots), np.empty(slots, np.complex128), np.empty((slots, areas))
    interference, sum_of_echoes = np.empty(channels.shape[1] - areas), 0j
    for k in range(slots):
        power_w[k], echo[k] = energy(w[k]), inner(channels[k, 0], w[k])
        sum_of_echoes += problem.coherence[k] * echo[k]
        for j in range(areas):
            echo_power[k, j] = power(inner(channels[k, j], w[k]))
    for m in range(len(interference)):
        field, powers = 0j, 0.0
        for k in range(slots):
            arriving = inner(channels[k, areas + m], w[k])
            field, powers = field + arriving, powers + power(arriving)
        interference[m] = power(field) if problem.coherent else powers
    wanted = energy(echo) if problem.power_combining else power(sum_of_echoes)
    return SensingBeams(w, power_w, echo, wanted, echo_power, interference)


@kernel
def echo_tangent(problem: Instance, echo: Complexes, least: float) -> Complexes:
    """The combining weights at the echoes t, sized as the g [slot] of the tangent 2 Re Σ ḡ_k t_k − wanted.

    Under power combining a satellite counts with at least the share `least` of the echo's amplitude, since
    one that is silent would stay so.
    """
    tangent, faintest, sum_of_echoes = echo.copy(), least * math.sqrt(energy(echo)), 0j
    for k in range(len(echo)):
        sum_of_echoes += problem.coherence[k] * echo[k]
    for k in range(len(echo)):
        if not problem.power_combining:
            tangent[k] = problem.coherence[k] * sum_of_echoes
        elif abs(echo[k]) < faintest and energy(problem.h[k]) > 0:
            tangent[k] = echo[k] * (faintest / abs(echo[k])) if power(echo[k]) > 0 else faintest
    return tangent


@part_of_caller
def radar_systems(problem: Instance) -> tuple[System, System]:
    """The linear systems of the sensing beams and the receiver. Coherent interference couples the first."""
    own = problem.areas if problem.coherent else problem.channels.shape[1]
    return system_of(problem.channels, own), system_of(problem.steering, problem.steering.shape[1])


@part_of_caller
def load_sensing(departing: System, reception: Reception, on_power: Floats, mu: float, phi: Floats) -> None:
    """Factorize S = diag λ + μQ + Σ_m φ_m b_m b_mᴴ, for the multipliers on power, the leak and the UEs."""
    slots, areas = reception.gains.shape
    load = np.empty((slots, areas + len(phi)))
    for k, j in indices(load.shape):
        load[k, j] = mu * reception.gains[k, j] if j < areas else phi[j - areas]
    factorize_system(departing, on_power, load)


@kernel
def receive(problem: Instance, arriving: System, echo_power: Floats) -> Reception:
    """What the receiver lets through under these echo powers.

    For MVDR, z ∝ (R + I)⁻¹r. The part of R along r does not change z's direction, so only the ambiguities
    enter.
    """
    steering, (slots, areas) = problem.steering[0], echo_power.shape
    z, load, gains = problem.steering[:, 0].copy(), np.zeros((1, len(steering))), np.empty((slots, areas))
    if problem.receiver == MVDR:
        for k, l in indices(slots, areas - 1):
            load[0, 1 + k * (areas - 1) + l] = echo_power[k, 1 + l]
        factorize_system(arriving, np.ones(1), load)
        solve_system(arriving, z)
    elif problem.receiver != UNIFORM:
        z.fill(1)
    scale = 1 / max(power(inner(z[0], steering[0])), 1e-200)
    for k, l in indices(slots, areas):
        gains[k, l] = scale * power(inner(z[0], steering[k * (areas - 1) + l])) if l else problem.clutter[k]
    return Reception(gains, scale * energy(z[0]))


@kernel
def clutter(reception: Reception, echo_power: Floats) -> float:
    """The power wᴴQw of the sensing beams' unwanted echoes at the receiver's output."""
    total = 0.0
    for k in range(len(echo_power)):
        total += inner(reception.gains[k], echo_power[k]).real
    return total


def reception_for(problem: Instance, echo_power: Floats) -> Reception:
    """What `receive` gives, for a caller in Python."""
    return receive(problem, system_of(problem.steering, problem.steering.shape[1]), echo_power)


def objective(problem: Instance, w: Complexes, v: Complexes) -> float:
    """The paper's objective at some beams."""
    noise = 1 + sensing_beams(problem, np.ascontiguousarray(w)).interference
    return objective_at(problem, np.abs(np.vecdot(problem.b, v)) ** 2 / noise)
