"""From the solver's settings to a beamformer. CVXPY is imported only when a form needs it."""

import math
from functools import cache, partial

import numpy as np

from simulator.beamforming.baselines.equal_split import equal_split, least_sensing
from simulator.beamforming.baselines.navigation_only import MAX_STEPS, navigation_beams
from simulator.beamforming.baselines.shared_zero_forcing import shared_zero_forcing
from simulator.beamforming.baselines.zero_forcing import zero_forcing
from simulator.beamforming.dual.safeguards import DualForm, Form
from simulator.beamforming.interference.design import Design, interference_aware
from simulator.beamforming.problem import Beamformer, Problem, Solution
from simulator.beamforming.scoring import geometry_of, score_ues
from simulator.beamforming.shared.ceiling import feasible_sensing, sensing_ceiling
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.objective import beam_gains
from simulator.beamforming.shared.reduction import FEWEST_ANTENNAS, reduced
from simulator.core.constants import from_db
from simulator.core.errors import InputError
from simulator.core.status import Status
from simulator.scenario.solver import NO_SHARED_CODES, Solver


def build_beamformer(settings: Solver) -> Beamformer:
    design = _design(settings)

    def beamformer(problem: Problem, previous: Solution | None) -> Solution:
        if problem.codes_shared and settings.design == "algorithm1":
            raise InputError(NO_SHARED_CODES)
        if not problem.served.any():
            return _sensing_alone(problem)
        if settings.tracking_margin_db is not None:
            problem = problem._replace(tracking_margin=from_db(settings.tracking_margin_db))
        if settings.design == "navigation_only":
            problem = problem._replace(floor=0.0)
        is_matched = settings.design == "equal_split" or not (
            problem.floor or problem.codes_shared or settings.design == "interference_aware"
        )
        if is_matched or problem.h.shape[1] < FEWEST_ANTENNAS:
            return _or_paused(settings, design, problem, previous)
        short, span = reduced(problem)
        solution = _or_paused(
            settings, design, short, span.inward(previous) if span and previous else previous
        )
        return span.outward(solution) if span else solution

    return beamformer


def _or_paused(settings: Solver, design: Design, problem: Problem, previous: Solution | None) -> Solution:
    """Sensing pauses where the floor is out of reach, or where navigation has priority and needs it."""
    solution = design(problem, previous)
    yields = settings.priority == "navigation" and problem.floor and problem.min_sinr
    if solution and not (yields and _fixes(problem, solution)[1] < _fixes(problem, None)[1]):
        return solution
    paused = design(problem._replace(floor=0.0), None)
    assert paused, "every design reaches a floor of 0"
    if solution and _fixes(problem, paused) <= _fixes(problem, solution):
        return solution
    return paused._replace(status=Status.SAINR_OUT_OF_REACH)


def _fixes(problem: Problem, solution: Solution | None) -> tuple[int, int]:
    """The UEs with a fix, and those that keep it without the links inside the margin; with None, the most."""
    sinr = score_ues(problem, solution.w, solution.v).sinr if solution else math.inf
    tracked, safe = (
        int((geometry_of(problem, problem.served & (sinr >= least)).pdop > 0).sum())
        for least in (problem.min_sinr, problem.min_sinr * problem.tracking_margin)
    )
    return tracked, safe


def _design(settings: Solver) -> Design:
    if settings.design == "equal_split":
        return equal_split
    with_sensing = (
        partial(zero_forcing, tolerance=settings.tolerance)
        if settings.design == "zero_forcing"
        else _algorithm1(settings)
    )

    def papers(problem: Problem, previous: Solution | None) -> Solution | None:
        """The paper's designs, which see neither the other codes nor the threshold."""
        if not problem.codes_shared:
            return (with_sensing if problem.floor else without_sensing)(problem, previous)
        if problem.floor:
            return shared_zero_forcing(problem)
        return aware(problem._replace(codes_interfere=False, min_sinr=0.0), previous)

    without_sensing: Design = partial(navigation_only, tolerance=settings.tolerance)
    aware: Design = partial(interference_aware, settings, papers)
    return aware if settings.design == "interference_aware" else papers


def _algorithm1(settings: Solver) -> Design:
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


def _sensing_alone(problem: Problem) -> Solution:
    """With no link to serve, the beams that reach the floor are scaled down to it."""
    silent = Solution(np.zeros_like(problem.h), np.zeros(problem.v_shape, complex))
    if not problem.floor:
        return silent
    w = sensing_ceiling(problem, enough=1.1 * problem.floor)[1] / math.sqrt(problem.power_w)
    return least_sensing(problem, w, silent.v) or silent._replace(status=Status.SAINR_OUT_OF_REACH)


def _convex_form(settings: Solver, name: str) -> Form:
    if name == "sdp":
        from simulator.beamforming.convex.sdp import sdp_form

        return partial(sdp_form, settings)
    from simulator.beamforming.convex.socp import SocpForm

    return SocpForm(settings)
