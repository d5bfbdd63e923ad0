"""From the solver's settings to a beamformer. CVXPY is imported only when a form needs it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from simulator.beamforming.baselines.navigation_only import MAX_STEPS, navigation_beams
from simulator.beamforming.baselines.zero_forcing import zero_forcing
from simulator.beamforming.dual.safeguards import DualForm, Form
from simulator.beamforming.problem import Beamformer, Problem, Solution
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.objective import beam_gains
from simulator.beamforming.shared.reduction import FEWEST_ANTENNAS, reduced
from simulator.core.status import Status
from simulator.scenario.solver import Solver


def build_beamformer(settings: Solver) -> Beamformer:
    if settings.design == "navigation_only":
        return lambda problem, previous: navigation_only(problem, previous, settings.tolerance)
    design = _sensing_design(settings)

    def beamformer(problem: Problem, previous: Solution | None) -> Solution:
        if not problem.floor:
            return navigation_only(problem, previous, settings.tolerance)
        if problem.h.shape[1] < FEWEST_ANTENNAS:
            return design(problem, previous) or _paused(problem, settings)
        short, span = reduced(problem)
        if solution := design(short, span.inward(previous) if span and previous else previous):
            return span.outward(solution) if span else solution
        return _paused(problem, settings)

    return beamformer


def _sensing_design(settings: Solver) -> Callable[[Problem, Solution | None], Solution | None]:
    """It gives None where it cannot reach the floor."""
    if settings.design == "zero_forcing":
        return partial(zero_forcing, tolerance=settings.tolerance)
    if settings.form == "dual":
        return DualForm(settings, last_resort=cache(lambda: _convex_form(settings, "socp")))
    form = _convex_form(settings, settings.form)

    def algorithm1(problem: Problem, previous: Solution | None) -> Solution | None:
        sensing = feasible_sensing(instance_of(problem))
        return None if sensing is None else form(problem, sensing, previous)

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
