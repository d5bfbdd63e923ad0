"""How errors are distributed, alone and against their protection levels."""

import numpy as np
import plotly.graph_objects as go

from simulator.analysis.criteria import by_pause, limits_m
from simulator.analysis.report.drawing import BLUE, DOTTED, ORANGE, RED, Charts, log_axis, styled
from simulator.analysis.summary import DIRECTIONS
from simulator.core.types import Floats
from simulator.results.opening import Series

QUANTITIES = {"position": "m", "velocity": "mps", "time": "s"}
SHARES = np.unique([*np.linspace(0.002, 1, 300), *(1 - np.geomspace(1e-5, 0.01, 40))])
CELLS = 70


def cumulative_curves(
    run: Series, series: str, name: str, colour: str, of_all_time: bool = False
) -> list[go.Scatter]:
    """A series' cumulative distribution: one curve for the frames with sensing paused, and one for the rest.
    Those `of_all_time` end at the availability, and the others at 1."""
    curves = []
    for part, frames in by_pause(run["status"]).items():
        values = run[series][frames]
        if (finite := values[np.isfinite(values)]).size:
            shares = SHARES * (finite.size / values.size if of_all_time else 1)
            label, dash = (f"{name}, paused", "dot") if part == "paused" else (name, "solid")
            style = {"mode": "lines", "line": {"color": colour, "dash": dash}}
            curves.append(go.Scatter(style, x=np.quantile(finite, SHARES), y=shares, name=label))
    return curves


def cumulative_chart(curves: list[go.Scatter], title: str, share_of: str) -> go.Figure | None:
    if not curves:
        return None
    shares = {"title": f"share of {share_of}", "tickformat": ".0%", "range": [0, 1.02]}
    values = np.concatenate([curve.x for curve in curves])
    return styled(go.Figure(curves), 320, showlegend=True, xaxis=log_axis(title, values), yaxis=shares)


def distribution_charts(run: Series) -> Charts:
    charts: Charts = {}
    for part, unit in QUANTITIES.items():
        curves = cumulative_curves(run, f"{part}_bound_{unit}", "bound", BLUE)
        curves += cumulative_curves(run, f"{part}_error_{unit}", "error", ORANGE)
        charts[f"{part}_cdf"] = cumulative_chart(curves, f"{part}, {unit.replace('mps', 'm/s')}", "fixes")
    return charts | {f"{each}_protection": _against_protection(run, each) for each in DIRECTIONS}


def _against_protection(run: Series, direction: str) -> go.Figure | None:
    """A Stanford diagram: every fix is counted in a cell of error and protection level."""
    available, name = np.isfinite(run[f"{direction}_protection_m"]), f"{direction}_error_m"
    if not available.any():
        return None
    error_m, level_m = run[name][available], run[f"{direction}_protection_m"][available]
    limit_m = limits_m(run.scenario.service).get(name)
    edges_m = _edges_m(error_m, level_m, limit_m)
    ends_m = edges_m[[0, -1]]
    counts = np.histogram2d(level_m.clip(min=ends_m[0]), error_m.clip(min=ends_m[0]), [edges_m, edges_m])[0]
    decades = list(range(len(str(int(counts.max())))))
    labels = [10**n for n in decades]
    cells = go.Heatmap(
        x=edges_m,
        y=edges_m,
        z=np.log10(np.where(counts, counts, np.nan)).astype(np.float32),
        customdata=counts.astype(np.int32),
        zmin=0,
        zmax=max(np.log10(counts.max()), 1),
        colorscale="Viridis",
        colorbar={"title": "fixes", "thickness": 12, "tickvals": decades, "ticktext": labels},
        hoverongaps=False,
        hovertemplate="error %{x:.2g} m, level %{y:.2g} m: %{customdata} fixes<extra></extra>",
    )
    figure, red = go.Figure(cells), {"color": RED, "width": 1}
    figure.add_scatter(x=ends_m, y=ends_m, mode="lines", line=red, name="error = level")
    if limit_m:
        figure.add_scatter(x=[limit_m] * 2, y=ends_m, mode="lines", line=DOTTED, name="target")
    span = np.log10(ends_m).tolist()
    figure.update_xaxes(log_axis(f"{direction} error, m", ends_m), range=span)
    figure.update_yaxes(log_axis(f"{direction} protection level, m", ends_m), range=span)
    return styled(figure, 420, showlegend=True)


def _edges_m(error_m: Floats, level_m: Floats, limit_m: float | None) -> Floats:
    """The edges of the diagram's cells. The smallest hundredth of the errors falls into the first ones."""
    marks_m = [*np.quantile(error_m, [0.01, 1]), level_m.min(), level_m.max(), limit_m or error_m.max()]
    return np.geomspace(max(min(marks_m) / 1.5, 1e-9), max(*marks_m, 1e-9) * 1.5, CELLS + 1)
