"""The map of the UEs' tracks among the buildings: where the target was missed, when, and why."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import shapely
from scipy.spatial import KDTree

from simulator.analysis.criteria import has_no_target, is_meant_to_sense, limits_m
from simulator.analysis.report.drawing import DOTTED, GREEN, GREY, LEGEND_BELOW, styled
from simulator.analysis.report.misses import Misses
from simulator.core.types import Flags, Floats, Integers
from simulator.results.opening import Series

MOST_POINTS = 4000  # along the tracks
MOST_MISSES = 6000
MOST_RIMS = 12  # of the areas searched
MARGIN_M = 100.0

Points = tuple[Integers, Integers]  # frames and UEs

MOST_CORNERS = 60_000  # that a browser draws with ease
SHADES = {15.0: "#e3e6ea", 50.0: "#c6ccd3", np.inf: "#9ea7b1"}  # by the height that a roof is under
_EDGE = {"color": "#8a939d", "width": 0.4, "simplify": False}
_OUTLINE = {"mode": "lines", "line": _EDGE, "fill": "toself", "hoverinfo": "skip"}


class TrackMap:
    """The map's dots. Misses are chosen apart and drawn over the rest, so that no good fix hides one."""

    def __init__(self, run: Series, misses: Misses) -> None:
        self._run, self._misses, missed = run, misses, misses.missed
        self.frames_a_point = min(-(-missed.size // MOST_POINTS), len(missed))
        frames_a_miss = min(-(-missed.size // MOST_MISSES), len(missed))
        self.frames_a_miss = frames_a_miss if missed.sum() > MOST_MISSES else 1
        self._path = self._worst_of_each(self.frames_a_point, np.ones_like(missed))
        self._missed = self._worst_of_each(self.frames_a_miss, missed)
        self.frames = np.union1d(self._path[0], self._missed[0])  # that have a dot

    def figure(self) -> go.Figure:
        run, path_m = self._run, self._on_map(self._path)
        gaps = np.flatnonzero(np.diff(self._path[1])) + 1
        east_m, north_m = np.insert(path_m, gaps, np.nan, axis=0).T
        figure = go.Figure(buildings_near(run, path_m))
        thin = {"color": GREY, "width": 0.7}
        figure.add_scatter(x=east_m, y=north_m, mode="lines", line=thin, showlegend=False)
        areas_m = run.scenario.site.place.local(sensing_areas_m(run))[:, :2]
        if len(areas_m):
            star = {"symbol": "star", "size": 14 if len(areas_m) < 50 else 5, "color": "black"}
            east_m, north_m = areas_m.T
            figure.add_scatter(x=east_m, y=north_m, name="sensing area", mode="markers", marker=star)
        if len(areas_m) and (radius_m := 1e3 * run.scenario.sensing.radius_km):
            rim_m = radius_m * np.exp(2j * np.pi * np.r_[np.linspace(0, 1, 61), np.nan])
            rims_m = (areas_m[:: len(areas_m) // MOST_RIMS + 1] @ [[1], [1j]] + rim_m).ravel()
            figure.add_scatter(x=rims_m.real, y=rims_m.imag, name="area searched", mode="lines", line=DOTTED)
            areas_m = np.column_stack([rims_m.real, rims_m.imag])[np.isfinite(rims_m)]
        figure.add_traces([self._met(), *self._by_cause()])
        # Among buildings, a sensing area far away would shrink the streets to a dot.
        shown_m = path_m if "buildings/vertex" in run else np.vstack([path_m, areas_m])
        low_m, high_m = shown_m.min(axis=0), shown_m.max(axis=0)
        margin_m = MARGIN_M + 0.06 * (high_m - low_m).max()
        east_m, north_m = np.column_stack([low_m - margin_m, high_m + margin_m]).tolist()
        figure.update_xaxes(title="east, m", range=east_m, showgrid=False, tickformat=",~f", automargin=True)
        figure.update_yaxes(
            title="north, m", range=north_m, showgrid=False, tickformat=",~f", scaleanchor="x"
        )
        # The page has its own hovering, since plotly's favours the smaller of two dots.
        return styled(figure, 760, showlegend=True, legend=LEGEND_BELOW, hovermode=False)

    def _worst_of_each(self, width: int, among: Flags) -> Points:
        """Each UE's frame in each `width` frames that is furthest from the target. No fix is worst."""
        ratio = np.where(among, np.nan_to_num(self._misses.ratio, nan=np.inf), -1.0)
        padded = np.pad(ratio, [(0, -len(ratio) % width), (0, 0)], constant_values=-1)
        intervals = padded.T.reshape(ratio.shape[1], -1, width)
        ues, interval = np.nonzero(intervals.max(axis=2) >= 0)
        keys = ues * len(ratio) + interval * width + intervals[ues, interval].argmax(axis=1)
        worst = np.unravel_index(np.nan_to_num(self._misses.ratio, nan=-1).argmax(), ratio.shape)
        if among[worst]:  # the worst fix of all stays, even beside frames with none
            keys = np.union1d(keys, worst[1] * len(ratio) + worst[0])
        return keys % len(ratio), keys // len(ratio)

    def _among(self, points: Points, chosen: Flags) -> Points:
        """The chosen points, the worst last, so that it lies on top where a UE stands still."""
        order = np.flatnonzero(chosen)[np.argsort(self._misses.ratio[points][chosen], kind="stable")]
        return points[0][order], points[1][order]

    def _on_map(self, points: Points) -> Floats:
        position_m = self._run["ue_position_m"][points]
        return self._run.scenario.site.place.local(position_m)[:, :2].astype(np.float32)

    def _dots(self, points: Points, name: str, marker: dict[str, Any]) -> go.Scatter:
        """A trace of dots. The page links each to the other charts by its frame and UE."""
        east_m, north_m = self._on_map(points).astype(float).round(2).T.tolist()
        return go.Scatter(
            x=east_m,
            y=north_m,
            customdata=np.column_stack(points).tolist(),
            text=["\n".join(lines) for lines in self._misses.describe(*points)],
            name=name,
            mode="markers",
            marker={"opacity": 1} | marker,
        )

    def _met(self) -> go.Scatter:
        """The dots that meet the target. Where nothing is missed, their colour shows the error."""
        points = self._among(self._path, ~self._misses.missed[self._path])
        if self._misses.by_cause:
            return self._dots(points, "target met", {"color": GREEN, "size": 3.5})
        name = next(iter(limits_m(self._run.scenario.service)))
        shades = np.log10(np.fmax(self._run[name][points], 1e-9)).astype(np.float32)
        decades = np.arange(np.floor(np.percentile(shades, 5)), np.floor(shades.max()) + 2)
        bar = {"thickness": 12, "tickvals": decades, "ticktext": [f"{10**each:g}" for each in decades]}
        scale = {"color": shades, "colorscale": "Viridis", "cmin": decades[0], "cmax": decades[-1]}
        title = {"text": name.replace("_error_m", " error, m"), "side": "right"}
        return self._dots(points, "target met", scale | {"size": 6, "colorbar": bar | {"title": title}})

    def _by_cause(self) -> list[go.Scatter]:
        """A trace of misses for each cause. The rarest comes last, and so lies on top."""
        traces = []
        for cause in self._misses.by_cause:
            points = self._among(self._missed, self._misses.due_to(cause)[self._missed])
            ratio = self._misses.ratio[points]
            marker = {
                "color": cause.colour,
                "symbol": np.where(np.isnan(ratio), "x", "circle").tolist(),
                "size": 7 + 4 * np.log10(np.nan_to_num(ratio, nan=2)).clip(0, 2).round(1),
                "line": {"color": "white", "width": 0.5},
            }
            traces.append(self._dots(points, cause.name, marker))
        return traces


def sensing_areas_m(run: Series) -> Floats:
    """The distinct places [place, xyz] of the sensing area, from the frames or else the snapshots."""
    is_logged = "target_position_m" in run
    frames = slice(None) if is_logged else run["beams/frame"]
    places_m = run["target_position_m" if is_logged else "beams/target_position_m"]
    has_none = has_no_target(run["status"][frames], run["sainr_db"][frames])
    places_m = places_m[~has_none & np.isfinite(places_m[:, 0]) & is_meant_to_sense(run.scenario)]
    return np.unique(places_m[:: len(places_m) // MOST_POINTS + 1], axis=0)


def buildings_near(run: Series, track_m: Floats) -> list[go.Scatter]:
    """The rings nearest to the points [point, east north], in a trace for each shade."""
    if "buildings/vertex" not in run:
        return []
    rings, roof_m = _nearest_rings(run, track_m)
    # A browser leaves a ring open if it runs against the one around it.
    rings = np.where(shapely.is_ccw(rings) == _are_courtyards(rings, roof_m), shapely.reverse(rings), rings)
    shade_of_ring, traces, low_m = np.searchsorted(list(SHADES), roof_m, side="right"), [], 0.0
    for shade, (high_m, colour) in enumerate(SHADES.items()):
        corners_m, ring = shapely.get_coordinates(rings[shade_of_ring == shade], return_index=True)
        gaps = np.flatnonzero(np.diff(ring)) + 1
        east_m, north_m = np.insert(corners_m, gaps, np.nan, axis=0).T.astype(np.float32)
        name = f"roofs over {low_m:g} m" if np.isinf(high_m) else f"roofs {low_m:g}–{high_m:g} m"
        traces.append(go.Scatter(_OUTLINE, x=east_m, y=north_m, name=name, fillcolor=colour))
        low_m = high_m
    return traces


def _nearest_rings(run: Series, track_m: Floats) -> tuple[np.ndarray, Floats]:
    """Shapely's rings in the order of the file, and their roofs."""
    corners_m = np.column_stack([run["buildings/east_m"], run["buildings/north_m"]])
    is_gap = np.isnan(corners_m[:, 0])
    rings = shapely.linearrings(corners_m[~is_gap], indices=is_gap.cumsum()[~is_gap])
    middles_m = shapely.bounds(rings).reshape(-1, 2, 2).mean(axis=1)
    nearest = KDTree(track_m).query(middles_m)[0].argsort()
    kept = np.sort(nearest[shapely.get_num_coordinates(rings[nearest]).cumsum() <= MOST_CORNERS])
    return rings[kept], run["buildings/roof_m"][np.flatnonzero(is_gap)[kept] - 1]


def _are_courtyards(rings: np.ndarray, roof_m: Floats) -> Flags:
    """Which rings are courtyards, which a result does not mark. They follow their building's outer ring,
    within it and at its height."""
    areas, same_roof = shapely.polygons(rings), np.cumsum(np.diff(roof_m, prepend=np.nan) != 0)
    outer, inner = shapely.STRtree(rings).query(shapely.envelope(rings), predicate="contains")
    follows = (outer < inner) & (same_roof[outer] == same_roof[inner])
    outer, inner = outer[follows], inner[follows]
    is_smaller = shapely.area(areas[inner]) < 0.99 * shapely.area(areas[outer])
    is_within = shapely.intersects(areas[outer], shapely.centroid(rings[inner]))
    return np.bincount(inner[is_smaller & is_within], minlength=len(rings)) % 2 == 1
