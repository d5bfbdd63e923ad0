"""Under power combining: how much of the wanted echo each satellite should give, at a set of prices.

Setting c = t/‖t‖ again and again would find it, but in hundreds of steps, and never for a satellite that has
stopped. Instead t minimises tᴴAt, the cost of the cheapest w with those echoes, at a given ‖t‖. Here
A = (HᴴS⁻¹H)⁻¹, and each λ_k rises with its satellite's power as the next step will make it rise. At the fixed
point of the prices no λ_k rises, so that changes no solution.
"""

import math

import numpy as np

from simulator.beamforming.dual.joint_sharing import Tariff, share_jointly
from simulator.beamforming.dual.optimality import (
    Navigation,
    Prices,
    power_elasticity,
    sensing_direction,
    spending,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception
from simulator.beamforming.shared.subspace import Loaded, Subspace, solve_loaded
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, rescale

_RESTING = 1e-12  # share of the echo's power from a satellite that has stopped sensing


@kernel
def improve_shares(
    problem: Instance,
    subspace: Subspace,
    cost: Loaded,
    prices: Prices,
    reception: Reception,
    demand: Navigation,
    shares: Complexes,
) -> None:
    """Replace c in place. The old one only sizes the echo, and starts the search for its phases."""
    sensing = sensing_direction(problem, subspace, cost, shares)
    spent, elasticity = spending(problem, prices, reception, sensing, demand), np.empty(len(shares))
    billed, total_price = 0.0, 0.0
    for k in range(len(shares)):
        sensing_w = spent.size * sensing.power_w[k]
        elasticity[k] = power_elasticity(problem, sensing_w, spent.navigation_w[k], spent.yielding_w[k])
        billed += prices.power[k] * (sensing_w + spent.navigation_w[k])
        total_price += prices.power[k]
    usual_w = max(billed / total_price, problem.power_w)  # an excess that all have is for the prices to mend
    tariff, wanted = (
        Tariff(prices.power, spent.navigation_w, elasticity, usual_w),
        spent.size * sensing.wanted,
    )
    if problem.coherent:
        share_jointly(problem.h, subspace, cost, tariff, wanted, shares)
    else:
        _share_apart(problem.h, subspace, cost, tariff, wanted, shares)
    rescale(shares, 1 / math.sqrt(energy(shares)))


@kernel
def _share_apart(
    h: Complexes, subspace: Subspace, cost: Loaded, tariff: Tariff, wanted: float, shares: Complexes
) -> None:
    """With independent interference A is diagonal."""
    for k in range(len(h)):
        shares[k] = 1.0
    w = solve_loaded(subspace, cost, shares)
    unit_cost, unit_w = np.empty(len(h)), np.empty(len(h))  # of a unit of echo power
    for k in range(len(h)):
        unit_cost[k] = 1 / max(inner(h[k], w[k]).real, 1e-100)
        unit_w[k] = max(energy(w[k]) * unit_cost[k] ** 2, 1e-100)
    echo_power = _water_filled(tariff, unit_cost, unit_w, wanted)
    for k in range(len(h)):
        shares[k] = (
            math.sqrt(echo_power[k] + _RESTING * wanted) * unit_cost[k] if unit_cost[k] < 1e99 else 0.0
        )


@kernel
def _water_filled(tariff: Tariff, unit_cost: Floats, unit_w: Floats, wanted: float) -> Floats:
    """Echo powers that add up to `wanted`, at one marginal cost. Newton finds that level within a bracket."""
    echo_power, level, low, high = np.empty(len(unit_w)), math.inf, 0.0, math.inf
    for each in unit_cost:
        level = min(level, each)
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(len(unit_w)):
            power_cost = tariff.price[k] * unit_w[k]
            rise = max(1 + (level - unit_cost[k]) / power_cost, 0.0)
            total_w = tariff.usual_w * rise ** tariff.elasticity[k]
            echo_power[k] = max(total_w - tariff.navigation_w[k], 0.0) / unit_w[k]
            if echo_power[k] > 0:
                total += echo_power[k]
                slope += tariff.elasticity[k] * total_w / (rise * power_cost * unit_w[k])
        low, high = (level, high) if total < wanted else (low, level)
        if abs(total - wanted) < 1e-9 * wanted or (total > 0 and high - low < 1e-14 * low):
            break
        newton = level + (wanted - total) / slope
        level = newton if low < newton < high else min((low + high) / 2, 2 * level)
    return echo_power
