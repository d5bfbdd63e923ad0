"""A map's figures as PNG and PDF."""

import math
import warnings
from pathlib import Path

import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullLocator

from simulator.results.files import staged
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.dataset import NO_COMPETITION, edges_of
from simulator.studies.coverage.layers import (
    NO_VALUE,
    Layer,
    angle_ticks,
    caption,
    is_grid,
    layers_of,
    view_of,
)
from simulator.studies.figures import literal

MOST_LABELS = 30
_INK, _FAINT, _LINE = "#1c2630", "#9aa4ad", "#0072b2"


def write_plates(dataset: xr.Dataset, path: Path) -> None:
    figure = draw_plates(dataset)
    for kind in ("png", "pdf"):
        with staged(path.with_suffix(f".{kind}")) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(draft, format=kind, dpi=110)
        figure.set_layout_engine("none")  # it is laid out now


def draw_plates(dataset: xr.Dataset) -> Figure:
    """A plate for each quantity in the dataset, two abreast."""
    layers, plate = layers_of(dataset), _Plate(dataset)
    rows = math.ceil(len(layers) / 2)
    figure = Figure((15, 0.7 + (0.9 + 5 * plate.view.aspect) * rows), layout="constrained")
    figure.suptitle(caption(dataset), color=_INK)
    figure.supxlabel(f"{NO_COMPETITION} Bright is better; grey has no fix.", fontsize="small", color=_INK)
    for layer, part in zip(layers, figure.subfigures(rows, 2, squeeze=False).flat, strict=False):
        plate.draw(layer, part)
    return figure


class _Plate:
    """A quantity over coastlines, and beside it its profile by latitude."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._latitude_deg = dataset, dataset["latitude"].values
        self.view, self._longitude_deg = view_of(dataset)
        self._coast = coastlines(self.view)

    def draw(self, layer: Layer, part: SubFigure) -> None:
        chart, profile = part.subplots(1, 2, sharey=True, width_ratios=[5, 1])
        colours = ScalarMappable(
            (LogNorm if layer.is_log else Normalize)(*layer.limits),
            colormaps["viridis_r" if layer.is_log else "viridis"].with_extremes(bad=NO_VALUE),
        )
        self._draw_values(layer, chart, colours)
        self._draw_profile(layer, profile)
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
        if is_grid(dataset):
            edges_deg = edges_of(dataset, "longitude"), edges_of(dataset, "latitude")
            axes.pcolormesh(*edges_deg, colours.to_rgba(layer.values), rasterized=True)
            axes.plot(*self._coast.T, color="white", linewidth=1.1, alpha=0.55)
        else:
            fills = colours.to_rgba(layer.values)
            axes.scatter(
                self._longitude_deg, self._latitude_deg, 45, fills, edgecolors=_INK, zorder=3, clip_on=False
            )
            names = dataset["site"].values.tolist() if dataset.sizes["site"] <= MOST_LABELS else []
            for name, *place in zip(names, self._longitude_deg, self._latitude_deg, strict=False):
                label = axes.annotate(
                    literal(name[:24]), tuple(place), (5, 4), textcoords="offset points", size=7
                )
                label.set_in_layout(False)
        axes.plot(*self._coast.T, color=_INK if is_grid(dataset) else _FAINT, linewidth=0.45)
        axes.set_xticks(*angle_ticks(view.west, view.east, "EW"))
        axes.set_yticks(*angle_ticks(view.south, view.north, "NS"))
        axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north))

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
            axes.set_xlim(-0.06 * high, 1.06 * high)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_title("by latitude", fontsize=8)
        axes.grid(alpha=0.25)
