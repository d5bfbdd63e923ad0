"""The optimality conditions of Algorithm 1's step in closed form: the beams for given multipliers.

With multipliers λ_k on power, ν on the floor (μ = νη, or 0 when R is held) and φ_m on interference:

    v_km ∝ (λ_k + μ h_k h_kᴴ)⁻¹ b_km         x_km = √(ω_km (1 + I_m) / κ_km)
    1/κ_km = b_kmᴴ (λ_k + μ h_k h_kᴴ)⁻¹ b_km
    w ∝ S⁻¹h                                 S = diag λ + Σ_m φ_m b_m b_mᴴ + μQ

The multipliers are optimal when each satellite uses its power, ν = 1/(hᴴS⁻¹h) and φ_m = Σ_k ω_km/x_km.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, SensingBeams, clutter
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import accumulate, energy, inner, power, rescale

LEAST_MARGIN = 1e-6  # share of the wanted echo that counts as left over, however strong the clutter


class LinkGains(NamedTuple):
    """Each link's gain [slot, ue], split into the parts along its satellite's h and across it.

    Where a beam must lie along b, all of the gain counts as along h, with the leak of that beam.
    """

    along: Floats  # |bᴴh|² / ‖h‖²
    across: Floats  # ‖b‖² − along
    leak_gain: Floats  # leak for each watt sent along h
    overlap: Complexes  # the c for which b − c·h is across h


class Multipliers(NamedTuple):
    """The Lagrange multipliers of one step of Algorithm 1."""

    power: Floats  # λ [slot]
    floor: float  # ν
    leak: float  # μ
    interference: Floats  # φ [ue]


class NavigationPowers(NamedTuple):
    """The navigation beams' gains and powers at I = 0. Each UE's x, power and leak grow as √(1 + I)."""

    x: Floats  # [slot, ue]
    power_w: Floats  # [slot, ue]
    leak: Floats  # [ue]
    error: Floats  # [ue]: Σ_k ω/x


class Scaling(NamedTuple):
    """The sizes of the beams that meet the floor and the sum of the power limits, weighted by λ."""

    scale: float  # s, on every x
    size: float  # T, on w's power
    growth: Floats  # [ue]: √(1 + I)
    navigation_w: Floats  # [slot]


@kernel
def split_links(problem: Instance) -> LinkGains:
    """The parts of each link's gain."""
    b, h, shape = problem.b, problem.h, problem.served.shape
    links = LinkGains(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.complex128))
    for k, m in indices(shape):
        gain, strength, product = energy(b[k, m]), max(energy(h[k]), 1e-300), inner(h[k], b[k, m])
        if problem.v_along_b:
            links.along[k, m], strength = gain, power(product) / max(gain, 1e-300)
        else:
            links.along[k, m], links.overlap[k, m] = power(product) / strength, product * (1 / strength)
        links.across[k, m] = max(gain - links.along[k, m], 0.0)
        links.leak_gain[k, m] = problem.leak_factor[k] * strength
    return links


@kernel
def navigation_powers(links: LinkGains, on_power: Floats, mu: float, omega: Floats) -> NavigationPowers:
    """The navigation beams that are optimal for the multipliers λ and μ, and the weights ω."""
    x, power_w = np.zeros(omega.shape), np.zeros(omega.shape)
    leak, error = np.zeros(omega.shape[1]), np.zeros(omega.shape[1])
    for k in range(len(omega)):
        inverse_across = 1 / on_power[k]
        for m in range(omega.shape[1]):  # an inner loop of its own, which the compiler can vectorize
            if omega[k, m] > 0:
                inverse_along = 1 / (on_power[k] + mu * links.leak_gain[k, m])
                along, across = links.along[k, m] * inverse_along, links.across[k, m] * inverse_across
                kappa, x[k, m] = 1 / (along + across), math.sqrt(omega[k, m] * (along + across))
                power_w[k, m] = x[k, m] * (along * inverse_along + across * inverse_across) * kappa**2
                leak[m] += x[k, m] * links.leak_gain[k, m] * along * inverse_along * kappa**2
                error[m] += x[k, m] * kappa
    return NavigationPowers(x, power_w, leak, error)


