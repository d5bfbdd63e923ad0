"""Charts of the service group: its members, its sky, its power, its solver, and its beams on the ground."""

from functools import partial

import numpy as np
import plotly.graph_objects as go

from simulator.analysis.criteria import has_no_target
from simulator.analysis.report import drawing
from simulator.analysis.report.drawing import Charts, plain, styled
from simulator.analysis.report.misses import serving_satellites
from simulator.analysis.report.time_axis import time_line
from simulator.analysis.summary import by_start
from simulator.core.types import Floats, Integers
from simulator.radio.arrays import build_array
from simulator.radio.links import flux_density
from simulator.results.opening import Series

SKY_POINTS = 3000

PIXELS = 81
MOST_RANGE_DB = 30


def group_charts(run: Series, moments: Integers) -> Charts:
    """The page fills the timeline and the sky plot for whichever of `moments` is chosen."""
    return {
        "group_timeline": _timeline(run),
        "sky_plot": _sky_plot(run, moments),
        "power_split": _power_split(run),
        "convergence": _convergence(run),
    }


def _timeline(run: Series) -> go.Figure:
    """A lane for each slot. Its `meta` has the frames in which each changes, and the new satellites."""
    ids = run["satellite_id"]
    changes = [np.flatnonzero(np.diff(lane, prepend=-2)) for lane in ids.T]
    slots = list(range(ids.shape[1]))
    return styled(
        go.Figure(),
        110 + 28 * len(slots),
        showlegend=False,
        barmode="overlay",
        dragmode="pan",
        meta=[[frames.tolist(), ids[frames, slot].tolist()] for slot, frames in enumerate(changes)],
        xaxis={"type": "date", "title": "UTC"},
        yaxis={"range": [len(slots) - 0.5, -0.5], "tickvals": slots, "fixedrange": True, "showgrid": False},
        yaxis_ticktext=["central", *(f"slot {each}" for each in slots[1:])],
    )


