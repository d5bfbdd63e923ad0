"""The weights W on the links, through which the worst UE and the tracking threshold enter.

Both are constraints, and these weights are their multipliers. A UE's weight rises while its error is above
the others'. A link under the threshold is held up by a larger weight than its part in the error gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import majorizing_weights
from simulator.core.compiled import kernel
from simulator.core.types import Floats

HEADROOM = 1.005  # a held link aims this far above its least SINR, so that it ends on the right side
_UE_STEP = 2.0  # the longest: against noise alone, a UE's error goes as its weight to the power of −1/2
_LEAST_UE_WEIGHT = 1e-6
_MOST_LEVEL = 3.0


class Emphasis(NamedTuple):
    ues: Floats  # [ue]: a factor on each UE's error
    held: Floats  # [slot, ue]: the least weight of each link


@kernel
def link_weights(problem: Instance, emphasis: Emphasis, sinr: Floats) -> tuple[Floats, Floats]:
    """ω with velocity folded in at these SINRs, and W."""
    omega, weights = majorizing_weights(problem.weights, sinr), np.zeros(sinr.shape)
    for k in range(len(sinr)):
        for m in range(sinr.shape[1]):
            if problem.weights.served[k, m]:
                omega[k, m] = max(omega[k, m], 1e-100)
                weights[k, m] = max(emphasis.ues[m] * omega[k, m], emphasis.held[k, m])
    return omega, weights


@kernel
def favour_worst(emphasis: Emphasis, omega: Floats, sinr: Floats, steps: Floats) -> float:
    """Move the UEs' weights. Gives the share by which the worst error exceeds the weighted mean.

    `steps` [ue] starts at 0 and keeps each UE's last step, which shrinks whenever it changes direction.
    """
    errors, weighted, total = np.zeros(sinr.shape[1]), 0.0, 0.0
    for m in range(len(errors)):
        for k in range(len(sinr)):
            errors[m] += omega[k, m] / sinr[k, m] if sinr[k, m] > 0 else 0.0
        weighted += emphasis.ues[m] * errors[m]
        total += emphasis.ues[m] * (errors[m] > 0)
    count, after, excess = 0, 0.0, 0.0
    for m in range(len(errors)):
        if errors[m] > 0:
            ratio = errors[m] * total / weighted
            has_turned = steps[m] * (ratio - 1) < 0
            step = min(abs(steps[m]) * (0.7 if has_turned else 1.2), _UE_STEP) if steps[m] else 1.0
            steps[m] = math.copysign(max(step, 0.1), ratio - 1)
            emphasis.ues[m] *= min(max(ratio, 0.3), 3.0) ** abs(steps[m])
            count, after, excess = count + 1, after + emphasis.ues[m], max(excess, ratio - 1)
    for m in range(len(errors)):
        emphasis.ues[m] = max(emphasis.ues[m] * count / after, _LEAST_UE_WEIGHT) if errors[m] > 0 else 1.0
    return excess


@kernel
def power_needs(weights: Floats, sinr: Floats, least_sinr: float) -> Floats:
    """The share of its satellite's navigation power with which each link would just be tracked.

    At the optimum, a link's share of that power, at the multipliers' prices, is its share of Σ W/SINR.
    """
    needs = np.zeros(sinr.shape)
    for k in range(len(sinr)):
        total = 0.0
        for m in range(sinr.shape[1]):
            total += weights[k, m] / sinr[k, m] if sinr[k, m] > 0 else 0.0
        for m in range(sinr.shape[1]):
            if sinr[k, m] > 0:
                needs[k, m] = weights[k, m] / sinr[k, m] / total * (HEADROOM * least_sinr / sinr[k, m])
    return needs


@kernel
def hold_links(
    emphasis: Emphasis, omega: Floats, weights: Floats, sinr: Floats, least_sinr: float, levels: Floats
) -> tuple[bool, float]:
    """Move the links' least weights, by water-filling each satellite's power over the links that are free.

    `levels` gets the factor on their power. Gives whether every link is tracked and none is held too high,
    and the greatest sum of a satellite's needs.
    """
    needs, aim = power_needs(weights, sinr, least_sinr), HEADROOM * least_sinr
    free, is_settled, highest = np.zeros(sinr.shape[1]), True, 0.0
    for k in range(len(sinr)):
        load = needs[k].sum()
        for m in range(len(free)):
            free[m] = 0.0
            if sinr[k, m] > 0:
                free[m] = (
                    needs[k, m] * sinr[k, m] / aim * math.sqrt(emphasis.ues[m] * omega[k, m] / weights[k, m])
                )
                is_held = weights[k, m] > emphasis.ues[m] * omega[k, m]
                is_settled &= least_sinr <= sinr[k, m] and not (is_held and sinr[k, m] > HEADROOM**2 * aim)
        level = min(_water_level(needs[k], free), load**-2) if load < 1 else load**-2
        levels[k] = min(max(level, 1 / _MOST_LEVEL), _MOST_LEVEL) if load > 0 else 1.0
        for m in range(len(free)):
            if needs[k, m] > free[m] * levels[k]:
                emphasis.held[k, m] = weights[k, m] * min(aim / sinr[k, m] / levels[k], 30.0) ** 2
            else:
                emphasis.held[k, m] = 0.0
        highest = max(highest, load)
    return is_settled, highest


@kernel
def _water_level(needs: Floats, free: Floats) -> float:
    """The level at which Σ max(needs, level · free) = 1, for needs that add up to less."""
    level = math.inf
    for _ in range(len(needs)):
        left, spread = 1.0, 0.0
        for m in range(len(needs)):
            if needs[m] > level * free[m]:
                left -= needs[m]
            else:
                spread += free[m]
        if not left / spread < level:
            break
        level = left / spread
    return level
