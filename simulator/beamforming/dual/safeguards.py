"""The `dual` form with its safeguards, from the quickest to the surest."""

from collections.abc import Callable, Iterator

import numpy as np

from simulator.beamforming.dual.form import FAILED, attempt
from simulator.beamforming.dual.prices import Rule
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.ceiling import feasible_sensing, matched_sainr
from simulator.beamforming.shared.constraints import highest_power_w
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.beamforming.shared.objective import weighted_error
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Complexes
from simulator.scenario.solver import Solver

QUICK_ITERATIONS = 100
CAREFUL_ITERATIONS = 1000
ROUGH_TOLERANCE = 1e-3
CLEAR_OF_CEILING = 0.999  # of the power limit: sensing that takes less needs no look at the ceiling

# A form gets the problem, a w that reaches the floor on its own, and the warm start.
Form = Callable[[Problem, Complexes, Solution | None], Solution]


def rules(settings: Solver, holds_receiver: bool) -> tuple[Rule, Rule]:
    """The quick rule and the careful one."""
    # The limit under `covariance` is no minimum, so there an error in the prices counts in first order.
    tolerance = settings.tolerance if holds_receiver else max(settings.tolerance * 1e-4, 1e-13)
    quick = Rule(holds_receiver, tolerance, limit=settings.max_iterations or QUICK_ITERATIONS, careful=False)
    return quick, quick._replace(limit=CAREFUL_ITERATIONS, careful=True)


class DualForm:
    """Gives None where the floor is above the ceiling. `last_resort` serves if no attempt is feasible."""

    def __init__(self, settings: Solver, last_resort: Callable[[], Form]) -> None:
        self._is_cut_short = settings.max_iterations is not None
        self._quick, self._careful = rules(settings, settings.hold == "receiver")
        self._holding_receiver = rules(settings, holds_receiver=True)
        self._last_resort, self._has_warned = last_resort, False

    def __call__(self, problem: Problem, previous: Solution | None) -> Solution | None:
        instance, tried = instance_of(problem), []
        if previous is not None:
            tried.append(attempt(instance, previous, self._quick))
            is_settled = tried[0].status == Status.CONVERGED and not instance.power_combining
            if is_settled and highest_power_w(tried[0].w) < CLEAR_OF_CEILING * instance.power_w:
                return tried[0]  # its beams show that the floor can be reached
        if (sensing := feasible_sensing(instance)) is None:
            return None
        if tried and tried[0].status == Status.CONVERGED and instance.power_combining:
            return self._challenged(instance, sensing, tried[0])
        attempts = self._attempts(instance, sensing, previous)
        while not (tried and self._is_final(tried[-1])) and (another := next(attempts, None)):
            tried.append(another)
        best = tried[-1] if tried[-1].status == Status.CONVERGED else _least_error(instance, tried)
        if best is None:
            log.debug("dual found no feasible beams; trying socp")
            tried.append(best := self._last_resort()(problem, sensing, None))
        return best._replace(iterations=sum(each.iterations for each in tried))

    def _challenged(self, problem: Instance, sensing: Complexes, warm: Solution) -> Solution:
        """Power combining has many local minima, and a pass can leave the warm one far from the best.

        So a rough solution from cold competes with it, and is refined if it wins.
        """
        if self._is_cut_short:
            return warm
        iterations = warm.iterations
        for rule in (self._quick, self._careful):
            rough = rule._replace(tolerance=ROUGH_TOLERANCE, limit=QUICK_ITERATIONS)
            rival = attempt(problem, _cold(problem, sensing), rough)
            iterations += rival.iterations
            if rival.status == Status.CONVERGED:
                break
        if rival.status != FAILED and _error(problem, rival) < _error(problem, warm):
            rival = attempt(problem, rival, self._quick)
            iterations += rival.iterations
            warm = rival if rival.status == Status.CONVERGED else warm
        return warm._replace(iterations=iterations)

    def _is_final(self, solution: Solution) -> bool:
        return solution.status == Status.CONVERGED or (self._is_cut_short and solution.status != FAILED)

    def _attempts(
        self, problem: Instance, sensing: Complexes, previous: Solution | None
    ) -> Iterator[Solution]:
        cold = _cold(problem, sensing)
        yield attempt(problem, cold, self._quick)
        if self._quick.holds_receiver:
            yield attempt(problem, cold, self._careful)
            return
        has_limit = matched_sainr(problem) >= problem.floor
        if not has_limit:
            self._warn_of_no_limit()
        elif previous is None or previous.status == Status.CONVERGED:  # it seldom helps just after it failed
            yield attempt(problem, cold, self._careful)
        for rule in self._holding_receiver:
            found = attempt(problem, cold, rule)
            is_stand_in = has_limit and found.status == Status.CONVERGED
            yield found._replace(status=Status.NOT_CONVERGED) if is_stand_in else found
            if is_stand_in:
                return

    def _warn_of_no_limit(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "in some frames only beams that avoid the ambiguity areas reach the SAINR floor, and "
                'solver.hold = "covariance" never forms those; such frames are solved with the receiver held'
            )


def _cold(problem: Instance, sensing: Complexes) -> Solution:
    """The first receiver is made for `sensing`, so the first step's floor can be reached."""
    return Solution(sensing, np.zeros_like(problem.b))


def _error(problem: Instance, solution: Solution) -> float:
    return weighted_error(problem, solution.w, solution.v)


def _least_error(problem: Instance, solutions: list[Solution]) -> Solution | None:
    feasible = [each for each in solutions if each.status != FAILED]
    return min(feasible, key=lambda each: _error(problem, each), default=None)
