"""The built-in solvers, for a caller in Python."""

from functools import lru_cache
from typing import Any

import numpy as np

from simulator.beamforming.designs import build_beamformer
from simulator.beamforming.problem import Beamformer, Problem, Solution
from simulator.beamforming.validation import valid_problem, valid_solution
from simulator.core.errors import InputError
from simulator.core.status import PAUSED
from simulator.core.types import Integers
from simulator.scenario.schema import MAX_SDP_UNKNOWNS, Scenario
from simulator.scenario.solver import Solver


class Solved(Solution):
    """A solution that knows its satellites. They are no field, so that it still unpacks into five values."""

    satellites: Integers | None = None


def solve(problem: Problem, previous: Solution | None = None, **keys: Any) -> Solution:
    """Solve one frame. `keys` are those of `[solver]`; `previous` may come from before a handover."""
    problem = valid_problem(problem)
    try:
        settings, beamformer = _built(tuple(keys.items()))
    except TypeError:  # a value that cannot be hashed, which no key takes
        settings, beamformer = _built.__wrapped__(tuple(keys.items()))
    if settings.form == "sdp" and problem.h.size**2 * (problem.b.shape[1] + 1) > MAX_SDP_UNKNOWNS:
        raise InputError(f'form="sdp" takes up to {MAX_SDP_UNKNOWNS:,} unknowns; use "dual" for this problem')
    solved = Solved._make(
        beamformer(problem, _warm_start(problem, previous) if settings.warm_start else None)
    )
    solved.satellites = problem.satellites
    return solved


@lru_cache(maxsize=16)
def _built(keys: tuple[tuple[str, Any], ...]) -> tuple[Solver, Beamformer]:
    """Kept, because `socp` compiles its program once for each shape."""
    settings = Scenario().replace({f"solver.{key}": value for key, value in keys}).solver
    return settings, build_beamformer(settings)


def _warm_start(problem: Problem, previous: Solution | None) -> Solution | None:
    """As in a run: satellites that stay keep their beams. What fits no slot of this problem starts cold."""
    if previous is None:
        return None
    if not isinstance(previous, Solution):
        raise InputError(f"previous must be a simulator.Solution or None, not {type(previous).__name__}")
    if previous.status in PAUSED:
        return None
    if isinstance(previous, Solved) and previous.satellites is not None and problem.satellites is not None:
        before, now = previous.satellites.tolist(), problem.satellites.tolist()
        if set(before).isdisjoint(now):
            return None
        if before != now:
            previous = previous.carried([before.index(each) if each in before else -1 for each in now])
    return valid_solution(problem, previous) if np.shape(previous.v) == problem.v_shape else None
