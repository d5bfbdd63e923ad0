"""The `dual` form with its safeguards, from the quickest to the surest."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from simulator.beamforming.baselines.matched import matched_sainr_db
from simulator.beamforming.dual.fixed_point import FAILED, IterationOptions, attempt, cold_start
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.beamforming.shared.reception import objective, sensing_beams
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Complexes
from simulator.scenario.solver import Solver
from simulator.sensing.sainr import decibels

ACCELERATED_ITERATIONS = 100
DAMPED_ITERATIONS = 1000
ROUGH_TOLERANCE = 1e-3
WEAK_INTERFERENCE = 2.0  # against the noise
CLEAR_OF_CEILING = 0.999  # of the power limit: sensing that takes less needs no look at the ceiling

# A form gets the problem, a w that reaches the floor on its own, and the warm start.
Form = Callable[[Problem, Complexes, Solution | None], Solution]


def cold_attempts(problem: Instance, sensing: Complexes, options: IterationOptions) -> Iterator[Solution]:
    """An accelerated attempt from the beams `sensing`, which reach the floor alone, and then a damped one."""
    cold = cold_start(problem, sensing)
    yield attempt(problem, cold, options)
    yield attempt(problem, cold, options._replace(limit=DAMPED_ITERATIONS, damped=True))


def first_converged(problem: Instance, attempts: Iterable[Solution], takes_any: bool = False) -> Solution:
    """The first attempt that converges, or else that of least error, with the iterations of all up to it.

    With `takes_any`, the first feasible one will do. The status is FAILED if none is feasible.
    """
    tried, iterations = [], 0
    for found in attempts:
        iterations += found.iterations
        if found.status == Status.CONVERGED or (takes_any and found.status != FAILED):
            return found._replace(iterations=iterations)
        tried.append(found)
    return min(tried, key=lambda each: error_of(problem, each))._replace(iterations=iterations)


def error_of(problem: Instance, solution: Solution) -> float:
    """The objective that an attempt reached, which is infinite if it failed."""
    return math.inf if solution.status == FAILED else objective(problem, solution.w, solution.v)


class DualForm:
    """Algorithm 1 in its `dual` form. It gives None where the floor is above the ceiling.

    The form that `last_resort` builds serves if no attempt gives feasible beams.
    """

    def __init__(self, settings: Solver, last_resort: Callable[[], Form]) -> None:
        limit = settings.max_iterations or ACCELERATED_ITERATIONS
        self._options = self._holding_receiver = IterationOptions(True, settings.tolerance, limit)
        if settings.hold == "covariance":
            # Its fixed point is no minimum, so the multipliers' error counts in first order.
            self._options = IterationOptions(False, max(settings.tolerance * 1e-4, 1e-13), limit)
        self._is_cut_short = settings.max_iterations is not None
        self._last_resort, self._has_warned = last_resort, False

    def __call__(self, problem: Problem, previous: Solution | None) -> Solution | None:
        instance = instance_of(problem)
        warm = previous and attempt(instance, previous, self._options)
        if warm and warm.status == Status.CONVERGED and _is_beyond_doubt(instance, warm.w):
            return warm
        if (sensing := feasible_sensing(instance)) is None:
            return None
        if warm and warm.status == Status.CONVERGED and instance.power_combining and not self._is_cut_short:
            return self._better_of_two_starts(instance, sensing, warm)
        if self._options.holds_receiver:
            cold = cold_attempts(instance, sensing, self._options)
        else:
            has_limit = matched_sainr_db(problem) >= decibels(problem.floor)
            cold = self._holding_covariance(instance, sensing, previous, has_limit)
        best = first_converged(instance, chain([warm] if warm else [], cold), self._is_cut_short)
        if best.status != FAILED:
            return best
        log.debug("dual found no feasible beams; trying socp")
        last = self._last_resort()(problem, sensing, None)
        return last._replace(iterations=best.iterations + last.iterations)

    def _better_of_two_starts(self, problem: Instance, sensing: Complexes, warm: Solution) -> Solution:
        """The better of the warm solution and a rough one from cold, which is refined if it wins.

        Power combining has many local minima, and a pass can leave the warm one far from the best.
        """
        rough = self._options._replace(tolerance=ROUGH_TOLERANCE)
        cold = attempt(problem, cold_start(problem, sensing), rough)
        iterations = warm.iterations + cold.iterations
        if error_of(problem, cold) < error_of(problem, warm):
            cold = attempt(problem, cold, self._options)
            iterations += cold.iterations
            warm = cold if cold.status == Status.CONVERGED else warm
        return warm._replace(iterations=iterations)

    def _holding_covariance(
        self, problem: Instance, sensing: Complexes, previous: Solution | None, has_limit: bool
    ) -> Iterator[Solution]:
        """The cold attempts under that hold, which `has_limit` only if matched beams reach the floor.

        Attempts that hold the receiver follow. Where a limit exists, they only stand in for it.
        """
        if has_limit:  # the damped attempt seldom helps just after it has failed
            count = 2 if previous is None or previous.status == Status.CONVERGED else 1
        else:
            count = 1 if previous is None else 0
        yield from islice(cold_attempts(problem, sensing, self._options), count)
        if not (has_limit or self._has_warned):
            self._has_warned = True
            log.warning(
                "in some frames only beams that avoid the ambiguity areas reach the SAINR floor, and "
                'solver.hold = "covariance" never forms those; such frames are solved with the receiver held'
            )
        attempts = cold_attempts(problem, sensing, self._holding_receiver)
        found = first_converged(problem, attempts, self._is_cut_short)
        yield found._replace(status=Status.NOT_CONVERGED) if has_limit and found.status != FAILED else found


def _is_beyond_doubt(problem: Instance, w: Complexes) -> bool:
    """Whether converged sensing beams show that the floor can be reached, and are in no poor local minimum.

    Power combining has such minima where the echoes' phases can cancel interference, or that is strong.
    """
    if np.vecdot(w, w).real.max() >= CLEAR_OF_CEILING * problem.power_w:
        return False
    if problem.power_combining:
        return not problem.coherent and sensing_beams(problem, w).interference.max() <= WEAK_INTERFERENCE
    return True
