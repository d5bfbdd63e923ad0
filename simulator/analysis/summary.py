"""The statistics of a run, for its closing lines, its summary, its report and every study.

They are taken from arrays by their dataset's name, so frames in memory serve as well as a result file. A
figure with nothing to rest on is None.
"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.analysis import criteria
from simulator.analysis.criteria import Arrays, by_pause, sources_of
from simulator.analysis.radar_summary import OF_STRONGEST, detects, of_strongest, wanted_detection
from simulator.core.status import FixStatus
from simulator.core.types import Flags
from simulator.radio.flux import flux_limit_dbw_m2_mhz
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import floor_db

if TYPE_CHECKING:
    from simulator.results.opening import Series

Summary = dict[str, Any]

PERCENTILES = {"median": 50, "p95": 95, "p99": 99}
DIRECTIONS = ["horizontal", "vertical"]
ERRORS = [
    *(f"{part}_{kind}_{unit}" for part, unit in [("position", "m"), ("velocity", "mps"), ("time", "s")]
      for kind in ("bound", "error")),
    *("horizontal_error_m", "vertical_error_m", "position_bound_edge_m"),
]  # fmt: skip


def summarize(path: str | Path) -> Summary:
    """The statistics of a result file, as the dictionary that `navsense summary --json` prints."""
    from simulator.results.opening import Series, opened  # h5py is slow to import, and a map needs none

    with opened(Path(path)) as file:
        return summary_of(Series(file))


def summary_of(series: "Series", is_judged: bool = False) -> Summary:
    """The statistics of all UEs together, and under "ues" those of each.

    With `is_judged`, a run that sets no target is judged by the default one, as in a report.
    """
    summary, status = {"file": str(series.path)} | overall_summary(series, is_judged), series["status"]
    by_ue, ues = {name: series[name] for name in series.among([*ERRORS, "fix_status"])}, []
    for m, name in enumerate(series["ue_name"]):
        own = {key: values[:, [m]] for key, values in by_ue.items()} | {"status": status}
        ues.append({"ue": m, "name": name} | user_figures(series.scenario, own, is_judged))
    return summary | {"ues": ues}


def overall_summary(series: "Series", is_judged: bool = False) -> Summary:
    """The statistics of all UEs together. Only one dataset is in memory at a time."""
    scenario, status, sources = series.scenario, series["status"], sources_of(series.scenario)
    users, pvt_error = user_figures(scenario, series, is_judged), series["pvt_error"]
    for part, frames in by_pause(status).items():
        users[part] = {"frames": int(frames.sum()), "pvt_error": percentiles(pvt_error[frames])} | users[part]
    users["service"] = scenario.service.model_dump() | users["service"]
    reasons, hours = series["handovers/reason"].tolist(), len(status) * scenario.time.frame_s / 3600
    iterations = {start: series["iterations"][frames] for start, frames in by_start(series).items()}
    statuses = criteria.status_names(sources)
    return {
        "model": scenario.model,
        "frames": len(status),
        "frames_planned": scenario.time.frames,
        "sources": sources,
        "status": {code.name.lower(): int((status == code).sum()) for code in statuses},
        "pvt_error": percentiles(pvt_error),
        **users,
        **_protection(series),
        "sainr": sensing_figures(scenario, series),
        "radar": radar_figures(scenario, series),
        "flux_dbw_m2_mhz": {
            "max": _over(np.max, series["flux_dbw_m2_mhz"]),
            "limit": flux_limit_dbw_m2_mhz(scenario.link.carrier_ghz),
        },
        "handovers": {
            "events": len(reasons),
            "per_hour": len(reasons) / hours if hours else None,
            "by_reason": dict(Counter(reasons).most_common()),
        },
        "iterations": {
            start: {"frames": len(counts), "mean": _over(np.mean, counts), "max": _over(np.max, counts)}
            for start, counts in iterations.items()
        },
    }


def user_figures(scenario: Scenario, series: Arrays, is_judged: bool = False) -> Summary:
    """What the UEs get: over all frames, and apart for those with sensing paused and for the rest.

    `series` has `status` [time], and `fix_status` and any of `ERRORS` as [time, ue].
    """
    fix_status, parts = np.asarray(series["fix_status"]), by_pause(np.asarray(series["status"]))
    has_fix, outdoors = fix_status == FixStatus.FIX, fix_status != FixStatus.INDOORS
    judged = np.s_[: len(has_fix) if is_judged or scenario.service.is_set else 0]  # all frames, or none
    met = criteria.meets_target(scenario.service, series) if judged.stop else has_fix[judged]

    def longest_gap_s(missed: Flags) -> float | None:
        return int(criteria.gap_frames(missed).max()) * scenario.time.frame_us / 1e6 if missed.size else None

    pooled, by_part = Summary(), {part: Summary() for part in parts}
    for name in ERRORS:
        values = np.asarray(series[name]) if name in series else np.empty((len(has_fix), 0))
        pooled[name] = percentiles(values)
        for part, frames in parts.items():
            by_part[part][name] = dict(pooled[name]) if frames.all() else percentiles(values[frames])
    for part, frames in parts.items():
        by_part[part]["availability"] = _over(np.mean, has_fix[frames])
        by_part[part]["share_met"] = _over(np.mean, met[frames[judged]])
    converged_s = np.median(criteria.convergence_s(met, scenario.time.frame_s)) if met.size else np.inf
    causes = [cause for cause in FixStatus if cause != FixStatus.FIX]
    return {
        **pooled,
        "availability": _over(np.mean, has_fix),
        "availability_outdoors": _over(np.mean, has_fix[outdoors]),
        "no_fix": {cause.name.lower(): _over(np.mean, fix_status == cause) for cause in causes},
        "service": {
            "share_met": _over(np.mean, met),
            "longest_gap_s": longest_gap_s(~met),
            "convergence_s": float(converged_s) if converged_s < np.inf else None,
            "share_met_outdoors": _over(np.mean, met[outdoors[judged]]),
            "longest_gap_outdoors_s": longest_gap_s(~met & outdoors[judged]),
        },
        **by_part,
    }


def sensing_figures(scenario: Scenario, series: Arrays) -> Summary:
    """How the SAINR stands to its floor. `series` has `sainr_db` [time]."""

    def least_and_median(name: str, less_db: float) -> Summary:
        values_db = np.asarray(series[name]) - less_db if name in series else np.empty(0)
        return {"min": _over(np.min, values_db), "median": _over(np.median, values_db)}

    sainr_db = np.asarray(series["sainr_db"] if criteria.uses_group(scenario) else [])
    least_db, under = floor_db(scenario), criteria.is_under_floor(scenario, sainr_db)
    return {
        "floor_db": least_db,
        "share_meeting_floor": _over(np.mean, ~under & ~np.isnan(sainr_db)),
        "share_under_floor": _over(np.mean, under),
        "share_not_sensing": _over(np.mean, np.isnan(sainr_db)),
        "margin_db": least_and_median("sainr_db", less_db=least_db),
        "edge_margin_db": least_and_median("sainr_edge_db", less_db=least_db),
        "ceiling_db": least_and_median("sainr_ceiling_db", less_db=0.0),
    }


def radar_figures(scenario: Scenario, series: Arrays) -> Summary:
    """The radar's statistics over the frames with a sensing area. Without `output.radar`, all are None."""
    if not (has_target := np.isfinite(probability := np.asarray(series["detection_probability"]))).any():
        names = "wanted_detection", "false_alarm", "share_with_target", "share_detecting", "mean_detection"
        return dict.fromkeys([*names, *OF_STRONGEST])
    snr_db = np.asarray(series["echo_snr_db"])
    return {
        "wanted_detection": wanted_detection(scenario),
        "false_alarm": scenario.sensing.false_alarm,
        "share_with_target": _over(np.mean, has_target),
        "share_detecting": _over(np.mean, detects(scenario, probability[has_target])),
        "mean_detection": _over(np.mean, probability),
    } | {name: _over(np.median, of_strongest(np.asarray(series[name]), snr_db)) for name in OF_STRONGEST}


