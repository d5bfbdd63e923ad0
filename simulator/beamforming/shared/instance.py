"""What the compiled solvers read of a `Problem`, which may also hold fields that numba cannot type."""

from typing import Any, NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Flags, Floats

Packed = tuple[Any, Any]  # an `Instance`


class Weights(NamedTuple):
    """What turns the links' gains into the objective."""

    served: Flags
    range_weight: Floats
    rate_weight: Floats
    toward: Floats
    drift_estimated: bool


class Instance(NamedTuple):
    """The fields are `Problem`'s. r and r_e need not have the length of b, h and e."""

    b: Complexes
    h: Complexes
    e: Complexes  # these three first, where `dual.form` replaces them
    r: Complexes
    r_e: Complexes
    coherence: Floats
    power_w: float
    floor: float
    coherent: bool
    receiver: int
    power_combining: bool
    leak_factor: Floats  # [slot]: with `clutter_leak`
    clutter: Floats  # [slot]: with 1 − ρ², which also arrives along r
    weights: Weights  # last, where `packed` takes it off


def weights_of(problem: Problem) -> Weights:
    return Weights(
        problem.served,
        problem.range_weight,
        problem.rate_weight,
        problem.toward,
        bool(problem.drift_estimated),
    )


def leak_factors(problem: Problem) -> Floats:
    """[slot]: the disturbance for each unit of Σ_m |h_kᴴv_km|²."""
    factors = np.empty(len(problem.h))
    factors[:] = problem.leak_factor
    return factors if problem.clutter_leak is None else factors + problem.clutter_leak


def clutter_factors(problem: Problem) -> Floats:
    """[slot]: the disturbance for each unit of |h_kᴴw_k|²."""
    scattered = 1.0 - problem.coherence * problem.coherence
    return scattered if problem.clutter is None else scattered + problem.clutter


def instance_of(problem: Problem) -> Instance:
    """Scalars get one type each, since every other would compile the kernels again."""
    return Instance(
        problem.b,
        problem.h,
        problem.e,
        problem.r,
        problem.r_e,
        problem.coherence,
        float(problem.power_w),
        float(problem.floor),
        bool(problem.coherent),
        int(problem.receiver),
        bool(problem.power_combining),
        leak_factors(problem),
        clutter_factors(problem),
        weights_of(problem),
    )


def packed(problem: Instance) -> Packed:
    """As plain tuples, for a call from Python: numba is slow to type a NamedTuple."""
    return problem[:-1], problem.weights[:]


@kernel
def unpacked(plain: Packed) -> Instance:
    last = (Weights(*plain[1]),)
    return Instance(*(plain[0] + last))
