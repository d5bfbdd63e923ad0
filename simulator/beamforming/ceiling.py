"""The SAINR that sensing alone can reach. It decides whether a frame is feasible."""

import math

import numpy as np

from simulator.beamforming.combining import echo_shares
from simulator.beamforming.instance import Instance, instance_of
from simulator.beamforming.problem import Problem
from simulator.beamforming.reception import Reception, arrivals, clutter, illumination, receive, stack
from simulator.beamforming.subspace import solve_loaded, subspace_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes
from simulator.core.vectors import accumulate, energy, power
from simulator.sensing.sainr import UNSTEERED

MARGIN = 1 + 1e-4  # a floor nearer the ceiling than this leaves navigation no power to speak of
_MAX_STEPS = 500


def sensing_ceiling(problem: Problem, enough: float) -> tuple[float, Complexes]:
    """The highest SAINR with v = 0, and its w; or the first found that reaches `enough`."""
    return climb(instance_of(problem), float(enough))


@kernel
def climb(problem: Instance, enough: float) -> tuple[float, Complexes]:
    """From matched beams at full power it repeats w ∝ (diag λ + Q)⁻¹h, the condition for a maximum, with each
    λ_k moved towards the value that meets the power limit.
    """
    h, e, limit_w = problem.h, problem.e, problem.power_w
    w: Complexes = np.zeros(h.shape, np.complex128)
    for k in range(len(h)):
        accumulate(w[k], h[k], math.sqrt(limit_w / max(energy(h[k]), 1e-300)) + 0j)
    echo_power, (shares, wanted) = illumination(h, e, w), echo_shares(problem, w)
    unadapted = Reception(np.ones(echo_power.shape), 1.0)  # no MVDR or uniform receiver does worse
    for k in range(len(h)):
        unadapted.passes[k, 0] = 1 - problem.coherence[k] ** 2
    assured = wanted / (clutter(unadapted, echo_power) + 1)
    if wanted == 0 or (assured >= enough and problem.receiver != UNSTEERED):
        return assured, w

    arriving, subspace = (
        arrivals(problem.r, problem.r_e),
        subspace_of(stack(h, e, e[:, :0].copy()), echo_power.shape[1]),
    )
    best, best_w, previous, price = 0.0, w, 0.0, np.empty(len(h))
    for step in range(_MAX_STEPS):
        reception = receive(arriving, problem.coherence, echo_power, problem.receiver)
        disturbance = clutter(reception, echo_power) + reception.noise
        value = wanted / disturbance
        if value > best:
            best, best_w = value, w
        if best >= enough or not abs(value - previous) > 1e-9 * value:
            break
        previous, size = value, disturbance / math.sqrt(wanted)
        for k in range(len(h) if step == 0 else 0):
            price[k] = size * math.sqrt(max(power(shares[k]) * energy(h[k]), 1e-200) / limit_w)
        w = solve_loaded(subspace, price, reception.passes, shares)
        for k in range(len(h)):
            excess = size * math.sqrt(energy(w[k]) / limit_w)
            price[k] = max(price[k] * excess, 1e-9 * reception.noise / limit_w)
            for n in range(w.shape[1]):
                w[k, n] *= size / max(excess, 1.0)
        echo_power, (shares, wanted) = illumination(h, e, w), echo_shares(problem, w)
    return best, best_w
