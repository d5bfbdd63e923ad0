"""How much of the wanted echo each satellite should give, under power combining.

Setting c = t/‖t‖ again and again would find it, but in hundreds of steps, and never for a satellite that has
stopped. Instead t minimises tᴴAt, the least wᴴSw of a w with those echoes, at a given ‖t‖. Here
A = (HᴴS⁻¹H)⁻¹, and each λ_k rises with the square of its satellite's power, as the next step will make it
rise. That is an augmented Lagrangian: at the fixed point no λ_k rises, so it changes no solution.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.optimality import Scaling
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.linear_systems import System, factorize, solve_for_echoes, substitute
from simulator.beamforming.shared.reception import SensingBeams
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import accumulate, copy_scaled, energy, inner, rescale, times

_MAX_STEPS = 30
_ON_SPHERE = 1e4  # stiffness against steps along t, which change only its size or its common phase
_LEAST_SHARE = 1e-12  # share of the echo's power from a satellite that has stopped sensing


class PowerPenalty(NamedTuple):
    """The augmented Lagrangian's term on each satellite's power P, whose slope is λ (P / reference_w)²."""

    multiplier: Floats  # λ [slot]
    navigation_w: Floats  # [slot]
    reference_w: float


class EchoCost(NamedTuple):
    """The penalised cost of some echoes t, and its derivatives."""

    total: float
    images: Complexes  # [form, slot]: each form's matrix times t
    weights: Floats  # [form]: in the gradient; the increase of each λ, and 1 for A
    slope: Floats  # [slot]: of that increase, for each watt


@part_of_caller
def allocate_echoes(
    problem: Instance, system: System, on_power: Floats, sensing: SensingBeams, scaling: Scaling
) -> Complexes:
    """Better combining weights c, to any scale, than those that gave the beams `sensing`."""
    weighted_w = scaling.size * inner(on_power, sensing.power_w) + inner(on_power, scaling.navigation_w)
    reference_w = max(weighted_w.real / on_power.sum(), problem.power_w)  # λ mends an excess that all have
    penalty, wanted = PowerPenalty(on_power, scaling.navigation_w, reference_w), scaling.size * sensing.wanted
    if not problem.coherent:
        return _water_filled(system, penalty, wanted)
    t = sensing.echo.copy()
    rescale(t, math.sqrt(scaling.size))
    return _descend(_forms(system), penalty, t).images[-1]  # c = At


@part_of_caller
def _water_filled(system: System, penalty: PowerPenalty, wanted: float) -> Complexes:
    """The combining weights where interference is independent, which makes A diagonal.

    The echoes' powers add up to `wanted` at one marginal cost, which Newton's method finds within a bracket.
    """
    slots = len(penalty.multiplier)
    c, unit_cost, unit_w = np.ones(slots, np.complex128), np.empty(slots), np.empty(slots)  # of |t|² = 1
    w = solve_for_echoes(system, c)
    for k in range(slots):
        unit_cost[k] = 1 / max(inner(system.vectors[k, 0], w[k]).real, 1e-100)
        unit_w[k] = max(energy(w[k]) * unit_cost[k] ** 2, 1e-100)
    low, high, level = 0.0, math.inf, unit_cost.min()
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(slots):
            power_cost = penalty.multiplier[k] * unit_w[k]
            total_w = penalty.reference_w * math.sqrt(max(1 + (level - unit_cost[k]) / power_cost, 0.0))
            echo_power = max(total_w - penalty.navigation_w[k], 0.0) / unit_w[k]
            c[k] = math.sqrt(echo_power + _LEAST_SHARE * wanted) * unit_cost[k] * (unit_cost[k] < 1e99)
            if echo_power > 0:
                total += echo_power
                slope += penalty.reference_w**2 / (2 * total_w * power_cost * unit_w[k])
        if abs(total - wanted) < 1e-9 * wanted or (total > 0 and high - low < 1e-14 * low):
            break
        low, high = (level, high) if total < wanted else (low, level)
        newton = level + (wanted - total) / slope
        level = newton if low < newton < high else min((low + high) / 2, 2 * level)
    return c


@part_of_caller
def _forms(system: System) -> Complexes:
    """The Hermitian forms [form, slot, slot] in the echoes t: each satellite's sensing power, and then A."""
    slots, _, antennas = system.vectors.shape
    inverse, gains = np.eye(slots, dtype=np.complex128), np.empty((slots, slots), np.complex128)
    beams, mean = np.empty((slots, slots, antennas), np.complex128), 0.0  # [l, slot]: S⁻¹h_l
    for l in range(slots):
        copy_scaled(beams[l].ravel(), solve_for_echoes(system, inverse[l]).ravel(), 1.0)
        for k in range(slots):
            gains[l, k] = inner(system.vectors[k, 0], beams[l, k])
        mean += gains[l, l].real / slots
    for k in range(slots):
        gains[k, k] += 1e-12 * mean  # for a satellite that cannot see the area
    factorize(gains, slots)
    for l in range(slots):
        substitute(gains, inverse[l])
    by_echo = np.zeros(beams.shape, np.complex128)  # [j, slot]: the beams that give t_j = 1 alone
    for j, l in indices(slots, slots):
        accumulate(by_echo[j].ravel(), beams[l].ravel(), inverse[j, l])
    forms = np.empty((slots + 1, slots, slots), np.complex128)
    for k, i, j in indices(forms.shape):
        forms[k, i, j] = inner(by_echo[i, k], by_echo[j, k]) if k < slots else inverse[j, i]
    return forms


