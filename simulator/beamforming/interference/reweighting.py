"""The weights W on the links, through which the worst UE and the tracking threshold enter.

Both are constraints, and these weights are their multipliers. A UE's weight rises while its error is above
the others'. A link under the threshold is held up by a larger weight than its part in the error gives it.
"""

import math

import numpy as np

from simulator.beamforming.interference.approximation import Emphasis
from simulator.beamforming.interference.descent import Descent, Estimate, Goal, descend
from simulator.beamforming.problem import Problem
from simulator.beamforming.shared.instance import instance_of
from simulator.core.types import Complexes, Floats

HEADROOM = 1.01  # a held link aims this far above its least SINR, so that it ends on the right side
_TRIES_OVERLOADED = 4
_UE_STEPS = 0.1, 30.0  # an error goes as its weight to the power of −1/2, but far less in a shared beam
_LEAST_UE_WEIGHT = 1e-6


def reweighted_descent(
    problem: Problem,
    goal: Goal,
    w: Complexes,
    v: Complexes,
    estimate: Estimate,
    least_sinr: float,
    serves_worst: bool,
) -> Descent:
    """Descend and move the weights in turn. It gives up where a satellite's links need more than it has."""
    instance, steps = instance_of(problem), np.zeros_like(estimate.emphasis.ues)
    iterations, overloads, excess = 0, 0, math.inf
    best, best_error = None, math.inf  # of the worst UE, whose error swings on its way down
    while True:
        is_held = bool(estimate.emphasis.held.any())
        turn = goal._replace(
            limit=goal.limit - iterations, is_rough=is_held or serves_worst, starts_at_guess=not iterations
        )
        found = descend(instance, turn, w, v, estimate)
        w, v, multipliers = found.w, found.v, found.estimate.multipliers
        ues, held = estimate.emphasis.ues, estimate.emphasis.held
        iterations, is_settled = iterations + found.iterations, found.converged
        lowest = found.sinr[problem.served].min()
        if is_held or lowest < least_sinr:
            is_tight = found.sinr[found.weights > ues * found.omega] <= HEADROOM**2 * least_sinr
            is_settled &= lowest >= least_sinr and bool(is_tight.all())
            needs = power_needs(found, least_sinr)
            before, excess = excess, needs.sum(axis=1).max() - HEADROOM
            overloads = overloads + (excess > 0.8 * before) if excess > 0 else 0
            held, multipliers = _held_weights(problem, found, needs, least_sinr)
        if serves_worst:
            errors = _over_sinr(found.omega, found).sum(axis=0)
            mean = ues @ errors / ues[errors > 0].sum()  # at its least, a lower bound on the worst
            if lowest >= least_sinr and errors.max() < best_error:
                best, best_error = found, errors.max()
            is_settled &= best_error / mean - 1 <= 0.15 * math.sqrt(goal.tolerance)
            ues, steps = _ue_weights(ues, np.where(errors > 0, errors / mean, 1.0), steps)
        estimate = Estimate(found.estimate.at, multipliers, Emphasis(ues, held))
        if is_settled or iterations >= goal.limit or overloads == _TRIES_OVERLOADED:
            return (best or found)._replace(estimate=estimate, converged=is_settled, iterations=iterations)


def power_needs(found: Descent, least_sinr: float) -> Floats:
    """The share of its satellite's navigation power with which each link would just be tracked.

    At the optimum, a link's share of that power, counting the interference that it causes,
    is its share of Σ W/SINR.
    """
    errors = _over_sinr(found.weights, found)
    shares = errors / np.maximum(errors.sum(axis=1, keepdims=True), 1e-300)
    return _over_sinr(shares * HEADROOM * least_sinr, found)


def _over_sinr(values: Floats, found: Descent) -> Floats:
    return np.divide(values, found.sinr, out=np.zeros_like(values), where=found.sinr > 0)


def _ue_weights(ues: Floats, ratios: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """From each UE's error against the weighted mean. A step shrinks whenever it changes direction."""
    lengths = np.where(steps == 0, 1.0, np.abs(steps) * np.where(steps * (ratios - 1) < 0, 0.7, 1.2))
    lengths = lengths.clip(*_UE_STEPS)
    ues = ues * (ratios.clip(0.3, 3.0) ** lengths).clip(0.1, 10)
    return np.maximum(ues / ues.mean(), _LEAST_UE_WEIGHT), np.copysign(lengths, ratios - 1)


def _held_weights(
    problem: Problem, found: Descent, needs: Floats, least_sinr: float
) -> tuple[Floats, Floats]:
    """The links' next least weights, and the multipliers that go with them.

    A link's power goes as √(W/λ). So far as its satellite cannot find more power, λ must rise until the
    links that are not held have made room.
    """
    multipliers, own_weights = found.estimate.multipliers, found.estimate.emphasis.ues * found.omega
    shortfall = _over_sinr(np.full(needs.shape, HEADROOM * least_sinr), found)
    shares = needs / np.maximum(shortfall, 1e-300)
    free = shares * np.sqrt(own_weights / np.maximum(found.weights, 1e-300))  # each share, were it not held
    loads = np.maximum(needs.sum(axis=1), 1e-3)
    levels = np.minimum(np.where(loads < 1, _water_levels(needs, free), np.inf), loads**-2).clip(1 / 3, 3)
    levels = (levels ** _rigidity(problem, found))[:, None]
    held = np.where(needs > free * levels, found.weights * np.minimum(shortfall / levels, 30) ** 2, 0.0)
    return held, multipliers / np.append(levels, 1.0) ** 2


def _rigidity(problem: Problem, found: Descent) -> Floats:
    """1 for a satellite whose navigation power is fixed, and 0 for one that has more to spare or to take
    from sensing. A shared beam has no power to move between links."""
    navigation_w = np.square(found.v.view(float)).sum(axis=(1, 2))
    errors = np.maximum(_over_sinr(found.weights, found).sum(axis=1), 1e-300)
    limited = np.minimum(found.estimate.multipliers[:-1] * navigation_w / errors, 1)
    return limited * navigation_w / problem.power_w * (not problem.codes_shared)


def _water_levels(needs: Floats, free: Floats) -> Floats:
    """The level at which Σ max(needs, level · free) = 1, for each satellite whose needs add up to less."""
    is_held = np.zeros(needs.shape, bool)
    while True:
        left, spread = 1 - (needs * is_held).sum(axis=1), (free * ~is_held).sum(axis=1)
        levels = left / np.maximum(spread, 1e-100)
        more = is_held | (needs > levels[:, None] * free)
        if (more == is_held).all():
            return levels
        is_held = more
