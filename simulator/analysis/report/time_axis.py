"""A run's frames as times on a page, and its series as lines over them."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.colors import hex_to_rgb

from simulator.analysis.criteria import intervals_of
from simulator.core.types import Floats
from simulator.results.opening import Series

MOST_FRAMES, MOST_STEPS = 8000, 4000  # a run with more frames is drawn in steps


def frames_a_step(run: Series) -> int:
    """The number of frames that one point of a time plot stands for."""
    frames = run.frames
    return 1 if frames <= MOST_FRAMES else -(-frames // MOST_STEPS)


def time_line(run: Series, values: Floats, name: str, colour: str) -> go.Scatter:
    """A series [time] as a line. Markers show the values that stand alone between two gaps."""
    values = np.where(np.isfinite(values), values, np.nan).astype(np.float32)
    if (width := frames_a_step(run)) > 1:
        fill = f"rgba{(*hex_to_rgb(colour), 0.5)}"
        return _band(run, values, width).update(name=name, line_color=colour, fillcolor=fill)
    is_drawn = np.pad(np.isfinite(values), 1)
    is_marked = (len(values) <= 200) | (is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:])
    return go.Scatter(
        x=dates(run, np.arange(len(values))),
        y=values,
        name=name,
        mode="lines+markers" if is_marked.any() else "lines",
        line={"color": colour, "width": 1},
        marker={"size": 4 * is_marked.astype(np.uint8), "opacity": 1, "line_width": 0},
    )


def _band(run: Series, values: Floats, width: int) -> go.Scatter:
    """A box from each step's least value to its greatest. A line through them would invent a shape."""
    edges = np.append(np.arange(0, len(values), width), len(values))
    least, greatest = np.fmin.reduceat(values, edges[:-1]), np.fmax.reduceat(values, edges[:-1])
    x: list[float] = []
    y: list[float] = []
    for first, end in intervals_of(np.isfinite(least)):  # forth along the top, and back along the bottom
        x += [*edges[first:end], *edges[end:first:-1], edges[first], np.nan]
        y += [*greatest[first:end], *least[first:end][::-1], greatest[first], np.nan]
    line = {"shape": "hv", "width": 0.7, "simplify": False}
    style = {"mode": "lines", "fill": "toself", "hoveron": "points", "line": line}
    return go.Scatter(x=dates(run, x), y=np.array(y, np.float32), **style)


def dates(run: Series, frames: ArrayLike) -> Any:
    """UTC at these frames, with a gap for NaN. As text, for plotly shows numbers in the reader's zone."""
    elapsed = np.asarray(frames, float) * np.timedelta64(run.scenario.time.frame_us, "us")
    return np.datetime_as_string(run.start + elapsed, "auto")


def time_text(run: Series, frame: int) -> str:
    """A frame's start in UTC, to the second unless frames start between seconds."""
    frame_us = run.scenario.time.frame_us
    unit: Any = "s" if frame_us % 1_000_000 == 0 else "ms" if frame_us % 1000 == 0 else "us"
    return str(np.datetime_as_string(run.dates(run["time"][frame]), unit)).replace("T", " ")
