"""A map's figure. It is drawn once, as a PDF, and the PNG is a rendering of that.

ReportLab draws it, since Matplotlib would take longer than sampling a small map does.
Lengths are in points, from the lower left corner.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pypdfium2
from PIL import Image, ImageColor
from plotly.colors import sequential
from reportlab import rl_config
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics, ttfonts
from reportlab.pdfgen.canvas import Canvas

from simulator.analysis.criteria import intervals_of
from simulator.core.types import Floats
from simulator.results.files import staged
from simulator.studies.coverage.picture import NO_COMPETITION, NO_FIX, MapLayer, Picture, angle_ticks

MOST_LABELS = 30
LABEL_SIZE, TICK_SIZE = 7, 8
MAP_WIDTH, PANEL_WIDTH = 353, 540
PIXELS_A_POINT = 110 / 72
_INK, _FAINT, _LINE, _BAND, _GRID = "#1c2630", "#9aa4ad", "#0072b2", "#cce3f0", "#e6e8eb"
_VIRIDIS = np.array([ImageColor.getrgb(each) for each in sequential.Viridis])

# It ships with Matplotlib, and has far more alphabets than ReportLab's own fonts.
_FONT, _FONT_FILE = "DejaVuSans", "matplotlib/mpl-data/fonts/ttf/DejaVuSans.ttf"
pdfmetrics.registerFont(ttfonts.TTFont(_FONT, str(distribution("matplotlib").locate_file(_FONT_FILE))))
rl_config.useA85 = 0  # which would spell binary streams as text, slowly


class Scale(NamedTuple):
    """An axis on which the values from `low` to `high` take up some length."""

    low: float
    high: float
    length: float
    is_log: bool = False

    def __call__(self, values: Any) -> Any:
        with np.errstate(divide="ignore"):
            low, high, own = map(np.log if self.is_log else np.asarray, (self.low, self.high, values))
        return self.length * np.clip((own - low) / (high - low), -10, 10)

    def cell_of_pixels(self, edges: Floats) -> Any:
        """The cell between these edges in which each pixel along the axis lies."""
        pixels = round(self.length * PIXELS_A_POINT)
        return self(edges).searchsorted((np.arange(pixels) + 0.5) * self.length / pixels) - 1


def write_figure(picture: Picture, path: Path) -> None:
    """Write a panel for each quantity, two abreast, as the PDF and the PNG of this name."""
    view = picture.view
    east = Scale(view.west, view.east, MAP_WIDTH)
    north = Scale(view.south, view.north, MAP_WIDTH * view.aspect)
    height = 68 + (north.length + 61) * math.ceil(len(picture.layers) / 2)
    pen = Canvas(None, (2 * PANEL_WIDTH, height), initialFontName=_FONT)
    pen.setTitle("navsense map")
    _text(pen, PANEL_WIDTH, height - 17, picture.model, 12)
    _text(pen, PANEL_WIDTH, height - 32, picture.caption, 12)
    _text(pen, PANEL_WIDTH, 8, f"{NO_COMPETITION} Bright is better, and grey is no fix or no echo.")
    pen.beginForm("coast", 0, 0, east.length, north.length)
    pen.drawPath(_path(pen, east(picture.coast.lines_deg[:, 0]), north(picture.coast.lines_deg[:, 1])))
    pen.endForm()
    for number, layer in enumerate(picture.layers):
        row, column = divmod(number, 2)
        pen.saveState()
        pen.translate(column * PANEL_WIDTH + 46, height - 25 - (north.length + 61) * (row + 1))
        _draw_values(pen, picture, layer, east, north, is_labelled=not (number and picture.edges_deg))
        pen.translate(MAP_WIDTH + 18, 0)
        _draw_profile(pen, picture, layer, north)
        pen.translate(65, 0)
        _draw_colour_bar(pen, layer, north.length)
        pen.restoreState()
    with staged(path.with_suffix(".pdf")) as draft:
        draft.write_bytes(data := pen.getpdfdata())
    with staged(path.with_suffix(".png")) as draft, closing(pypdfium2.PdfDocument(data)) as document:
        document[0].render(PIXELS_A_POINT).to_pil().save(draft, "png", compress_level=2)


def _draw_values(
    pen: Canvas, picture: Picture, layer: MapLayer, east: Scale, north: Scale, is_labelled: bool
) -> None:
    pen.setLineJoin(2)  # bevelled, so that a coast has no spikes
    if picture.edges_deg:
        columns, rows = east.cell_of_pixels(picture.edges_deg[0]), north.cell_of_pixels(picture.edges_deg[1])
        _image(pen, _colours(layer, layer.shown).take(columns, 1)[rows], east.length, north.length)
        _stroke(pen, "white", 1.1, alpha=0.55)
        pen.doForm("coast")
    _stroke(pen, _INK if picture.edges_deg else _FAINT, 0.45)
    pen.doForm("coast")
    _frame(pen, east.length, north.length)
    _ticks_below(pen, east, angle_ticks(east.low, east.high, "EW"))
    _ticks_beside(pen, 0, north, angle_ticks(north.low, north.high, "NS"))
    _text(pen, 0, north.length + 20, layer.title, 10, before=0)
    _text(pen, 0, north.length + 8, f"{layer.text(layer.mean)}, {layer.how_averaged}", 10, before=0)
    points = np.column_stack([east(picture.sites_deg[:, 0]), north(picture.sites_deg[:, 1])])
    for point, colour in zip(points.tolist(), _colours(layer, layer.at_sites) / 255, strict=True):
        pen.setFillColorRGB(*colour)
        pen.circle(*point, 2.4 if picture.edges_deg else 3.4, fill=1)
    for name, box in labels_that_fit(picture.names * is_labelled, points, east.length, north.length):
        pen.setFillColor("white", alpha=0.75)
        pen.rect(*box[0], *(box[1] - box[0]), stroke=0, fill=1)
        _text(pen, box[0, 0] + 1, box[0, 1] + 2, name, LABEL_SIZE, before=0)


def labels_that_fit(names: list[str], points: Floats, *size: float) -> Iterator[tuple[str, Floats]]:
    """Names with their boxes [corner, xy]. One that would cover another name or a site is left out."""
    taken = np.stack([points - 4, points + 4], axis=1)
    for name, point in zip(names[:MOST_LABELS], points, strict=False):
        width, height = pdfmetrics.stringWidth(name[:24], _FONT, LABEL_SIZE) + 2, LABEL_SIZE + 2
        for offset in [(5, -4), (-5 - width, -4), (-width / 2, 5), (-width / 2, -5 - height)]:
            low, high = box = point + offset + np.array([[0, 0], [width, height]])
            overlaps = ((low < taken[:, 1]) & (high > taken[:, 0])).all(axis=1)
            if (low >= 0).all() and (high <= size).all() and not overlaps.any():
                taken = np.vstack([taken, [box]])
                yield name[:24], box
                break


def _draw_profile(pen: Canvas, picture: Picture, layer: MapLayer, north: Scale) -> None:
    """Each latitude's mean, in the band of its range."""
    (low, high), means = layer.limits, layer.profile[0]
    if layer.is_log:
        scale = Scale(low / 1.2, max(high, means[means > 0].max(initial=0)) * 1.2, 58, is_log=True)
    else:
        scale = Scale(low - 0.06 * (high - low), high + 0.06 * (high - low), 58)
    (mean, least, greatest), y = scale(layer.profile).clip(0, scale.length), north(picture.latitudes_deg)
    ticks = layer.ticks[:: math.ceil(len(layer.ticks) / 3) if layer.is_log else len(layer.ticks) - 1]
    _stroke(pen, _GRID, 0.8)
    pen.lines([(x, 0, x, north.length) for x in scale(ticks)])
    _stroke(pen, _LINE, 1.5)
    pen.setFillColor(_BAND)
    for rows in (slice(*each) for each in intervals_of(np.isfinite(mean)) if picture.edges_deg):
        band = _path(pen, np.r_[least[rows], greatest[rows][::-1]], np.r_[y[rows], y[rows][::-1]])
        pen.drawPath(band, stroke=0, fill=1)
        pen.drawPath(_path(pen, mean[rows], y[rows]))
    pen.setFillColor(_LINE)
    for point in np.column_stack([mean, y])[np.isfinite(mean)].tolist():
        pen.circle(*point, 1.2 if picture.edges_deg else 1.8, stroke=0, fill=1)
    _frame(pen, scale.length, north.length)
    _ticks_below(pen, scale, {each: f"{each:g}" for each in ticks})
    _text(pen, scale.length / 2, north.length + 8, "by latitude")


