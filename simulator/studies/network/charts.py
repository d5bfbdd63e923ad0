"""The charts of a study's page."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from simulator.analysis.report.drawing import BLUE, DOTTED, GREEN, GREY, ORANGE, SKY, Charts, plain, styled
from simulator.core.types import Floats
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.layers import view_around
from simulator.studies.network import usage as used
from simulator.studies.network.findings import Findings

HEIGHT = 280
MOST_LABELS = 15


def draw(findings: Findings) -> tuple[Charts, str]:
    """The charts, and the credit for the coastlines."""
    world_map, credit = _map(findings)
    charts: Charts = {"map": world_map, "load": _load(findings), "power": _power(findings)}
    return charts | {"batteries": _batteries(findings) if findings.study.scenario.energy else None}, credit


def _map(findings: Findings) -> tuple[go.Figure, str]:
    sites, targets = findings.sites, findings.targets
    places = pd.concat([each[["latitude", "longitude"]] for each in (sites, targets) if len(each)])
    view, longitude_deg = view_around(places["latitude"].to_numpy(), places["longitude"].to_numpy())
    coast = coastlines(view)
    east, north = coast.lines_deg.astype(np.float32).T
    line = {"color": "#aab3bb", "width": 0.7}
    figure = go.Figure(go.Scatter(x=east, y=north, line=line, hoverinfo="skip", showlegend=False))
    size = 12 if len(places) < 200 else 7
    squares = _markers(targets, longitude_deg[len(sites) :], "max_revisit_s", "longest gap, s", 0.24)
    figure.add_trace(squares.update(name="targets", marker={"symbol": "square", "colorscale": "Oranges"}))
    figure.data[-1].marker.size = size * np.where(
        targets["site"] == "", 0.8, 1.4
    )  # so that no site hides one
    if len(sites):
        column = "position_error_median_m" if findings.has_beams else "power_share"
        title = "median error, m" if findings.has_beams else "share of power"
        discs = _markers(sites, longitude_deg[: len(sites)], column, title, 0.76)
        figure.add_trace(discs.update(name="sites", marker={"colorscale": "Blues", "size": size}))
        if len(sites) <= MOST_LABELS:
            figure.data[-1].update(mode="markers+text", textposition="top center")
    stretch = view.aspect * (view.east - view.west) / (view.north - view.south)
    axes = {"showgrid": False, "constrain": "domain", "ticksuffix": "°", "showline": True, "mirror": True}
    return styled(
        figure,
        620,
        xaxis={"range": [view.west, view.east], **axes},
        yaxis={"range": [view.south, view.north], "scaleanchor": "x", "scaleratio": stretch, **axes},
    ), coast.credit


def _markers(
    table: pd.DataFrame, longitude_deg: Floats, column: str, title: str, bar_at: float
) -> go.Scatter:
    """The colours end at the 95th percentile. A site with no fix is grey."""
    values = table[column].to_numpy(float)
    known = values[np.isfinite(values)]
    highest = np.percentile(known, 95) if known.size else 0.0
    marker = {
        "color": [value if np.isfinite(value) else GREY for value in values.tolist()],
        "cmin": 0,
        "cmax": highest or 1,
        "line": {"color": "#1c2630", "width": 0.7},
        "colorbar": {"title": {"text": title, "side": "right"}, "len": 0.48, "y": bar_at, "thickness": 12},
    }
    notes = [
        f"{title}: {value:.4g}<br>{cause}" if np.isfinite(value) else cause
        for value, cause in zip(values, table["cause"], strict=True)
    ]
    return go.Scatter(
        x=longitude_deg,
        y=table["latitude"],
        mode="markers",
        marker=marker,
        text=table["name"].map(plain),
        hovertext=notes,
        hovertemplate="<b>%{text}</b><br>%{hovertext}<extra></extra>",
    )


def _over_time(findings: Findings, lines: dict[str, tuple[Floats, str]], title: str) -> go.Figure:
    frames, timing = findings.usage.steps[:, used.FRAMES], findings.study.scenario.time
    unit, unit_s = ("hours", 3600) if timing.duration_s > 10_800 else ("minutes", 60)
    elapsed = (frames.cumsum() - frames / 2) * timing.frame_s / unit_s
    traces = [
        go.Scatter(x=elapsed, y=values, name=name, line={"color": colour, "width": 1.5})
        for name, (values, colour) in lines.items()
    ]
    return styled(go.Figure(traces), HEIGHT, xaxis_title=unit, yaxis={"title": title, "rangemode": "tozero"})


def _load(findings: Findings) -> go.Figure:
    steps = findings.usage.steps.T
    lines = {
        "channels": (steps[used.CHANNELS], SKY),
        "busiest satellite": (steps[used.MOST_GROUPS], BLUE),
        "mean of those in use": (steps[used.GROUPS] / np.maximum(steps[used.BUSY], 1), GREEN),
    }
    return _over_time(findings, lines, "groups on a satellite")


def _power(findings: Findings) -> go.Figure:
    """The satellites that were used, from the busiest down."""
    percent = 100 * findings.usage.satellites / findings.study.scenario.time.frames
    order = np.argsort(-percent[:, used.POWER])[: np.count_nonzero(percent[:, used.POWER])]
    total, sensing = percent[order, used.POWER], percent[order, used.SENSING]
    ids = [f"satellite {findings.study.orbits.satellites[row].satellite_id}" for row in order]
    areas = [
        go.Scatter(x0=1, y=values, name=name, text=ids, fill="tozeroy", line={"color": colour, "width": 1})
        for name, values, colour in (("all", total, BLUE), ("booked for visits", sensing, ORANGE))
    ]
    return styled(
        go.Figure(areas), HEIGHT, xaxis_title="satellites, busiest first", yaxis_title="mean power, %"
    )


def _batteries(findings: Findings) -> go.Figure:
    steps, energy = findings.usage.steps.T, findings.study.scenario.energy
    assert energy
    lines = {
        "mean": (100 * steps[used.CHARGE] / steps[used.FRAMES], GREEN),
        "lowest": (100 * steps[used.LEAST_CHARGE], ORANGE),
    }
    figure = _over_time(findings, lines, "charge, %")
    return figure.add_hline(100 * energy.reserve, line=DOTTED, annotation_text="reserve")
