"""Finding a way between real buildings, a step at a time. Places and headings are east + j·north."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.city.clearance import Limits, clear_distance, clear_distances, nearest_wall
from simulator.city.walls import Walls
from simulator.users.motion import BLOCK_M

_LOOK_M = 120.0
_CHANCE_TO_LOOK = 0.4
_LEAST_STEP_M, _USUAL_STEP_M, _LONGEST_STEP_M = 2.0, 15.0, 60.0
_YARD_M, _STEPS_IN_A_YARD = 80.0, 25


class Corner(NamedTuple):
    place: complex
    clearance_m: float  # a curve within this distance of it is clear


class Step(NamedTuple):
    end: complex
    heading: complex


def corners_from(place: complex, walls: Walls, limits: Limits, rng: np.random.Generator) -> Iterator[Corner]:
    """The corners of an endless walk, with clear straight lines between them; none if there is no way."""
    corner, heading = place, 0j
    for step in _steps(place, walls, limits, rng):
        if heading and (step.heading != heading or abs(place - corner) >= BLOCK_M):
            corner = place
            yield Corner(place, nearest_wall(walls, limits.below_m, place)[0] - limits.margin_m / 2)
        place, heading = step


def _steps(place: complex, walls: Walls, limits: Limits, rng: np.random.Generator) -> Iterator[Step]:
    """A yard whose way out is not found again is left by the trail that led into it."""
    heading, approach, trail = 0j, list[complex](), [place]
    while True:
        step = _next_step(place, heading, walls, limits, rng) if len(trail) <= _STEPS_IN_A_YARD else None
        if step is not None:
            place, heading = step
            yield step
            if abs(place - trail[0]) > _YARD_M:
                approach, trail = trail, []
            trail.append(place)
            continue
        if not heading:
            return
        for earlier in reversed((approach + trail)[:-1]):
            approach, trail = [place], [earlier]
            place, heading = earlier, (earlier - place) / abs(earlier - place)
            yield Step(place, heading)


def _next_step(
    place: complex, heading: complex, walls: Walls, limits: Limits, rng: np.random.Generator
) -> Step | None:
    step_m = _USUAL_STEP_M + (_LONGEST_STEP_M - _USUAL_STEP_M) * rng.random()
    goes_on = heading != 0 and rng.random() > _CHANCE_TO_LOOK
    if not goes_on or clear_distance(walls, limits, place, heading, 2 * step_m) < 1.5 * step_m:
        heading, run_m = _choose_heading(place, heading, walls, limits, rng)
        step_m = min(step_m, max(run_m / 2, _LEAST_STEP_M))
    for limit_m in (step_m, _LOOK_M):  # across a square, the first place to stop may be further on
        if (run_m := clear_distance(walls, limits, place, heading, limit_m)) >= _LEAST_STEP_M:
            return Step(place + heading * run_m, heading)
    return None


def _choose_heading(
    place: complex, heading: complex, walls: Walls, limits: Limits, rng: np.random.Generator
) -> tuple[complex, float]:
    """A heading and its free run. Long runs are far the likeliest, and turning back is rare."""
    headings, runs_m = clear_distances(walls, limits, place, _LOOK_M)
    ahead = (headings * heading.conjugate()).real
    odds = np.cumsum(runs_m**3 * np.where(ahead > -0.3, 1.0, 0.01) * (runs_m >= _LEAST_STEP_M))
    chosen = odds.searchsorted(rng.random() * odds[-1])
    return complex(headings[chosen]), float(runs_m[chosen])
