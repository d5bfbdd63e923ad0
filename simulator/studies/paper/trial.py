"""One seeded geometry under many settings. What a setting leaves as it was is not worked out again."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simulator.beamforming.baselines.matched import matched_sainr_db
from simulator.beamforming.problem import Problem
from simulator.core.constants import from_db
from simulator.core.earth import MEAN_RADIUS_M, Place
from simulator.core.parts import HORIZONTAL_SIGMA, POSITION, VERTICAL_SIGMA
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.engine.blocks import PreparedBlock
from simulator.engine.record import Record, scored
from simulator.engine.simulation import Engine
from simulator.engine.steps.design import Designer
from simulator.engine.world import build_world
from simulator.engine.world.orbits import Orbits
from simulator.orbits.catalogue import DEFAULT_START, load_satellites
from simulator.orbits.propagation import Propagator
from simulator.scenario.schema import Scenario, build_scenario
from simulator.scenario.sensing import Sensing
from simulator.scenario.solver import Solver
from simulator.scenario.time import Time
from simulator.sensing.sainr import RECEIVERS, decibels

Changes = Mapping[str, Any]
Measure = Callable[[Record], float]
Point = TypeVar("Point")
Settings = TypeVar("Settings", Sensing, Solver)

LOWEST_ELEVATION_RAD = math.radians(50)
SPACING_S = 977  # between the starts of two geometries; no orbit's period is a multiple of it
CENTRE = ("site.latitude_deg", "site.longitude_deg")

# These reach navigation through the problem alone, unless the group is chosen by geometry.
RADAR_KEYS = {
    f"sensing.{name}"
    for name in ("min_sainr_db", "processing_gain_db", "code_rejection_db", "ambiguity_db", "receiver")
}
_designer = cache(Designer)


class Sample(NamedTuple):
    """One value, with the panel and line of the figure that it belongs to."""

    panel: str
    x_label: str
    y_label: str
    line: str
    x: float
    y: float


def objective(frame: Record) -> float:
    """A frame's mean weighted PVT error, or NaN if it misses the SAINR floor."""
    return frame.single.pvt_error.item() if frame.design.status[0] <= Status.NOT_CONVERGED else math.nan


def drawn_error_m(frame: Record) -> float:
    """The RMS position error over a frame's UEs, on drawn measurements."""
    return rms(frame.navigation.errors[POSITION])


def expected_error_m(frame: Record) -> float:
    """The RMS position error over a frame's UEs, from the error model's covariance."""
    return rms(np.hypot(*frame.navigation.uncertainties[[HORIZONTAL_SIGMA, VERTICAL_SIGMA]]))


