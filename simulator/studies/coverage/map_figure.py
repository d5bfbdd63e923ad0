"""A map's figures as PNG and PDF."""

import math
import warnings
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from simulator.results.files import staged
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.dataset import NO_COMPETITION, edges_of
from simulator.studies.coverage.layers import (
    NO_FIX,
    Layer,
    angle_ticks,
    caption,
    is_grid,
    layers_of,
    view_of,
)
from simulator.studies.figures import literal

MOST_LABELS = 30
LABEL_POINTS = 7
MAP_POINTS = 330  # about the width of a panel's map
_INK, _FAINT, _LINE = "#1c2630", "#9aa4ad", "#0072b2"

Label = tuple[str, tuple[float, float], tuple[float, float]]


def write_figure(dataset: xr.Dataset, path: Path) -> None:
    figure = draw_figure(dataset)
    for kind in ("png", "pdf"):
        with staged(path.with_suffix(f".{kind}")) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(draft, format=kind, dpi=110)
        figure.set_layout_engine("none")  # it is laid out now


def draw_figure(dataset: xr.Dataset) -> Figure:
    """A panel for each quantity in the dataset, two abreast."""
    layers, panel = layers_of(dataset), _Panel(dataset)
    rows = math.ceil(len(layers) / 2)
    figure = Figure((15, 0.7 + (0.9 + 5 * panel.view.aspect) * rows), layout="constrained")
    figure.suptitle(caption(dataset), color=_INK)
    figure.supxlabel(f"{NO_COMPETITION} Bright is better.", fontsize="small", color=_INK)
    for layer, part in zip(layers, figure.subfigures(rows, 2, squeeze=False).flat, strict=False):
        panel.draw(layer, part)
    return figure


class _Panel:
    """A quantity over coastlines, and beside it its profile by latitude."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._latitude_deg = dataset, dataset["latitude"].values
        self.view, self._longitude_deg = view_of(dataset)
        self._labels = [] if is_grid(dataset) else self._labels_that_fit()
        self._coast = coastlines(self.view).lines_deg

    def draw(self, layer: Layer, part: SubFigure) -> None:
        chart, profile = part.subplots(1, 2, sharey=True, width_ratios=[5, 1])
        colours = ScalarMappable(
            (LogNorm if layer.is_log else Normalize)(*layer.limits),
            colormaps["viridis_r" if layer.less_is_better else "viridis"].with_extremes(bad=NO_FIX),
        )
        self._draw_values(layer, chart, colours)
        self._draw_profile(layer, profile)
        if layer.no_fix.any():
            key = Patch(facecolor=NO_FIX, edgecolor=_INK, linewidth=0.5, label=layer.text(math.nan))
            place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
            chart.legend(handles=[key], fontsize=8, frameon=False, **place)
        mean = f"{layer.text(layer.mean)}, {layer.how_averaged}"
        chart.set_title(f"{layer.title}\n{mean}", loc="left", fontsize=10)
        is_clipped = (layer.values > layer.limits[1]).any()
        bar = part.colorbar(colours, ax=profile, aspect=25, extend="max" if is_clipped else "neither")
        if layer.is_log:
            bar.set_ticks(layer.ticks)
            bar.minorticks_off()
        bar.ax.yaxis.set_major_formatter(lambda value, _: layer.text(value))
        for axes in (chart, profile, bar.ax):
            axes.tick_params(labelsize=8)

    def _draw_values(self, layer: Layer, axes: Axes, colours: ScalarMappable) -> None:
        view, dataset = self.view, self._dataset
        fills = colours.to_rgba(np.where(layer.no_fix, np.nan, layer.values))
        if is_grid(dataset):
            edges_deg = edges_of(dataset, "longitude"), edges_of(dataset, "latitude")
            axes.pcolormesh(*edges_deg, fills, rasterized=True)
            axes.plot(*self._coast.T, color="white", linewidth=1.1, alpha=0.55)
        else:
            axes.scatter(
                self._longitude_deg, self._latitude_deg, 45, fills, edgecolors=_INK, zorder=3, clip_on=False
            )
            for name, place, offset in self._labels:
                label = axes.annotate(literal(name), place, offset, textcoords="offset points")
                label.set(size=LABEL_POINTS, zorder=4, in_layout=False)
        axes.plot(*self._coast.T, color=_INK if is_grid(dataset) else _FAINT, linewidth=0.45)
        axes.set_xticks(*angle_ticks(view.west, view.east, "EW"))
        axes.set_yticks(*angle_ticks(view.south, view.north, "NS"))
        axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north))

    def _labels_that_fit(self) -> list[Label]:
        """Each name, its place and its offset. One that would cover another name or a site is left out."""
        view, places = self.view, np.column_stack([self._longitude_deg, self._latitude_deg])
        size = np.array([MAP_POINTS, MAP_POINTS * view.aspect])
        points = (places - [view.west, view.south]) * size / [view.east - view.west, view.north - view.south]
        taken, labels = list(shapely.box(*(points - 4).T, *(points + 4).T)), list[Label]()
        for name, place, point in zip(
            self._dataset["site"].values[:MOST_LABELS], places, points, strict=False
        ):
            width, height = 0.65 * LABEL_POINTS * len(name := str(name)[:24]), LABEL_POINTS + 1
            for offset in [(5, -2), (-5 - width, -2), (-width / 2, 6), (-width / 2, -5 - height)]:
                box = shapely.box(*(point + offset), *(point + offset + [width, height]))
                if box.within(shapely.box(0, 0, *size)) and not shapely.intersects(box, taken).any():
                    taken.append(box)
                    labels.append((name, tuple(place), offset))
                    break
        return labels

    def _draw_profile(self, layer: Layer, axes: Axes) -> None:
        mean, least, greatest = layer.profile
        axes.fill_betweenx(self._latitude_deg, least, greatest, color=_LINE, alpha=0.2, linewidth=0)
        axes.plot(
            mean, self._latitude_deg, ".-" if is_grid(self._dataset) else "o", color=_LINE, markersize=3
        )
        low, high = layer.limits
        if layer.is_log:
            axes.set(xlim=(low / 1.2, max(high, mean[mean > 0].max(initial=0)) * 1.2), xscale="log")
            axes.set_xticks(layer.ticks[:: math.ceil(len(layer.ticks) / 3)])
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.set_xlim(low - 0.06 * (high - low), high + 0.06 * (high - low))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_title("by latitude", fontsize=8)
        axes.grid(alpha=0.25)
