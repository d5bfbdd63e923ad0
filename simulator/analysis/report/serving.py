"""Charts of the service group: its members, its sky, its power and its solver."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from simulator.analysis.report.causes import serving_satellites
from simulator.analysis.report.drawing import (
    BLUE,
    GREEN,
    LEGEND_BELOW,
    ORANGE,
    SKY,
    Charts,
    dates,
    styled,
    time_line,
    worst_frame,
)
from simulator.analysis.summary import by_start
from simulator.core.types import Floats, Integers
from simulator.results.reader import Result

MOST_INTERVALS = 12_000
TIMELINE_FRAMES = 900  # in view at first
SKY_POINTS = 3000


class SlotIntervals(NamedTuple):
    """The times that a satellite spends in a slot, as [interval]."""

    slot: Integers
    shade: Integers  # 0 and 1 in turn
    first: Integers
    end: Integers
    satellite: Integers


def group_charts(result: Result) -> Charts:
    return {
        "group_timeline": _timeline(result),
        "sky_plot": _sky_plot(result),
        "power_split": _power_split(result),
        "convergence": _convergence(result),
    }


def _intervals_around(ids: Integers, frame: int) -> SlotIntervals:
    intervals = []
    for slot, lane in enumerate(ids.T):
        firsts = np.flatnonzero(np.diff(lane, prepend=-2))
        spans = enumerate(zip(firsts, [*firsts[1:], len(lane)], strict=True))
        intervals += [(slot, n % 2, first, end, lane[first]) for n, (first, end) in spans if lane[first] >= 0]
    nearest = sorted(intervals, key=lambda each: abs(each[2] - frame))[:MOST_INTERVALS]
    return SlotIntervals._make(np.array(nearest, dtype=np.int64).reshape(-1, len(SlotIntervals._fields)).T)


def _timeline(result: Result) -> go.Figure:
    """A lane for each slot. It opens on the frame with the largest PVT error."""
    ids, worst = result["satellite_id"].values, worst_frame(result)
    intervals, figure = _intervals_around(ids, worst), go.Figure()
    opens = max(min(worst - TIMELINE_FRAMES // 2, len(ids) - TIMELINE_FRAMES), 0)
    closes = min(opens + TIMELINE_FRAMES, len(ids))
    for shade, colour in enumerate([BLUE, SKY]):
        own = intervals.shade == shade
        ends = np.column_stack([intervals.first[own], intervals.end[own], np.full(own.sum(), np.nan)])
        figure.add_scatter(
            x=dates(result, ends.ravel()),
            y=intervals.slot[own].repeat(3),
            customdata=intervals.satellite[own].repeat(3),
            mode="lines",
            line={"color": colour, "width": 20},
            hovertemplate="satellite %{customdata}<extra></extra>",
        )
    figure.add_scatter(x=[], y=[], mode="text", textfont_size=11, hoverinfo="skip")  # which the page fills
    slots = list(range(ids.shape[1]))
    return styled(
        figure,
        110 + 28 * len(slots),
        showlegend=False,
        dragmode="pan",
        meta={"intervals": np.transpose(intervals).tolist()},
        xaxis={"type": "date", "title": "UTC", "range": dates(result, [opens, closes]).tolist()},
        yaxis={"range": [len(slots) - 0.5, -0.5], "tickvals": slots, "fixedrange": True, "showgrid": False},
        yaxis_ticktext=["central", *(f"slot {each}" for each in slots[1:])],
    )


def _sky_plot(result: Result) -> go.Figure:
    site, worst = result.scenario.site.place, worst_frame(result)
    position_m, ids = result["satellite_position_m"].values, result["satellite_id"].values
    sampled = position_m[:: -(-ids.size // SKY_POINTS)]

    def seen(points_m: Floats, name: str, colour: str, size: int) -> go.Scatterpolar:
        east, north, up = site.local(points_m.reshape(-1, 3)).astype(np.float32).T
        return go.Scatterpolar(
            r=np.degrees(np.arctan2(up, np.hypot(east, north))),
            theta=np.degrees(np.arctan2(east, north)),
            name=name,
            mode="markers",
            marker={"color": colour, "size": size},
        )

    group = seen(position_m[worst], "group at the largest PVT error", ORANGE, 10)
    group.update(text=ids[worst].astype(str), mode="markers+text", textposition="top center")
    figure = go.Figure(
        [seen(sampled[:, 1:], "auxiliary", SKY, 3), seen(sampled[:, 0], "central", BLUE, 3), group]
    )
    compass = {"direction": "clockwise", "tickvals": [0, 90, 180, 270], "ticktext": list("NESW")}
    polar = {"radialaxis": {"range": [90, 0], "ticksuffix": "°", "dtick": 30}, "angularaxis": compass}
    return styled(figure, 380, polar=polar, legend=LEGEND_BELOW, margin={"l": 25, "r": 25, "b": 30})


def _power_split(result: Result) -> go.Figure:
    serving, figure = serving_satellites(result), go.Figure()
    for use, colour in [("navigation", BLUE), ("sensing", GREEN)]:
        mean_w = np.nansum(result[f"{use}_power_w"].values, axis=1) / np.where(serving, serving, np.nan)
        figure.add_trace(time_line(result, mean_w, use, colour))
    watts = {"title": "W a satellite", "rangemode": "tozero"}
    return styled(figure, 380, xaxis={"type": "date", "title": "UTC"}, yaxis=watts)


def _convergence(result: Result) -> go.Figure:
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
    return styled(figure, 380, showlegend=True, xaxis_title="iterations in a frame", yaxis=counts)
