"""The navigation beams that a set of prices asks for, with the velocity bound touching the objective there.

An ω that lagged behind would make the steps depend on more than the prices, and so mislead the secants. But
where velocity rules the objective, satellites stand in for each other so easily that the demand at fixed
prices jumps. So ω touches at the gains that the satellites can afford, which are the same at the fixed point.
"""

from typing import NamedTuple

from simulator.beamforming.dual.optimality import (
    Navigation,
    Prices,
    Reach,
    navigation_demand,
    power_elasticity,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import touching_weights
from simulator.core.compiled import kernel
from simulator.core.types import Floats
from simulator.core.vectors import rescale

_MAX_ROUNDS = 50


class Touch(NamedTuple):
    demand: Navigation
    omega: Floats  # for the next iteration
    looseness: float  # how far, relatively, the bound still lies off the objective


@kernel
def settled_demand(
    problem: Instance, reach: Reach, prices: Prices, omega: Floats, sensing_w: Floats, tolerance: float
) -> Touch:
    """`sensing_w` [slot] is the last iteration's sensing power, and empty before the first."""
    for _ in range(_MAX_ROUNDS):
        demand = navigation_demand(reach, prices, omega)
        x = _affordable(problem, prices, demand, sensing_w)
        held, omega = omega, touching_weights(problem.weights, x)
        looseness = _looseness(held, omega, x)
        if not looseness > tolerance:
            break
    return Touch(demand, omega, looseness)


@kernel
def _affordable(problem: Instance, prices: Prices, demand: Navigation, sensing_w: Floats) -> Floats:
    """x as it will be after each λ_k has taken its step."""
    x = demand.x.copy()
    for k in range(len(sensing_w)):
        own_w, yielding_w = 0.0, 0.0
        for m in range(x.shape[1]):
            growth = max(demand.error[m] / prices.interference[m], 1.0)  # √(1 + I), as φ has it
            own_w += growth * demand.power_w[k, m]
            yielding_w += growth * demand.power_w[k, m] * demand.elasticity[k, m]
        if own_w > 0:
            exponent = yielding_w / own_w / power_elasticity(problem, sensing_w[k], own_w, yielding_w)
            rescale(x[k], min(max((problem.power_w / (own_w + sensing_w[k])) ** exponent, 0.5), 2.0))
    return x


@kernel
def _looseness(omega: Floats, touching: Floats, x: Floats) -> float:
    bound, value = 0.0, 0.0
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if x[k, m] > 0:
                bound, value = bound + omega[k, m] / x[k, m], value + touching[k, m] / x[k, m]
    return abs(bound / value - 1)
