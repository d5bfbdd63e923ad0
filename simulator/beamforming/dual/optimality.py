"""The optimality conditions of Algorithm 1's step in closed form: the beams that a set of prices asks for.

With prices λ_k on power, ν on the floor (μ = νη, or 0 when R is held) and φ_m on interference:

    v_km ∝ (λ_k + μ h_k h_kᴴ)⁻¹ b_km         x_km = √(ω_km (1 + I_m) / κ_km)
    1/κ_km = b_kmᴴ (λ_k + μ h_k h_kᴴ)⁻¹ b_km
    w ∝ S⁻¹h                                 S = diag λ + Σ_m φ_m b_m b_mᴴ + μQ

The prices are right when each satellite spends its power, ν = 1/(hᴴS⁻¹h) and φ_m = Σ_k ω_km/x_km.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import interference
from simulator.beamforming.shared.reception import Reception, clutter, illumination
from simulator.beamforming.shared.subspace import Loaded, Subspace, loaded, solve_loaded
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, rescale

LEAST_MARGIN = 1e-6  # share of the wanted echo that counts as left over, however strong the clutter


class Reach(NamedTuple):
    """Each link's channel split along its satellite's h and across it. All are [slot, ue]."""

    along: Floats  # |bᴴh|² / ‖h‖²
    across: Floats  # ‖b‖² − along
    leak_gain: Floats  # leak for each watt sent along h


class Prices(NamedTuple):
    power: Floats  # λ [slot]
    floor: float  # ν
    leak: float  # μ
    interference: Floats  # φ [ue]


class Sensing(NamedTuple):
    """The direction S⁻¹h and what it does."""

    w: Complexes
    wanted: float  # the wanted echo's power
    echo_power: Floats  # [slot, 1 + area]
    interference: Floats  # [ue]
    power_w: Floats  # [slot]


class Navigation(NamedTuple):
    """The navigation beams at I = 0. Each UE's x, power and leak grow as √(1 + I)."""

    x: Floats  # [slot, ue]
    power_w: Floats  # [slot, ue]
    elasticity: Floats  # [slot, ue]: −∂ log power / ∂ log λ
    leak: Floats  # [ue]
    error: Floats  # [ue]: Σ_k ω/x


class Spending(NamedTuple):
    """The sizes of the beams that meet the floor and, at the prices, the satellites' joint budget."""

    scale: float  # s, on every x
    size: float  # T, on w's power
    growth: Floats  # [ue]: √(1 + I)
    navigation_w: Floats  # [slot]
    yielding_w: Floats  # [slot]: −∂ navigation_w / ∂ log λ


@kernel
def sensing_cost(subspace: Subspace, prices: Prices, reception: Reception) -> Loaded:
    """S. The subspace holds h, then e, then b."""
    (slots, count, _), areas = subspace.vectors.shape, reception.passes.shape[1]
    load = np.empty((slots, count))
    for k in range(slots):
        for j in range(count):
            load[k, j] = prices.leak * reception.passes[k, j] if j < areas else prices.interference[j - areas]
    return loaded(subspace, prices.power, load)


@kernel
def sensing_direction(problem: Instance, subspace: Subspace, cost: Loaded, shares: Complexes) -> Sensing:
    w = solve_loaded(subspace, cost, shares)
    echo_power, power_w, t, echoes = illumination(problem.h, problem.e, w), np.empty(len(w)), 0.0, 0.0
    for k in range(len(w)):
        t += problem.coherence[k] * inner(problem.h[k], w[k]).real
        power_w[k], echoes = energy(w[k]), echoes + echo_power[k, 0]
    at_ue = interference(problem.b, w, problem.coherent)
    return Sensing(w, echoes if problem.power_combining else t * t, echo_power, at_ue, power_w)


