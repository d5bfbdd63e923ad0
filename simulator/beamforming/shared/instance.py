"""The problem as the compiled solvers read it, and its objective. Numba cannot type a whole `Problem`."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Flags, Floats
from simulator.core.vectors import ZERO, add_outer, applied, cell, dot, inverted, minus, moved, scaled


class Instance(NamedTuple):
    """A `Problem` for the kernels, whose fields have the same meaning here.

    The navigation beams meet `b` and `h`, the sensing beams `channels`, and the receiver `steering`. Each of
    the three may have its own number of antennas.
    """

    b: Complexes
    h: Complexes
    channels: Complexes  # [slot, area + ue, antenna]: h, each e and each b
    areas: int  # the sensing area and the ambiguity areas
    steering: Complexes  # [1, vector, antenna]: r, and then every r_e
    coherence: Floats
    leak_factor: Floats  # [slot]: with `clutter_leak`
    clutter: Floats  # [slot]: with 1 − ρ², which also arrives along r
    served: Flags
    range_weight: Floats
    rate_weight: Floats
    toward: Floats
    power_w: float
    floor: float
    receiver: int
    coherent: bool
    power_combining: bool
    drift_estimated: bool
    codes_interfere: bool
    codes_shared: bool
    v_along_b: bool = False  # each navigation beam must lie along its b, as zero-forcing asks


def instance_of(problem: Problem) -> Instance:
    """A problem for the kernels. Each scalar gets one type, since another would compile them again."""
    none = np.zeros(len(problem.h))
    return Instance(
        problem.b,
        problem.h,
        np.concatenate([problem.h[:, None], problem.e, problem.b], axis=1),
        1 + problem.e.shape[1],
        np.concatenate([problem.r[None], problem.r_e.reshape(-1, len(problem.r))])[None],
        problem.coherence,
        problem.leak_factor + (none if problem.clutter_leak is None else problem.clutter_leak),
        1 - problem.coherence**2 + (none if problem.clutter is None else problem.clutter),
        problem.served,
        problem.range_weight,
        problem.rate_weight,
        problem.toward,
        float(problem.power_w),
        float(problem.floor),
        int(problem.receiver),
        bool(problem.coherent),
        bool(problem.power_combining),
        bool(problem.drift_estimated),
        bool(problem.codes_interfere),
        bool(problem.codes_shared),
    )


@kernel
def majorizing_weights(problem: Instance, x: Floats) -> Floats:
    """The weights ω with velocity folded in, so that Σ ω/x majorizes the objective and is tight at x.

    tr F⁻¹ = Σ_k ‖g_k‖²/x_k for g_k = x_k F⁻¹u_k, and any other x makes the right side the larger. An
    estimated drift takes the x-weighted mean out of u.
    """
    omega, toward = problem.range_weight.copy(), problem.toward
    for m in range(x.shape[1]):
        if problem.rate_weight[m] > 0:
            mean, total, fisher = (0.0, 0.0, 0.0), 0.0, ZERO
            if problem.drift_estimated:
                for k in range(x.shape[0]):
                    mean, total = moved(mean, cell(toward, k, m), x[k, m]), total + x[k, m]
                mean = scaled(mean, 1 / total)
            for k in range(x.shape[0]):
                fisher = add_outer(fisher, minus(cell(toward, k, m), mean), x[k, m])
            inverse = inverted(fisher)
            for k in range(x.shape[0]):
                g = applied(inverse, minus(cell(toward, k, m), mean))
                omega[k, m] += problem.rate_weight[m] * x[k, m] ** 2 * dot(g, g)
    return omega


@kernel
def link_error(weights: Floats, sinr: Floats) -> float:
    """The weighted error Σ W/SINR, for weights and SINRs [slot, ue]."""
    error = 0.0
    for k in range(len(sinr)):
        for m in range(sinr.shape[1]):
            error += weights[k, m] / sinr[k, m] if weights[k, m] != 0 else 0.0
    return math.inf if math.isnan(error) else error


def objective_at(problem: Instance, sinr: Floats) -> float:
    """The objective at the links' SINRs [slot, ue]. It is infinite if a served link has none."""
    sinr = np.ascontiguousarray(np.maximum(sinr, 0) * problem.served)
    return link_error(majorizing_weights(problem, sinr) * problem.served, sinr)
