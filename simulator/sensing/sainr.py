"""The SAINR that a frame's final beamformers give."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, power
from simulator.sensing.echoes import Echoes

MVDR, UNIFORM, UNSTEERED = range(3)
RECEIVERS = {"mvdr": MVDR, "uniform": UNIFORM, "unsteered": UNSTEERED}


class Processing(NamedTuple):
    """How the central satellite treats the echoes."""

    receiver: int
    power_combining: bool
    leak_factor: float


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


@kernel
def fixed_receiver(r: Complexes, receiver: int) -> Complexes:
    """Weights z of equal size with zᴴr = 1: steered along r, or all with one phase."""
    z = r.copy()
    if receiver == UNSTEERED:
        total = complex(r.sum())
        z[:] = total * (1 / max(power(total), 1e-200))
    return z


def sainrs_db(
    echoes: Echoes,
    coherence: Floats,
    w: Complexes,
    v: Complexes,
    processing: Processing,
    clutter: Floats | None = None,
    clutter_leak: Floats | None = None,
) -> Floats:
    """The SAINR in each frame; NaN in one with no sensing beam. Clutter is as in `Problem`, [frame, slot]."""
    factors = np.zeros((2, *w.shape[:2]))
    factors[0] = 0.0 if clutter is None else clutter
    factors[1] = processing.leak_factor + (0.0 if clutter_leak is None else clutter_leak)
    return _sainrs_db(echoes, coherence, w, v, processing, factors[0], factors[1])


@kernel
def _sainrs_db(
    echoes: Echoes,
    coherence: Floats,
    w: Complexes,
    v: Complexes,
    processing: Processing,
    clutter: Floats,
    leak_factor: Floats,
) -> Floats:
    values_db = np.empty(len(w))
    for f in range(len(w)):
        values_db[f], sensing_w = math.nan, 0.0
        for k in range(w.shape[1]):
            sensing_w += energy(w[f, k])
        if sensing_w > 0:
            own = Echoes(echoes.h[f], echoes.r[f], echoes.e[f], echoes.r_e[f])
            ratio = _sainr(own, coherence, w[f], v[f], processing, clutter[f], leak_factor[f])
            values_db[f] = 10 * math.log10(ratio) if ratio > 0 else -math.inf
    return values_db


@kernel
def _sainr(
    echoes: Echoes,
    coherence: Floats,
    w: Complexes,
    v: Complexes,
    processing: Processing,
    clutter: Floats,
    leak_factor: Floats,
) -> float:
    """In one frame, Γ = |t|² / (leak + zᴴCz), where C = I + Σ |eᴴw|² r_e r_eᴴ holds the noise and the
    ambiguities.

    The navigation beams' echoes, the clutter, and what asynchrony scatters of the sensing echoes arrive along
    r itself, so that no receiver can reject them: they are the leak. Under power combining, Σ |tₖ|² takes the
    place of |t|².
    """
    slots, areas, _ = echoes.e.shape
    t, powers, leak, ambiguity_power = 0j, 0.0, 0.0, np.empty((slots, areas))
    for k in range(slots):
        echo = inner(echoes.h[k], w[k])
        t, powers = t + coherence[k] * echo, powers + power(echo)
        leak += (1 - coherence[k] ** 2 + clutter[k]) * power(echo)
        for m in range(v.shape[1]):
            leak += leak_factor[k] * power(inner(echoes.h[k], v[k, m]))
        for l in range(areas):
            ambiguity_power[k, l] = power(inner(echoes.e[k, l], w[k]))
    wanted = powers if processing.power_combining else power(t)
    if processing.receiver == MVDR:
        return wanted / (leak + 1 / _whitened_energy(echoes.r, echoes.r_e, ambiguity_power))
    z = fixed_receiver(echoes.r, processing.receiver)
    return wanted / (leak + inner(z, _covariance_times(z, echoes.r_e, ambiguity_power)).real)


@kernel
def _covariance_times(x: Complexes, r_e: Complexes, ambiguity_power: Floats) -> Complexes:
    """Cx"""
    result = x.copy()
    for k in range(ambiguity_power.shape[0]):
        for l in range(ambiguity_power.shape[1]):
            accumulate(result, r_e[k, l], ambiguity_power[k, l] * inner(r_e[k, l], x))
    return result


@kernel
def _whitened_energy(r: Complexes, r_e: Complexes, ambiguity_power: Floats) -> float:
    """rᴴC⁻¹r by conjugate gradients. As C ⪰ I, the squared residual bounds what is missing."""
    residual, direction = r.copy(), r.copy()
    total, remaining = 0.0, energy(r)
    for _ in range(10 * len(r)):
        image = _covariance_times(direction, r_e, ambiguity_power)
        step = remaining / inner(direction, image).real
        total += step * remaining
        accumulate(residual, image, -step + 0j)
        previous, remaining = remaining, energy(residual)
        if remaining < 1e-9 * total:
            break
        for n in range(len(r)):
            direction[n] = residual[n] + remaining / previous * direction[n]
    return total
