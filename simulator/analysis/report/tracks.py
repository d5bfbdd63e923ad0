"""The map of the UEs' tracks among the buildings, coloured by error."""

import numpy as np
import plotly.graph_objects as go

from simulator.analysis.report.city_map import buildings_near
from simulator.analysis.report.drawing import GREY, RED, plain, styled
from simulator.analysis.statuses import is_meant_to_sense
from simulator.core.types import Floats, Integers
from simulator.results.reader import Result

MOST_POINTS = 8000
MOST_NAMES = 12
MARGIN_M = 100.0


def error_on_tracks(result: Result) -> str:
    return "horizontal" if "horizontal_error_m" in result.frames else "position"


def tracks(result: Result) -> go.Figure:
    error_m = result[f"{error_on_tracks(result)}_error_m"].values
    frames, ues = _worst_of_each_stretch(error_m), np.arange(error_m.shape[1])
    site, names = result.scenario.site.place, [plain(name) for name in result["ue_name"].values.tolist()]
    map_m = site.local(result["ue_position_m"].values[frames, ues])[..., :2]
    figure = go.Figure(buildings_near(result, map_m.reshape(-1, 2)))
    for m, name in enumerate(names):
        figure.add_trace(_track(name, map_m[:, m], error_m[frames[:, m], m]))
    lost_m = map_m[np.isnan(error_m[frames, ues])].astype(np.float32)
    cross = {"symbol": "x-thin", "size": 4, "line": {"color": RED, "width": 1}}
    figure.add_scatter(x=lost_m[:, 0], y=lost_m[:, 1], name="no fix", mode="markers", marker=cross)
    if len(names) <= MOST_NAMES:
        labels = {"mode": "text", "textposition": "top center", "hoverinfo": "skip", "cliponaxis": True}
        tops_m = map_m[map_m[..., 1].argmax(axis=0), ues]
        figure.add_scatter(x=tops_m[:, 0], y=tops_m[:, 1], text=names, showlegend=False, **labels)
    if result.beams.sizes["snapshot"] and is_meant_to_sense(result.scenario):
        east_m, north_m, _ = site.local(result.beams["target_position_m"].values[:1]).T
        star = {"symbol": "star", "size": 14, "color": "black"}
        figure.add_scatter(x=east_m, y=north_m, name="sensing area", mode="markers", marker=star)
    low_m, high_m = map_m.min(axis=(0, 1)), map_m.max(axis=(0, 1))
    margin_m = MARGIN_M + 0.06 * (high_m - low_m).max()
    east_m, north_m = np.column_stack([low_m - margin_m, high_m + margin_m]).tolist()
    return styled(
        figure,
        680,
        showlegend=True,
        coloraxis=_colour_scale(error_m),
        xaxis={"title": "east, m", "range": east_m, "showgrid": False},
        yaxis={"title": "north, m", "range": north_m, "showgrid": False, "scaleanchor": "x"},
    )


def _worst_of_each_stretch(error_m: Floats) -> Integers:
    """The frames to draw, [point, ue]: the first, then in each stretch one with no fix, or the worst."""
    width = min(-(-error_m.size // MOST_POINTS), len(error_m))
    padded_m = np.pad(error_m, [(0, -len(error_m) % width), (0, 0)], constant_values=-1)
    stretches_m = padded_m.reshape(-1, width, error_m.shape[1])
    frames = width * np.arange(len(stretches_m))[:, None] + stretches_m.argmax(axis=1)  # NaN counts as most
    return frames if width == 1 else np.insert(frames, 0, 0, axis=0)


def _track(name: str, map_m: Floats, error_m: Floats) -> go.Scatter:
    has_fix = np.isfinite(error_m)
    return go.Scatter(
        x=map_m[:, 0].astype(np.float32),
        y=map_m[:, 1].astype(np.float32),
        customdata=error_m.astype(np.float32),
        name=name,
        showlegend=False,
        mode="lines+markers",
        line={"color": GREY, "width": 0.5},
        marker={
            "color": np.log10(np.fmax(error_m, 1e-9)).astype(np.float32),
            "coloraxis": "coloraxis",
            "size": 6 * has_fix.astype(np.uint8),
            "opacity": 1,
            "line_width": 0,
        },
        hovertemplate="error %{customdata:.3g} m",
    )


def _colour_scale(error_m: Floats) -> dict[str, object]:
    """Logarithmic, over whole decades."""
    positive_m = error_m[error_m > 0]
    low, high = np.log10(np.percentile(positive_m, [20, 99.5])) if positive_m.size else (0, 1)
    decades = np.arange(np.floor(low), np.floor(high) + 2)
    labels = [f"{10**decade:g}" for decade in decades]
    bar = {"title": "error, m", "thickness": 12, "tickvals": decades, "ticktext": labels}
    return {"colorscale": "Viridis", "cmin": decades[0], "cmax": decades[-1], "colorbar": bar}