def _sky_plot(run: Series, moments: Integers) -> go.Figure:
    """Its `meta` has, for each moment, the ids, azimuths and elevations of the group's satellites."""
    ids = run["satellite_id"][moments]
    local_m = run.scenario.site.place.local(run["satellite_position_m"][moments])
    east, north, up = np.moveaxis(local_m, -1, 0)
    angles_deg = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))])
    table = np.nan_to_num(np.stack([ids, *angles_deg.round()], axis=1)).astype(int)  # [moment, 3, slot]
    theta, r = angles_deg[:, :: -(-ids.size // SKY_POINTS)].reshape(2, -1).astype(np.float32)
    figure = go.Figure()
    trail, now = {"color": drawing.SKY, "size": 3}, {"color": drawing.ORANGE, "size": 10}
    figure.add_scatterpolar(r=r, theta=theta, name="over the run", mode="markers", marker=trail)
    figure.add_scatterpolar(mode="markers+text", textposition="top center", marker=now)
    compass = {"direction": "clockwise", "tickvals": [0, 90, 180, 270], "ticktext": list("NESW")}
    return styled(
        figure,
        380,
        meta={str(frame): rows[:, rows[0] >= 0].tolist() for frame, rows in zip(moments, table, strict=True)},
        polar={"radialaxis": {"range": [90, 0], "ticksuffix": "°", "dtick": 30}, "angularaxis": compass},
        legend=drawing.LEGEND_BELOW,
        margin={"l": 25, "r": 25, "b": 30},
    )


def _power_split(run: Series) -> go.Figure:
    serving, figure = serving_satellites(run), go.Figure()
    for use, colour in [("navigation", drawing.BLUE), ("sensing", drawing.GREEN)]:
        mean_w = np.nansum(run[f"{use}_power_w"], axis=1) / np.where(serving, serving, np.nan)
        figure.add_trace(time_line(run, mean_w, use, colour))
    watts = {"title": "W a satellite", "rangemode": "tozero"}
    return styled(figure, 380, xaxis={"type": "date", "title": "UTC"}, yaxis=watts)


def _convergence(run: Series) -> go.Figure:
    iterations, figure = run["iterations"], go.Figure()
    for (start, chosen), colour in zip(by_start(run).items(), [drawing.BLUE, drawing.ORANGE], strict=True):
        values, frames = np.unique(iterations[chosen], return_counts=True)
        figure.add_bar(x=values, y=frames, name=f"{start} start", marker_color=colour)
    counts = {"title": "frames", "type": "log", "dtick": 1, "range": [-0.3, np.log10(2 * len(iterations))]}
    return styled(figure, 380, showlegend=True, xaxis_title="iterations in a frame", yaxis=counts)


def beam_maps(run: Series) -> Charts:
    """Maps of the sensing and navigation beams, from the first snapshot with both, or else with either."""
    w, v = (np.nan_to_num(run[f"beams/{name}"]) for name in "wv")
    beams_on = 2 * w.any(axis=(1, 2)) + v.any(axis=(1, 2, 3))
    if not beams_on.any():
        return {}
    snapshot, site = beams_on.argmax(), run.scenario.site
    in_frame = partial(run.at, time=run["beams/frame"][snapshot])
    serving, ue = in_frame("satellite_id") >= 0, int(v[snapshot].any(axis=(0, 2)).argmax())
    state = np.hstack([in_frame("satellite_position_m"), in_frame("satellite_velocity_mps")])[serving]
    ues_km = site.place.local(in_frame("ue_position_m"))[:, :2] / 1e3
    area_km = site.place.local(run["beams/target_position_m"][[snapshot]])[:, :2] / 1e3
    axis_km = np.linspace(-1.15, 1.15, PIXELS) * max(site.radius_km, abs(ues_km).max(), abs(area_km).max())
    ground_m = site.place.ground(1e3 * np.stack(np.meshgrid(axis_km, axis_km), axis=-1)).reshape(-1, 3)
    array, name = build_array(run.scenario.array, site.place), plain(run["ue_name"][ue])
    marks = [_mark("UEs", ues_km, "circle", "white")]
    if not has_no_target(in_frame("status"), in_frame("sainr_db")):
        marks.append(_mark("sensing area", area_km, "star", drawing.ORANGE))
    is_shared = run.scenario.navigation.codes == "shared"
    maps = {
        "sensing_beams": ("sensing beams", w[snapshot, serving], marks),
        "navigation_beams": (
            "navigation beams, shared by all UEs" if is_shared else f"navigation beams for {name}",
            v[snapshot, serving, ue],
            marks if is_shared else [*marks, _mark(name, ues_km[[ue]], "circle", "black")],
        ),
    }
    return {
        key: _map(title, axis_km, flux_density(array, state, beams, ground_m), site.radius_km, points)
        for key, (title, beams, points) in maps.items()
        if beams.any()
    }


def _mark(name: str, points_km: Floats, symbol: str, colour: str) -> go.Scatter:
    size = 14 if symbol == "star" else 8
    marker = {"symbol": symbol, "color": colour, "size": size, "line": {"width": 1, "color": "black"}}
    return go.Scatter(x=points_km[:, 0], y=points_km[:, 1], mode="markers", marker=marker, name=name)


def _map(title: str, axis_km: Floats, flux: Floats, radius_km: float, marks: list[go.Scatter]) -> go.Figure:
    """One map of the flux density. Its colours span only its values, as a wide beam varies little."""
    flux_db = 10 * np.log10(np.maximum(flux, 1e-30)).reshape(PIXELS, PIXELS)
    image = go.Heatmap(
        x=axis_km,
        y=axis_km,
        z=flux_db.astype(np.float32),
        zmin=np.clip(flux_db.min(), flux_db.max() - MOST_RANGE_DB, flux_db.max() - 0.01),
        zmax=flux_db.max(),
        zsmooth="best",
        colorscale="Viridis",
        colorbar={"title": "dBW/m²", "thickness": 12},
        name="",
    )
    edge = {"color": "white", "width": 1, "dash": "dot"}
    figure = go.Figure([image, *marks], {"title": {"text": title, "font_size": 14}})
    figure.add_shape(type="circle", x0=-radius_km, x1=radius_km, y0=-radius_km, y1=radius_km, line=edge)
    limits = {"range": axis_km[[0, -1]].tolist(), "constrain": "domain"}
    figure.update_xaxes(limits, title="east, km", automargin=True)
    figure.update_yaxes(limits, title="north, km", scaleanchor="x")
    return styled(figure, 460, legend=drawing.LEGEND_BELOW)
