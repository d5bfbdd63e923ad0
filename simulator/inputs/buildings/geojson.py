"""GeoJSON: a collection, a feature or a geometry, or a sequence of them."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.buildings.outline import Outlines, Polygon
from simulator.inputs.buildings.tags import (
    Tags,
    is_something_else,
    is_tagged_building,
    tidy_tags,
)

_BETWEEN = re.compile(r"[\s\x1e]*")
_OTHER_JSON = {"elements": "Overpass JSON", "arcs": "TopoJSON", "spatialReference": "Esri JSON"}


def read_geojson(text: str, source: str) -> Outlines:
    outlines, lines = Outlines(source), []
    for number, feature in enumerate(_features(text, outlines), 1):
        tags, geometry = _tags(feature), feature.get("geometry", feature)
        try:
            polygons = list(_polygons(geometry, outlines))
            if not polygons and is_tagged_building(tags) and (ring := _closed_line(geometry, outlines)):
                lines.append(([ring], tags))
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, OverflowError):
            raise InputError(
                f"{source}, feature {number}: its coordinates are not rings of [longitude, latitude]; "
                "mend or remove it"
            ) from None
        if polygons and not is_something_else(tags):
            outlines.add(polygons, tags)
    if not outlines.found:  # exports that have polygons may repeat each as a line
        for polygons, tags in lines:
            outlines.add(polygons, tags)
    return outlines


def _documents(text: str, source: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{source}: is not valid JSON ({error}); if it is cut short, export it again"
            ) from None
        yield document


def _features(text: str, outlines: Outlines) -> Iterator[dict[str, Any]]:
    for document in _documents(text, outlines.source):
        if isinstance(document, dict):
            for key, name in _OTHER_JSON.items():
                if key in document:
                    raise InputError(f"{outlines.source}: is {name}, not GeoJSON; export it as GeoJSON")
            if document.get("crs"):
                outlines.crs = _crs_name(document["crs"])
            document = document.get("features", [document])
        if isinstance(document, list):
            yield from (feature for feature in document if isinstance(feature, dict))


def _crs_name(crs: Any) -> str:
    """The `crs` member, which GeoJSON had until 2016 and GIS programs still write."""
    if isinstance(crs, dict) and isinstance(named := crs.get("properties"), dict):
        crs = f"EPSG:{named['code']}" if "code" in named else named.get("name", named.get("href"))
    return str(crs) if isinstance(crs, str | int) else "with no name"


def _tags(feature: dict[str, Any]) -> Tags:
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return {}
    nested = properties.get("tags")
    return tidy_tags((properties | nested if isinstance(nested, dict) else properties).items())


def _polygons(geometry: Any, outlines: Outlines) -> Iterator[Polygon]:
    waiting = [geometry]
    while waiting:
        if not isinstance(geometry := waiting.pop(), dict):
            continue
        kind = _kind(geometry)
        if kind == "geometrycollection":
            waiting.extend(geometry["geometries"])
        elif kind in ("polygon", "multipolygon"):
            for listed in [geometry["coordinates"]] if kind == "polygon" else geometry["coordinates"]:
                if rings := [_ring(positions, outlines) for positions in listed]:
                    yield Polygon(rings[:1], rings[1:])


def _closed_line(geometry: Any, outlines: Outlines) -> Polygon | None:
    if not isinstance(geometry, dict) or _kind(geometry) != "linestring":
        return None
    ring = _ring(geometry["coordinates"], outlines)
    return Polygon([ring], []) if len(ring) and (ring[0] == ring[-1]).all() else None


def _kind(geometry: dict[str, Any]) -> str:
    return kind.lower() if isinstance(kind := geometry.get("type"), str) else ""


def _ring(positions: Any, outlines: Outlines) -> Floats:
    outlines.count_corners(len(positions))
    return np.array([position[:2] for position in positions], dtype=float).reshape(len(positions), 2)
