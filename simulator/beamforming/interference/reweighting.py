"""The weights W on the links, through which the worst UE and the tracking threshold enter.

Both are constraints, and these weights are their multipliers. A UE's weight rises while its error is above
the others'.
"""

import math

import numpy as np

from simulator.beamforming.interference.approximation import Emphasis, lowest_sinr, over_sinr
from simulator.beamforming.interference.descent import Descent, Estimate, Goal, Turn, descend
from simulator.beamforming.interference.line_search import Iterate
from simulator.beamforming.interference.threshold import (
    HEADROOM,
    are_held_links_tight,
    held_weights,
    highest_load,
    rigidities,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import arrivals
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Floats, indices
from simulator.core.vectors import rescale

_TRIES_OVERLOADED = 4
_MORE_HEADROOM = 0.005  # after each turn that leaves a link under the threshold
_SHORTEST_STEP, _LONGEST_STEP = 0.1, 30.0  # an error goes as its weight^(−1/2), but far less in a shared beam
_LEAST_UE_WEIGHT = 1e-6


@part_of_caller
def reweighted_descent(problem: Instance, goal: Goal, start: Iterate, estimate: Estimate) -> Descent:
    """Descend and move the weights in turn. It gives up where a satellite's links need more than it has.

    The error swings on its way down, so the beams are the best that tracked every link, if any did.
    """
    arriving, steps = arrivals(problem.r, problem.r_e), np.zeros(len(estimate.emphasis.ues))
    iterations, overloads, excess, aim = 0, 0, math.inf, HEADROOM * goal.least_sinr
    best, best_error = Descent(start, estimate, start.sinr, start.sinr, False, 0), math.inf
    is_tracked = lowest_sinr(problem, start.sinr) >= goal.least_sinr
    while True:
        ues, held = estimate.emphasis
        is_held = held.max() > 0
        turn = Turn(goal.limit - iterations, is_held or goal.serves_worst or not is_tracked, not iterations)
        found = descend(problem, goal, turn, arriving, start, estimate)
        start, multipliers = found.beams, found.estimate.multipliers
        iterations += found.iterations
        is_tracked = lowest_sinr(problem, start.sinr) >= goal.least_sinr
        is_settled = found.converged and is_tracked and are_held_links_tight(found, aim)
        errors, mean = _ue_errors(found)
        error = (errors.max() if goal.serves_worst else mean) if is_tracked else math.inf
        if error <= best_error:
            best, best_error = found, error
        if is_held or not is_tracked:
            rigidity = rigidities(found, problem.power_w, goal.codes.shared)
            held, multipliers = held_weights(found, aim, rigidity)
            before, excess = excess, highest_load(found, goal.least_sinr) - HEADROOM
            overloads = overloads + (excess > 0.8 * before) if excess > 0 else 0
            aim += 0.0 if is_tracked else _MORE_HEADROOM * goal.least_sinr
        if goal.serves_worst:
            is_settled = is_settled and best_error / mean - 1 <= 0.15 * math.sqrt(goal.tolerance)
            ues = _ue_weights(ues, errors, mean, steps)
        estimate = Estimate(start.at, multipliers, Emphasis(ues, held))
        if is_settled or iterations >= goal.limit or overloads == _TRIES_OVERLOADED:
            return Descent(best.beams, estimate, best.omega, best.weights, is_settled, iterations)


@kernel
def _ue_errors(found: Descent) -> tuple[Floats, float]:
    """With their weighted mean, which at its least is a lower bound on the worst."""
    ues, parts = found.estimate.emphasis.ues, over_sinr(found.omega, found.beams.sinr)
    errors, weighted, total = np.zeros(len(ues)), 0.0, 0.0
    for k, m in indices(parts.shape):
        errors[m] += parts[k, m]
    for m in range(len(ues)):
        weighted, total = weighted + ues[m] * errors[m], total + ues[m] * (errors[m] > 0)
    return errors, weighted / total


@kernel
def _ue_weights(ues: Floats, errors: Floats, mean: float, steps: Floats) -> Floats:
    """The next ones. Each UE's signed step is updated in place, and shrinks whenever it changes direction."""
    ues = ues.copy()
    for m in range(len(ues)):
        ratio = min(max(errors[m] / mean, 0.3), 3.0) if errors[m] > 0 else 1.0
        length = abs(steps[m]) * (0.7 if steps[m] * (ratio - 1) < 0 else 1.2) if steps[m] else 1.0
        length = min(max(length, _SHORTEST_STEP), _LONGEST_STEP)
        ues[m], steps[m] = ues[m] * min(max(ratio**length, 0.5), 2.0), math.copysign(length, ratio - 1)
    rescale(ues, len(ues) / ues.sum())
    for m in range(len(ues)):
        ues[m] = max(ues[m], _LEAST_UE_WEIGHT)
    return ues
