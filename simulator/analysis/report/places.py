"""Charts of places: the sky, the UEs' tracks, and the beams on the ground."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simulator.analysis.report.drawing import BLUE, ORANGE, SKY, plain, styled, worst_frame
from simulator.core.types import Floats
from simulator.radio.arrays import build_panel, flux_density
from simulator.results.reader import Result

SKY_POINTS = 3000
TRACK_POINTS = 20_000
MAP_PIXELS = 81
MAP_RANGE_DB = 30


def sky_plot(result: Result) -> go.Figure:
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
    return styled(figure, 460, polar=polar, legend={"y": -0.08, "yanchor": "top"})


def tracks(result: Result) -> go.Figure:
    position_m, site = result["ue_position_m"].values, result.scenario.site.place
    step = -(-position_m[..., 0].size // TRACK_POINTS)
    map_km = (site.local(position_m[::step]) / 1e3).astype(np.float32)
    figure = go.Figure()
    for m, name in enumerate(result["ue_name"].values.tolist()):
        start = {"mode": "lines+markers", "marker": {"maxdisplayed": 1, "size": 7}, "line_width": 1}
        figure.add_scatter(x=map_km[:, m, 0], y=map_km[:, m, 1], name=plain(name), **start)
    if result.beams.sizes["snapshot"]:
        east_km, north_km, _ = site.local(result.beams["target_position_m"].values[:1]).T / 1e3
        star = {"symbol": "star", "size": 14, "color": "black"}
        figure.add_scatter(x=east_km, y=north_km, name="sensing area", mode="markers", marker=star)
    legend = {"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top"}
    return styled(
        figure, 460, legend=legend, xaxis_title="east, km", yaxis={"title": "north, km", "scaleanchor": "x"}
    )


def beam_pattern(result: Result) -> go.Figure | None:
    """The group's power on the ground in one snapshot, if there is one with any beam."""
    w, v = (np.nan_to_num(result.beams[name].values) for name in "wv")
    beams_on = 2 * w.any(axis=(1, 2)) + v.any(axis=(1, 2, 3))
    if not beams_on.any():
        return None
    snapshot, site = beams_on.argmax(), result.scenario.site.place
    frame = result.frames.isel(time=int(result.beams["frame"][snapshot]))
    serving, ue = frame["satellite_id"].values >= 0, int(v[snapshot].any(axis=(0, 2)).argmax())
    state = np.hstack([frame["satellite_position_m"].values, frame["satellite_velocity_mps"].values])[serving]
    axis_km = np.linspace(-1, 1, MAP_PIXELS) * max(500, 1.3 * result.scenario.site.radius_km)
    ground_m = site.ground(1e3 * np.stack(np.meshgrid(axis_km, axis_km), axis=-1)).reshape(-1, 3)
    panel = build_panel(result.scenario.array, site)
    marks = {
        "UEs": (frame["ue_position_m"].values, "circle", "white"),
        "sensing area": (result.beams["target_position_m"].values[[snapshot]], "star", ORANGE),
    }
    titles = ["sensing beams", plain(f"navigation beams for {result['ue_name'].values[ue]}")]
    figure, top_db = make_subplots(1, 2, subplot_titles=titles, horizontal_spacing=0.07), -np.inf
    for column, beams in enumerate([w[snapshot, serving], v[snapshot, serving, ue]], start=1):
        flux_db = 10 * np.log10(np.maximum(flux_density(panel, state, beams, ground_m), 1e-30))
        top_db = max(top_db, flux_db.max())
        image = flux_db.reshape(MAP_PIXELS, -1).astype(np.float32)
        figure.add_heatmap(
            x=axis_km, y=axis_km, z=image, coloraxis="coloraxis", zsmooth="best", name="", row=1, col=column
        )
        for name, (points_m, symbol, colour) in marks.items():
            east_km, north_km, _ = site.local(points_m).T / 1e3
            marker = {"symbol": symbol, "color": colour, "size": 8, "line": {"width": 1, "color": "black"}}
            style = {"mode": "markers", "marker": marker, "name": name, "showlegend": column == 1}
            figure.add_scatter(x=east_km, y=north_km, row=1, col=column, **style)
    limits = {"range": axis_km[[0, -1]].tolist(), "constrain": "domain"}
    figure.update_xaxes(title="east, km", **limits).update_yaxes(**limits)
    scale = {
        "colorscale": "Viridis",
        "cmin": top_db - MAP_RANGE_DB,
        "cmax": top_db,
        "colorbar_title": "dBW/m²",
    }
    return styled(
        figure,
        500,
        coloraxis=scale,
        yaxis={"title": "north, km", "scaleanchor": "x"},
        yaxis2_scaleanchor="x2",
        legend={"y": -0.12, "yanchor": "top"},
    )
