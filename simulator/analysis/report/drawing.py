"""What the parts of the page share."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from simulator.core.types import Floats
from simulator.results.reader import Result

BLUE, SKY, ORANGE, GREEN, GREY = "#0072b2", "#8ec6e8", "#d55e00", "#009e73", "#777777"


def styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 12},
        margin={"l": 70, "r": 20, "t": 40, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    )
    figure.update_xaxes(zeroline=False).update_yaxes(zeroline=False)
    return figure.update_layout(**layout)


def plain(name: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(name, quote=False)


def milliseconds(times: Any) -> Floats:
    """Dates as plotly's date axes take them in bulk."""
    return (np.asarray(times) - np.datetime64(0, "s")) / np.timedelta64(1, "ms")


def to_the_second(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s")).replace("T", " ")


def worst_frame(result: Result) -> int:
    """The frame with the largest PVT error."""
    return int(np.nan_to_num(result["pvt_error"].values).argmax())
