"""What every page shares: its colours, its charts' style, and the writing of one that needs no network."""

import html
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.colors import hex_to_rgb
from plotly.offline import get_plotlyjs

from simulator.analysis import criteria, wording
from simulator.analysis.criteria import intervals_of
from simulator.core.types import Floats
from simulator.radio.flux import flux_text
from simulator.results.files import staged
from simulator.results.opening import Series

BLUE, SKY, NAVY, GREEN, GREY = "#0072b2", "#8ec6e8", "#003f63", "#009e73", "#777777"
ORANGE, AMBER, PURPLE, RED = "#d55e00", "#e69f00", "#8e44ad", "#c0392b"
MOST_FRAMES, MOST_STEPS = 8000, 4000  # a run with more frames is drawn in steps
LEGEND_BELOW = {"yref": "container", "y": 0, "yanchor": "bottom"}
DOTTED = {"dash": "dot", "width": 1.5, "color": "#444444"}

Charts = dict[str, go.Figure | None]  # by the id of their place on the page; None has nothing to show

_FILTERS = [
    flux_text,
    *(wording.figure, wording.metres, wording.share, wording.seconds, wording.counted, wording.degrees),
    *(criteria.is_meant_to_sense, criteria.limits_m, criteria.status_names, criteria.target_text),
]


def styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 12},
        margin={"l": 60, "r": 15, "t": 30, "b": 50},
        hoverlabel={"namelength": -1},
        legend={"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    )
    figure.update_xaxes(zeroline=False).update_yaxes(zeroline=False)
    return figure.update_layout(**layout)


def log_axis(title: str, values: Any) -> dict[str, Any]:
    """A logarithmic axis, with labels at each decade, and between them only if the values span few."""
    positive = np.asarray(values)[np.isfinite(values) & (np.asarray(values) > 0)]
    decades = np.ptp(np.log10(positive)) if positive.size else 0
    step = None if decades < 0.7 else "D2" if decades < 2 else int(np.ceil(decades / 7))
    is_plain = ((positive > 1e-5) & (positive < 1e6)).all()
    labels = {"tickformat": ".6~g"} if is_plain else {"exponentformat": "power", "minexponent": 3}
    return {"title": title, "type": "log", "dtick": step, **labels}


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


def plain(name: str) -> str:
    """A name as plotly shows it literally; it reads tags in its labels."""
    return html.escape(name, quote=False)


def dates(run: Series, frames: ArrayLike) -> Any:
    """UTC at these frames, with a gap for NaN. As text, for plotly shows numbers in the reader's zone."""
    elapsed = np.asarray(frames, float) * np.timedelta64(run.scenario.time.frame_us, "us")
    return np.datetime_as_string(run.start + elapsed, "auto")


def time_text(run: Series, frame: int) -> str:
    """A frame's start in UTC, to the second unless frames start between seconds."""
    frame_us = run.scenario.time.frame_us
    unit: Any = "s" if frame_us % 1_000_000 == 0 else "ms" if frame_us % 1000 == 0 else "us"
    return str(np.datetime_as_string(run.dates(run["time"][frame]), unit)).replace("T", " ")


def write_page(path: Path, template: str | Path, values: Mapping[str, Any], charts: Charts) -> None:
    """Write a page from a template: one of this package's by name, or another by its path."""
    own = Path(__file__).with_name("templates")
    loader = jinja2.FileSystemLoader([(own / template).parent, own])
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update({each.__name__: each for each in _FILTERS}, count="{:,}".format)
    # Plotly escapes <, > and / in its JSON, so no name can end the script.
    drawn = {name: chart.to_json() for name, chart in charts.items() if chart is not None}
    page = templates.get_template(Path(template).name).render(values, charts=drawn, plotly=get_plotlyjs())
    with staged(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
