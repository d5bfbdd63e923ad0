"""Step 3: the beams. It knows nothing of the truth."""

import time
from typing import NamedTuple

from simulator.beamforming.designs import build_beamformer
from simulator.beamforming.evaluation import is_feasible
from simulator.beamforming.problem import Beamformer, Problem, Solution, users_copy, valid_solution
from simulator.core.status import PAUSED, Status
from simulator.scenario.solver import Solver


class Design(NamedTuple):
    """One frame's beams, and how they were found."""

    solution: Solution | None  # None in an outage
    status: int
    iterations: int
    warm_started: bool
    solve_time_s: float
    warm_start: Solution | None  # for the next frame


NO_BEAMS = Design(None, Status.OUTAGE, iterations=0, warm_started=False, solve_time_s=0.0, warm_start=None)


class Designer:
    """Gives each frame the scenario's beams, or a user's own, which it checks against the constraints.

    `own` is the user's beamformer, or valid beams for one frame.
    """

    def __init__(self, settings: Solver, own: Beamformer | Solution | None = None) -> None:
        self._source, self.is_own = own or build_beamformer(settings), own is not None
        self._settings = settings

    def __call__(self, problem: Problem | None, previous: Solution | None) -> Design:
        if problem is None:
            return NO_BEAMS
        # A user's beams are on the antennas, and the solver's may be in a beamspace.
        previous = previous if previous and previous.w.shape == problem.h.shape else None
        began = time.perf_counter()
        if isinstance(self._source, Solution):
            solution = self._source
        elif self.is_own:
            solution = valid_solution(problem, self._source(users_copy(problem, self._settings), previous))
        else:
            solution = self._source(problem, previous)
        solve_time_s = time.perf_counter() - began
        status = Status.INFEASIBLE if self.is_own and _breaks_limits(problem, solution) else solution.status
        warm_start = solution if self._settings.warm_start and solution.status not in PAUSED else None
        return Design(solution, status, solution.iterations, previous is not None, solve_time_s, warm_start)


def _breaks_limits(problem: Problem, solution: Solution) -> bool:
    """Whether beams break the constraints. Those that have paused sensing answer to the power limit alone."""
    w, v = solution[:2]
    has_paused = solution.status in PAUSED and not w.any()
    return not is_feasible(problem._replace(floor=0.0) if has_paused else problem, w, v)
