"""One frame of `interference_aware`.

It starts from Algorithm 1's beams, or with shared codes from the equal split, and returns those if it finds
nothing that scores better. Where a satellite cannot lift all its links over the tracking threshold, some are
dropped and the rest are solved again.
"""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from simulator.beamforming.baselines.equal_split import equal_split, matched_beams
from simulator.beamforming.interference.admission import fewer_links, first_links
from simulator.beamforming.interference.approximation import Codes
from simulator.beamforming.interference.attempt import attempt, sinr_and_error
from simulator.beamforming.interference.descent import Goal
from simulator.beamforming.interference.fix_weights import serving, with_gnss_weights
from simulator.beamforming.interference.memory import memory_of
from simulator.beamforming.interference.truncation import truncated
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.scoring import sainr_db, score_ues
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import instance_of
from simulator.core.status import Status
from simulator.core.types import Complexes, Flags, Floats
from simulator.scenario.solver import Solver
from simulator.sensing.sainr import decibels

Design = Callable[[Problem, Solution | None], Solution | None]  # None where it cannot reach the floor

ITERATIONS = 100  # in a frame, over all its choices of links
_LOOSENESS = 50  # on `solver.tolerance`


def interference_aware(
    settings: Solver, algorithm1: Design, problem: Problem, previous: Solution | None
) -> Solution | None:
    """`algorithm1` must also take a floor of 0."""
    is_papers = not (problem.codes_interfere or problem.codes_shared or problem.min_sinr)
    if is_papers and settings.objective == "mean":
        return algorithm1(problem, previous)
    problem, basis = truncated(problem)
    start = _shared_start(problem) if problem.codes_shared else algorithm1(problem, None)
    if start is None:
        return None
    problem = with_gnss_weights(problem, start)
    found, is_better = _improved(settings, problem, start, memory_of(problem, previous))
    if not (is_better and settings.objective == "mean" and _is_scored_by_weights(problem)):
        ours, theirs = (score_ues(problem, *each[:2]).rank(settings.objective) for each in (found, start))
        found = found if ours <= theirs else found._replace(w=start.w, v=start.v)
    return found if basis is None else found._replace(w=(found.w[:, None] @ basis)[:, 0], v=found.v @ basis)


def _is_scored_by_weights(problem: Problem) -> bool:
    """Not with GNSS, nor with a filter's UEs that have no single fix."""
    links = problem.served.sum(axis=0)
    return not (problem.fix_model and problem.fix_model.gnss) and bool(((links == 0) | (links >= 4)).all())


def _shared_start(problem: Problem) -> Solution | None:
    """Where matched beams miss the floor, the beams of the ceiling, and what power those can spare."""
    if solution := equal_split(problem):
        return solution
    if (w := feasible_sensing(instance_of(problem))) is None:
        return None
    v = matched_beams(problem) * math.sqrt(problem.power_w)
    for share in 0.25 ** np.arange(1, 30):
        solution = Solution(w * math.sqrt(1 - share), v * math.sqrt(share))
        if sainr_db(problem, solution.w, solution.v) >= decibels(problem.floor):
            return solution
    return None


def _improved(settings: Solver, problem: Problem, start: Solution, memory: Floats) -> tuple[Solution, bool]:
    """The new beams; and whether they and `start` track every link, and theirs is the lower mean error."""
    codes = Codes(bool(problem.codes_interfere), bool(problem.codes_shared))
    tolerance, limit = _LOOSENESS * settings.tolerance, settings.max_iterations or ITERATIONS
    least_sinr = float(problem.min_sinr * problem.tracking_margin)
    goal, instance = (
        Goal(codes, tolerance, limit, least_sinr, settings.objective == "worst"),
        instance_of(problem),
    )
    lowest_sinr, first_error = sinr_and_error(instance, codes, start.w, start.v)
    is_tracked = lowest_sinr >= least_sinr
    links, iterations = problem.served if is_tracked else first_links(problem, least_sinr), 0
    if not links.any():
        return start._replace(iterations=0, prices=None), False
    for tries in count():
        if links is not problem.served:
            instance = instance_of(serving(problem, links))
        found = attempt(instance, goal, start.w, _sent(problem, links, start.v), memory)
        iterations += found.iterations
        if found.lowest_sinr >= least_sinr or iterations >= limit:
            break
        if not (links := fewer_links(problem, links, found, least_sinr, tries)).any():
            break
        goal = goal._replace(limit=limit - iterations)
        memory = memory_of(problem, None)  # an overload drove the weights up without bound
    status = Status.CONVERGED if found.converged or not links.any() else Status.NOT_CONVERGED
    is_better = is_tracked and not tries and found.lowest_sinr >= least_sinr and found.error <= first_error
    return Solution(found.w, found.v, status, iterations, found.memory), is_better


def _sent(problem: Problem, links: Flags, v: Complexes) -> Complexes:
    """Without the beams that serve none of these links."""
    return v * (links.any(axis=1, keepdims=True) if problem.codes_shared else links)[..., None]