@kernel
def navigation_beams(
    problem: Instance, links: LinkGains, on_power: Floats, mu: float, x: Floats
) -> Complexes:
    """The navigation beams v ∝ b − a·c·h with a = μ‖h‖²/(λ + μ‖h‖²), scaled to the gains x."""
    v = np.zeros(problem.b.shape, np.complex128)
    for k, m in indices(x.shape):
        if x[k, m] > 0:
            kept = 1.0 if problem.v_along_b else on_power[k] / (on_power[k] + mu * links.leak_gain[k, m])
            size = math.sqrt(x[k, m]) / (links.across[k, m] + kept * links.along[k, m])
            accumulate(v[k, m], problem.b[k, m], complex(size))
            accumulate(v[k, m], problem.h[k], size * (kept - 1) * links.overlap[k, m])
    return v


@kernel
def starting_gains(problem: Instance, v: Complexes) -> Floats:
    """The gains x [slot, ue] of the beams v. A served link with no beam counts with a matched one."""
    x = np.zeros(problem.served.shape)
    for k, m in indices(x.shape):
        if problem.served[k, m]:
            x[k, m] = power(inner(problem.b[k, m], v[k, m]))
            x[k, m] = x[k, m] if x[k, m] > 0 else energy(problem.b[k, m]) * problem.power_w / v.shape[1]
    return x


@kernel
def multipliers_without_sensing(links: LinkGains, omega: Floats, limit_w: float) -> Floats:
    """The λ [slot] at which navigation alone uses all the power, in matched beams of powers √(ω/λ‖b‖²)."""
    on_power = np.zeros(len(omega))
    for k in range(len(omega)):
        for m in range(omega.shape[1]):
            if omega[k, m] > 0:
                on_power[k] += math.sqrt(omega[k, m] / (links.along[k, m] + links.across[k, m])) / limit_w
        on_power[k] *= on_power[k]
    return on_power


@kernel
def sensing_size(margin: float, noise: float, leak: Floats, interference: Floats) -> float:
    """The factor T on w's power that puts the SAINR at the floor, for the `margin` |t|²/η − wᴴQw.

    Newton's method solves T·margin = ‖z‖² + Σ_m leak_m √(1 + T·I_m). The slope at the root exceeds margin/2.
    """
    size = noise / margin
    for _ in range(50):
        excess, slope = size * margin - noise, margin
        for m in range(len(leak)):
            growth = math.sqrt(1 + size * interference[m])
            excess, slope = excess - leak[m] * growth, slope - leak[m] * interference[m] / (2 * growth)
        size -= excess / max(slope, margin / 2)
        if not abs(excess) > 1e-7 * size * margin:
            break
    return size


@kernel
def beam_scaling(
    problem: Instance,
    multipliers: Multipliers,
    reception: Reception,
    sensing: SensingBeams,
    navigation: NavigationPowers,
) -> Scaling:
    """Size w for the floor, and scale all x by the s that makes Σ λ_k (P_k − P) = 0.

    That stands for dividing every multiplier by s². φ then follows s, and deeper nulls take sensing power.
    The term in φ on both sides allows for that, without which s overshoots near the SAINR ceiling.
    """
    (slots, ues), allowed = navigation.x.shape, sensing.wanted / problem.floor
    margin = max(allowed - clutter(reception, sensing.echo_power), LEAST_MARGIN * allowed)
    size = sensing_size(margin, reception.noise, navigation.leak, sensing.interference)
    noise_size, growth, navigation_w = reception.noise / margin, np.empty(ues), np.empty(slots)
    for m in range(ues):
        growth[m] = math.sqrt(1 + size * sensing.interference[m])
    available = used = noise_size * inner(multipliers.interference, sensing.interference).real
    for k in range(slots):
        navigation_w[k] = inner(growth, navigation.power_w[k]).real
        available += multipliers.power[k] * (problem.power_w - noise_size * sensing.power_w[k])
        used += multipliers.power[k] * (navigation_w[k] + (size - noise_size) * sensing.power_w[k])
    s = min(max(available / used, 0.3), 10.0)
    rescale(navigation_w, s)
    return Scaling(s, noise_size + s * (size - noise_size), growth, navigation_w)
