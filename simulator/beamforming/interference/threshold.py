"""The tracking threshold. A link under it is held up by more weight than its part in the error gives it.

At the optimum, a link's share of the navigation power, counting the interference that it causes, is its share
of Σ W/SINR, and goes as √(W/λ). A satellite at its power limit raises one link only by lowering its others.
Any other draws on the whole group, through the floor or the interference.
"""

import math

import numpy as np

from simulator.beamforming.interference.approximation import over_sinr
from simulator.beamforming.interference.descent import Descent
from simulator.core.compiled import kernel
from simulator.core.types import Floats, indices
from simulator.core.vectors import energy

HEADROOM = 1.01  # a held link aims this far above its least SINR, so that it ends on the right side
_EXPONENT = 1.4  # on a link's shortfall; 2 would fit √W, but swings where the link's interference follows too


@kernel
def power_needs(weights: Floats, sinr: Floats, least_sinr: float) -> Floats:
    """The share of its satellite's navigation power with which each link would just be tracked."""
    needs = over_sinr(weights, sinr)
    for k in range(len(sinr)):
        error = needs[k].sum()
        for m in range(sinr.shape[1]):
            needs[k, m] *= HEADROOM * least_sinr / (error * sinr[k, m]) if sinr[k, m] > 0 else 0.0
    return needs


@kernel
def highest_load(found: Descent, least_sinr: float) -> float:
    """The most that one satellite's links need together."""
    needs, load = power_needs(found.weights, found.beams.sinr, least_sinr), 0.0
    for k in range(len(needs)):
        load = max(load, needs[k].sum())
    return load


@kernel
def are_held_links_tight(found: Descent, aim: float) -> bool:
    """No link is held up that has no need of it."""
    for k, m in indices(found.weights.shape):
        is_held = found.weights[k, m] > found.estimate.emphasis.ues[m] * found.omega[k, m]
        if is_held and found.beams.sinr[k, m] > HEADROOM * aim:
            return False
    return True


@kernel
def held_weights(found: Descent, aim: float, rigidity: Floats) -> tuple[Floats, Floats]:
    """The links' next least weights for the SINR `aim`, and the multipliers that go with them.

    The links that are not held fall to a common level, to make room.
    """
    weights, sinr, ues = found.weights, found.beams.sinr, found.estimate.emphasis.ues
    shares, held = over_sinr(weights, sinr), np.zeros(sinr.shape)
    needs, free, asked = np.zeros(sinr.shape), np.zeros(sinr.shape), np.zeros(len(sinr))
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
            asked[k] += free[k, m]
    multipliers, growth = found.estimate.multipliers.copy(), asked.sum() / shares.sum()
    for k in range(len(multipliers)):
        own = (asked[k] / shares[k].sum() / growth) ** rigidity[k] if k < len(sinr) and asked[k] > 0 else 1.0
        multipliers[k] *= (own * growth) ** 2
    return held, multipliers


@kernel
def rigidities(found: Descent, limit_w: float, codes_shared: bool) -> Floats:
    """1 for a satellite whose navigation power is fixed, and 0 for one that has more to spare or to take
    from sensing. A shared beam has no power to move between links."""
    shares, rigidity = over_sinr(found.weights, found.beams.sinr), np.zeros(len(found.weights))
    for k in range(0 if codes_shared else len(shares)):
        navigation_w = energy(found.beams.v[k].ravel())
        limited = found.estimate.multipliers[k] * navigation_w / max(shares[k].sum(), 1e-300)
        rigidity[k] = min(limited, 1.0) * navigation_w / limit_w
    return rigidity


@kernel
def _level(needs: Floats, free: Floats, total: float) -> float:
    """That at which Σ max(needs, level · free) = total, by water-filling; but at most a short step from 1."""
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
