"""Power combining with coherent interference, where the echoes' phases are free to cancel it at the UEs.

The cost and each satellite's power are Hermitian forms in the echoes t. Damped Newton steps on the sphere
‖t‖² = wanted lower the whole bill.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import factorize, substitute
from simulator.beamforming.shared.subspace import Loaded, Subspace, solve_loaded
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, rescale, times

_MAX_STEPS = 30
_ON_SPHERE = 1e4  # stiffness against steps along t, which change only its size or its common phase


class Tariff(NamedTuple):
    """A satellite that spends P_k in all pays λ_k (P_k / usual_w)^(1/ε_k) for one more watt."""

    price: Floats  # λ [slot]
    navigation_w: Floats  # [slot]
    elasticity: Floats  # ε [slot]
    usual_w: float


class Bill(NamedTuple):
    total: float
    images: Complexes  # [form, slot]: each form's matrix times t
    surcharge: Floats  # [slot]: on λ
    slope: Floats  # [slot]: of the surcharge, for each watt


@kernel
def share_jointly(
    h: Complexes, subspace: Subspace, cost: Loaded, tariff: Tariff, wanted: float, shares: Complexes
) -> None:
    """Improve c in place, to any scale."""
    slots = len(h)
    beams = np.zeros((slots, slots, h.shape[1]), np.complex128)  # [slot, l]: of S⁻¹h_l
    gains, t = np.empty((slots, slots), np.complex128), np.zeros(slots, np.complex128)
    for l in range(slots):
        w = solve_loaded(subspace, cost, _axis(slots, l))
        for k in range(slots):
            gains[l, k] = inner(h[k], w[k])
            t[k] += gains[l, k] * shares[l]
            accumulate(beams[k, l], w[k], 1 + 0j)
    forms = _forms(gains, beams)
    rescale(t, math.sqrt(wanted / energy(t)))
    best = _bill(forms, tariff, _descend(forms, tariff, t)).images[0]  # c = At
    for k in range(slots):
        shares[k] = best[k]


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
def _bill(forms: Complexes, tariff: Tariff, t: Complexes) -> Bill:
    slots = len(t)
    images, surcharge, slope = np.zeros((1 + slots, slots), np.complex128), np.empty(slots), np.empty(slots)
    for form in range(1 + slots):
        for i in range(slots):
            for j in range(slots):
                images[form, i] += forms[form, i, j] * t[j]
    total = inner(t, images[0]).real
    for k in range(slots):
        sensing_w, exponent = inner(t, images[1 + k]).real, 1 / tariff.elasticity[k]
        total_w = max(sensing_w + tariff.navigation_w[k], 1e-30)
        marginal = tariff.price[k] * (total_w / tariff.usual_w) ** exponent
        surcharge[k], slope[k] = marginal - tariff.price[k], marginal * exponent / total_w
        total += marginal * total_w / (1 + exponent) - tariff.price[k] * sensing_w
    return Bill(total, images, surcharge, slope)


@kernel
def _descend(forms: Complexes, tariff: Tariff, t: Complexes) -> Complexes:
    slots, wanted, damping = len(t), energy(t), 1e-6
    bill = _bill(forms, tariff, t)
    for _ in range(_MAX_STEPS):
        gradient, step = bill.images[0].copy(), np.empty(2 * slots, np.complex128)
        for k in range(slots):
            accumulate(gradient, bill.images[1 + k], complex(bill.surcharge[k]))
        level = inner(t, gradient).real / wanted  # the sphere's multiplier
        accumulate(gradient, t, complex(-level))
        for k in range(slots):
            step[k], step[slots + k] = -gradient[k], -gradient[k].conjugate()
        hessian = _hessian(forms, bill, t, damping * abs(level) - level, _ON_SPHERE * abs(level) / wanted)
        if not factorize(hessian, 2 * slots):
            damping *= 8
            continue
        substitute(hessian, step)
        if -inner(gradient, step[:slots]).real < 1e-13 * abs(level) * wanted:
            break
        trial = t.copy()
        accumulate(trial, step[:slots], 1 + 0j)
        rescale(trial, math.sqrt(wanted / energy(trial)))
        trial_bill = _bill(forms, tariff, trial)
        if trial_bill.total < bill.total:
            t, bill, damping = trial, trial_bill, damping / 4
        else:
            damping = max(8 * damping, 1e-4)
    return t


@kernel
def _hessian(forms: Complexes, bill: Bill, t: Complexes, diagonal: float, along_t: float) -> Complexes:
    """The bill's second derivative in (t, t̄), as `factorize` takes it."""
    slots = len(t)
    hessian = np.zeros((2 * slots, 2 * slots), np.complex128)
    for i in range(slots):
        for j in range(slots):
            mixed, pure = forms[0, i, j] + times(t[i] * t[j].conjugate(), along_t) + diagonal * (i == j), 0j
            for k in range(slots):
                bent = times(bill.images[1 + k, i], bill.slope[k])
                mixed += (
                    times(forms[1 + k, i, j], bill.surcharge[k]) + bent * bill.images[1 + k, j].conjugate()
                )
                pure += bent * bill.images[1 + k, j]
            hessian[j, i], hessian[slots + j, slots + i] = mixed, mixed.conjugate()
            hessian[j, slots + i] = pure.conjugate()
    return hessian