def by_start(series: Arrays) -> dict[str, Flags]:
    """The frames that were solved from a warm start, and from a cold one. An outage is neither."""
    warm = np.asarray(series["warm_started"])
    return {"warm": warm, "cold": ~warm & (np.asarray(series["iterations"]) > 0)}


def percentiles(values: ArrayLike) -> dict[str, float | None]:
    """The median, 95th and 99th percentiles of the finite values."""
    finite, wanted = np.asarray(values)[np.isfinite(values)], list(PERCENTILES.values())
    found = np.percentile(finite, wanted, overwrite_input=True).tolist() if finite.size else [None] * 3
    return dict(zip(PERCENTILES, found, strict=True))


def _protection(series: "Series") -> Summary:
    """The number and the share of the fixes with a protection level whose error is beyond it."""
    counts, shares = {}, {}
    for direction in DIRECTIONS:
        level_m = series[f"{direction}_protection_m"]
        exceeded = (series[f"{direction}_error_m"] > level_m)[np.isfinite(level_m)]
        counts[direction], shares[direction] = _over(np.sum, exceeded), _over(np.mean, exceeded)
    return {"protection_exceeded": counts, "protection_exceeded_share": shares}


def _over(statistic: Callable[[Any], Any], values: Any) -> Any:
    finite = values[np.isfinite(values)]
    return statistic(finite).item() if finite.size else None
