"""The built-in beamformers, from the solver's settings. CVXPY is imported only when a form needs it."""

import math
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from simulator.beamforming.baselines.matched import equal_split, least_sensing, navigation_only
from simulator.beamforming.baselines.zero_forcing import shared_zero_forcing, zero_forcing
from simulator.beamforming.dual.safeguards import DualForm, Form
from simulator.beamforming.evaluation import geometry_of, score_ues
from simulator.beamforming.interference.design import DesignFunction, interference_aware
from simulator.beamforming.problem import Beamformer, Problem, Solution, valid_problem, valid_solution
from simulator.beamforming.shared.ceiling import feasible_sensing, sensing_ceiling
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.reduction import MANY_ANTENNAS, reduced, transformed
from simulator.core.constants import from_db
from simulator.core.errors import InputError
from simulator.core.status import PAUSED, Status
from simulator.scenario.schema import MAX_SDP_UNKNOWNS, build_scenario
from simulator.scenario.solver import NO_SHARED_CODES, Solver


def solve(problem: Problem, previous: Solution | None = None, **keys: Any) -> Solution:
    """Design one frame's beams as the problem's scenario does.

    `keys` change settings of its `[solver]`. `previous` is a warm start, and may come from before a handover.
    """
    problem = valid_problem(problem)
    try:
        settings, beamformer = _built(problem.solver, tuple(keys.items()))
    except TypeError:  # a value that cannot be hashed, which no key takes
        settings, beamformer = _built.__wrapped__(problem.solver, tuple(keys.items()))
    if settings.form == "sdp" and problem.h.size**2 * (problem.b.shape[1] + 1) > MAX_SDP_UNKNOWNS:
        raise InputError(f'form="sdp" takes up to {MAX_SDP_UNKNOWNS:,} unknowns; use "dual" for this problem')
    solution = beamformer(problem, _warm_start(problem, previous) if settings.warm_start else None)
    return solution._replace(satellites=problem.satellites)


@lru_cache(maxsize=16)
def _built(solver: Solver | None, keys: tuple[tuple[str, Any], ...]) -> tuple[Solver, Beamformer]:
    """The changed settings and their beamformer, which is kept because `socp` compiles its programs."""
    inherited, changes = (solver or Solver()).model_dump(exclude_none=True), dict(keys)
    if changes.get("design", "interference_aware") != "interference_aware":
        del inherited["objective"]  # no other design has a choice
    table = {"model": "paper", "solver": inherited}  # whose small array every form takes
    settings = build_scenario(table, {f"solver.{key}": value for key, value in keys}).solver
    return settings, build_beamformer(settings)


def _warm_start(problem: Problem, previous: Solution | None) -> Solution | None:
    """The warm start that a run would make of `previous`: satellites that stay keep their beams.

    A solution that does not fit the problem gives a cold start.
    """
    if previous is None:
        return None
    if not isinstance(previous, Solution):
        raise InputError(f"previous must be a simulator.Solution or None, not {type(previous).__name__}")
    if previous.status in PAUSED:
        return None
    if previous.satellites is not None and problem.satellites is not None:
        before, now = previous.satellites.tolist(), problem.satellites.tolist()
        if set(before).isdisjoint(now):
            return None
        if before != now:
            previous = previous.carried([before.index(each) if each in before else -1 for each in now])
    return valid_solution(problem, previous) if np.shape(previous.v) == problem.v_shape else None


def build_beamformer(settings: Solver) -> Beamformer:
    """The beamformer of a scenario's `[solver]`. It solves a large array in the span of its channels."""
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
        antennas, channels = problem.h.shape[1], 1 + problem.e.shape[1] + problem.b.shape[1]
        is_matched = settings.design in ("equal_split", "navigation_only") and not problem.codes_shared
        if is_matched or antennas < max(MANY_ANTENNAS, 2 * channels):
            return _or_paused(settings, design, problem, previous)
        short, basis = reduced(problem)
        previous = previous and transformed(previous, basis.conj().mT)
        return transformed(_or_paused(settings, design, short, previous), basis)

    return beamformer


def _or_paused(
    settings: Solver, design: DesignFunction, problem: Problem, previous: Solution | None
) -> Solution:
    """The design's beams, or navigation alone where the floor is out of reach or would cost a UE its fix.

    The second cause counts only where navigation has priority.
    """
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
    """How many UEs have a fix, and how many keep it without the links inside the tracking margin.

    Without a solution, both are the most that any beams could give.
    """
    sinr = score_ues(problem, solution.w, solution.v).sinr if solution else math.inf
    tracked, safe = (
        int((geometry_of(problem, problem.served & (sinr >= least)).pdop > 0).sum())
        for least in (problem.min_sinr, problem.min_sinr * problem.tracking_margin)
    )
    return tracked, safe


def _design(settings: Solver) -> DesignFunction:
    """The design that the settings name, as a function that gives None where it misses the floor."""
    if settings.design == "equal_split":
        return equal_split
    nulling = partial(zero_forcing, tolerance=settings.tolerance)
    with_sensing = nulling if settings.design == "zero_forcing" else _algorithm1(settings)

    def papers(problem: Problem, previous: Solution | None) -> Solution | None:
        """The paper's designs, which see neither the other codes nor the threshold."""
        if not problem.codes_shared:
            return (with_sensing if problem.floor else without_sensing)(problem, previous)
        if problem.floor:
            return shared_zero_forcing(problem)
        return aware(problem._replace(codes_interfere=False, min_sinr=0.0), previous)

    without_sensing: DesignFunction = partial(navigation_only, tolerance=settings.tolerance)
    aware: DesignFunction = partial(interference_aware, settings, papers)
    return aware if settings.design == "interference_aware" else papers


def _algorithm1(settings: Solver) -> DesignFunction:
    """Algorithm 1 in the form that the settings name."""
    if settings.form == "dual":
        return DualForm(settings, last_resort=cache(lambda: _convex_form(settings, "socp")))
    form = _convex_form(settings, settings.form)

    def algorithm1(problem: Problem, previous: Solution | None) -> Solution | None:
        sensing = feasible_sensing(instance_of(problem))
        return None if sensing is None else form(problem, sensing, previous)

    return algorithm1


def _sensing_alone(problem: Problem) -> Solution:
    """The beams for a frame with no link to serve: sensing beams that just reach the floor."""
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
