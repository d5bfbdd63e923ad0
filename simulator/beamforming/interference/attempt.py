"""The entry to the compiled code of `interference_aware`. It descends and moves the links' weights in turn.

The worst UE and the tracking threshold are constraints, and the weights W are their multipliers. A UE's
weight rises while its error is above the others'. A link under the threshold is held up by more weight than
its part in the error gives it.

At the optimum, a link's share of the navigation power, counting the interference that it causes, is its share
of Σ W/SINR, and goes as √(W/λ). A satellite at its power limit raises one link only by lowering its others.
Any other draws on the whole group, through the floor or the interference.

`Solution.memory` is [layer, slot + 1, ue + 1]. A layer has a value for each link, one for each satellite in
its last column, and one for each UE in its last row. NaN is unknown.

    layer   link               satellite   UE           corner
    0       |bᴴv|              λ           T            μ
    1       its least weight   |hᴴw|       its weight
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.interference.approximation import ReceivedSignals, received
from simulator.beamforming.interference.descent import DescentLimits, DescentResult, WarmStart, descend
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import radar_systems
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import accumulate, energy, inner, rescale

_TRIES_OVERLOADED = 4
_MORE_HEADROOM = 0.005  # after each turn that leaves a link under the threshold
_SHORTEST_STEP, _LONGEST_STEP = 0.1, 30.0  # an error goes as its weight^(−1/2), but far less in a shared beam
_LEAST_UE_WEIGHT = 1e-6
HEADROOM = 1.01  # a held link aims this far above its least SINR, so that it ends on the right side
_EXPONENT = 1.4  # on a link's shortfall; 2 would fit √W, but swings where the link's interference follows too


class Goal(NamedTuple):
    """What the design minimises, and when it stops."""

    tolerance: float  # on the fall that is still promised, against the error
    limit: int  # of iterations
    least_sinr: float
    serves_worst: bool


@kernel
def attempt(
    problem: Instance, goal: Goal, w: Complexes, v: Complexes, memory: Floats
) -> tuple[DescentResult, WarmStart, bool, int]:
    """Improve the beams w and v, which must meet the constraints and give every served link some power.

    It returns the best descent, the next warm start, whether the weights have settled, and the iterations.
    The error swings on its way down, so the best is that of least error among those that tracked every link,
    if any did. It gives up where a satellite's links need more power than it has.
    """
    systems, beams, steps = radar_systems(problem), received(problem, w, v), np.zeros(problem.served.shape[1])
    start, aim = _recalled(memory, goal, beams.at), HEADROOM * goal.least_sinr
    iterations, overloads, excess, best_error = 0, 0, math.inf, math.inf
    is_tracked = _tracks_all(problem, beams.sinr, goal.least_sinr)
    while True:
        ues, held, is_held = start.ues, start.held, start.held.max() > 0
        is_rough = is_held or goal.serves_worst or not is_tracked
        limits = DescentLimits(goal.tolerance, goal.limit - iterations, is_rough, not iterations)
        found = descend(problem, systems, beams, start, limits)
        beams, iterations = found.beams, iterations + found.iterations
        is_tracked = _tracks_all(problem, beams.sinr, goal.least_sinr)
        is_settled = found.converged and is_tracked and _are_held_links_tight(found, ues, aim)
        errors, mean = _ue_errors(found, ues)
        error = (errors.max() if goal.serves_worst else mean) if is_tracked else math.inf
        if limits.is_guess or error <= best_error:
            best, best_error = found, error
        if is_held or not is_tracked:
            held = _held_weights(found, ues, aim, _rigidities(problem, found))
            before, excess = excess, power_needs(found.weights, beams.sinr, goal.least_sinr)[1] - HEADROOM
            overloads = overloads + (excess > 0.8 * before) if excess > 0 else 0
            aim += 0.0 if is_tracked else _MORE_HEADROOM * goal.least_sinr
        if goal.serves_worst:
            is_settled = is_settled and best_error / mean - 1 <= 0.15 * math.sqrt(goal.tolerance)
            ues = _ue_weights(ues, errors, mean, steps)
        start = WarmStart(beams.at, found.multipliers, ues, held)
        if is_settled or iterations >= goal.limit or overloads == _TRIES_OVERLOADED:
            return best, start, is_settled, iterations


def remembered(start: WarmStart) -> Floats:
    """A warm start as `Solution.memory`. Phases are left out, as a link's is random in each frame."""
    memory = np.empty((2, len(start.multipliers), len(start.ues) + 1))
    memory[:, :-1, :-1] = np.abs(start.at.amplitude), start.held
    memory[:, :, -1] = start.multipliers, [*np.abs(start.at.echo), np.nan]
    memory[:, -1, :-1] = start.at.total, start.ues
    return memory


@part_of_caller
def _recalled(memory: Floats, goal: Goal, first: ReceivedSignals) -> WarmStart:
    """The warm start that a memory holds. Phases, and what is unknown, come from the signals `first`."""
    at = ReceivedSignals(first.amplitude.copy(), first.total.copy(), first.echo.copy())
    start = WarmStart(at, memory[0, :, -1].copy(), np.ones(len(at.total)), np.zeros(at.amplitude.shape))
    for k, m in indices(at.amplitude.shape):
        at.amplitude[k, m] = _resized(first.amplitude[k, m], memory[0, k, m])
        at.echo[k] = _resized(first.echo[k], memory[1, k, -1])
        at.total[m] = memory[0, -1, m] if memory[0, -1, m] >= 1 else first.total[m]
        start.held[k, m] = memory[1, k, m] if memory[1, k, m] > 0 and goal.least_sinr > 0 else 0.0
        start.ues[m] = memory[1, -1, m] if memory[1, -1, m] > 0 and goal.serves_worst else 1.0
    return start


