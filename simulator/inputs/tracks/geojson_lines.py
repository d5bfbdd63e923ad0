"""GeoJSON: lines, with or without times, and points that have times."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from simulator.core.errors import InputError, log
from simulator.inputs.tables import plain_name
from simulator.inputs.tracks import features as geojson
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.features import MOST_PROPERTIES, Feature, cell_of
from simulator.inputs.tracks.fleets import are_a_recording, of_a_drawing, rows_by_id
from simulator.inputs.tracks.grids import from_grid
from simulator.inputs.tracks.table.clocks import clock
from simulator.inputs.tracks.table.counters import Travel
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.tracks.table.table_file import from_columns
from simulator.inputs.tracks.track import Reading, Track


def recognises(text: str) -> bool:
    return bool(re.match(r'[\s\x1e]*(\{\s*["}]|\[\s*[{\[\]])', text))


def read(text: str, source: str, choice: Choice) -> Reading:
    """Each feature with a line is a vehicle. The properties of points are read as a table's columns."""
    features, crs = geojson.parse_geojson(text, source)
    lines = _lines(
        [each for each in features if each.kind in geojson.LINES and each.positions], crs, source, choice
    )
    points = [each for each in features if each.kind == "Point" and each.positions]
    reading = Reading([])
    if are_a_recording(len(points), lines):
        columns = _point_columns(points, source)
        if not lines or candidates(columns, "time"):
            own = replace(choice, longitude=(1,), latitude=(2,), height=None, angle_unit=None, crs=crs)
            if re.search("[1-9]", "".join(columns[2].cells)):
                own = replace(own, height=(3,), height_unit="m")
            reading = from_columns(columns, own)
    if not (lines or reading.tracks):
        raise InputError(
            f"{source}: is JSON with no GeoJSON LineString or series of Points; draw the route as a line"
        )
    return replace(reading, tracks=of_a_drawing(lines, reading.tracks), counted_in="feature", is_drawn=True)


def _column(name: str, cells: list[str], numbers: list[int], source: str, number: int = 0) -> Column:
    return Column(name, cells, numbers, source, number, counted_in="feature")


def _point_columns(points: list[Feature], source: str) -> list[Column]:
    names = list(dict.fromkeys(name for point in points for name in point.properties))[:MOST_PROPERTIES]
    cells = [(f"coordinate {axis + 1}", [point.positions[0][axis] for point in points]) for axis in range(3)]
    cells += [(name, [cell_of(point.properties.get(name)) for point in points]) for name in names]
    numbers = [point.number for point in points]
    return [_column(name, each, numbers, source, index + 1) for index, (name, each) in enumerate(cells)]


def _lines(features: list[Feature], crs: str | None, source: str, choice: Choice) -> list[Track]:
    """They are read end to end, so that one clock and one unit serve them all."""
    if not features:
        return []
    numbers = [feature.number for feature in features for _ in feature.positions]
    positions = [position for feature in features for position in feature.positions]
    x, y, z = (
        _column("coordinates", [each[axis] for each in positions], numbers, source).numbers()
        for axis in range(3)
    )
    z = z if np.nan_to_num(z).any() else np.full(len(z), np.nan)  # drawing tools write 0 for the ground
    latitude, longitude, height_m = from_grid(x, y, z, crs, source) if crs else (y, x, z)
    whole = Track(np.array(numbers), np.full(len(x), np.nan), latitude, longitude, height_m)
    whole = replace(whole, height_above="sea" if choice.height_above == "sea" else "")
    rows = list(rows_by_id(map(str, numbers)).values())
    times = [_times(feature, source) for feature in features]
    if is_place(latitude, longitude).all():
        name = next((name for name, _ in times if name), "time")
        column = _column(name, [cell for _, cells in times for cell in cells], numbers, source, 1)
        found = clock([column], Travel(whole.surface_m, rows), replace(choice, time=(1,)))
        whole = replace(whole, time_s=found.times_s) if found else whole
    _warn_of_unused(features, times, bool(np.isnan(height_m).all()), source)
    return [whole.part(each).named(_name(feature)) for each, feature in zip(rows, features, strict=True)]


def _named(properties: dict[str, Any], role: str) -> list[str]:
    return [each.name for each in candidates([Column(name) for name in properties], role)]


def _times(line: Feature, source: str) -> tuple[str, list[str]]:
    """The name and cells of a list of times among its properties, or else of a fourth coordinate."""
    properties = line.properties | dict(
        islice(geojson.members(line.properties.get("coordinateProperties")).items(), MOST_PROPERTIES)
    )
    for name in [*_named(properties, "time"), *(each for each in properties if plain_name(each) == "when")]:
        if isinstance(properties[name], list) and properties[name]:
            if len(times := geojson.end_to_end(properties[name])) != len(line.positions):
                raise InputError(
                    f'{source}, feature {line.number}: "{name:.60}" lists {len(times)} times for '
                    f"{len(line.positions)} positions; give one for each"
                )
            return name, [cell_of(each) for each in times]
    cells = [position[3] for position in line.positions]
    return "fourth coordinate" if any(cells) else "", cells


def _name(line: Feature) -> str:
    names = [*_named(line.properties, "vehicle"), "title"]
    names.sort(key=lambda name: name == "id" and "name" in line.properties)
    return next(filter(None, (cell_of(line.properties.get(name)) for name in names)), "")


def _warn_of_unused(
    lines: list[Feature], times: list[tuple[str, list[str]]], lacks_heights: bool, source: str
) -> None:
    unused = {
        name
        for line, (used, _) in zip(lines, times, strict=True)
        if not used
        for name in _named(line.properties, "time")
    }
    unused |= {name for line in lines if lacks_heights for name in _named(line.properties, "height")}
    if unused:
        log.warning(
            "%s: not used: %s; a line takes its times from a list such as coordTimes, "
            "and heights from its positions",
            source,
            ", ".join(f'"{name:.60}"' for name in sorted(unused)[:5]),
        )
