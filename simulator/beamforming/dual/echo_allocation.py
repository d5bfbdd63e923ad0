"""Under power combining: how much of the wanted echo each satellite should give, for given multipliers.

Setting c = t/‖t‖ again and again would find it, but in hundreds of steps, and never for a satellite that has
stopped. Instead t minimises tᴴAt, the least wᴴSw of a w with those echoes, at a given ‖t‖. Here
A = (HᴴS⁻¹H)⁻¹, and each λ_k rises with its satellite's power as the next step will make it rise, as in an
augmented Lagrangian. At the fixed point no λ_k rises, so that changes no solution.
"""

import math

import numpy as np

from simulator.beamforming.dual.coherent_allocation import PowerPenalty, allocate_coherently
from simulator.beamforming.dual.optimality import (
    Multipliers,
    Navigation,
    beam_scaling,
    power_log_slope,
    sensing_direction,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception
from simulator.beamforming.shared.subspace import Loaded, Subspace, solve_loaded
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, rescale

_LEAST_SHARE = 1e-12  # share of the echo's power from a satellite that has stopped sensing


@part_of_caller
def allocate_echoes(
    problem: Instance,
    subspace: Subspace,
    system: Loaded,
    multipliers: Multipliers,
    reception: Reception,
    navigation: Navigation,
    c: Complexes,
) -> None:
    """Replace c in place. The old one only sizes the echo, and starts the search for its phases."""
    sensing = sensing_direction(problem, subspace, system, c)
    scaling, log_slope = beam_scaling(problem, multipliers, reception, sensing, navigation), np.empty(len(c))
    weighted_w, multiplier_sum = 0.0, 0.0
    for k in range(len(c)):
        sensing_w = scaling.size * sensing.power_w[k]
        log_slope[k] = power_log_slope(problem, sensing_w, scaling.navigation_w[k], scaling.slope_w[k])
        weighted_w += multipliers.power[k] * (sensing_w + scaling.navigation_w[k])
        multiplier_sum += multipliers.power[k]
    reference_w = max(weighted_w / multiplier_sum, problem.power_w)  # λ mends an excess that all have
    penalty = PowerPenalty(multipliers.power, scaling.navigation_w, log_slope, reference_w)
    wanted = scaling.size * sensing.wanted
    if problem.coherent:
        allocate_coherently(problem.h, subspace, system, penalty, wanted, c)
    else:
        _allocate_independently(problem.h, subspace, system, penalty, wanted, c)
    rescale(c, 1 / math.sqrt(energy(c)))


@part_of_caller
def _allocate_independently(
    h: Complexes, subspace: Subspace, system: Loaded, penalty: PowerPenalty, wanted: float, c: Complexes
) -> None:
    """With independent interference A is diagonal."""
    for k in range(len(h)):
        c[k] = 1.0
    w = solve_loaded(subspace, system, c)
    unit_cost, unit_w = np.empty(len(h)), np.empty(len(h))  # of a unit of echo power
    for k in range(len(h)):
        unit_cost[k] = 1 / max(inner(h[k], w[k]).real, 1e-100)
        unit_w[k] = max(energy(w[k]) * unit_cost[k] ** 2, 1e-100)
    echo_power = _water_filled(penalty, unit_cost, unit_w, wanted)
    for k in range(len(h)):
        c[k] = math.sqrt(echo_power[k] + _LEAST_SHARE * wanted) * unit_cost[k] if unit_cost[k] < 1e99 else 0.0


@kernel
def _water_filled(penalty: PowerPenalty, unit_cost: Floats, unit_w: Floats, wanted: float) -> Floats:
    """Echo powers that add up to `wanted`, at one marginal cost. Newton finds that level within a bracket."""
    echo_power, level, low, high = np.empty(len(unit_w)), math.inf, 0.0, math.inf
    for each in unit_cost:
        level = min(level, each)
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(len(unit_w)):
            power_cost = penalty.multiplier[k] * unit_w[k]
            rise = max(1 + (level - unit_cost[k]) / power_cost, 0.0)
            total_w = penalty.reference_w * rise ** penalty.log_slope[k]
            echo_power[k] = max(total_w - penalty.navigation_w[k], 0.0) / unit_w[k]
            if echo_power[k] > 0:
                total += echo_power[k]
                slope += penalty.log_slope[k] * total_w / (rise * power_cost * unit_w[k])
        low, high = (level, high) if total < wanted else (low, level)
        if abs(total - wanted) < 1e-9 * wanted or (total > 0 and high - low < 1e-14 * low):
            break
        newton = level + (wanted - total) / slope
        level = newton if low < newton < high else min((low + high) / 2, 2 * level)
    return echo_power
