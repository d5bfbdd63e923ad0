"""Errors, SAINR and events over time, on one axis."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simulator.analysis.criteria import by_pause, limits_m, sources_of, uses_group
from simulator.analysis.radar_summary import OF_STRONGEST, of_strongest, wanted_detection
from simulator.analysis.report import drawing
from simulator.analysis.report.drawing import AMBER, BLUE, GREEN, GREY, NAVY, ORANGE, PURPLE, RED, SKY
from simulator.analysis.report.misses import Misses
from simulator.analysis.report.shortfalls import ShortfallKind
from simulator.analysis.report.time_axis import dates, frames_a_step, time_line
from simulator.core.types import Floats, Integers
from simulator.results.opening import Series
from simulator.sensing.detection import floor_db

MOST_HANDOVER_MARKS = 6000
PANEL_PIXELS, LANE_PIXELS = 130, 30
_CHANCES = [0, 0.5, 0.9, 0.99, 0.999, 0.9999]  # that the axis of detection marks


class Panel(NamedTuple):
    traces: list[go.Scatter]
    axis: dict[str, Any]
    level: float | None = None  # the target or the floor
    pixels: int = PANEL_PIXELS


def over_time(run: Series, misses: Misses, shortfalls: list[ShortfallKind]) -> go.Figure:
    """The panels of a run's time plot that have anything to show, one under the other."""
    events, group = _events(run, misses, shortfalls), _group(run) if uses_group(run.scenario) else []
    panels = [each for each in (*_errors(run), events, *group) if each.traces]
    span = np.array([-1, 1]) * max(run.frames / 200, 0.5) + [0, run.frames - 1]
    pixels = [panel.pixels for panel in panels]
    figure = make_subplots(len(panels), 1, shared_xaxes=True, row_heights=pixels, vertical_spacing=0.03)
    for row, panel in enumerate(panels, start=1):
        if len(panel.traces) == 1:  # its axis names it
            panel.traces[0].showlegend = False
        figure.add_traces(panel.traces, rows=row, cols=1).update_yaxes(panel.axis, fixedrange=True, row=row)
        if panel is events:
            _name_lanes(figure, events.traces, row)
        if panel.level is not None:
            style = {"mode": "lines", "line": drawing.DOTTED, "hoverinfo": "skip", "showlegend": False}
            figure.add_scatter(x=dates(run, span), y=[panel.level] * 2, row=row, col=1, **style)
    figure.update_xaxes(type="date", range=dates(run, span).tolist(), matches="x", nticks=6)
    figure.update_xaxes(matches=None, showticklabels=True, tickformat="%H:%M:%S", row=1)
    figure.update_xaxes(title="UTC", row=len(panels))
    return drawing.styled(figure, 170 + sum(pixels), hovermode="closest")


def _name_lanes(figure: go.Figure, lanes: list[go.Scatter], row: int) -> None:
    """Put each lane's name above it. Beside it, the names would take half of a narrow screen."""
    place = {"xref": "x domain", "x": 0, "xanchor": "left", "yanchor": "bottom", "yshift": 4, "borderpad": 0}
    for number, lane in enumerate(lanes):
        figure.add_annotation(place, y=number, text=lane.name, showarrow=False, font_size=11, row=row, col=1)


def _panel(run: Series, title: str, level: float | None, *lines: tuple[str, str, Floats]) -> Panel:
    """A panel of the lines that have any value, each given as its label, its colour and its series.

    Of a series by UE it shows the largest. The scale is logarithmic, unless the title is in dB.
    """
    traces = [
        time_line(run, np.fmax.reduce(values.reshape(run.frames, -1), axis=1), label, colour)
        for label, colour, values in lines
        if np.isfinite(values).any()
    ]
    drawn = np.concatenate([[level or np.nan], *(trace.y for trace in traces)])
    return Panel(traces, {"title": title} if title.endswith("dB") else drawing.log_axis(title, drawn), level)


