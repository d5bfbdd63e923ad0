"""One iteration of the dual form: the beams at some prices, and the step that the prices should take."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.optimality import (
    LEAST_MARGIN,
    Navigation,
    Prices,
    Sensing,
    Spending,
    power_elasticity,
    sensing_cost,
    sensing_direction,
    spending,
)
from simulator.beamforming.dual.sharing import improve_shares
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, clutter
from simulator.beamforming.shared.subspace import Subspace
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import rescale

LONGEST_STEP = 3.0


class Response(NamedTuple):
    w: Complexes
    x: Floats  # [slot, ue]
    echo_power: Floats  # [slot, 1 + area], of w cut back to the power limit
    sensing_w: Floats  # [slot]
    step: Floats  # in (log λ, log ν, log φ)
    value: float  # of the objective
    gap: float  # estimate of the objective's relative distance from its limit
    load: float  # the largest share of its power limit that a satellite spends


@kernel
def respond(
    problem: Instance,
    subspace: Subspace,
    prices: Prices,
    reception: Reception,
    demand: Navigation,
    free_shares: Complexes | None,
) -> Response:
    """`free_shares` is the c of power combining, improved in place. With None, none of that is compiled."""
    (slots, count), limit_w = demand.x.shape, problem.power_w
    cost = sensing_cost(subspace, prices, reception)
    if free_shares is None:
        shares: Complexes = np.empty(slots, np.complex128)
        for k in range(slots):
            shares[k] = problem.coherence[k]
    else:
        improve_shares(problem, subspace, cost, prices, reception, demand, free_shares)
        shares = free_shares
    sensing = sensing_direction(problem, subspace, cost, shares)
    spent = spending(problem, prices, reception, sensing, demand)

    step, value, leak, gap, load = np.zeros(slots + 1 + count), 0.0, 0.0, 0.0, 0.0
    for m in range(count):
        value, leak = value + spent.growth[m] * demand.error[m], leak + spent.growth[m] * demand.leak[m]
        if demand.error[m] > 0:
            at_ue = spent.size * sensing.interference[m]
            wanted = demand.error[m] / (spent.scale * math.sqrt(1 + at_ue))
            step[slots + 1 + m] = math.log(wanted / prices.interference[m])
            gap += wanted * at_ue * step[slots + 1 + m] ** 2
    for k in range(slots):
        sensing_w, own_w = spent.size * sensing.power_w[k], spent.navigation_w[k]
        total_w = sensing_w + own_w + 1e-30
        elasticity = power_elasticity(problem, sensing_w, own_w, spent.yielding_w[k])
        step[k] = max(math.log(total_w / limit_w) / elasticity, -LONGEST_STEP) - 2 * math.log(spent.scale)
        gap += prices.power[k] * _power_gap(total_w - limit_w, own_w if own_w > 0 else limit_w)
        load = max(load, total_w / limit_w)
    cluttered = clutter(reception, sensing.echo_power)
    step[slots], miss = _floor_step(prices, sensing, cluttered, step)
    gap += prices.leak * (leak + spent.size * cluttered) * (miss - 2 * math.log(spent.scale)) ** 2
    _size_beams(sensing, demand.x, spent, limit_w)
    gap = gap / value + math.log(spent.scale) ** 2
    return Response(sensing.w, demand.x, sensing.echo_power, sensing.power_w, step, value, gap, load)


@kernel
def _floor_step(prices: Prices, sensing: Sensing, cluttered: float, step: Floats) -> tuple[float, float]:
    """The step of log ν once λ and φ have taken theirs, and the one at their present values.

    ν is w's cost over what is left of its echo after the clutter. Charging the clutter at the old ν instead
    has the same fixed point, but crawls to it where ambiguities limit the SAINR.
    """
    slots, now, then = len(prices.power), 0.0, 0.0
    for k in range(slots):
        cost = prices.power[k] * sensing.power_w[k]
        now, then = now + cost, then + cost * math.exp(step[k])
    for m in range(len(prices.interference)):
        cost = prices.interference[m] * sensing.interference[m]
        now, then = now + cost, then + cost * math.exp(step[slots + 1 + m])
    worth = prices.floor * sensing.wanted
    worth = max(worth - prices.leak * cluttered, LEAST_MARGIN * worth)
    return math.log(then / worth), math.log(now / worth)


@kernel
def _power_gap(excess_w: float, room_w: float) -> float:
    """What meeting the limit will cost beyond first order, in watts. Unspent power costs at most itself."""
    if excess_w > 0.05 * room_w:
        return 1e6 * excess_w
    return min(excess_w**2 / room_w, abs(excess_w))


@kernel
def _size_beams(sensing: Sensing, x: Floats, spent: Spending, limit_w: float) -> None:
    """In place. A receiver made for more than the power limit would null what can never arrive."""
    for k in range(x.shape[0]):
        rescale(sensing.w[k], math.sqrt(spent.size))
        rescale(sensing.echo_power[k], min(spent.size, limit_w / sensing.power_w[k]))
        sensing.power_w[k] *= spent.size
        for m in range(x.shape[1]):
            x[k, m] *= spent.scale * spent.growth[m]
