"""What the compiled solvers read of a `Problem`, which may also hold fields that numba cannot type."""

from typing import NamedTuple

from simulator.beamforming.problem import Problem
from simulator.core.types import Complexes, Flags, Floats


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
    r: Complexes
    e: Complexes
    r_e: Complexes
    coherence: Floats
    power_w: float
    floor: float
    coherent: bool
    receiver: int
    power_combining: bool
    leak_factor: float
    weights: Weights  # last, where `dual.form` takes it off


def weights_of(problem: Problem) -> Weights:
    return Weights(
        problem.served,
        problem.range_weight,
        problem.rate_weight,
        problem.toward,
        bool(problem.drift_estimated),
    )


def instance_of(problem: Problem) -> Instance:
    """Scalars get one type each, since every other would compile the kernels again."""
    return Instance(
        problem.b,
        problem.h,
        problem.r,
        problem.e,
        problem.r_e,
        problem.coherence,
        float(problem.power_w),
        float(problem.floor),
        bool(problem.coherent),
        int(problem.receiver),
        bool(problem.power_combining),
        float(problem.leak_factor),
        weights_of(problem),
    )
