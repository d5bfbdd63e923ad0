"""The best powers for beams of fixed directions.

Along its sensing beam each satellite is an array of one antenna, so the dual form applies.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.fixed_point import Options
from simulator.beamforming.dual.form import FAILED, Directions, attempt, cold_start
from simulator.beamforming.dual.safeguards import ACCELERATED_ITERATIONS, DAMPED_ITERATIONS
from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.constraints import made_feasible
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import weighted_error
from simulator.core.status import Status
from simulator.core.types import Complexes


class Split(NamedTuple):
    value: float  # of the objective
    solution: Solution


def along(problem: Instance, w: Complexes) -> Instance:
    """The problem with each array narrowed to the unit beam w [slot, antenna]."""
    column = w.conj()[..., None]
    return problem._replace(b=problem.b @ column, h=(problem.h[:, None] @ column)[:, 0], e=problem.e @ column)


def best_split(
    problem: Instance,
    directions: Directions,
    strongest: Complexes,
    previous: Solution | None,
    tolerance: float,
    cutoff: float,
) -> Split | None:
    """With the amplitudes `strongest` [slot, 1], the sensing beams alone reach the floor.

    The slow, damped attempt is spared where the others leave the objective above `cutoff`.
    """
    accelerated = Options(
        holds_receiver=True, tolerance=tolerance, limit=ACCELERATED_ITERATIONS, damped=False
    )
    cold = cold_start(problem, strongest * directions.w)
    attempts = [(cold, accelerated), (cold, Options(True, tolerance, DAMPED_ITERATIONS, damped=True))]
    iterations, best = 0, None
    for start, options in [(previous, accelerated), *attempts] if previous else attempts:
        if options.damped and (best.value if best else math.inf) > cutoff:
            break
        found = attempt(problem, start, options, directions)
        iterations += found.iterations
        value = math.inf if found.status == FAILED else weighted_error(problem, found.w, found.v)
        if value < math.inf and found.status == Status.CONVERGED:
            return Split(value, Solution(found.w, found.v, Status.CONVERGED, iterations, found.prices))
        if value < (best.value if best else math.inf):
            best = Split(value, Solution(found.w, found.v, Status.NOT_CONVERGED))
    best = best or _even_split(problem, cold.w, directions.v)
    return best and best._replace(solution=best.solution._replace(iterations=iterations))


def _even_split(problem: Instance, w: Complexes, v: Complexes) -> Split | None:
    served = problem.weights.served
    each_w = 0.5 * problem.power_w * served / np.maximum(served.sum(axis=1, keepdims=True), 1)
    beams = made_feasible(problem, w * math.sqrt(0.5), v * np.sqrt(each_w)[..., None])
    return beams and Split(weighted_error(problem, *beams), Solution(*beams, Status.NOT_CONVERGED))
