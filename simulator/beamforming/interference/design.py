"""One frame of `interference_aware`.

It starts from Algorithm 1's beams, or with shared codes from the equal split, and returns those if it finds
nothing that scores better. Where a satellite cannot lift all its links over the tracking threshold, some are
dropped and the rest are solved again.
"""

import math
from collections.abc import Callable

import numpy as np

from simulator.beamforming.baselines.equal_split import equal_split, matched_beams
from simulator.beamforming.interference.admission import admitted, serving
from simulator.beamforming.interference.approximation import Codes, received
from simulator.beamforming.interference.descent import Descent, Goal, descend
from simulator.beamforming.interference.memory import recalled, remembered
from simulator.beamforming.interference.truncation import truncated
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.scoring import sainr_db, score_ues
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import instance_of
from simulator.core.status import Status
from simulator.core.types import Flags, Floats
from simulator.scenario.solver import Solver
from simulator.sensing.sainr import decibels

Design = Callable[[Problem, Solution | None], Solution | None]  # None where it cannot reach the floor

ITERATIONS = 100
ROUNDS = 5  # of dropping links
_SAFETY = 1.01  # on the links' needs, and once more in each round
_LOOSENESS = 10  # on `solver.tolerance`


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
    found, is_better = _improved(settings, problem, start, previous.prices if previous else None)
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


def _improved(
    settings: Solver, problem: Problem, start: Solution, memory: Floats | None
) -> tuple[Solution, bool]:
    """The new beams, and whether they beat `start` on its own links."""
    goal = Goal(
        Codes(bool(problem.codes_interfere), bool(problem.codes_shared)),
        serves_worst=settings.objective == "worst",
        least_sinr=float(problem.min_sinr * problem.tracking_margin),
        tolerance=_LOOSENESS * settings.tolerance,
        limit=settings.max_iterations or ITERATIONS,
    )
    at_start = received(instance_of(problem), goal.codes, start.w, start.v)
    gains = np.maximum(np.square(problem.b.view(float)).sum(axis=2), 1e-300)
    alone = goal.least_sinr / (gains * problem.power_w)  # a link's need with a matched beam, against noise
    links = admitted(problem, problem.served, np.where(alone > 1, 2, 0.0) if problem.codes_shared else alone)
    solution, is_better = start._replace(iterations=0, prices=None), False
    for attempt in range(ROUNDS):
        if not links.any():
            break
        served = serving(problem, links)
        v = start.v * (links.any(axis=1)[:, None] if problem.codes_shared else links)[..., None]
        found = descend(
            instance_of(served), goal, start.w, v, recalled(served, memory, at_start, goal.serves_worst)
        )
        memory = remembered(served, found.estimate, at_start)
        status = Status.CONVERGED if found.converged else Status.NOT_CONVERGED
        solution = Solution(found.w, found.v, status, solution.iterations + found.iterations, memory)
        is_better = found.is_better and served is problem
        if found.converged or (found.needs.sum(axis=1) <= 1).all():
            break
        links = _fewer_links(problem, links, found, alone, attempt)
        memory[1, :-1, :-1] = memory[0, :, -1] = np.nan  # an overload drove these up without bound
    return solution, is_better


def _fewer_links(problem: Problem, links: Flags, found: Descent, alone: Floats, attempt: int) -> Flags:
    """After the first attempt all links compete again, with needs scaled to those that it measured."""
    needs = found.needs * _SAFETY ** (1 + attempt) ** 2
    if attempt or problem.codes_shared:
        return admitted(problem, links, needs)
    guessed = alone * found.estimate.at.total
    scale = needs.sum(axis=1) / np.maximum((guessed * links).sum(axis=1), 1e-300)
    guessed *= np.where(links.any(axis=1), scale, scale.max())[:, None]
    return admitted(problem, problem.served, np.where(links, needs, guessed))