@kernel
def navigation_demand(reach: Reach, prices: Prices, omega: Floats) -> Navigation:
    slots, count = omega.shape
    x, power_w, elasticity = np.zeros((slots, count)), np.zeros((slots, count)), np.zeros((slots, count))
    leak, error = np.zeros(count), np.zeros(count)
    for k in range(slots):
        inverse_across = 1 / prices.power[k]
        for m in range(count):
            if omega[k, m] > 0:
                inverse_along = 1 / (prices.power[k] + prices.leak * reach.leak_gain[k, m])
                along, across = reach.along[k, m] * inverse_along, reach.across[k, m] * inverse_across
                kappa, spent = 1 / (along + across), along * inverse_along + across * inverse_across
                x[k, m] = math.sqrt(omega[k, m] * (along + across))
                power_w[k, m] = x[k, m] * spent * kappa**2
                bend = 2 * (along * inverse_along**2 + across * inverse_across**2) / spent
                elasticity[k, m] = prices.power[k] * (bend - 1.5 * spent * kappa)
                leak[m] += x[k, m] * reach.leak_gain[k, m] * along * inverse_along * kappa**2
                error[m] += x[k, m] * kappa
    return Navigation(x, power_w, elasticity, leak, error)


@kernel
def sensing_size(sensing: Sensing, leak: Floats, reception: Reception, floor: float) -> tuple[float, float]:
    """The factor T on w's power that puts the SAINR at the floor, and the part of T that the noise asks for.

    T·(t²/η − wᴴQw) = ‖z‖² + Σ_m leak_m √(1 + T·I_m) is convex in T, so Newton falls to it from a bound.
    """
    margin = max(
        sensing.wanted / floor - clutter(reception, sensing.echo_power), LEAST_MARGIN * sensing.wanted / floor
    )
    steady, rising = reception.noise, 0.0
    for m in range(len(leak)):
        steady, rising = steady + leak[m], rising + leak[m] * math.sqrt(sensing.interference[m])
    size = ((rising + math.sqrt(rising**2 + 4 * margin * steady)) / (2 * margin)) ** 2
    for _ in range(30):
        excess, slope = size * margin - reception.noise, margin
        for m in range(len(leak)):
            growth = math.sqrt(1 + size * sensing.interference[m])
            excess, slope = (
                excess - leak[m] * growth,
                slope - leak[m] * sensing.interference[m] / (2 * growth),
            )
        size -= excess / slope
        if not excess / slope > 1e-7 * size:
            break
    return size, reception.noise / margin


@kernel
def spending(
    problem: Instance, prices: Prices, reception: Reception, sensing: Sensing, demand: Navigation
) -> Spending:
    """Size w for the floor, and scale all x by the s that makes Σ λ_k (P_k − P) = 0.

    That stands for dividing every price by s². φ then follows s, and costlier nulls cost sensing power;
    `stiffness` allows for that, without which s overshoots near the SAINR ceiling.
    """
    slots, count = demand.x.shape
    size, noise_size = sensing_size(sensing, demand.leak, reception, problem.floor)
    growth, navigation_w, yielding_w = np.empty(count), np.zeros(slots), np.zeros(slots)
    stiffness = 0.0
    for m in range(count):
        growth[m] = math.sqrt(1 + size * sensing.interference[m])
        stiffness += prices.interference[m] * noise_size * sensing.interference[m]
        for k in range(slots):
            navigation_w[k] += growth[m] * demand.power_w[k, m]
            yielding_w[k] += growth[m] * demand.power_w[k, m] * demand.elasticity[k, m]
    if prices.leak == 0:  # w then ignores its clutter, which magnifies every loss of echo
        stiffness *= noise_size * sensing.wanted / (problem.floor * reception.noise)
    budget, spent = stiffness, stiffness
    for k in range(slots):
        budget += prices.power[k] * (problem.power_w - noise_size * sensing.power_w[k])
        spent += prices.power[k] * (navigation_w[k] + (size - noise_size) * sensing.power_w[k])
    s = min(max(budget / spent, 0.3), 10.0)
    rescale(navigation_w, s)
    rescale(yielding_w, s)
    return Spending(s, noise_size + s * (size - noise_size), growth, navigation_w, yielding_w)


@kernel
def power_elasticity(problem: Instance, sensing_w: float, navigation_w: float, yielding_w: float) -> float:
    """ε = −∂ log P_k / ∂ log λ_k

    At fixed shares w_k falls as 1/λ_k. Free shares hold the echo, and only its nulls grow shallower.
    """
    of_sensing = 0.5 if problem.power_combining else 2.0
    return max((of_sensing * sensing_w + yielding_w) / (sensing_w + navigation_w + 1e-30), 0.3)
