"""What a map shows, each declared once: its name, meaning and rule."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.analysis.statuses import FLOOR_TOLERANCE_DB
from simulator.analysis.target import meets_target
from simulator.core.parts import HORIZONTAL, POSITION, VERTICAL
from simulator.core.types import Floats
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    from simulator.engine.steps.score import Score


class Samples:
    """One place's frames. Those by UE are [frame, ue], and NaN where it has no fix."""

    def __init__(self, frames: int, ues: int) -> None:
        self.available, self.bound_m, self.pdop = np.empty((3, frames, ues))
        self.error_m, self.horizontal_m, self.vertical_m = np.empty((3, frames, ues))
        self.sainr_db, self.in_view = np.empty((2, frames))

    def keep(self, frame: int, score: "Score", in_view: int) -> None:
        """`score` is that of one frame."""
        row = slice(frame, frame + 1)
        self.available[row], self.pdop[row] = score.navigation.available, score.navigation.pdop
        self.bound_m[row], self.error_m[row] = (
            score.navigation.bounds[POSITION],
            score.navigation.errors[POSITION],
        )
        self.horizontal_m[row], self.vertical_m[row] = (
            score.navigation.errors[HORIZONTAL],
            score.navigation.errors[VERTICAL],
        )
        self.sainr_db[row], self.in_view[row] = score.radar.sainr_db, in_view


class Quantity(NamedTuple):
    title: str
    units: str
    long_name: str
    scale: str  # of its colours: "share", "log" (where less is better) or "count"
    rule: Callable[[Samples, Scenario], float]


def _percentile(values: Floats, percent: float) -> float:
    finite = values[np.isfinite(values)]
    return float(np.percentile(finite, percent)) if finite.size else math.nan


def _sensing_share(samples: Samples, scenario: Scenario) -> float:
    return float(np.mean(samples.sainr_db >= scenario.sensing.min_sainr_db - FLOOR_TOLERANCE_DB))


def _service_share(samples: Samples, scenario: Scenario) -> float:
    errors = {"horizontal_error_m": samples.horizontal_m, "vertical_error_m": samples.vertical_m}
    return float(meets_target(scenario.service, errors).mean())


QUANTITIES = {
    "availability": Quantity(
        "Availability",
        "1",
        "share of the UEs' frames with a fix",
        "share",
        lambda samples, _: samples.available.mean(),
    ),
    "position_bound_median_m": Quantity(
        "Position bound, median",
        "m",
        "median root of the position error bound, over the fixes",
        "log",
        lambda samples, _: _percentile(samples.bound_m, 50),
    ),
    "position_bound_p95_m": Quantity(
        "Position bound, 95th percentile",
        "m",
        "95th percentile of the root of the position error bound, over the fixes",
        "log",
        lambda samples, _: _percentile(samples.bound_m, 95),
    ),
    "position_error_p95_m": Quantity(
        "Position error, 95th percentile",
        "m",
        "95th percentile of the position error made, over the fixes",
        "log",
        lambda samples, _: _percentile(samples.error_m, 95),
    ),
    "horizontal_error_p95_m": Quantity(
        "Horizontal error, 95th percentile",
        "m",
        "95th percentile of the horizontal error made, over the fixes",
        "log",
        lambda samples, _: _percentile(samples.horizontal_m, 95),
    ),
    "pdop_median": Quantity(
        "PDOP, median",
        "1",
        "median position dilution of precision, over the fixes",
        "log",
        lambda samples, _: _percentile(samples.pdop, 50),
    ),
    "sensing_share": Quantity(
        "Sensing", "1", "share of the frames whose SAINR meets the floor", "share", _sensing_share
    ),
    "satellites_in_view": Quantity(
        "Satellites in view",
        "1",
        "mean number of the constellation's working satellites above the mask",
        "count",
        lambda samples, _: samples.in_view.mean(),
    ),
    "service_share": Quantity(
        "Service", "1", "share of the UEs' frames with a fix within the target", "share", _service_share
    ),
}


def mapped(scenario: Scenario) -> list[str]:
    return [name for name in QUANTITIES if name != "service_share" or scenario.service.is_set]


def measure(samples: Samples, scenario: Scenario) -> list[float]:
    return [QUANTITIES[name].rule(samples, scenario) for name in mapped(scenario)]
