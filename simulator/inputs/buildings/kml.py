"""KML: polygons, and level lines that close and are extruded to the ground."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.buildings.outline import Outlines, Polygon
from simulator.inputs.buildings.tags import (
    TALLEST_M,
    Height,
    Tags,
    is_something_else,
    tidy_tags,
)
from simulator.inputs.buildings.xml_tree import parse_tree

_WIDEST_GAP_DEG = 5e-5  # about 5 m: outlines drawn by hand do not quite close
_LEVEL_M = 1.0
_HIGHEST_ROOF_M = 10_000.0


def read_kml(text: str, source: str) -> Outlines:
    outlines = Outlines(source)
    for number, placemark in enumerate(_outermost(parse_tree(text, source), "Placemark"), 1):
        tags = _tags(placemark)
        if is_something_else(tags):
            continue
        try:
            by_height = _polygons_by_height(placemark, outlines)
        except InputError:
            raise
        except ValueError as error:
            name = placemark.findtext("name", "").strip()[:40] or number
            raise InputError(f"{source}, placemark {name}: {error}; mend or remove it") from None
        for height, polygons in by_height.items():
            outlines.add(polygons, tags, height)
    return outlines


def _outermost(parent: Element, *tags: str) -> Iterator[Element]:
    """The elements with these tags, in the file's order, without looking inside them."""
    waiting = [parent]
    while waiting:
        element = waiting.pop()
        if element.tag in tags:
            yield element
        else:
            waiting.extend(reversed(element))


def _tags(placemark: Element) -> Tags:
    fields = _outermost(placemark, "Data", "SimpleData")
    return tidy_tags((field.get("name", ""), field.findtext("value", field.text)) for field in fields)


def _polygons_by_height(placemark: Element, outlines: Outlines) -> dict[Height | None, list[Polygon]]:
    by_height: dict[Height | None, list[Polygon]] = {}
    for shape in _outermost(placemark, "Polygon", "LinearRing", "LineString"):
        if shape.tag == "LineString" and shape.findtext("extrude", "").strip().lower() not in ("1", "true"):
            continue
        is_polygon = shape.tag == "Polygon"
        outer = _rings(shape.findall("outerBoundaryIs") if is_polygon else [shape], outlines)
        inner = _rings(shape.findall("innerBoundaryIs"), outlines)
        if shape.tag == "LineString" and not (outer and _is_level_loop(outer[0])):
            outlines.left_out["drawn as a line that is not closed and level"] += 1
        elif outer:
            polygon = Polygon([ring[:, :2] for ring in outer], [ring[:, :2] for ring in inner])
            by_height.setdefault(_height(shape, float(outer[0][:, 2].max())), []).append(polygon)
    return by_height


def _rings(boundaries: list[Element], outlines: Outlines) -> list[Floats]:
    """Each as [corner, longitude latitude altitude]."""
    rings = []
    for boundary in boundaries:
        for element in _outermost(boundary, "coordinates"):
            if tuples := re.sub(" ?, ?", ",", " ".join((element.text or "").split())).split():
                outlines.count_corners(len(tuples))
                rings.append(np.array([_position(each) for each in tuples]))
    return rings


def _position(text: str) -> list[float]:
    try:
        numbers = [float(each) for each in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3) or not all(abs(each) < 1e9 for each in numbers):
        raise ValueError(f"{text[:60]!r} is not longitude,latitude or longitude,latitude,altitude")
    return [*numbers, 0.0][:3]


def _is_level_loop(line: Floats) -> bool:
    gap_deg = np.abs(line[0, :2] - line[-1, :2]).max()
    return bool(len(line) >= 4 and gap_deg <= _WIDEST_GAP_DEG and np.ptp(line[:, 2]) <= _LEVEL_M)


def _height(shape: Element, top_m: float) -> Height | None:
    """None for a shape that lies on the ground, as one with no altitude mode does."""
    mode = shape.findtext("altitudeMode", "").strip().lower()
    is_absolute = mode == "absolute"
    if top_m == 0 or not (is_absolute or mode.startswith("relative")):
        return None
    if abs(top_m) > (_HIGHEST_ROOF_M if is_absolute else TALLEST_M):
        raise ValueError(f"its roof is at {top_m:,.0f} m, which no building reaches")
    return Height(top_m, "altitude" if is_absolute else "height")
