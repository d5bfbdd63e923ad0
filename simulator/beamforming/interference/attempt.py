"""The two ways into the compiled code."""

from typing import Any, NamedTuple

import numpy as np

from simulator.beamforming.interference.approximation import (
    Codes,
    Emphasis,
    link_weights,
    lowest_sinr,
    weighted_error,
)
from simulator.beamforming.interference.descent import Goal
from simulator.beamforming.interference.line_search import iterate_of
from simulator.beamforming.interference.memory import recalled, remembered
from simulator.beamforming.interference.reweighting import reweighted_descent
from simulator.beamforming.interference.threshold import power_needs
from simulator.beamforming.shared.instance import Instance, Packed, packed, unpacked
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats


class Attempt(NamedTuple):
    """The beams for one choice of links."""

    w: Complexes
    v: Complexes
    converged: bool
    iterations: int
    memory: Floats
    lowest_sinr: float
    error: float  # the mean
    needs: Floats  # [slot, ue]: see `power_needs`
    total: Floats  # [ue]: T


def attempt(problem: Instance, goal: Goal, w: Complexes, v: Complexes, memory: Floats) -> Attempt:
    """From the beams w and v, which must meet the constraints and give every served link some power."""
    return Attempt(*_attempt(packed(problem), goal.codes[:], goal[1:], w, v, memory))


def sinr_and_error(problem: Instance, codes: Codes, w: Complexes, v: Complexes) -> tuple[float, float]:
    """The lowest SINR of a served link under these beams, and their mean error."""
    return _sinr_and_error(packed(problem), codes[:], w, v)


@kernel
def _attempt(
    plain: Packed, codes: Any, aims: Any, w: Complexes, v: Complexes, memory: Floats
) -> tuple[Complexes, Complexes, bool, int, Floats, float, float, Floats, Floats]:
    problem, goal = unpacked(plain), Goal(Codes(*codes), *aims)
    start = iterate_of(problem, goal.codes, problem.weights.range_weight, w, v)
    found = reweighted_descent(problem, goal, start, recalled(memory, goal, start.at))
    beams = found.beams
    return (
        beams.w,
        beams.v,
        found.converged,
        found.iterations,
        remembered(problem.weights.served, goal, found.estimate, start.at),
        lowest_sinr(problem, beams.sinr),
        weighted_error(found.omega, beams.sinr),
        power_needs(found.weights, beams.sinr, goal.least_sinr),
        found.estimate.at.total,
    )


@kernel
def _sinr_and_error(plain: Packed, codes: Any, w: Complexes, v: Complexes) -> tuple[float, float]:
    problem = unpacked(plain)
    sinr = iterate_of(problem, Codes(*codes), problem.weights.range_weight, w, v).sinr
    omega = link_weights(problem, Emphasis(np.ones(sinr.shape[1]), np.zeros(sinr.shape)), sinr)[0]
    return lowest_sinr(problem, sinr), weighted_error(omega, sinr)
