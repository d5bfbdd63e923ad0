"""One frame of `interference_aware`.

It starts from Algorithm 1's beams, or with shared codes from the equal split, and returns those if it finds
nothing that scores better. Where a satellite cannot lift all its links over the tracking threshold, some are
dropped and the rest are solved again.
"""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from simulator.beamforming.baselines.matched import equal_split, matched_beams
from simulator.beamforming.evaluation import sainr_db, score_ues
from simulator.beamforming.interference.admission import admitted, first_links, links_again, serving
from simulator.beamforming.interference.attempt import Goal, attempt, power_needs, remembered
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import instance_of, link_error, objective_at
from simulator.beamforming.shared.reduction import reduced, transformed
from simulator.beamforming.weights import objective_weights
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.navigation.bounds import weigh_links
from simulator.radio.sinr import link_sinr
from simulator.scenario.solver import Solver
from simulator.sensing.sainr import decibels

DesignFunction = Callable[[Problem, Solution | None], Solution | None]  # None where it cannot reach the floor

ITERATIONS = 100  # in a frame, over all its choices of links
_NEGLIGIBLE = 1e-3  # share of a channel's gain that the reduction may leave out
_FEW_COORDINATES = 8  # with no more than these, the reduction would save nothing
_LOOSENESS = 50  # on `solver.tolerance`
_CLEAR_LEAD = 0.98  # of the start's error; the reduction costs the start far less than that

_SAFETY = 1.01  # on the links' needs, and more in each round


def interference_aware(
    settings: Solver, algorithm1: DesignFunction, problem: Problem, previous: Solution | None
) -> Solution | None:
    """Design one frame's beams; None if the floor is out of reach. `algorithm1` must take a floor of 0."""
    is_papers = not (problem.codes_interfere or problem.codes_shared or problem.min_sinr)
    if is_papers and settings.objective == "mean":
        return algorithm1(problem, previous)
    starting = _shared_start if problem.codes_shared else algorithm1
    short, basis = reduced(problem, _NEGLIGIBLE) if problem.h.shape[1] > _FEW_COORDINATES else (problem, None)
    if (start := starting(short, None)) is None:  # the reduction lowers the ceiling a little
        return None if basis is None else starting(problem, None)
    weighted, limit = with_gnss_weights(short, start), settings.max_iterations or ITERATIONS
    least_sinr = float(problem.min_sinr * problem.tracking_margin)

    def designed(objective: str, memory: Floats) -> Solution:
        goal = Goal(_LOOSENESS * settings.tolerance, limit, least_sinr, serves_worst=objective == "worst")
        found, has_lead = _improved(weighted, goal, start, memory)
        if has_lead or (basis is not None and _is_ahead(objective, short, found, start, _CLEAR_LEAD)):
            return transformed(found, basis)
        found = transformed(found, basis)
        rival = (basis is not None and starting(problem, None)) or transformed(start, basis)
        return found if _is_ahead(objective, problem, found, rival) else found._replace(w=rival.w, v=rival.v)

    memory = _memory(problem, previous, settings.objective)
    if settings.objective == "mean":
        return designed("mean", memory)
    return _for_the_worst_ue(problem, designed, memory)


def _for_the_worst_ue(
    problem: Problem, designed: Callable[[str, Floats], Solution], memory: Floats
) -> Solution:
    """The best beams for the worst UE, among which those for the mean error compete.

    The design for the mean keeps its own half of the memory, so it gives what a run with that objective
    gives. If it wins, the UEs' weights have gone stale, and the design for the worst UE starts again from it.
    """
    of_mean, of_worst = np.split(memory, 2)
    mean, worst = designed("mean", of_mean), designed("worst", of_worst)
    iterations = mean.iterations + worst.iterations
    of_mean = _memory(problem, mean, "mean")
    if not _is_ahead("worst", problem, worst, mean):
        worst = designed("worst", of_mean)
        iterations += worst.iterations
        if not _is_ahead("worst", problem, worst, mean):
            worst = worst._replace(w=mean.w, v=mean.v)
    return worst._replace(iterations=iterations, memory=np.vstack([of_mean, _memory(problem, worst, "mean")]))


