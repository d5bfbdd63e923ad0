"""The tracking threshold. A link under it is held up by more weight than its part in the error gives it."""

import math

import numpy as np

from simulator.beamforming.interference.descent import Descent, Goal
from simulator.core.compiled import kernel
from simulator.core.types import Floats, indices
from simulator.core.vectors import energy

HEADROOM = 1.01  # a held link aims this far above its least SINR, so that it ends on the right side


@kernel
def power_needs(weights: Floats, sinr: Floats, least_sinr: float) -> Floats:
    """The share of its satellite's navigation power with which each link would just be tracked.

    At the optimum, a link's share of that power, counting the interference that it causes,
    is its share of Σ W/SINR.
    """
    needs = np.zeros(sinr.shape)
    for k in range(len(sinr)):
        error = _error(weights[k], sinr[k])
        for m in range(sinr.shape[1]):
            if sinr[k, m] > 0:
                needs[k, m] = weights[k, m] / (error * sinr[k, m]) * HEADROOM * least_sinr / sinr[k, m]
    return needs


@kernel
def are_held_links_tight(found: Descent, least_sinr: float) -> bool:
    """No link is held up that has no need of it."""
    for k, m in indices(found.beams.sinr.shape):
        is_held = found.weights[k, m] > found.estimate.emphasis.ues[m] * found.omega[k, m]
        if is_held and found.beams.sinr[k, m] > HEADROOM**2 * least_sinr:
            return False
    return True


@kernel
def held_weights(found: Descent, goal: Goal, power_w: float) -> tuple[Floats, Floats, float]:
    """The links' next least weights, the multipliers that go with them, and the most that a satellite needs.

    A link's power goes as √(W/λ). So far as its satellite cannot find more power, λ must rise until the
    links that are not held have made room.
    """
    needs, ues = power_needs(found.weights, found.beams.sinr, goal.least_sinr), found.estimate.emphasis.ues
    held, multipliers, highest_load = np.zeros(needs.shape), found.estimate.multipliers.copy(), 0.0
    for k in range(len(needs)):
        weights, sinr, load = found.weights[k], found.beams.sinr[k], max(needs[k].sum(), 1e-3)
        error, free = _error(weights, sinr), np.zeros(len(ues))  # each link's share, were it not held
        for m in range(len(ues)):
            if sinr[m] > 0:
                free[m] = math.sqrt(weights[m] * ues[m] * found.omega[k, m]) / (error * sinr[m])
        level = min(_water_level(needs[k], free), load**-2) if load < 1 else load**-2
        rigidity = _rigidity(energy(found.beams.v[k].ravel()), power_w, multipliers[k] / error)
        level = 1.0 if goal.codes.shared else min(max(level, 1 / 3), 3.0) ** rigidity  # nothing to move
        for m in range(len(ues)):
            if needs[k, m] > free[m] * level:
                held[k, m] = weights[m] * min(HEADROOM * goal.least_sinr / (sinr[m] * level), 30.0) ** 2
        multipliers[k], highest_load = multipliers[k] / level**2, max(highest_load, load)
    return held, multipliers, highest_load


@kernel
def _error(weights: Floats, sinr: Floats) -> float:
    """One satellite's part of Σ W/SINR."""
    error = 1e-300
    for m in range(len(sinr)):
        error += weights[m] / sinr[m] if sinr[m] > 0 else 0.0
    return error


@kernel
def _rigidity(navigation_w: float, limit_w: float, relative_multiplier: float) -> float:
    """1 where a satellite's navigation power is fixed; 0 where it has more to spare or take from sensing."""
    return min(relative_multiplier * navigation_w, 1.0) * navigation_w / limit_w


@kernel
def _water_level(needs: Floats, free: Floats) -> float:
    """The level at which Σ max(needs, level · free) = 1, for needs that add up to less."""
    level = math.inf
    while True:
        left, spread = 1.0, 1e-100
        for m in range(len(needs)):
            if needs[m] > level * free[m]:
                left -= needs[m]
            else:
                spread += free[m]
        if not left / spread < level:
            return level
        level = left / spread