def _draw_colour_bar(pen: Canvas, layer: MapLayer, height: float) -> None:
    """The key to the colours. It ends in an arrow if some values lie beyond it."""
    width, arrow = 9, 9 * bool((layer.values > layer.limits[1]).any())
    scale = Scale(*layer.limits, height - arrow, layer.is_log)
    colours = _colours(layer, (np.geomspace if layer.is_log else np.linspace)(*layer.limits, 256))
    _image(pen, colours[:, None], width, scale.length)
    _frame(pen, width, scale.length)
    pen.setFillColorRGB(*colours[-1] / 255)
    pen.drawPath(_path(pen, [0, width / 2, width], [scale.length, height, scale.length]), fill=1)
    _ticks_beside(pen, width, scale, {each: layer.text(each) for each in layer.ticks})


def _colours(layer: MapLayer, values: Floats) -> Any:
    """The colours [..., red green blue] of some of a layer's values, as bytes."""
    levels = Scale(*layer.limits, len(_VIRIDIS) - 1, layer.is_log)(values)
    stops = _VIRIDIS[::-1] if layer.less_is_better else _VIRIDIS
    colours = np.stack([np.interp(levels, range(len(stops)), each) for each in stops.T], axis=-1)
    return np.where(np.isnan(colours), ImageColor.getrgb(NO_FIX), colours).astype(np.uint8)


