"""The navigation beams for given multipliers, by majorization-minimization of the velocity term.

An ω that lagged behind would make the steps depend on more than the multipliers, and so mislead Broyden's
method. But where velocity rules the objective, satellites stand in for each other so easily that the powers
at fixed multipliers jump. So the bound is made tight at gains within the power limits, which are the same
at the fixed point.
"""

from typing import NamedTuple

from simulator.beamforming.dual.optimality import (
    LinkGains,
    Multipliers,
    Navigation,
    navigation_powers,
    power_log_slope,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import majorizing_weights
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Floats
from simulator.core.vectors import rescale

_MAX_ROUNDS = 50


class Majorized(NamedTuple):
    navigation: Navigation
    omega: Floats  # for the next iteration
    slack: float  # how far, relatively, the bound still lies off the objective


@part_of_caller
def majorized_navigation(
    problem: Instance,
    links: LinkGains,
    multipliers: Multipliers,
    omega: Floats,
    sensing_w: Floats,
    tolerance: float,
) -> Majorized:
    """`sensing_w` [slot] is the last iteration's sensing power, and empty before the first."""
    for _ in range(_MAX_ROUNDS):
        navigation = navigation_powers(links, multipliers, omega)
        x = _within_power(problem, multipliers, navigation, sensing_w)
        held, omega = omega, majorizing_weights(problem.weights, x)
        slack = _slack(held, omega, x)
        if not slack > tolerance:
            break
    return Majorized(navigation, omega, slack)


@kernel
def _within_power(
    problem: Instance, multipliers: Multipliers, navigation: Navigation, sensing_w: Floats
) -> Floats:
    """x as it will be after each λ_k has taken its step."""
    x = navigation.x.copy()
    for k in range(len(sensing_w)):
        own_w, slope_w = 0.0, 0.0
        for m in range(x.shape[1]):
            growth = max(navigation.error[m] / multipliers.interference[m], 1.0)  # √(1 + I), as φ has it
            own_w += growth * navigation.power_w[k, m]
            slope_w += growth * navigation.power_w[k, m] * navigation.log_slope[k, m]
        if own_w > 0:
            exponent = slope_w / own_w / power_log_slope(problem, sensing_w[k], own_w, slope_w)
            rescale(x[k], min(max((problem.power_w / (own_w + sensing_w[k])) ** exponent, 0.5), 2.0))
    return x


@kernel
def _slack(omega: Floats, tight: Floats, x: Floats) -> float:
    bound, value = 0.0, 0.0
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if x[k, m] > 0:
                bound, value = bound + omega[k, m] / x[k, m], value + tight[k, m] / x[k, m]
    return abs(bound / value - 1)