@kernel
def _resized(value: complex, size: float) -> complex:
    """A value of this size with the same phase; or the value itself, if the size is not known."""
    return cmath.rect(size, cmath.phase(value)) if size > 0 else value


@kernel
def _tracks_all(problem: Instance, sinr: Floats, least_sinr: float) -> bool:
    """Whether every served link has at least this SINR."""
    return not (problem.served & (sinr < least_sinr)).any()


@kernel
def _over_sinr(values: Floats, sinr: Floats) -> Floats:
    """Each link's value [slot, ue] divided by its SINR; 0 where not served."""
    ratios = np.zeros(sinr.shape)
    for k, m in indices(sinr.shape):
        ratios[k, m] = values[k, m] / sinr[k, m] if sinr[k, m] > 0 else 0.0
    return ratios


@part_of_caller
def _ue_errors(found: DescentResult, ues: Floats) -> tuple[Floats, float]:
    """Each UE's error, and their mean under the weights `ues`. The least such mean bounds the worst error."""
    parts, errors, total = _over_sinr(found.omega, found.beams.sinr), np.zeros(len(ues)), 0.0
    for k in range(len(parts)):
        accumulate(errors, parts[k], 1.0)
    for m in range(len(ues)):
        total += ues[m] * (errors[m] > 0)
    return errors, inner(ues, errors).real / total


@kernel
def _ue_weights(ues: Floats, errors: Floats, mean: float, steps: Floats) -> Floats:
    """The UEs' next weights. Each UE's signed step is updated in place, and shrinks whenever it changes
    direction.
    """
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


@kernel
def power_needs(weights: Floats, sinr: Floats, least_sinr: float) -> tuple[Floats, float]:
    """The share of its satellite's navigation power with which each link would just be tracked, and the
    largest sum of those shares on one satellite.
    """
    shares, highest = _over_sinr(weights, sinr), 0.0
    needs = _over_sinr(shares, sinr)
    for k in range(len(sinr)):
        rescale(needs[k], HEADROOM * least_sinr / max(shares[k].sum(), 1e-300))
        highest = max(highest, needs[k].sum())
    return needs, highest


@part_of_caller
def _are_held_links_tight(found: DescentResult, ues: Floats, aim: float) -> bool:
    """Whether every link that is held up needs it, and stays near the SINR `aim`."""
    for k, m in indices(found.weights.shape):
        if found.weights[k, m] > ues[m] * found.omega[k, m] and found.beams.sinr[k, m] > HEADROOM * aim:
            return False
    return True


@kernel
def _held_weights(found: DescentResult, ues: Floats, aim: float, rigidity: Floats) -> Floats:
    """The links' next least weights for the SINR `aim`. The multipliers grow with them, in place.

    The links that are not held fall to a common level, to make room.
    """
    weights, sinr, held = found.weights, found.beams.sinr, np.zeros(found.weights.shape)
    shares, needs, free = _over_sinr(weights, sinr), np.zeros(sinr.shape), np.zeros(sinr.shape)
    for k, m in indices(sinr.shape):
        if shares[k, m] > 0:
            needs[k, m] = shares[k, m] * aim / sinr[k, m]
            free[k, m] = shares[k, m] * math.sqrt(ues[m] * found.omega[k, m] / weights[k, m])  # if not held
    of_group = _level(needs.ravel(), free.ravel(), shares.sum())
    for k in range(len(sinr)):
        level = _level(needs[k], free[k], shares[k].sum()) ** rigidity[k] * of_group ** (1 - rigidity[k])
        for m in range(len(ues)):
            if needs[k, m] > free[k, m] * level:
                held[k, m] = weights[k, m] * min(aim / (sinr[k, m] * level), 30.0) ** _EXPONENT
                free[k, m] = max(free[k, m], shares[k, m] * math.sqrt(held[k, m] / weights[k, m]))
    growth = free.sum() / shares.sum()
    rescale(found.multipliers, growth**2)
    for k in range(len(sinr)):
        if free[k].sum() > 0:
            found.multipliers[k] *= (free[k].sum() / shares[k].sum() / growth) ** (2 * rigidity[k])
    return held


@kernel
def _rigidities(problem: Instance, found: DescentResult) -> Floats:
    """How fixed each satellite's navigation power is: 1 at its limit, and 0 with more to spare or to take
    from sensing.

    A shared beam has no power to move between links, and gets 0.
    """
    shares, rigidity = _over_sinr(found.weights, found.beams.sinr), np.zeros(len(found.weights))
    for k in range(0 if problem.codes_shared else len(shares)):
        navigation_w = energy(found.beams.v[k].ravel())
        limited = found.multipliers[k] * navigation_w / max(shares[k].sum(), 1e-300)
        rigidity[k] = min(limited, 1.0) * navigation_w / problem.power_w
    return rigidity


@kernel
def _level(needs: Floats, free: Floats, total: float) -> float:
    """The water-filling level at which Σ max(needs, level · free) = total, within a short step of 1."""
    load, level = max(needs.sum() / max(total, 1e-300), 1e-3), math.inf
    while load < 1:
        left, spread = total, 1e-200
        for m in range(len(needs)):
            if needs[m] > level * free[m]:
                left -= needs[m]
            else:
                spread += free[m]
        if not left / spread < level:
            break
        level = left / spread
    return min(max(min(level, load**-2), 1 / 3), 3.0)
