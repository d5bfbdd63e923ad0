"""Errors, SAINR and events over time, on one axis."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simulator.analysis.criteria import by_pause, limits_m, sources_of, uses_group
from simulator.analysis.radar_summary import of_strongest, wanted_detection
from simulator.analysis.report import drawing
from simulator.analysis.report.drawing import DOTTED, log_axis, styled
from simulator.analysis.report.misses import CAUSES, Misses
from simulator.analysis.report.shortfalls import ShortfallKind
from simulator.analysis.report.time_axis import dates, frames_a_step, time_line
from simulator.core.types import Integers
from simulator.results.opening import Series
from simulator.sensing.detection import floor_db

MOST_HANDOVER_MARKS = 6000
PANEL_PIXELS, LANE_PIXELS = 130, 30
_ERRORS = {
    "position_error_m": ("position error", drawing.SKY),
    "horizontal_error_m": ("horizontal error", drawing.SKY),
    "vertical_error_m": ("vertical error", drawing.SKY),
    "position_bound_edge_m": ("bound at the subframe's ends", drawing.ORANGE),
    "position_bound_m": ("position bound", drawing.NAVY),
}
_SAINR = {
    "sainr_ceiling_db": ("SAINR ceiling", drawing.GREY),
    "sainr_edge_db": ("SAINR at the subframe's ends", drawing.AMBER),
    "sainr_db": ("SAINR", drawing.GREEN),
}


class Panel(NamedTuple):
    traces: list[go.Scatter]
    axis: dict[str, Any]
    level: float | None = None  # the target or the floor
    pixels: int = PANEL_PIXELS


def over_time(run: Series, misses: Misses, shortfalls: list[ShortfallKind]) -> go.Figure:
    """The panels of a run's time plot that have anything to show, one under the other."""
    events = _events(run, misses, shortfalls)
    group = [_objective(run), _sainr(run), *_radar(run)] if uses_group(run.scenario) else []
    panels = [each for each in (*_errors(run), events, *group) if each.traces]
    frames = run.frames
    span = np.array([-1, 1]) * max(frames / 200, 0.5) + [0, frames - 1]
    pixels = [panel.pixels for panel in panels]
    figure = make_subplots(len(panels), 1, shared_xaxes=True, row_heights=pixels, vertical_spacing=0.03)
    for row, panel in enumerate(panels, start=1):
        if len(panel.traces) == 1:  # its axis names it
            panel.traces[0].showlegend = False
        figure.add_traces(panel.traces, rows=row, cols=1).update_yaxes(panel.axis, fixedrange=True, row=row)
        if panel is events:
            _name_lanes(figure, events.traces, row)
        if panel.level is not None:
            style = {"mode": "lines", "line": DOTTED, "hoverinfo": "skip", "showlegend": False}
            figure.add_scatter(x=dates(run, span), y=[panel.level] * 2, row=row, col=1, **style)
    figure.update_xaxes(type="date", range=dates(run, span).tolist(), matches="x", nticks=6)
    figure.update_xaxes(matches=None, showticklabels=True, tickformat="%H:%M:%S", row=1)
    figure.update_xaxes(title="UTC", row=len(panels))
    return styled(figure, 170 + sum(pixels), hovermode="closest")


def _name_lanes(figure: go.Figure, lanes: list[go.Scatter], row: int) -> None:
    """Put each lane's name above it. Beside it, the names would take half of a narrow screen."""
    place = {"xref": "x domain", "x": 0, "xanchor": "left", "yanchor": "bottom", "yshift": 4, "borderpad": 0}
    for number, lane in enumerate(lanes):
        figure.add_annotation(place, y=number, text=lane.name, showarrow=False, font_size=11, row=row, col=1)


def _lines(run: Series, series: dict[str, tuple[str, str]]) -> list[go.Scatter]:
    """A line for each of the series that has values in the result. Of a series by UE it shows the largest."""
    return [
        time_line(run, np.fmax.reduce(values.reshape(len(values), -1), axis=1), label, colour)
        for name, (label, colour) in series.items()
        if name in run and np.isfinite(values := run[name]).any()
    ]


