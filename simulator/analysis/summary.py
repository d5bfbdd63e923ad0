"""A run's statistics. A figure with nothing to rest on is None."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from simulator.analysis.radar_summary import RADAR_SERIES, radar_figures
from simulator.analysis.statuses import by_pause, is_under_floor, sources_of, status_names, uses_group
from simulator.analysis.target import gap_frames, meets_target
from simulator.core.constants import LINKS_FOR_A_FIX
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.results.reader import Result, open_result, series_in
from simulator.sensing.detection import floor_db

Summary = dict[str, Any]

PERCENTILES = {"median": 50, "p95": 95, "p99": 99}
DIRECTIONS = ["horizontal", "vertical"]
ERRORS = [
    "position_bound_m",
    "position_error_m",
    "velocity_bound_mps",
    "velocity_error_mps",
    "time_bound_s",
    "time_error_s",
    "horizontal_error_m",
    "vertical_error_m",
    "position_bound_edge_m",
]
_READ = {
    *ERRORS,
    *RADAR_SERIES,
    "status",
    "available",
    "fix_status",
    "usable_links",
    "pvt_error",
    "iterations",
    "warm_started",
    "horizontal_protection_m",
    "vertical_protection_m",
    "sainr_db",
    "sainr_edge_db",
    "sainr_ceiling_db",
}


def summarize(path: str | Path) -> Summary:
    """The dictionary of `navsense summary --json`."""
    return summary_of(open_result(path, [name for name in series_in(path) if name in _READ]))


def summary_of(result: Result) -> Summary:
    status, sources = result["status"].values, sources_of(result.scenario)
    users, names = _Users(result), result["ue_name"].values.tolist()
    overall = users.figures(slice(None))
    for part, frames in by_pause(status).items():
        pvt_error = _percentiles(result["pvt_error"].values[frames])
        overall[part] = {"frames": int(frames.sum()), "pvt_error": pvt_error} | overall[part]
    overall["service"] = result.scenario.service.model_dump() | overall["service"]
    return {
        "file": str(result.path),
        "frames": len(status),
        "frames_planned": result.scenario.time.frames,
        "sources": sources,
        "status": {code.name.lower(): int((status == code).sum()) for code in status_names(sources)},
        "pvt_error": _percentiles(result["pvt_error"].values),
        **overall,
        "protection_exceeded": {direction: _exceeded(result, direction) for direction in DIRECTIONS},
        "protection_exceeded_share": {
            direction: _exceeded_share(result, direction) for direction in DIRECTIONS
        },
        "reflections": result.scenario.city.reflections,
        "ues": [{"ue": m, "name": name, **users.figures(slice(m, m + 1))} for m, name in enumerate(names)],
        "sainr": _sensing(result),
        "radar": radar_figures(result),
        "handovers": _handovers(result),
        "iterations": {start: _iterations(result, frames) for start, frames in by_start(result).items()},
    }


def by_start(result: Result) -> dict[str, Flags]:
    """The frames that were solved from a warm start, and from a cold one. An outage is neither."""
    warm = result["warm_started"].values
    return {"warm": warm, "cold": ~warm & (result["iterations"].values > 0)}


def fix_statuses(result: Result) -> Integers:
    """`fix_status`. In format 1, which lacks it, enough links fail only for their geometry."""
    if "fix_status" in result.frames:
        return result["fix_status"].values
    has_links = result["usable_links"].values >= LINKS_FOR_A_FIX
    cause = np.where(has_links, FixStatus.SINGULAR_GEOMETRY, FixStatus.TOO_FEW_LINKS)
    return np.where(result["available"].values, FixStatus.FIX, cause)


class _Users:
    """What the UEs get, from series [time, ue]."""

    def __init__(self, result: Result) -> None:
        service, self._frame_us = result.scenario.service, result.scenario.time.frame_us
        self._parts, self._fix_status = by_pause(result["status"].values), fix_statuses(result)
        self._errors = {name: result[name].values for name in ERRORS if name in result.frames}
        self._met = meets_target(service, result) if service.is_set else None

    def figures(self, ues: slice) -> Summary:
        fix_status, pooled = self._fix_status[:, ues], self._accuracy(slice(None), ues)
        has_fix, outdoors = fix_status == FixStatus.FIX, fix_status != FixStatus.INDOORS
        causes = [cause for cause in FixStatus if cause != FixStatus.FIX]
        figures = {
            "availability": _over(np.mean, has_fix),
            "availability_outdoors": _over(np.mean, has_fix[outdoors]),
            "no_fix": {cause.name.lower(): _over(np.mean, fix_status == cause) for cause in causes},
            "service": self._service(ues, outdoors),
        }
        parts = {
            part: (deepcopy(pooled) if frames.all() else self._accuracy(frames, ues))
            | self._shares(frames, ues)
            for part, frames in self._parts.items()
        }
        return pooled | figures | parts

    def _accuracy(self, frames: Flags | slice, ues: slice) -> Summary:
        found = {name: _percentiles(values[frames, ues]) for name, values in self._errors.items()}
        return {name: found.get(name, dict.fromkeys(PERCENTILES)) for name in ERRORS}

    def _shares(self, frames: Flags, ues: slice) -> Summary:
        return {
            "availability": _over(np.mean, self._fix_status[frames, ues] == FixStatus.FIX),
            "share_met": None if self._met is None else _over(np.mean, self._met[frames, ues]),
        }

    def _service(self, ues: slice, outdoors: Flags) -> Summary:
        if self._met is None:
            return dict.fromkeys(
                ["share_met", "longest_gap_s", "share_met_outdoors", "longest_gap_outdoors_s"]
            )
        met = self._met[:, ues]
        return {
            "share_met": _over(np.mean, met),
            "longest_gap_s": self._longest_gap_s(~met),
            "share_met_outdoors": _over(np.mean, met[outdoors]),
            "longest_gap_outdoors_s": self._longest_gap_s(~met & outdoors),
        }

    def _longest_gap_s(self, missed: Flags) -> float | None:
        return int(gap_frames(missed).max()) * self._frame_us / 1e6 if missed.size else None


def _exceeded(result: Result, direction: str) -> int | None:
    """The fixes whose error is over their protection level."""
    if f"{direction}_protection_m" not in result.frames:
        return None
    return int((result[f"{direction}_error_m"].values > result[f"{direction}_protection_m"].values).sum())


def _exceeded_share(result: Result, direction: str) -> float | None:
    count, fixes = _exceeded(result, direction), int(result["available"].values.sum())
    return count / fixes if fixes and count is not None else None


def _sensing(result: Result) -> Summary:
    def least_and_median(name: str, less_db: float) -> Summary:
        values_db = result[name].values - less_db if name in result.frames else np.empty(0)
        return {"min": _over(np.min, values_db), "median": _over(np.median, values_db)}

    scenario = result.scenario
    sainr_db = result["sainr_db"].values if uses_group(scenario) else np.empty(0)
    least_db, under = floor_db(scenario), is_under_floor(scenario, sainr_db)
    return {
        "floor_db": least_db,
        "share_meeting_floor": _over(np.mean, ~under & ~np.isnan(sainr_db)),
        "share_under_floor": _over(np.mean, under),
        "share_not_sensing": _over(np.mean, np.isnan(sainr_db)),
        "margin_db": least_and_median("sainr_db", less_db=least_db),
        "edge_margin_db": least_and_median("sainr_edge_db", less_db=least_db),
        "ceiling_db": least_and_median("sainr_ceiling_db", less_db=0.0),
    }


def _handovers(result: Result) -> Summary:
    hours = result.frames.sizes["time"] * result.scenario.time.frame_s / 3600
    return {
        "events": len(result.handovers),
        "per_hour": len(result.handovers) / hours if hours else None,
        "by_reason": result.handovers["reason"].value_counts().to_dict(),
    }


def _iterations(result: Result, frames: Flags) -> Summary:
    iterations = result["iterations"].values[frames]
    return {"frames": len(iterations), "mean": _over(np.mean, iterations), "max": _over(np.max, iterations)}


def _over(statistic: Callable[[Any], Any], values: Any) -> Any:
    finite = values[np.isfinite(values)]
    return statistic(finite).item() if finite.size else None


def _percentiles(values: Floats) -> dict[str, float | None]:
    finite = values[np.isfinite(values)]
    found = np.percentile(finite, list(PERCENTILES.values())).tolist() if finite.size else [None] * 3
    return dict(zip(PERCENTILES, found, strict=True))
