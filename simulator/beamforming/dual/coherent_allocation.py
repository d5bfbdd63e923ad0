"""Power combining with coherent interference, where the echoes' phases are free to cancel it at the UEs.

The cost and each satellite's power are Hermitian forms in the echoes t. Damped Newton steps on the sphere
‖t‖² = wanted lower their penalised sum.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import factorize, substitute
from simulator.beamforming.shared.subspace import Loaded, Subspace, solve_loaded
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, rescale, times

_MAX_STEPS = 30
_ON_SPHERE = 1e4  # stiffness against steps along t, which change only its size or its common phase


class PowerPenalty(NamedTuple):
    """Its slope at a satellite's total power P_k is λ_k (P_k / reference_w)^(1/ε_k)."""

    multiplier: Floats  # λ [slot]
    navigation_w: Floats  # [slot]
    log_slope: Floats  # ε [slot]
    reference_w: float


class Cost(NamedTuple):
    total: float
    images: Complexes  # [form, slot]: each form's matrix times t
    increase: Floats  # [slot]: of λ
    slope: Floats  # [slot]: of that increase, for each watt


@part_of_caller
def allocate_coherently(
    h: Complexes, subspace: Subspace, system: Loaded, penalty: PowerPenalty, wanted: float, c: Complexes
) -> None:
    """Improve c in place, to any scale."""
    slots = len(h)
    beams = np.zeros((slots, slots, h.shape[1]), np.complex128)  # [slot, l]: of S⁻¹h_l
    gains, t = np.empty((slots, slots), np.complex128), np.zeros(slots, np.complex128)
    for l in range(slots):
        w = solve_loaded(subspace, system, _axis(slots, l))
        for k in range(slots):
            gains[l, k] = inner(h[k], w[k])
            t[k] += gains[l, k] * c[l]
            accumulate(beams[k, l], w[k], 1 + 0j)
    forms = _forms(gains, beams)
    rescale(t, math.sqrt(wanted / energy(t)))
    best = _cost(forms, penalty, _descend(forms, penalty, t)).images[0]  # c = At
    for k in range(slots):
        c[k] = best[k]


@kernel
def _axis(size: int, index: int) -> Complexes:
    axis = np.zeros(size, np.complex128)
    axis[index] = 1.0
    return axis


@kernel
def _forms(gains: Complexes, beams: Complexes) -> Complexes:
    """[form, slot, slot]: A, the inverse of `gains` transposed, and then each satellite's sensing power."""
    slots, mean = len(gains), 0.0
    for k in range(slots):
        mean += gains[k, k].real / slots
    for k in range(slots):
        gains[k, k] += 1e-12 * mean  # for a satellite that cannot see the area
    forms = np.empty((1 + slots, slots, slots), np.complex128)
    factorize(gains, slots)
    by_echo = np.zeros(beams.shape, np.complex128)  # [slot, j]: the beams that give t_j = 1 alone
    for j in range(slots):
        column = _axis(slots, j)
        substitute(gains, column)
        for l in range(slots):
            forms[0, l, j] = column[l]
            for k in range(slots):
                accumulate(by_echo[k, j], beams[k, l], column[l])
    for k in range(slots):
        for i in range(slots):
            for j in range(i + 1):
                forms[1 + k, i, j] = inner(by_echo[k, i], by_echo[k, j])
                forms[1 + k, j, i] = forms[1 + k, i, j].conjugate()
    return forms


@kernel
def _cost(forms: Complexes, penalty: PowerPenalty, t: Complexes) -> Cost:
    slots = len(t)
    images, increase, slope = np.zeros((1 + slots, slots), np.complex128), np.empty(slots), np.empty(slots)
    for form in range(1 + slots):
        for i in range(slots):
            for j in range(slots):
                images[form, i] += forms[form, i, j] * t[j]
    total = inner(t, images[0]).real
    for k in range(slots):
        sensing_w, exponent = inner(t, images[1 + k]).real, 1 / penalty.log_slope[k]
        total_w = max(sensing_w + penalty.navigation_w[k], 1e-30)
        marginal = penalty.multiplier[k] * (total_w / penalty.reference_w) ** exponent
        increase[k], slope[k] = marginal - penalty.multiplier[k], marginal * exponent / total_w
        total += marginal * total_w / (1 + exponent) - penalty.multiplier[k] * sensing_w
    return Cost(total, images, increase, slope)


@kernel
def _descend(forms: Complexes, penalty: PowerPenalty, t: Complexes) -> Complexes:
    slots, wanted, damping = len(t), energy(t), 1e-6
    cost = _cost(forms, penalty, t)
    for _ in range(_MAX_STEPS):
        gradient, step = cost.images[0].copy(), np.empty(2 * slots, np.complex128)
        for k in range(slots):
            accumulate(gradient, cost.images[1 + k], complex(cost.increase[k]))
        level = inner(t, gradient).real / wanted  # the sphere's multiplier
        accumulate(gradient, t, complex(-level))
        for k in range(slots):
            step[k], step[slots + k] = -gradient[k], -gradient[k].conjugate()
        hessian = _hessian(forms, cost, t, damping * abs(level) - level, _ON_SPHERE * abs(level) / wanted)
        if not factorize(hessian, 2 * slots):
            damping *= 8
            continue
        substitute(hessian, step)
        if -inner(gradient, step[:slots]).real < 1e-13 * abs(level) * wanted:
            break
        trial = t.copy()
        accumulate(trial, step[:slots], 1 + 0j)
        rescale(trial, math.sqrt(wanted / energy(trial)))
        trial_cost = _cost(forms, penalty, trial)
        if trial_cost.total < cost.total:
            t, cost, damping = trial, trial_cost, damping / 4
        else:
            damping = max(8 * damping, 1e-4)
    return t


@kernel
def _hessian(forms: Complexes, cost: Cost, t: Complexes, diagonal: float, along_t: float) -> Complexes:
    """The cost's second derivative in (t, t̄), as `factorize` takes it."""
    slots = len(t)
    hessian = np.zeros((2 * slots, 2 * slots), np.complex128)
    for i in range(slots):
        for j in range(slots):
            mixed, pure = forms[0, i, j] + times(t[i] * t[j].conjugate(), along_t) + diagonal * (i == j), 0j
            for k in range(slots):
                bent = times(cost.images[1 + k, i], cost.slope[k])
                mixed += (
                    times(forms[1 + k, i, j], cost.increase[k]) + bent * cost.images[1 + k, j].conjugate()
                )
                pure += bent * cost.images[1 + k, j]
            hessian[j, i], hessian[slots + j, slots + i] = mixed, mixed.conjugate()
            hessian[j, slots + i] = pure.conjugate()
    return hessian