@kernel
def _cost(forms: Complexes, penalty: PowerPenalty, t: Complexes) -> EchoCost:
    """The cost tᴴAt of the echoes t, with the penalty on the powers that they take."""
    images, weights, slope = np.zeros(forms.shape[:2], np.complex128), np.ones(len(forms)), np.empty(len(t))
    for form, i, j in indices(forms.shape):
        images[form, i] += forms[form, i, j] * t[j]
    total = inner(t, images[-1]).real
    for k in range(len(t)):
        sensing_w = inner(t, images[k]).real
        total_w = max(sensing_w + penalty.navigation_w[k], 1e-30)
        marginal = penalty.multiplier[k] * (total_w / penalty.reference_w) ** 2
        weights[k], slope[k] = marginal - penalty.multiplier[k], 2 * marginal / total_w
        total += marginal * total_w / 3 - penalty.multiplier[k] * sensing_w
    return EchoCost(total, images, weights, slope)


@kernel
def _descend(forms: Complexes, penalty: PowerPenalty, t: Complexes) -> EchoCost:
    """The least penalised cost on the sphere through the echoes t, by damped Newton steps.

    It serves where interference is coherent, so that the echoes' phases are free to cancel it at the UEs.
    """
    slots, wanted, damping, cost = len(t), energy(t), 1e-6, _cost(forms, penalty, t)
    for _ in range(_MAX_STEPS):
        gradient, step = np.zeros(slots, np.complex128), np.empty(2 * slots, np.complex128)
        for form in range(len(forms)):
            accumulate(gradient, cost.images[form], complex(cost.weights[form]))
        level = inner(t, gradient).real / wanted  # the sphere's multiplier
        accumulate(gradient, t, complex(-level))
        for k in range(slots):
            step[k], step[slots + k] = -gradient[k], -gradient[k].conjugate()
        hessian = _hessian(forms, cost, t, damping * abs(level) - level, _ON_SPHERE * abs(level) / wanted)
        if not factorize(hessian, len(hessian)):
            damping *= 8
            continue
        substitute(hessian, step)
        trial = step[:slots]
        if -inner(gradient, trial).real < 1e-13 * abs(level) * wanted:
            break
        accumulate(trial, t, 1 + 0j)
        rescale(trial, math.sqrt(wanted / energy(trial)))
        trial_cost = _cost(forms, penalty, trial)
        if trial_cost.total < cost.total:
            t, cost, damping = trial, trial_cost, damping / 4
        else:
            damping = max(8 * damping, 1e-4)
    return cost


@part_of_caller
def _hessian(forms: Complexes, cost: EchoCost, t: Complexes, diagonal: float, along_t: float) -> Complexes:
    """The cost's second derivative in (t, t̄), as `factorize` takes it."""
    slots = len(t)
    hessian = np.zeros((2 * slots, 2 * slots), np.complex128)
    for i, j in indices(slots, slots):
        mixed, pure = forms[-1, i, j] + times(t[i] * t[j].conjugate(), along_t) + diagonal * (i == j), 0j
        for k in range(slots):
            bent = times(cost.images[k, i], cost.slope[k])
            mixed += times(forms[k, i, j], cost.weights[k]) + bent * cost.images[k, j].conjugate()
            pure += bent * cost.images[k, j]
        hessian[j, i], hessian[slots + j, slots + i] = mixed, mixed.conjugate()
        hessian[j, slots + i] = pure.conjugate()
    return hessian
