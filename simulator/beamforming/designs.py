"""From the solver's settings to a beamformer. CVXPY is imported only when a form needs it."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from simulator.beamforming.baselines.navigation_only import MAX_STEPS, navigation_beams
from simulator.beamforming.baselines.zero_forcing import zero_forcing
from simulator.beamforming.ceiling import MARGIN, sensing_ceiling
from simulator.beamforming.dual.form import FAILED, dual_form, unknown_prices
from simulator.beamforming.dual.prices import Rule
from simulator.beamforming.instance import instance_of
from simulator.beamforming.objective import beam_gains, objective
from simulator.beamforming.problem import Beamformer, Problem, Solution
from simulator.core.errors import InputError, log
from simulator.core.status import Status
from simulator.core.types import Complexes
from simulator.scenario.solver import Solver

QUICK_ITERATIONS = 100
CAREFUL_ITERATIONS = 2000

# A form gets the problem, a w that reaches the floor on its own, and the warm start.
Form = Callable[[Problem, Complexes, Solution | None], Solution]


def build_beamformer(settings: Solver) -> Beamformer:
    if settings.design == "navigation_only":
        return lambda problem, previous: navigation_only(problem, previous, settings.tolerance)
    if settings.design == "zero_forcing":
        return lambda problem, previous: (
            zero_forcing(problem, settings.tolerance) or _paused(problem, settings)
        )
    form = DualForm(settings) if settings.form == "dual" else _convex_form(settings, settings.form)

    def algorithm1(problem: Problem, previous: Solution | None) -> Solution:
        reached, sensing = sensing_ceiling(problem, 1.1 * problem.floor)
        return (
            form(problem, sensing, previous)
            if reached >= MARGIN * problem.floor
            else _paused(problem, settings)
        )

    return algorithm1


def navigation_only(problem: Problem, previous: Solution | None, tolerance: float) -> Solution:
    start_x = beam_gains(problem.b, previous.v) if previous else np.zeros(problem.served.shape)
    v, steps = navigation_beams(instance_of(problem), start_x, tolerance / 10)
    return Solution(
        np.zeros_like(problem.h), v, Status.CONVERGED if steps < MAX_STEPS else Status.NOT_CONVERGED, steps
    )


def _paused(problem: Problem, settings: Solver) -> Solution:
    return navigation_only(problem, None, settings.tolerance)._replace(status=Status.SAINR_OUT_OF_REACH)


def _convex_form(settings: Solver, name: str) -> Form:
    if name == "sdp":
        from simulator.beamforming.convex.sdp import sdp_form

        return partial(sdp_form, settings)
    from simulator.beamforming.convex.socp import SocpForm

    return SocpForm(settings)


class DualForm:
    """`dual` with its safeguards: accelerated from the warm start, then carefully from cold, then `socp`."""

    def __init__(self, settings: Solver) -> None:
        self._settings = settings
        # The limit under `covariance` is no minimum, so there an error in the prices counts in first order.
        holds_receiver = settings.hold == "receiver"
        tolerance = settings.tolerance if holds_receiver else max(settings.tolerance * 1e-4, 1e-13)
        self._quick = Rule(holds_receiver, tolerance, settings.max_iterations or QUICK_ITERATIONS, False)
        self._careful = Rule(holds_receiver, tolerance, CAREFUL_ITERATIONS, True)

    def __call__(self, problem: Problem, sensing: Complexes, previous: Solution | None) -> Solution:
        best = attempt(problem, previous, self._quick)
        is_cut_short = self._settings.max_iterations is not None
        if best.status == Status.CONVERGED or (is_cut_short and best.status != FAILED):
            return best
        tried = [best] if is_cut_short else [best, attempt(problem, None, self._careful)]
        if tried[-1].status != Status.CONVERGED:
            log.debug("dual did not converge; trying socp")
            tried.append(self._last_resort(problem, sensing, _least_error(problem, tried)))
        best = (
            tried[-1] if tried[-1].status == Status.CONVERGED else _least_error(problem, tried) or tried[-1]
        )
        return best._replace(iterations=sum(each.iterations for each in tried))

    @cached_property
    def _last_resort(self) -> Form:
        return _convex_form(self._settings, "socp")


def attempt(problem: Problem, previous: Solution | None, rule: Rule) -> Solution:
    """One run of the price iteration, with no safeguard. Its status may be FAILED."""
    if previous is None:
        previous = Solution(np.zeros_like(problem.h), np.zeros_like(problem.b))
    instance = instance_of(problem)
    prices = unknown_prices(instance) if previous.prices is None else previous.prices
    return Solution(*dual_form(instance, previous.w, previous.v, prices, rule))


def _least_error(problem: Problem, solutions: list[Solution]) -> Solution | None:
    feasible = [each for each in solutions if each.status != FAILED]
    return min(feasible, key=lambda each: objective(problem, each.w, each.v), default=None)


def checked(beamformer: Beamformer) -> Beamformer:
    """A user's beamformer, its output checked before compiled code reads it."""

    def solve(problem: Problem, previous: Solution | None) -> Solution:
        solution = beamformer(problem, previous)
        if not isinstance(solution, Solution):
            raise InputError(
                f"the beamformer must return a simulator.Solution, not {type(solution).__name__}"
            )
        w, v = (np.array(beams, dtype=complex, order="C") for beams in solution[:2])
        if (w.shape, v.shape) != (problem.h.shape, problem.b.shape):
            raise InputError(
                f"the beamformer gave w {w.shape} and v {v.shape}; "
                f"this frame needs {problem.h.shape} and {problem.b.shape}"
            )
        if not (np.isfinite(w).all() and np.isfinite(v).all() and 0 <= solution.status <= Status.OUTAGE):
            raise InputError("the beamformer gave beams that are not finite, or a status outside 0 to 3")
        return Solution(w, v, solution.status, solution.iterations)

    return solve