def _logarithmic(traces: list[go.Scatter], title: str, level: float | None = None) -> Panel:
    values = np.concatenate([[level or np.nan], *(trace.y for trace in traces)])
    return Panel(traces, log_axis(title, values), level)


def _errors(run: Series) -> list[Panel]:
    """A panel for the position error, and one for each direction that the target limits."""
    limits = limits_m(run.scenario.service)
    position = {name: style for name, style in _ERRORS.items() if name.startswith("position")}
    is_near = np.nanmax(run["position_error_m"], initial=0) > limits.get("position_error_m", np.inf)
    level_m = limits["position_error_m"] if is_near else None
    panels = [_logarithmic(_lines(run, position), "position, m", level_m)]
    for name, limit_m in limits.items():
        if name not in position:
            lines = _lines(run, {name: _ERRORS[name]})
            panels.append(_logarithmic(lines, name.replace("_error_m", ", m"), limit_m))
    return panels


def _objective(run: Series) -> Panel:
    error, parts = run["pvt_error"], by_pause(run["status"])
    styles = {"not_paused": ("PVT error", drawing.BLUE), "paused": ("with sensing paused", drawing.PURPLE)}
    lines = [
        time_line(run, np.where(drawn, error, np.nan), name, colour)
        for part, (name, colour) in styles.items()
        if (drawn := parts[part] & np.isfinite(error)).any()
    ]
    return _logarithmic(lines, "PVT error")


def _sainr(run: Series) -> Panel:
    return Panel(_lines(run, _SAINR), {"title": "SAINR, dB"}, floor_db(run.scenario))


def _radar(run: Series) -> list[Panel]:
    """Detection, and the resolutions and NESZ of each frame's strongest transmitter."""
    if "detection_probability" not in run:
        return []

    def strongest(name: str, label: str, colour: str) -> list[go.Scatter]:
        values = of_strongest(run[name], run["echo_snr_db"])
        return [time_line(run, values, label, colour)] if np.isfinite(values).any() else []

    # On a scale from 0 to 1, a dip from 0.99 to 0.85 would hardly show.
    missing = np.maximum(1 - run["detection_probability"], 1e-4)
    detection = time_line(run, missing, "probability of detection", drawing.RED)
    ticks = 1 - np.array([0, 0.5, 0.9, 0.99, 0.999, 0.9999])
    labels = [f"{1 - each:g}" for each in ticks]
    scale = {"type": "log", "autorange": "reversed", "tickvals": ticks, "ticktext": labels}
    detection.update(hovertemplate="%{x}: misses with probability %{y:.2g}<extra></extra>")
    widths = strongest("range_resolution_m", "range resolution", drawing.BLUE)
    widths += strongest("azimuth_resolution_m", "azimuth resolution", drawing.ORANGE)
    return [
        Panel([detection], scale | {"title": "detection"}, 1 - wanted_detection(run.scenario)),
        _logarithmic(widths, "resolution, m"),
        Panel(strongest("nesz_db", "NESZ", drawing.BLUE), {"title": "NESZ, dB"}),
    ]


def _events(run: Series, misses: Misses, shortfalls: list[ShortfallKind]) -> Panel:
    """A lane for each cause of a miss, for each kind of the group's shortfalls, and for handovers."""
    flagged = []
    for cause in misses.by_cause:
        is_to_blame = misses.missed & (misses.causes == CAUSES.index(cause))
        flagged.append((f"missed: {cause.name}", cause.colour, is_to_blame.any(axis=1)))
    flagged += [(each.name, each.colour, each.frames) for each in shortfalls]
    lanes = [_lane(run, name, colour, np.flatnonzero(frames)) for name, colour, frames in flagged]
    if run.size("event") and "leo" in sources_of(run.scenario):
        frames = np.searchsorted(run["time"], run["handovers/time"])
        events = zip(*(run[f"handovers/{name}"] for name in ("leaving", "joining", "reason")), strict=True)
        notes = np.array([f"{leaving} → {joining}, {reason}" for leaving, joining, reason in events])
        lanes.append(_lane(run, "handover", drawing.GREY, frames, notes))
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
