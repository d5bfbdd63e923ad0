"""A run's statistics, as data for scripts and as text for people."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from simulator.analysis.closing import STATUS_NAMES
from simulator.core.types import Flags, Floats
from simulator.results.reader import Result, open_result

Summary = dict[str, Any]

FLOOR_TOLERANCE_DB = 0.001
PERCENTILES = {"median": 50, "p95": 95, "p99": 99}
QUANTITIES = {"position": "m", "velocity": "mps", "time": "s"}
ERRORS = [f"{part}_{kind}_{unit}" for part, unit in QUANTITIES.items() for kind in ("bound", "error")]
_NEEDED = [
    *ERRORS,
    "status",
    "available",
    "pvt_error",
    "sainr_db",
    "sainr_edge_db",
    "iterations",
    "warm_started",
]


def summarize(path: str | Path) -> Summary:
    """The dictionary of `navsense summary --json`."""
    return summarise(open_result(path, _NEEDED))


def summarise(result: Result) -> Summary:
    """Percentiles are over the frames with a fix. A figure with nothing to rest on is None."""
    status, iterations = result["status"].values, result["iterations"].values
    hours = len(status) * result.scenario.time.frame_s / 3600
    names = result["ue_name"].values.tolist()
    return {
        "file": str(result.path),
        "frames": len(status),
        "frames_planned": result.scenario.time.frames,
        "status": {code.name.lower(): int((status == code).sum()) for code in STATUS_NAMES},
        "pvt_error": _percentiles(result["pvt_error"].values),
        **_service(result, slice(None)),
        "ues": [{"ue": m, "name": name, **_service(result, m)} for m, name in enumerate(names)],
        "sainr": _sensing(result),
        "handovers": {
            "events": len(result.handovers),
            "per_hour": len(result.handovers) / hours if hours else None,
            "by_reason": result.handovers["reason"].value_counts().to_dict(),
        },
        "iterations": {
            start: {
                "frames": int(chosen.sum()),
                "mean": _over(np.mean, iterations[chosen]),
                "max": _over(np.max, iterations[chosen]),
            }
            for start, chosen in by_start(result).items()
        },
    }


def by_start(result: Result) -> dict[str, Flags]:
    """The frames that were solved from a warm start, and from a cold one. An outage is neither."""
    warm = result["warm_started"].values
    return {"warm": warm, "cold": ~warm & (result["iterations"].values > 0)}


def _service(result: Result, ues: int | slice) -> Summary:
    availability = _over(np.mean, result["available"].values[:, ues])
    return {"availability": availability} | {
        name: _percentiles(result[name].values[:, ues]) for name in ERRORS
    }


def _sensing(result: Result) -> Summary:
    floor_db = result.scenario.sensing.min_sainr_db
    margin_db, edge_db = result["sainr_db"].values - floor_db, result["sainr_edge_db"].values - floor_db
    return {
        "floor_db": floor_db,
        "share_meeting_floor": _over(np.mean, margin_db >= -FLOOR_TOLERANCE_DB),
        "margin_db": {"min": _over(np.min, margin_db), "median": _over(np.median, margin_db)},
        "edge_margin_db": {"min": _over(np.min, edge_db), "median": _over(np.median, edge_db)},
    }


def _over(statistic: Callable[[Any], Any], values: Any) -> Any:
    finite = values[np.isfinite(values)]
    return statistic(finite).item() if finite.size else None


def _percentiles(values: Floats) -> dict[str, float | None]:
    finite = values[np.isfinite(values)]
    found = np.percentile(finite, list(PERCENTILES.values())).tolist() if finite.size else [None] * 3
    return dict(zip(PERCENTILES, found, strict=True))


def as_json(summaries: list[Summary]) -> str:
    return json.dumps(summaries[0] if len(summaries) == 1 else summaries, indent=2, allow_nan=False)


def as_text(summaries: list[Summary]) -> str:
    """One column for each file."""
    names = [Path(each["file"]).name for each in summaries]
    names = names if len(set(names)) == len(names) else [each["file"] for each in summaries]
    overviews = [_overview(each) for each in summaries]
    labels = dict.fromkeys(label for overview in overviews for label in overview)
    tables = [[["", *names], *([label, *(each.get(label, "0") for each in overviews)] for label in labels)]]
    tables.append(_by_ue(summaries, names, "availability", ["availability"]))
    for bound, error in zip(ERRORS[::2], ERRORS[1::2], strict=True):
        if len(summaries) == 1:
            tables.append(_by_ue(summaries, [bound, error], "median, p95, p99", [bound, error]))
        else:
            tables += [_by_ue(summaries, names, f"{key}: median, p95, p99", [key]) for key in (bound, error)]
    return "\n\n".join(map(_aligned, tables))


def _overview(summary: Summary) -> dict[str, str]:
    sainr, handovers, frames = summary["sainr"], summary["handovers"], summary["frames"]
    unfinished = f" of {summary['frames_planned']:,}" if frames < summary["frames_planned"] else ""
    rows = {"frames": f"{frames:,}{unfinished}"}
    rows |= {f"  {name}": f"{summary['status'][code.name.lower()]:,}" for code, name in STATUS_NAMES.items()}
    rows |= {
        "availability": share(summary["availability"]),
        "PVT error: median, p95, p99": ", ".join(map(figure, summary["pvt_error"].values())),
        "SAINR floor, dB": f"{sainr['floor_db']:g}",
        "  frames that meet it": share(sainr["share_meeting_floor"]),
    }
    for label, key in [("margin", "margin_db"), ("edge margin", "edge_margin_db")]:
        rows[f"  {label}, dB: least, median"] = ", ".join(map(decibels, sainr[key].values()))
    for start, counts in summary["iterations"].items():
        rows[f"{start} starts"] = f"{counts['frames']:,}"
        rows[f"  {start} iterations: mean, most"] = f"{figure(counts['mean'])}, {figure(counts['max'])}"
    rows["handovers"] = f"{handovers['events']:,}"
    return rows | {f"  {reason}": f"{count:,}" for reason, count in handovers["by_reason"].items()}


def _by_ue(summaries: list[Summary], heads: list[str], title: str, keys: list[str]) -> list[list[str]]:
    def cell(service: Summary | None, key: str) -> str:
        if service is None:
            return ""
        if key == "availability":
            return share(service[key])
        return " ".join(f"{figure(value):<8}" for value in service[key].values())

    by_label = [
        {"all UEs": each} | {f"{ue['ue']} {ue['name']}": ue for ue in each["ues"]} for each in summaries
    ]
    labels = dict.fromkeys(label for services in by_label for label in services)
    rows = [
        [f"  {label}", *(cell(each.get(label), key) for each in by_label for key in keys)] for label in labels
    ]
    return [[title, *heads], *rows]


def _aligned(rows: list[list[str]]) -> str:
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], 38)
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if 1e3 <= value < 1e6 else f"{value:.3g}"


def share(value: float | None) -> str:
    """A percentage that reads 100% only when it is."""
    return "-" if value is None else "100%" if value == 1 else f"{min(value, 0.9999):.2%}"


def decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}"