class Trial:
    """One seeded geometry with the user's `settings`. The changes that an experiment makes go on top."""

    def __init__(self, seed: int, settings: Changes, quick: bool = False) -> None:
        self.seed, self.settings, self.quick = seed, settings, quick
        self.base = one_frame(seed, settings)
        self._orbits: dict[object, Orbits] = {}
        self._blocks: dict[object, PreparedBlock] = {}
        self._records: dict[object, Record | None] = {}

    def points(self, points: Sequence[Point]) -> Sequence[Point]:
        """The points of a curve, of which a quick trial takes the first, the middle and the last."""
        return (points[0], points[len(points) // 2], points[-1]) if self.quick else points

    def solver(self, changes: Changes) -> Solver:
        return _changed(self.base.solver, "solver.", changes)

    def problem(self, changes: Changes) -> Problem | None:
        """The frame's problem after these changes, or None in an outage."""
        block = self._block(changes)
        return block.problems[0] and _retuned(block.problems[0], block.world.scenario.sensing, changes)

    def error(self, changes: Changes, measure: Measure = objective) -> float:
        """An error of the frame after these changes, or NaN if it misses the SAINR floor."""
        if self.solver(changes).design != "algorithm1":  # the baselines hold nothing
            changes = {key: value for key, value in changes.items() if key != "solver.hold"}
        if (key := frozenset(changes.items())) not in self._records:
            self._records[key] = self._solve(changes)
        return measure(record) if (record := self._records[key]) else math.nan

    def _solve(self, changes: Changes) -> Record | None:
        solver, problem = self.solver(changes), self.problem(changes)
        if problem is None or _is_beyond_hold(problem, solver):
            return None
        design = _designer(solver)(problem, None)
        return scored(self._block(changes), [design]) if design.status <= Status.NOT_CONVERGED else None

    def _block(self, changes: Changes) -> PreparedBlock:
        """The frame's truth and problem. Changes that only the solver or `_retuned` needs share one."""
        by_distance = changes.get("group.selection", self.base.group.selection) == "nearest"
        own = {
            key: value
            for key, value in changes.items()
            if not key.startswith("solver.") and not (by_distance and key in RADAR_KEYS)
        }
        if (key := frozenset(own.items())) not in self._blocks:
            scenario = geometry(self.seed, {**self.settings, **own})
            world = build_world(scenario, {}, orbits=self._orbits.get(scenario.constellation)).by_antenna()
            self._orbits[scenario.constellation] = world.orbits
            self._blocks[key] = PreparedBlock(world, Engine(world).frame)
        return self._blocks[key]


def rms(values: Floats) -> float:
    """The root mean square of the values that are not NaN, such as those of the UEs with a fix."""
    known = values[~np.isnan(values)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.nan


def _changed(section: Settings, prefix: str, changes: Changes) -> Settings:
    """A section of a scenario after those changes whose keys start with `prefix`. Nothing is checked."""
    own = {key.removeprefix(prefix): value for key, value in changes.items() if key.startswith(prefix)}
    return section.model_copy(update=own)


def _retuned(problem: Problem, posed: Sensing, changes: Changes) -> Problem:
    """The problem that was posed with one radar, as it would be after changes to `RADAR_KEYS`."""
    wanted = _changed(posed, "sensing.", changes)
    gain = math.sqrt(from_db((wanted.processing_gain_db or 0) - (posed.processing_gain_db or 0)))
    return problem._replace(
        h=problem.h * gain,
        e=problem.e * (gain * math.sqrt(from_db(wanted.ambiguity_db - posed.ambiguity_db))),
        floor=from_db(wanted.min_sainr_db),
        leak_factor=from_db(-(wanted.code_rejection_db or 0)),
        receiver=RECEIVERS[wanted.receiver],
    )


def _is_beyond_hold(problem: Problem, solver: Solver) -> bool:
    """Whether the design holds R, and cannot meet the floor so.

    A run would then hold the receiver instead, which must not count as a success of holding R.
    """
    holds_covariance = solver.design == "algorithm1" and solver.hold == "covariance"
    return holds_covariance and matched_sainr_db(problem) < decibels(problem.floor)


def one_frame(seed: int, changes: Mapping[str, Any]) -> Scenario:
    """The default scenario with some changes, for one frame at a start that the seed picks."""
    start = DEFAULT_START + timedelta(seconds=SPACING_S * seed)
    duration_s = changes.get("time.frame_s", Time().frame_s)
    return build_scenario(
        {"model": "paper"}, {"seed": seed, "time.start": start, "time.duration_s": duration_s, **changes}
    )


def geometry(seed: int, changes: Mapping[str, Any]) -> Scenario:
    """One frame with fixed UEs, which lie with the sensing area where one satellite is above 50°."""
    changes = {"users.motions": "fixed", **changes}
    sky = tuple(item for item in changes.items() if item[0].startswith(("constellation.", "time.", *CENTRE)))
    below = _below_nearest(seed, sky)
    horizon = MEAN_RADIUS_M * math.cos(LOWEST_ELEVATION_RAD) / (MEAN_RADIUS_M + below.height_m)
    radius_km = MEAN_RADIUS_M * math.sin(math.acos(horizon) - LOWEST_ELEVATION_RAD) / 1e3
    centre = zip(CENTRE, map(math.degrees, (below.latitude_rad, below.longitude_rad)), strict=True)
    return one_frame(seed, {"site.radius_km": radius_km, **changes, **dict(centre)})


@cache
def _below_nearest(seed: int, sky: tuple[tuple[str, Any], ...]) -> Place:
    """The place of the satellite nearest the site. A Walker shell's epoch is its run's start."""
    scenario = one_frame(seed, dict(sky))
    state, _ = Propagator(*load_satellites(scenario, {})).states(np.array([scenario.time.design_us / 1e6]))
    position_m = state[:, 0, :3]
    return Place.at(position_m[np.linalg.norm(position_m - scenario.site.place.position_m, axis=1).argmin()])


def solve(scenario: Scenario) -> Record:
    """The first frame of a scenario that reads no files, as a record of that frame alone."""
    return next(Engine(build_world(scenario, {})).run())
