"""One iteration of the dual form: the beams for given multipliers, and the step that those should take."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.echo_allocation import allocate_echoes
from simulator.beamforming.dual.optimality import (
    LEAST_MARGIN,
    Multipliers,
    Navigation,
    Scaling,
    Sensing,
    beam_scaling,
    power_log_slope,
    sensing_direction,
    sensing_system,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, clutter
from simulator.beamforming.shared.subspace import Subspace
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import rescale

LONGEST_STEP = 3.0
LOWEST_MULTIPLIER = 1e-8  # of a satellite with power to spare, against the highest λ; it stands for 0


class Iterate(NamedTuple):
    w: Complexes
    x: Floats  # [slot, ue]
    echo_power: Floats  # [slot, 1 + area], of w cut back to the power limit
    sensing_w: Floats  # [slot]
    step: Floats  # in (log λ, log ν, log φ)
    value: float  # of the objective
    gap: float  # estimate of the objective's relative distance from its limit
    load: float  # the largest share of its power limit that a satellite uses


@part_of_caller
def iterate_once(
    problem: Instance,
    subspace: Subspace,
    multipliers: Multipliers,
    reception: Reception,
    navigation: Navigation,
    c: Complexes,
) -> Iterate:
    """Under power combining, the combining weights c are improved in place."""
    (slots, count), limit_w = navigation.x.shape, problem.power_w
    system = sensing_system(subspace, multipliers, reception)
    if problem.power_combining:
        allocate_echoes(problem, subspace, system, multipliers, reception, navigation, c)
    sensing = sensing_direction(problem, subspace, system, c)
    scaling = beam_scaling(problem, multipliers, reception, sensing, navigation)

    step, value, leak, gap, load = np.zeros(slots + 1 + count), 0.0, 0.0, 0.0, 0.0
    for m in range(count):
        value += scaling.growth[m] * navigation.error[m]
        leak += scaling.growth[m] * navigation.leak[m]
        if navigation.error[m] > 0:
            at_ue = scaling.size * sensing.interference[m]
            wanted = navigation.error[m] / (scaling.scale * math.sqrt(1 + at_ue))
            step[slots + 1 + m] = math.log(wanted / multipliers.interference[m])
            gap += wanted * at_ue * step[slots + 1 + m] ** 2
    lowest = 0.0
    for k in range(slots):
        lowest = max(lowest, LOWEST_MULTIPLIER * multipliers.power[k])
    for k in range(slots):
        sensing_w, own_w = scaling.size * sensing.power_w[k], scaling.navigation_w[k]
        total_w = sensing_w + own_w + 1e-30
        log_slope = power_log_slope(problem, sensing_w, own_w, scaling.slope_w[k])
        step[k] = max(math.log(total_w / limit_w) / log_slope, -LONGEST_STEP) - 2 * math.log(scaling.scale)
        step[k] = max(step[k], math.log(lowest / multipliers.power[k]))
        if total_w > limit_w or multipliers.power[k] > 2 * lowest:  # else complementary slackness holds
            gap += multipliers.power[k] * _power_gap(total_w - limit_w, own_w if own_w > 0 else limit_w)
        load = max(load, total_w / limit_w)
    cluttered = clutter(reception, sensing.echo_power)
    step[slots], miss = _floor_step(multipliers, sensing, cluttered, step)
    gap += multipliers.leak * (leak + scaling.size * cluttered) * (miss - 2 * math.log(scaling.scale)) ** 2
    _size_beams(sensing, navigation.x, scaling, limit_w)
    gap = gap / value + math.log(scaling.scale) ** 2
    return Iterate(sensing.w, navigation.x, sensing.echo_power, sensing.power_w, step, value, gap, load)


@kernel
def _floor_step(
    multipliers: Multipliers, sensing: Sensing, cluttered: float, step: Floats
) -> tuple[float, float]:
    """The step of log ν once λ and φ have taken theirs, and the one at their present values.

    ν is w's cost over what is left of its echo after the clutter. Weighting the clutter by the old ν instead
    has the same fixed point, but crawls to it where ambiguities limit the SAINR.
    """
    slots, now, then = len(multipliers.power), 0.0, 0.0
    for k in range(slots):
        system = multipliers.power[k] * sensing.power_w[k]
        now, then = now + system, then + system * math.exp(step[k])
    for m in range(len(multipliers.interference)):
        system = multipliers.interference[m] * sensing.interference[m]
        now, then = now + system, then + system * math.exp(step[slots + 1 + m])
    echo = multipliers.floor * sensing.wanted
    net_echo = max(echo - multipliers.leak * cluttered, LEAST_MARGIN * echo)
    return math.log(then / net_echo), math.log(now / net_echo)


@kernel
def _power_gap(excess_w: float, room_w: float) -> float:
    """What meeting the limit will cost beyond first order, in watts. Unused power costs at most itself."""
    if excess_w > 0.05 * room_w:
        return 1e6 * excess_w
    return min(excess_w**2 / room_w, abs(excess_w))


@kernel
def _size_beams(sensing: Sensing, x: Floats, scaling: Scaling, limit_w: float) -> None:
    """In place. A receiver made for more than the power limit would null what can never arrive."""
    for k in range(x.shape[0]):
        rescale(sensing.w[k], math.sqrt(scaling.size))
        rescale(sensing.echo_power[k], min(scaling.size, limit_w / sensing.power_w[k]))
        sensing.power_w[k] *= scaling.size
        for m in range(x.shape[1]):
            x[k, m] *= scaling.scale * scaling.growth[m]
