"""The baselines with matched beams: the equal split, which every claim must beat, and navigation alone."""

import math

import numpy as np

from simulator.beamforming.dual.optimality import (
    multipliers_without_sensing,
    navigation_beams,
    navigation_powers,
    split_links,
    starting_gains,
)
from simulator.beamforming.evaluation import radar_terms, sainr_db
from simulator.beamforming.problem import Problem, Solution, unit
from simulator.beamforming.shared.instance import Instance, instance_of, majorizing_weights
from simulator.core.compiled import kernel
from simulator.core.status import Status
from simulator.core.types import Complexes

_MOST_SHARE = 1 - 1e-4  # of the power, for sensing
_MOST_STEPS = 100
_ALIGNMENTS = 10
_MOST_MAJORIZATIONS = 5000


def equal_split(problem: Problem, previous: Solution | None = None) -> Solution | None:
    """Matched beams with no optimisation; None if they cannot reach the floor.

    Every satellite gives sensing the same share of its power, the least that meets the floor. Its navigation
    beams share the rest equally.
    """
    return least_sensing(problem, unit(problem.h), matched_beams(problem))


def matched_sainr_db(problem: Problem) -> float:
    """The SAINR of matched sensing beams at full power, with no navigation."""
    return sainr_db(problem, unit(problem.h) * math.sqrt(problem.power_w), problem.b[:, :0])


def matched_beams(problem: Problem) -> Complexes:
    """Matched navigation beams v, with 1 W on each satellite that serves a UE.

    A shared beam is the sum of the UEs' matched beams, each phased so that it adds to the others at its UE.
    """
    beams = unit(problem.b) * problem.served[..., None]
    if not problem.codes_shared:
        return beams / np.sqrt(np.maximum(problem.served.sum(axis=1), 1))[:, None, None]
    shared = beams[np.arange(len(beams)), problem.served.argmax(axis=1)][:, None]
    for _ in range(_ALIGNMENTS):
        shared = np.exp(1j * np.angle(shared @ beams.conj().swapaxes(1, 2))) @ beams
    return unit(shared)


def least_sensing(problem: Problem, w: Complexes, v: Complexes) -> Solution | None:
    """Beams w and v of 1 W a satellite, scaled to the floor and the power limit; None if out of reach.

    With the receiver held, the sensing share that meets the floor has a closed form. MVDR then does better,
    so the share falls to its least value. Where echoes add as powers, a satellite that raises more clutter
    than the floor allows its own echo could only do harm, and sends no sensing beam.
    """
    if problem.power_combining and problem.clutter is not None:
        w = w * (problem.floor * problem.clutter < 1)[:, None]
    share = _MOST_SHARE if problem.floor else 0.0
    for _ in range(_MOST_STEPS):
        beams = Solution(w * math.sqrt(share * problem.power_w), v * math.sqrt((1 - share) * problem.power_w))
        if not share:
            break
        wanted, clutter, leak, noise = radar_terms(problem, beams.w, beams.v)
        if share == _MOST_SHARE and not wanted >= problem.floor * (clutter + leak + noise):
            return None
        if wanted < (1 + 1e-9) * problem.floor * (clutter + leak + noise):
            break
        full_leak, full_surplus = leak / (1 - share), (wanted / problem.floor - clutter) / share
        share = (1 + 1e-11) * (full_leak + noise) / (full_surplus + full_leak)
    return beams


def navigation_only(problem: Problem, previous: Solution | None, tolerance: float) -> Solution:
    """The beams of least error against noise, with no sensing."""
    start = previous.v if previous else np.zeros(problem.b.shape, complex)
    v, steps = _best_matched(instance_of(problem), start, tolerance / 10)
    status = Status.CONVERGED if steps < _MOST_MAJORIZATIONS else Status.NOT_CONVERGED
    return Solution(np.zeros_like(problem.h), v, status, steps)


@kernel
def _best_matched(problem: Instance, v: Complexes, tolerance: float) -> tuple[Complexes, int]:
    """The matched beams of least error, and the iterations that the velocity term took from the beams v."""
    links, x, previous, steps = split_links(problem), starting_gains(problem, v), math.inf, 0
    while True:
        omega, steps = majorizing_weights(problem, x), steps + 1
        on_power = multipliers_without_sensing(links, omega, problem.power_w)
        x, value = navigation_powers(links, on_power, 0.0, omega).x, on_power.sum()  # the error, over P
        if not previous - value > tolerance * value or steps == _MOST_MAJORIZATIONS:
            return navigation_beams(problem, links, on_power, 0.0, x), steps
        previous = value
