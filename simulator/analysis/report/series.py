"""Charts over time, and distributions."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simulator.analysis.intervals import extremes
from simulator.analysis.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    milliseconds,
    styled,
    worst_frame,
)
from simulator.analysis.report.shortfalls import troubles
from simulator.analysis.summary import by_start
from simulator.core.types import Floats
from simulator.results.reader import Result

QUANTITIES = {"position": "m", "velocity": "mps", "time": "s"}
BUCKETS = 4000
MOST_MARKS = 6000
TIMELINE_FRAMES = 900  # in view at first


def _line(result: Result, values: Floats, name: str, colour: str) -> go.Scatter:
    kept = extremes(values, BUCKETS)
    return go.Scatter(
        x=milliseconds(result["time"].values[kept]),
        y=values[kept].astype(np.float32),
        name=name,
        mode="lines" if len(kept) > 200 else "lines+markers",
        line={"color": colour, "width": 1},
        marker={"size": 3},
    )


def over_time(result: Result) -> go.Figure:
    figure = make_subplots(4, 1, shared_xaxes=True, row_heights=[3, 3, 2.2, 1.5], vertical_spacing=0.03)
    error_m, bound_m = (
        np.fmax.reduce(result[f"position_{kind}_m"].values, axis=1) for kind in ("error", "bound")
    )
    lines = [
        (1, result["pvt_error"].values, "PVT error", BLUE),
        (2, error_m, "largest position error", SKY),
        (2, bound_m, "largest position bound", "#003f63"),
        (3, result["sainr_edge_db"].values, "SAINR at the subframe's ends", "#e69f00"),
        (3, result["sainr_db"].values, "SAINR", GREEN),
    ]
    for row, values, name, colour in lines:
        figure.add_trace(_line(result, values, name, colour), row, 1)
    floor_db = result.scenario.sensing.min_sainr_db
    figure.add_hline(floor_db, line={"dash": "dot", "width": 1, "color": GREY}, row=3, col=1)
    figure.add_traces(_event_marks(result), rows=4, cols=1)
    for row, title in enumerate(["PVT error", "position, m"], start=1):
        figure.update_yaxes(title=title, type="log", tickformat=".3~g", row=row)
    figure.update_yaxes(title="SAINR, dB", row=3).update_yaxes(
        type="category", fixedrange=True, automargin=True, row=4
    )
    figure.update_xaxes(type="date").update_xaxes(title="UTC", row=4)
    return styled(figure, 680)


def _event_marks(result: Result) -> list[go.Scatter]:
    """A lane for handovers and one for each kind of trouble. No bucket with an event loses its mark."""
    times, events = result["time"].values, result.handovers
    frames = np.searchsorted(times, events["time"].to_numpy())
    notes = (
        events["leaving"].astype(str)
        + " → "
        + events["joining"].astype(str)
        + ", "
        + events["reason"].astype(str)
    ).to_numpy()
    lanes = [("handover", GREY, frames, notes)]
    lanes += [(each.name, each.colour, np.flatnonzero(each.frames), None) for each in troubles(result)]
    marks = []
    for name, colour, at, text in lanes:
        kept = np.arange(len(at))
        if len(at) > (MOST_MARKS if name == "handover" else BUCKETS // 2):
            kept = np.unique(at * (BUCKETS // 2) // len(times), return_index=True)[1]
        marks.append(
            go.Scatter(
                x=milliseconds(times[at[kept]]),
                y=[name] * len(kept),
                text=None if text is None else text[kept],
                name=name,
                showlegend=False,
                mode="markers",
                opacity=0.6 if text is not None else 1,
                marker={
                    "symbol": "line-ns",
                    "size": 9,
                    "line": {"color": colour, "width": 2 if text is None else 0.5},
                },
            )
        )
    return marks


def group_timeline(result: Result) -> go.Figure:
    """A lane for each slot. It opens on the frame with the largest PVT error."""
    ids, worst = result["satellite_id"].values, worst_frame(result)
    first_ms, frame_ms = milliseconds(result["time"].values[0]), result.scenario.time.frame_us / 1e3
    stays = []
    for place, lane in enumerate(ids.T):
        firsts = np.flatnonzero(np.diff(lane, prepend=-2))
        ends = [*firsts[1:], len(lane)]
        stays += [
            (place, n % 2, a, b, lane[a])
            for n, (a, b) in enumerate(zip(firsts, ends, strict=True))
            if lane[a] >= 0
        ]
    stays = sorted(stays, key=lambda stay: abs(stay[2] - worst))[: 2 * MOST_MARKS]
    slot, shade, first, end, satellite = np.array(stays, dtype=np.int64).reshape(-1, 5).T
    opens = max(min(worst - TIMELINE_FRAMES // 2, len(ids) - TIMELINE_FRAMES), 0)
    closes = min(opens + TIMELINE_FRAMES, len(ids))
    figure = go.Figure()
    for parity, colour in enumerate([BLUE, SKY]):
        own = shade == parity
        x = first_ms + frame_ms * np.column_stack([first[own], end[own], np.full(own.sum(), np.nan)]).ravel()
        style = {
            "line": {"color": colour, "width": 20},
            "hovertemplate": "satellite %{customdata}<extra></extra>",
        }
        figure.add_scatter(
            x=x, y=slot[own].repeat(3), customdata=satellite[own].repeat(3), mode="lines", **style
        )
    wide = (first < closes) & (end > opens) & (end - first > (closes - opens) / 25)
    figure.add_scatter(
        x=first_ms + frame_ms * (first + end)[wide] / 2,
        y=slot[wide],
        text=satellite[wide].astype(str),
        mode="text",
        textfont={"color": np.where(shade[wide], "black", "white"), "size": 11},
        hoverinfo="skip",
    )
    slots = list(range(ids.shape[1]))
    return styled(
        figure,
        110 + 28 * len(slots),
        showlegend=False,
        dragmode="pan",
        xaxis={
            "type": "date",
            "title": "UTC",
            "range": [first_ms + frame_ms * opens, first_ms + frame_ms * closes],
        },
        yaxis={"range": [len(slots) - 0.5, -0.5], "tickvals": slots, "fixedrange": True, "showgrid": False},
        yaxis_ticktext=["central", *(f"slot {each}" for each in slots[1:])],
    )


def distributions(result: Result) -> go.Figure:
    tail = np.geomspace(1e-5, 0.01, 40)
    shares = np.unique([*np.linspace(0.002, 1, 300), *(1 - tail)])
    figure = make_subplots(1, 3, shared_yaxes=True, horizontal_spacing=0.03)
    for column, (part, unit) in enumerate(QUANTITIES.items(), start=1):
        for kind, colour in [("bound", BLUE), ("error", ORANGE)]:
            values = result[f"{part}_{kind}_{unit}"].values
            if (finite := values[np.isfinite(values)]).size:
                legend = {"name": kind, "legendgroup": kind, "showlegend": column == 1}
                curve = go.Scatter(x=np.quantile(finite, shares), y=shares, line_color=colour, **legend)
                figure.add_trace(curve, 1, column)
        figure.update_xaxes(
            title=f"{part}, {unit.replace('mps', 'm/s')}",
            type="log",
            dtick=1,
            exponentformat="power",
            col=column,
        )
    return styled(figure, 320, yaxis={"title": "share of fixes", "tickformat": ".0%"})


def power_split(result: Result) -> go.Figure:
    serving = (result["satellite_id"].values >= 0).sum(axis=1)
    figure = go.Figure()
    for use, colour in [("navigation", BLUE), ("sensing", GREEN)]:
        mean_w = np.nansum(result[f"{use}_power_w"].values, axis=1) / np.where(serving, serving, np.nan)
        figure.add_trace(_line(result, mean_w, use, colour))
    return styled(
        figure,
        320,
        xaxis={"type": "date", "title": "UTC"},
        yaxis={"title": "W a satellite", "rangemode": "tozero"},
    )


def convergence(result: Result) -> go.Figure:
    iterations, figure = result["iterations"].values, go.Figure()
    for (start, chosen), colour in zip(by_start(result).items(), [BLUE, ORANGE], strict=True):
        values, frames = np.unique(iterations[chosen], return_counts=True)
        figure.add_bar(x=values, y=frames, name=f"{start} start", marker_color=colour)
    counts: dict[str, Any] = {
        "title": "frames",
        "type": "log",
        "dtick": 1,
        "range": [-0.3, np.log10(2 * len(iterations))],
    }
    return styled(figure, 320, showlegend=True, xaxis_title="iterations in a frame", yaxis=counts)