def _errors(run: Series) -> Iterator[Panel]:
    """A panel for the position error, and one for each direction that the target limits."""
    limits, error_m = limits_m(run.scenario.service), run["position_error_m"]
    limit_m = limits.pop("position_error_m", np.inf)
    edge = "bound at the subframe's ends", ORANGE, run["position_bound_edge_m"]
    lines = [("position error", SKY, error_m), edge, ("position bound", NAVY, run["position_bound_m"])]
    yield _panel(run, "position, m", limit_m if (error_m > limit_m).any() else None, *lines)
    for name, limit_m in limits.items():
        direction = name.removesuffix("_error_m")
        yield _panel(run, f"{direction}, m", limit_m, (f"{direction} error", SKY, run[name]))


def _group(run: Series) -> Iterator[Panel]:
    """The objective, the SAINR, detection, and the resolutions and NESZ of the strongest transmitter."""
    error, rest = (np.where(each, run["pvt_error"], np.nan) for each in by_pause(run["status"]).values())
    yield _panel(run, "PVT error", None, ("PVT error", BLUE, error), ("with sensing paused", PURPLE, rest))
    edge = "SAINR at the subframe's ends", AMBER, run["sainr_edge_db"]
    lines = [("SAINR ceiling", GREY, run["sainr_ceiling_db"]), edge, ("SAINR", GREEN, run["sainr_db"])]
    yield _panel(run, "SAINR, dB", floor_db(run.scenario), *lines)
    yield _detection(run)
    range_m, azimuth_m, nesz_db = (of_strongest(run[name], run["echo_snr_db"]) for name in OF_STRONGEST)
    lines = [("range resolution", BLUE, range_m), ("azimuth resolution", ORANGE, azimuth_m)]
    yield _panel(run, "resolution, m", None, *lines)
    yield _panel(run, "NESZ, dB", None, ("NESZ", BLUE, nesz_db))


def _detection(run: Series) -> Panel:
    """Detection on a scale of the chance to miss. From 0 to 1, a dip from 0.99 to 0.85 would hardly show."""
    line = "probability of detection", RED, np.maximum(1 - run["detection_probability"], 1e-4)
    panel = _panel(run, "detection", 1 - wanted_detection(run.scenario), line)
    for trace in panel.traces:
        trace.hovertemplate = "%{x}: misses with probability %{y:.2g}<extra></extra>"
    panel.axis.update(
        autorange="reversed", tickvals=1 - np.array(_CHANCES), ticktext=list(map(str, _CHANCES))
    )
    return panel


def _events(run: Series, misses: Misses, shortfalls: list[ShortfallKind]) -> Panel:
    """A lane for each cause of a miss, for each kind of the group's shortfalls, and for handovers."""
    flagged = [(f"missed: {c.name}", c.colour, misses.due_to(c).any(axis=1)) for c in misses.by_cause]
    flagged += [(each.name, each.colour, each.frames) for each in shortfalls]
    lanes = [_lane(run, name, colour, np.flatnonzero(frames)) for name, colour, frames in flagged]
    if run.size("event") and "leo" in sources_of(run.scenario):
        frames = np.searchsorted(run["time"], run["handovers/time"])
        events = zip(*(run[f"handovers/{name}"] for name in ("leaving", "joining", "reason")), strict=True)
        notes = np.array([f"{leaving} → {joining}, {reason}" for leaving, joining, reason in events])
        lanes.append(_lane(run, "handover", GREY, frames, notes))
    axis = {"type": "category", "range": [len(lanes) - 0.5, -1], "showgrid": False, "showticklabels": False}
    return Panel(lanes, axis, pixels=(len(lanes) + 1) * LANE_PIXELS)


def _lane(run: Series, name: str, colour: str, frames: Integers, notes: Any = None) -> go.Scatter:
    """A mark at each of these frames or, if they are too many, one in each step of the plot that has any."""
    kept = np.arange(len(frames))
    if notes is None or len(frames) > MOST_HANDOVER_MARKS:
        kept = np.unique(frames // frames_a_step(run), return_index=True)[1]
    stroke = {"color": colour, "width": 1.5 if notes is None else 0.5}
    return go.Scatter(
        x=dates(run, frames[kept]),
        y=[name] * len(kept),
        text=None if notes is None else notes[kept],
        name=name,
        showlegend=False,
        mode="markers",
        marker={"symbol": "line-ns", "size": 6, "line": stroke},
    )
