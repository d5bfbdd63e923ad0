"""One iteration of the dual form: the sizes of the beams, and the step that their multipliers should take."""

import math

import numpy as np

from simulator.beamforming.dual.optimality import (
    LEAST_MARGIN,
    LinkGains,
    Multipliers,
    NavigationPowers,
    Scaling,
    navigation_powers,
)
from simulator.beamforming.shared.instance import Instance, link_error, majorizing_weights
from simulator.beamforming.shared.reception import Reception, SensingBeams, clutter
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Floats
from simulator.core.vectors import rescale

LONGEST_STEP = 3.0
LOWEST_MULTIPLIER = 1e-8  # of a satellite with power to spare, against the highest λ; it stands for 0
_MAX_ROUNDS = 50


@part_of_caller
def majorized_navigation(
    problem: Instance, links: LinkGains, at: Multipliers, omega: Floats, sensing_w: Floats, tolerance: float
) -> tuple[NavigationPowers, Floats, float]:
    """The navigation beams `at` some multipliers, by majorization-minimization of the velocity term.

    It also returns the next weights ω, and the share by which their bound still lay off the objective.

    An ω that lagged behind would make the steps depend on more than the multipliers, and so mislead Broyden's
    method. But where velocity rules the objective, satellites stand in for each other so easily that the
    powers at fixed multipliers jump. So the bound is made tight at gains within the power limits, which are
    the same at the fixed point. `sensing_w` [slot] is the last iteration's sensing power, and empty before
    the first.
    """
    for _ in range(_MAX_ROUNDS):
        navigation = navigation_powers(links, at.power, at.leak, omega)
        x = navigation.x.copy()
        for k in range(len(sensing_w)):
            rescale(x[k], _towards_limit(at, navigation, omega, k, sensing_w[k], problem.power_w))
        held, omega = omega, majorizing_weights(problem, x)
        slack = abs(link_error(held, x) / link_error(omega, x) - 1)
        if not slack > tolerance:
            break
    return navigation, omega, slack


@part_of_caller
def _towards_limit(
    at: Multipliers, navigation: NavigationPowers, omega: Floats, k: int, sensing_w: float, limit_w: float
) -> float:
    """The factor on satellite k's gains x that its λ's next step will bring.

    A beam's cost ω/x is that of its power and that of its leak, and it follows λ only by the first.
    """
    total_w, of_power, cost = sensing_w, 0.0, 1e-300
    for m in range(omega.shape[1]):
        if omega[k, m] > 0:
            growth = max(navigation.error[m] / at.interference[m], 1.0)  # √(1 + I), as φ has it
            total_w += growth * navigation.power_w[k, m]
            of_power += at.power[k] * navigation.power_w[k, m]
            cost += omega[k, m] / navigation.x[k, m]
    return min(max((limit_w / total_w) ** (0.5 * of_power / cost), 0.5), 2.0)


@part_of_caller
def plain_step(
    problem: Instance,
    at: Multipliers,
    reception: Reception,
    sensing: SensingBeams,
    navigation: NavigationPowers,
    scaling: Scaling,
) -> tuple[Floats, float]:
    """The step in (log λ, log ν, log φ) from the multipliers `at` which these beams are optimal, and an
    estimate of how far the objective is from its limit.

    ν is the cost of w at the next λ and φ, over what is left of its echo after the clutter. Weighting the
    clutter by the old ν instead has the same fixed point, but crawls to it where ambiguities limit the SAINR.
    """
    (slots, ues), limit_w, lowest = navigation.x.shape, problem.power_w, LOWEST_MULTIPLIER * at.power.max()
    step, gap, cost = np.zeros(slots + 1 + ues), 0.0, 0.0
    for m in range(ues):
        if navigation.error[m] > 0:
            at_ue = scaling.size * sensing.interference[m]
            phi = navigation.error[m] / (scaling.scale * math.sqrt(1 + at_ue))
            step[slots + 1 + m] = math.log(phi / at.interference[m])
            gap, cost = gap + phi * at_ue * step[slots + 1 + m] ** 2, cost + phi * sensing.interference[m]
    for k in range(slots):
        own_w = scaling.navigation_w[k]
        total_w = scaling.size * sensing.power_w[k] + own_w + 1e-30
        # About −∂ log P/∂ log λ: a navigation beam yields less than a sensing beam, unless the echo is held.
        elasticity = 0.5 if problem.power_combining else 1.2 - 0.6 * own_w / total_w
        step[k] = max(math.log(total_w / limit_w) / elasticity, -LONGEST_STEP) - 2 * math.log(scaling.scale)
        step[k] = max(step[k], math.log(lowest / at.power[k]))
        cost += at.power[k] * math.exp(step[k]) * sensing.power_w[k]
        if total_w > limit_w or at.power[k] > 2 * lowest:  # else complementary slackness holds
            gap += at.power[k] * _power_gap(total_w - limit_w, own_w if own_w > 0 else limit_w)
    echo = at.floor * sensing.wanted
    net_echo = max(echo - at.leak * clutter(reception, sensing.echo_power), LEAST_MARGIN * echo)
    step[slots] = math.log(cost / net_echo)
    return step, gap


@kernel
def _power_gap(excess_w: float, room_w: float) -> float:
    """What meeting the limit will cost beyond first order, in watts. Unused power costs at most itself."""
    if excess_w > 0.05 * room_w:
        return 1e6 * excess_w
    return min(excess_w**2 / room_w, abs(excess_w))


@part_of_caller
def size_beams(sensing: SensingBeams, x: Floats, scaling: Scaling, limit_w: float) -> float:
    """Scale the beams in place, and return the largest share of its power limit that a satellite uses.

    The echo powers stop at the power limit, as the receiver should null only what can arrive.
    """
    load = 0.0
    for k in range(len(x)):
        rescale(sensing.w[k], math.sqrt(scaling.size))
        rescale(sensing.echo_power[k], min(scaling.size, limit_w / sensing.power_w[k]))
        sensing.power_w[k] *= scaling.size
        load = max(load, (sensing.power_w[k] + scaling.navigation_w[k]) / limit_w)
        for m in range(x.shape[1]):
            x[k, m] *= scaling.scale * scaling.growth[m]
    return load


@kernel
def receiver_mismatch(reception: Reception, held: Floats, echo_power: Floats) -> float:
    """A bound on the needless disturbance, under `echo_power`, of a receiver made for the powers `held`."""
    total = 0.0
    for k in range(len(held)):
        for j in range(1, held.shape[1]):
            change = reception.gains[k, j] * (echo_power[k, j] - held[k, j])
            both = reception.gains[k, j] * (echo_power[k, j] + held[k, j])
            total += change**2 / (both + reception.noise / echo_power.size)
    return total
