"""Several runs on one page: the keys in which they differ, their names and colours, and their curves."""

import json
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import plotly.colors
import plotly.graph_objects as go

from simulator.analysis.criteria import by_pause, is_meant_to_sense, meets_target, sources_of, target_text
from simulator.analysis.report.distributions import cumulative_chart, cumulative_curves
from simulator.analysis.report.drawing import AMBER, BLUE, GREEN, ORANGE, Charts, log_axis, plain, styled
from simulator.analysis.report.misses import CAUSES, Misses
from simulator.analysis.summary import summary_of
from simulator.analysis.summary_text import parts_to_show
from simulator.results.opening import Series
from simulator.scenario.schema import resolve_paths

COMPARED = {f"{kind}_error_m": f"{kind} error, m" for kind in ("horizontal", "vertical", "position")}
WINDOWS = 120

LONGEST_NAME = 90
UNSET = "unset"
_COLOUR_BLIND_SAFE = [BLUE, ORANGE, GREEN, "#cc79a7", AMBER, "#56b4e9", "#000000", "#999999"]

Settings = dict[str, str]  # by dotted key


class ComparedRun:
    """What the page needs of a result, so that only one is in memory at a time."""

    def __init__(self, run: Series, number: int, colour: str) -> None:
        self.number, self.colour, self.name = number, colour, ""  # the name depends on the other runs
        self.path, self.settings = Path(run.path.parent.name, run.path.name), settings_of(run)
        self.scenario, self.summary = run.scenario, summary_of(run, is_judged=True)
        self.p95_m, self.uses_leo = self.summary["position_error_m"]["p95"], "leo" in self.summary["sources"]
        self.is_meant_to_sense = is_meant_to_sense(run.scenario)
        self.missed_by_cause = {cause.name: int(count.sum()) for cause, count in Misses(run).by_cause.items()}
        self.curves = _over_time(run, colour)  # by the id of their chart
        for series in COMPARED:
            self.curves[f"{series}_cdf"] = cumulative_curves(run, series, "", colour, of_all_time=True)

    def rank(self, has_one_target: bool) -> tuple[float, float]:
        """Less is better: the share of the time without the service, to 0.1%, and then the error."""
        served = self.summary["service"]["share_met"] if has_one_target else self.summary["availability"]
        return round(1 - served, 3), self.p95_m or np.inf


def contents(runs: list[ComparedRun]) -> tuple[dict[str, Any], Charts]:
    """The values and the charts of the page."""
    differing = differences([run.settings for run in runs])
    for run, name in zip(runs, run_names([run.path for run in runs], differing), strict=True):
        run.name = name
    has_one_target = len({target_text(run.scenario.service) for run in runs}) == 1

    def curves(key: str) -> list[go.Scatter]:
        return [
            curve.update(name=plain(f"{run.number}. {run.name}"), meta=run.number)
            for run in runs
            for curve in run.curves[key]
        ]

    charts = Charts()
    for series, title in COMPARED.items():
        charts[f"{series}_cdf"] = cumulative_chart(curves(f"{series}_cdf"), title, "the time")
    errors_m = np.concatenate([[], *(curve.y for curve in curves("error_over_time"))])
    axes = {
        "met_over_time": {"title": "target met", "tickformat": ".0%", "range": [-0.03, 1.03]},
        "error_over_time": log_axis("median position error, m", errors_m),
    }
    for key, axis in axes.items():
        charts[key] = styled(go.Figure(curves(key)), 280, xaxis_title="minutes from the start", yaxis=axis)
    values = {
        "runs": runs,
        "ranked": sorted(runs, key=lambda run: run.rank(has_one_target)),
        "parts": parts_to_show([run.summary for run in runs]),
        "causes": [cause for cause in CAUSES if any(cause.name in run.missed_by_cause for run in runs)],
        "differences": differing,
        "window_s": max(-(-run.summary["frames"] // WINDOWS) * run.scenario.time.frame_s for run in runs),
        "ues": dict.fromkeys((ue["ue"], ue["name"]) for run in runs for ue in run.summary["ues"]),
    }
    return values, {key: chart and chart.update_layout(showlegend=False) for key, chart in charts.items()}


def _over_time(run: Series, colour: str) -> dict[str, list[go.Scatter]]:
    """The curves of the target met and of the median error, over all UEs, in windows of equal length."""
    frames = np.arange(run.frames)
    windows = np.array_split(frames, min(WINDOWS, len(frames)))
    minutes = np.array([window.mean() for window in windows]) * run.scenario.time.frame_s / 60
    met, error_m = meets_target(run.scenario.service, run), run["position_error_m"]

    def line(values: list[Any], dash: str = "solid") -> go.Scatter:
        stroke = {"color": colour, "width": 1.5, "dash": dash}
        return go.Scatter(x=minutes, y=np.array(values), mode="lines+markers", marker_size=3, line=stroke)

    medians = []
    for part, chosen in by_pause(run["status"]).items():
        if (fixes := run["available"] & chosen[:, None]).any():
            fixed_m = (error_m[each][fixes[each]] for each in windows)
            found_m = [np.median(each) if each.size else np.nan for each in fixed_m]
            medians.append(line(found_m, dash="dot" if part == "paused" else "solid"))
    return {"met_over_time": [line([met[window].mean() for window in windows])], "error_over_time": medians}


def settings_of(run: Series) -> Settings:
    """The scenario, and the caller's own beamformer, group policy or motions."""
    table = resolve_paths(run.scenario.model_dump(mode="json"), lambda path: PureWindowsPath(path).name)
    table["navigation"]["sources"] = sources_of(run.scenario)
    return dict(_dotted(table | json.loads(run.attributes.get("custom", "{}"))))


def differences(settings: list[Settings]) -> dict[str, list[str]]:
    """The keys that are not the same in all, with each run's value."""
    keys = dict.fromkeys(key for each in settings for key in each)
    values = {key: [each.get(key, UNSET) for each in settings] for key in keys}
    return {key: found for key, found in values.items() if len(set(found)) > 1}


def run_names(files: list[Path], differing: dict[str, list[str]]) -> list[str]:
    """A name for each run: the keys that differ, if that is short and tells all apart, else its file."""
    lasts = [key.rpartition(".")[2] for key in differing]
    keys = [last if lasts.count(last) == 1 else key for key, last in zip(differing, lasts, strict=True)]
    rows = [[values[n].replace(", ", ",") for values in differing.values()] for n in range(len(files))]
    stems = [re.sub(r"\.[0-9a-f]{10}$", "", file.stem) for file in files]  # less a sweep's hash
    choices = [
        [", ".join(f"{key}={value}" for key, value in zip(keys, row, strict=True)) for row in rows],
        stems,
        [", ".join(row) for row in rows],
        [f"{file.parent.name}/{file.name}" for file in files],
    ]
    for names in choices:
        if len(set(names)) == len(files) and max(map(len, names)) <= LONGEST_NAME:
            return names
    return [f"…{file.stem[-30:]}" for file in files]  # the page numbers them as well


def colours(count: int) -> list[str]:
    """So many colours, no two the same."""
    for palette in (_COLOUR_BLIND_SAFE, plotly.colors.qualitative.Dark24):
        if count <= len(palette):
            return palette[:count]
    return plotly.colors.sample_colorscale("Turbo", count)


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, _text(value)


def _text(value: Any) -> str:
    """A value as it would be typed after `--set KEY=`."""
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}={each}' for key, each in _dotted(value))}}}"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
