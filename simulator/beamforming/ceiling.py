"""The SAINR that sensing alone can reach. It decides whether a frame is feasible."""

import math

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.receiver import Reception, arrivals, clutter, illumination, receive, stack
from simulator.beamforming.span import solve_loaded, span_of
from simulator.common import Complexes
from simulator.compiled import kernel
from simulator.sensing.sainr import UNSTEERED
from simulator.vectors import accumulate, energy, inner, power

MARGIN = 1 + 1e-4  # a floor nearer the ceiling than this leaves navigation no power to speak of
_MAX_STEPS = 500


@kernel
def sensing_ceiling(problem: Problem, enough: float) -> tuple[float, Complexes]:
    """The highest SAINR with v = 0, and its w; or the first found that reaches `enough`.

    From matched beams at full power it repeats w ∝ (diag λ + Q)⁻¹h, the condition for a maximum, with each
    λ_k moved towards the value that meets the power limit.
    """
    h, e, limit_w = problem.h, problem.e, problem.power_w
    w: Complexes = np.zeros(h.shape, np.complex128)
    for k in range(len(h)):
        accumulate(w[k], h[k], math.sqrt(limit_w / max(energy(h[k]), 1e-300)) + 0j)
    lit, t = illumination(h, e, w), _echo(problem, w)
    unadapted = Reception(np.ones(lit.shape), 1.0)  # no MVDR or uniform receiver does worse
    for k in range(len(h)):
        unadapted.passes[k, 0] = 1 - problem.coherence[k] ** 2
    assured = power(t) / (clutter(unadapted, lit) + 1)
    if t == 0 or (assured >= enough and problem.receiver != UNSTEERED):
        return assured, w

    arriving, span = arrivals(problem.r, problem.r_e), span_of(stack(h, e, e[:, :0].copy()), lit.shape[1])
    best, best_w, previous, price = 0.0, w, 0.0, np.empty(len(h))
    for step in range(_MAX_STEPS):
        reception = receive(arriving, problem.coherence, lit, problem.receiver)
        disturbance = clutter(reception, lit) + reception.noise
        value = power(t) / disturbance
        if value > best:
            best, best_w = value, w
        if best >= enough or not abs(value - previous) > 1e-9 * value:
            break
        previous, size = value, disturbance / abs(t)
        for k in range(len(h) if step == 0 else 0):
            price[k] = size * math.sqrt(max(problem.coherence[k] ** 2 * energy(h[k]), 1e-200) / limit_w)
        w = solve_loaded(span, price, reception.passes, problem.coherence)
        for k in range(len(h)):
            excess = size * math.sqrt(energy(w[k]) / limit_w)
            price[k] = max(price[k] * excess, 1e-9 * reception.noise / limit_w)
            for n in range(w.shape[1]):
                w[k, n] *= size / max(excess, 1.0)
        lit, t = illumination(h, e, w), _echo(problem, w)
    return best, best_w


@kernel
def _echo(problem: Problem, w: Complexes) -> complex:
    t = 0j
    for k in range(len(w)):
        t += problem.coherence[k] * inner(problem.h[k], w[k])
    return t