def _image(pen: Canvas, colours: Any, width: float, height: float) -> None:
    pen.drawImage(ImageReader(Image.fromarray(colours[::-1])), 0, 0, width, height)


def _path(pen: Canvas, x: Any, y: Any) -> Any:
    """A line through some points, which breaks at each NaN."""
    path, points = pen.beginPath(), np.column_stack([x, y]).tolist()
    for first, end in intervals_of(np.isfinite(x)):
        path.moveTo(*points[first])
        for point in points[first + 1 : end]:
            path.lineTo(*point)
    return path


def _stroke(pen: Canvas, colour: str, width: float, alpha: float = 1) -> None:
    pen.setStrokeColor(colour, alpha)
    pen.setLineWidth(width)


def _frame(pen: Canvas, width: float, height: float) -> None:
    _stroke(pen, _INK, 0.7)
    pen.rect(0, 0, width, height)


def _ticks_below(pen: Canvas, scale: Scale, labels: Mapping[float, str]) -> None:
    """Ticks along the bottom. A label that would touch the one before is left out."""
    free_from = -math.inf
    for x, label in zip(scale(list(labels)), labels.values(), strict=True):
        pen.line(x, 0, x, -3.5)
        if x - (half := pen.stringWidth(label, _FONT, TICK_SIZE) / 2) > free_from:
            _text(pen, x, -13, label)
            free_from = x + half + 2


def _ticks_beside(pen: Canvas, x: float, scale: Scale, labels: Mapping[float, str]) -> None:
    """Ticks that point left from a left edge, at x = 0, and right from any other."""
    reach = 3.5 if x else -3.5
    for y, label in zip(scale(list(labels)), labels.values(), strict=True):
        pen.line(x, y, x + reach, y)
        _text(pen, x + 2 * reach, y - 3, label, before=0 if x else 1)


def _text(pen: Canvas, x: float, y: float, text: str, size: float = TICK_SIZE, before: float = 0.5) -> None:
    """Write a line of text, with the share `before` of its width to the left of x."""
    pen.setFont(_FONT, size)
    pen.setFillColor(_INK, alpha=1)
    pen.drawString(x - before * pen.stringWidth(text), y, text)