def _memory(problem: Problem, previous: Solution | None, objective: str) -> Floats:
    """The memory of `previous`, if it fits this problem and objective. Otherwise all of it is unknown."""
    slots, ues = problem.served.shape
    memory, shape = previous and previous.memory, (4 if objective == "worst" else 2, slots + 1, ues + 1)
    return np.full(shape, np.nan) if memory is None or memory.shape != shape else memory.astype(float, "C")


def _shared_start(problem: Problem, _: Solution | None) -> Solution | None:
    """A start for shared codes: the equal split, or else the ceiling's beams and what they can spare."""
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


def _improved(problem: Problem, goal: Goal, start: Solution, memory: Floats) -> tuple[Solution, bool]:
    """Better beams than `start`, and whether it is plain without a score that their lead is clear."""
    beams = start.w[None], start.v[None]
    sinr = link_sinr(problem.b[None], *beams, problem.coherent, problem.codes_interfere)[0]
    starts_tracked, iterations = sinr[problem.served].min() >= goal.least_sinr, 0
    if not (links := problem.served if starts_tracked else first_links(problem, goal.least_sinr)).any():
        return start._replace(iterations=0, memory=None), False
    for tries in count():
        sent = links.sum(axis=1, keepdims=True) > 0 if problem.codes_shared else links
        instance, rest = instance_of(serving(problem, links)), goal._replace(limit=goal.limit - iterations)
        best, warm, is_settled, taken = attempt(instance, rest, start.w, start.v * sent[..., None], memory)
        iterations, is_tracked = iterations + taken, best.beams.sinr[links].min() >= goal.least_sinr
        if is_tracked or iterations == goal.limit:
            break
        needs = power_needs(best.weights, best.beams.sinr, goal.least_sinr)[0] * _SAFETY ** (1 + tries) ** 2
        if tries or problem.codes_shared:
            links = admitted(problem, links, needs)
        else:
            links = links_again(problem, links, needs, warm.at.total)
        if not links.any():
            break
        memory = np.full(memory.shape, np.nan)  # an overload drove the weights up without bound
    status = Status.CONVERGED if is_settled or not links.any() else Status.NOT_CONVERGED
    found = Solution(best.beams.w, best.beams.v, status, iterations, remembered(warm))
    if tries or goal.serves_worst or not (starts_tracked and is_tracked and _is_scored_by_weights(problem)):
        return found, False
    return found, link_error(best.omega, best.beams.sinr) <= _CLEAR_LEAD * objective_at(instance, sinr)


def _is_scored_by_weights(problem: Problem) -> bool:
    """Whether the score is the weighted error: not with GNSS, nor where a served UE has no single fix.

    The Jacobian by position is 0 for such a UE, as its links' geometry lacks the rank for one.
    """
    has_fix = problem.jacobian[..., :3].any(axis=(0, 2))
    has_gnss = problem.fix_model and problem.fix_model.gnss
    return not has_gnss and np.array_equal(has_fix, problem.served.any(axis=0))


def _is_ahead(objective: str, problem: Problem, found: Solution, start: Solution, share: float = 1.0) -> bool:
    """Whether `found` gives more fixes than `start`, or as many and at most this share of its error."""
    ours, (lost, error) = (score_ues(problem, *each[:2]).rank(objective) for each in (found, start))
    return ours <= (lost, share * error)


def with_gnss_weights(problem: Problem, start: Solution) -> Problem:
    """The problem with the weights of a joint fix at the SINRs of `start`, in place of its guessed ones."""
    if not ((model := problem.fix_model) and model.gnss):
        return problem
    model = model._replace(min_sinr=0.0, drift_estimated=problem.drift_estimated)
    sinr = np.maximum(score_ues(problem, start.w, start.v).sinr, problem.min_sinr) * problem.served
    _, ranges, rate_m2ps2 = weigh_links(model, sinr[None])
    found = objective_weights(problem.served[None], model.geometry(ranges), model, rate_m2ps2)
    return problem._replace(range_weight=found.range_weight[0], rate_weight=found.rate_weight[0])
