"""The SAINR that sensing alone can reach. It decides whether a frame is feasible."""

import math

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.shared.combining import combining_weights
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.beamforming.shared.reception import Reception, arrivals, clutter, illumination, receive, stack
from simulator.beamforming.shared.reduction import reduced
from simulator.beamforming.shared.subspace import Subspace, loaded, solve_loaded, subspace_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, rescale
from simulator.sensing.sainr import MVDR, UNSTEERED

MARGIN = 1 + 1e-4  # a floor nearer the ceiling than this leaves navigation no power to speak of
_MAX_STEPS = 500
_TOLERANCE = 1e-8
_LOWEST_MULTIPLIER = 1e-9  # of a satellite with power to spare, against the sum of all


def sensing_ceiling(problem: Problem, enough: float) -> tuple[float, Complexes]:
    """The highest SAINR with v = 0, and its w; or the first found that reaches `enough`."""
    short, span = reduced(problem._replace(b=problem.b[:, :0]))
    ceiling, w = highest_sainr(instance_of(short), enough, needed=0.0)
    return ceiling, span.expanded(w[:, None])[:, 0] if span else w


def feasible_sensing(problem: Instance) -> Complexes | None:
    """A w that reaches the floor on its own, or None if the ceiling is too low."""
    reached, w = highest_sainr(problem, enough=1.1 * problem.floor, needed=MARGIN * problem.floor)
    return w if reached >= MARGIN * problem.floor else None


def matched_sainr(problem: Instance) -> float:
    """That of matched beams at full power."""
    w = _matched(problem)[2]
    return _sainr(problem, arrivals(problem.r, problem.r_e), w)[0]


def highest_sainr(problem: Instance, enough: float, needed: float) -> tuple[float, Complexes]:
    """`sensing_ceiling`, but it gives up early on one that will stay under `needed`.

    Strong ambiguities can be nulled by the satellites or by the receiver, and each way has its own maximum.
    """
    assured, most, matched = _matched(problem)
    if most <= needed or (assured >= enough and problem.receiver != UNSTEERED):
        return assured, matched  # most runs end here, and never compile the iteration
    best = _ascend(problem, 1e-3 * matched, float(enough), float(needed))
    is_cluttered = most > 2 * assured
    if best[0] < enough and problem.receiver == MVDR and is_cluttered:
        return max(best, _ascend(problem, matched, float(enough), float(needed)), key=lambda each: each[0])
    return best


@kernel
def _matched(problem: Instance) -> tuple[float, float, Complexes]:
    """An SAINR that any steered receiver reaches, one that none exceeds, and full matched beams."""
    h, w = problem.h, np.zeros(problem.h.shape, np.complex128)
    for k in range(len(h)):
        accumulate(w[k], h[k], complex(math.sqrt(problem.power_w / max(energy(h[k]), 1e-300))))
    echo_power, disturbance = illumination(h, problem.e, w), 1.0
    for k in range(len(h)):
        for j in range(echo_power.shape[1]):
            disturbance += echo_power[k, j] * (1.0 if j else problem.clutter[k])
    wanted = combining_weights(problem, w)[1]
    return wanted / disturbance, wanted, w


@kernel
def _ascend(problem: Instance, w: Complexes, enough: float, needed: float) -> tuple[float, Complexes]:
    """Alternate the best receiver with w ∝ (diag λ + Q)⁻¹h, the condition for a maximum.

    There Σ λ_k P = ‖z‖², which fixes the multipliers' common scale.
    """
    h, e, limit_w = problem.h, problem.e, problem.power_w
    arriving = arrivals(problem.r, problem.r_e)
    subspace = subspace_of(stack(h, e, np.empty((len(h), 0, h.shape[1]), np.complex128)), 1 + e.shape[1])
    multiplier, c = np.empty(len(h)), np.empty(len(h), np.complex128)
    for k in range(len(h)):
        c[k], multiplier[k] = problem.coherence[k], problem.coherence[k] * math.sqrt(energy(h[k]))
    best, best_w, previous = 0.0, w, 0.0
    for step in range(_MAX_STEPS):
        value, reception = _sainr(problem, arriving, w)
        if value > best:
            best, best_w = value, w
        change, previous = abs(value - previous), value
        if best >= enough or (
            step > 1 and (not change > _TOLERANCE * value or best + _MAX_STEPS * change < needed)
        ):
            break
        _normalize(multiplier, reception.noise / limit_w)
        w = solve_loaded(subspace, loaded(subspace, multiplier, reception.gains), c)
        if problem.power_combining:
            _all_or_nothing(problem, reception, value, w, multiplier)
        else:
            _up_to_the_limit(limit_w, w, multiplier)
    return best, best_w


@kernel
def _sainr(problem: Instance, arriving: Subspace, w: Complexes) -> tuple[float, Reception]:
    echo_power = illumination(problem.h, problem.e, w)
    reception = receive(arriving, problem.clutter, echo_power, problem.receiver)
    return combining_weights(problem, w)[1] / (clutter(reception, echo_power) + reception.noise), reception


@kernel
def _normalize(multiplier: Floats, total: float) -> None:
    factor = total / multiplier.sum()
    for k in range(len(multiplier)):
        multiplier[k] = max(factor * multiplier[k], _LOWEST_MULTIPLIER * total)


@kernel
def _up_to_the_limit(limit_w: float, w: Complexes, multiplier: Floats) -> None:
    """Amplitudes: one factor on all beams, and each λ_k moves towards the value that meets the limit."""
    weighted_w = 0.0
    for k in range(len(w)):
        weighted_w += multiplier[k] * energy(w[k])
    size = math.sqrt(limit_w * multiplier.sum() / weighted_w)
    for k in range(len(w)):
        excess = size * math.sqrt(energy(w[k]) / limit_w)
        multiplier[k] *= excess
        rescale(w[k], size / max(excess, 1.0))


@kernel
def _all_or_nothing(
    problem: Instance, reception: Reception, reached: float, w: Complexes, multiplier: Floats
) -> None:
    """Powers: a satellite sends all it can if its echo beats the SAINR times its clutter, by the margin λ.

    That is Dinkelbach's step, from the SAINR `reached` or that of all at full power, whichever is higher.
    """
    for k in range(len(w)):
        rescale(w[k], math.sqrt(problem.power_w / max(energy(w[k]), 1e-300)))
    echo_power = illumination(problem.h, problem.e, w)
    sainr = combining_weights(problem, w)[1] / (clutter(reception, echo_power) + reception.noise)
    sainr = max(sainr, reached)
    for k in range(len(w)):
        margin = echo_power[k, 0] / sainr
        for j in range(echo_power.shape[1]):
            margin -= reception.gains[k, j] * echo_power[k, j]
        multiplier[k] = max(margin, 0.0)
        rescale(w[k], 1.0 if margin > 0 else 1e-4)
