"""GeoJSON as a flat list of features whose numbers are still text."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from simulator.core.errors import InputError

LINES = ("LineString", "MultiLineString", "MovingPoint")
MOST_PROPERTIES = 100


class Feature(NamedTuple):
    number: int
    kind: str
    positions: list[list[str]]
    properties: dict[str, Any]


def parse_geojson(text: str, source: str) -> tuple[list[Feature], str | None]:
    """Its features, and its coordinate system if that is not WGS84."""
    documents = _documents(text, source)
    return list(_features(documents, source)), _crs(documents[0])


def _documents(text: str, source: str) -> list[Any]:
    """One JSON value, or one after another. Numbers stay text, to be read as a table's are."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda name: "")
    documents, at, start = [], 0, re.compile(r"[^\s\x1e]")
    try:
        while found := start.search(text, at):
            document, at = decoder.raw_decode(text, found.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: damaged JSON ({error}); mend it or export it again") from None
    return documents


def members(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _crs(document: Any) -> str | None:
    stated = members(document).get("crs")
    name = stated if isinstance(stated, str) else members(members(stated).get("properties")).get("name")
    return name if isinstance(name, str) and not re.search(r"(CRS:?84h?|4326|4979|WGS ?84)$", name) else None


def _features(documents: list[Any], source: str) -> Iterator[Feature]:
    waiting: list[tuple[Any, dict[str, Any]]] = [(documents, {})]
    number = 0
    while waiting:
        item, properties = waiting.pop()
        if isinstance(item, list):
            waiting += [(each, properties) for each in reversed(item)]
        elif "coordinates" in members(item):
            number += 1
            times = {"datetimes": item["datetimes"]} if "datetimes" in item else None
            kind = str(item.get("type"))
            positions = _positions(item["coordinates"], source, number) if kind in (*LINES, "Point") else []
            yield Feature(number, kind, positions, times or properties)
        elif isinstance(item, dict):
            if "geometry" in item or "temporalGeometry" in item:
                properties = {"id": item.get("id")} | members(item.get("properties"))
                properties = dict(list(properties.items())[:MOST_PROPERTIES])
            inner = ("features", "temporalGeometry", "geometry", "geometries")
            waiting += [(item[key], properties) for key in inner if key in item]


def end_to_end(values: list[Any]) -> list[Any]:
    return (
        [each for part in values for each in part]
        if all(isinstance(part, list) for part in values)
        else values
    )


def _positions(coordinates: Any, source: str, number: int) -> list[list[str]]:
    """The positions of a point, a line, or several lines end to end."""
    positions = coordinates if isinstance(coordinates, list) else [coordinates]
    if any(isinstance(each, list) and each and isinstance(each[0], list) for each in positions):
        positions = end_to_end(positions)
    elif positions and isinstance(positions[0], str):
        positions = [positions]
    for position in positions:
        if not (
            isinstance(position, list)
            and len(position) > 1
            and all(isinstance(each, str) for each in position[:2])
        ):
            raise InputError(
                f"{source}, feature {number}: a position is not [longitude, latitude]; mend or remove it"
            )
    return [[cell_of(each) for each in [*position, "", ""][:4]] for position in positions]


def cell_of(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""
