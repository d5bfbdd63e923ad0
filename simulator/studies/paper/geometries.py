"""Seeded single frames under the paper's assumptions, solved and measured."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import numpy as np

from simulator.core.earth import MEAN_RADIUS_M, Place
from simulator.core.status import Status
from simulator.engine.frame import Frame
from simulator.engine.simulation import Simulation
from simulator.engine.world import World
from simulator.orbits.catalogue import DEFAULT_START, load_satellites
from simulator.orbits.propagation import Propagator
from simulator.scenario.schema import Scenario

LOWEST_ELEVATION_RAD = math.radians(50)
SPACING_S = 977  # between the starts of two geometries; no orbit's period is a multiple of it


def geometry(seed: int, changes: Mapping[str, Any]) -> Scenario:
    """The default scenario, with UEs and sensing area where one satellite is above 50°, then changed."""
    start = DEFAULT_START + timedelta(seconds=SPACING_S * seed)
    base = {"seed": seed, "time.start": start, "time.duration_s": 1, "users.motions": "fixed"}
    orbits = tuple((key, value) for key, value in changes.items() if key.startswith("constellation."))
    return Scenario().replace({**base, **_coverage(start, orbits), **changes})


@cache
def _coverage(start: datetime, orbits: tuple[tuple[str, Any], ...]) -> dict[str, float]:
    """The site below the satellite nearest the default site. A Walker shell's epoch is its run's start."""
    scenario = Scenario().replace({"time.start": start, **dict(orbits)})
    position_m = Propagator(*load_satellites(scenario, {})).states(np.array([scenario.time.design_us / 1e6]))[
        0
    ][:, 0, :3]
    below = Place.at(position_m[np.linalg.norm(position_m - scenario.site.place.position_m, axis=1).argmin()])
    horizon = MEAN_RADIUS_M * math.cos(LOWEST_ELEVATION_RAD) / (MEAN_RADIUS_M + below.height_m)
    return {
        "site.latitude_deg": math.degrees(below.latitude_rad),
        "site.longitude_deg": math.degrees(below.longitude_rad),
        "site.radius_km": MEAN_RADIUS_M * math.sin(math.acos(horizon) - LOWEST_ELEVATION_RAD) / 1e3,
    }


def solve(scenario: Scenario) -> Frame:
    """The first frame of a scenario that reads no files."""
    return next(Simulation(World(scenario, {})).frames())


def objective(frame: Frame) -> float:
    """NaN unless the frame meets the SAINR floor."""
    return frame.score.pvt_error if frame.design.status <= Status.NOT_CONVERGED else math.nan
