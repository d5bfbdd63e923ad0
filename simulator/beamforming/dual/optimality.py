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

from simulator.beamforming.reception import Reception, clutter
from simulator.beamforming.subspace import Subspace, solve_loaded
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, power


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
    t: float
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


@kernel
def sensing_direction(
    subspace: Subspace, prices: Prices, reception: Reception, shares: Complexes, coherent: bool
) -> Sensing:
    """The subspace holds h, then e, then b."""
    vectors, areas = subspace.vectors, reception.passes.shape[1]
    slots, count, _ = vectors.shape
    load = np.empty((slots, count))
    for k in range(slots):
        for j in range(count):
            load[k, j] = prices.leak * reception.passes[k, j] if j < areas else prices.interference[j - areas]
    w = solve_loaded(subspace, prices.power, load, shares)
    t, echo_power, at_ue, power_w = 0.0, np.empty((slots, areas)), np.empty(count - areas), np.empty(slots)
    for k in range(slots):
        t, power_w[k] = t + (shares[k].conjugate() * inner(vectors[k, 0], w[k])).real, energy(w[k])
        for j in range(areas):
            echo_power[k, j] = power(inner(vectors[k, j], w[k]))
    for j in range(areas, count):
        field, powers = 0j, 0.0
        for k in range(slots):
            arriving = inner(vectors[k, j], w[k])
            field, powers = field + arriving, powers + power(arriving)
        at_ue[j - areas] = power(field) if coherent else powers
    return Sensing(w, t, echo_power, at_ue, power_w)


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
    margin = max(sensing.t**2 / floor - clutter(reception, sensing.echo_power), 1e-3 * sensing.t**2 / floor)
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
