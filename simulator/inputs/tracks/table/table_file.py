"""A track from a table's columns."""

from dataclasses import replace
from typing import Any

import numpy as np

from simulator.core.types import Floats
from simulator.inputs.tables import uses_decimal_comma
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place, lacks_fix
from simulator.inputs.tracks.column import Column, listed, side_by_side
from simulator.inputs.tracks.counters import Travel
from simulator.inputs.tracks.fleets import rows_by_id
from simulator.inputs.tracks.grids import from_grid
from simulator.inputs.tracks.table import arrangement, coordinates
from simulator.inputs.tracks.table.advice import unknown_columns
from simulator.inputs.tracks.table.heights import heights
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.tracks.table.pairs import with_pair_split
from simulator.inputs.tracks.table.rows import with_a_position, without
from simulator.inputs.tracks.table.selection import chosen, find
from simulator.inputs.tracks.table.timing import Clock, clock, stated_speed
from simulator.inputs.tracks.table.unused import warn_of_unused
from simulator.inputs.tracks.table.vehicles import concurrent_ids, id_columns
from simulator.inputs.tracks.track import Reading, Track

_ANGLES = ("latitude", "longitude")


def read(text: str, source: str, choice: Choice) -> Reading:
    def is_header(names: list[Column]) -> bool:
        found = [
            [find(names, key) for key in keys]
            if (keys := getattr(choice, role))
            else candidates(names, role)[:1]
            for role in _ANGLES
        ]
        return all(found) and None not in found[0] + found[1] and found[0] != found[1]

    is_numbered = any(isinstance(key, int) for role in _ANGLES for key in getattr(choice, role) or ())
    columns = None if is_numbered else arrangement.under_a_header(text, source, is_header)
    columns = columns or arrangement.by_shape(text, source)
    if columns and not any(candidates(columns, role) for role in _ANGLES):
        columns = with_pair_split(columns)
    if not columns or not all(chosen(columns, choice, role) or candidates(columns, role) for role in _ANGLES):
        raise unknown_columns(columns, source, choice)
    return from_columns(columns, choice)


def from_columns(columns: list[Column], choice: Choice) -> Reading:
    """The tracks in columns that are numbered from 1 and include a latitude and a longitude."""
    angles = [coordinates.angle_columns(columns, choice, role) for role in _ANGLES]
    comma = uses_decimal_comma(cell for parts in angles for part in parts for cell in part.cells[:5000])
    columns = with_a_position(
        [replace(each, decimal_comma=comma) for each in columns], [each[0] for each in angles], choice
    )
    if not columns[0].cells:
        return Reading([])
    north, east = ([columns[part.number - 1] for part in parts] for parts in angles)
    if choice.crs:
        latitude, longitude, angle_unit = north[0].numbers(), east[0].numbers(), choice.crs
    else:
        latitude, longitude, angle_unit = coordinates.degrees(north, east, columns, choice)
    if (unfixed := lacks_fix(latitude, longitude)).any():
        columns, latitude, longitude = (
            without(columns, unfixed, "have no fix"),
            latitude[~unfixed],
            longitude[~unfixed],
        )
    if not columns[0].cells:
        return Reading([])

    height = heights(columns, angle_unit, choice)
    height_m = height.height_m if height else np.full(len(latitude), np.nan)
    if choice.crs:
        latitude, longitude, height_m = from_grid(
            longitude, latitude, height_m, choice.crs, columns[0].source
        )
    untimed_s: Floats = np.full(len(latitude), np.nan)
    whole = Track(np.array(columns[0].lines), untimed_s, latitude, longitude, height_m)
    whole = replace(whole, is_above_ground=bool(height and height.is_above_ground))
    if not is_place(latitude, longitude).all():
        return Reading([whole])  # to be refused, with its line

    used = {part.number for part in [*north, *east, *([height.column] if height else [])]}
    ids, timing = _ids_and_clock(columns, used, whole, choice)
    whole = replace(whole, time_s=timing.reading.times_s) if timing else whole
    taken = {
        "time": (timing.columns, timing.reading.unit) if timing else None,
        "latitude": (north, angle_unit),
        "longitude": (east, angle_unit),
        "height": ([height.column], height.unit + " above the ground" * height.is_above_ground)
        if height
        else None,
        "vehicle": (ids, "") if ids else None,
    }
    return _reading(
        _by_vehicle(whole, ids), columns, {role: each for role, each in taken.items() if each}, choice
    )


def _ids_and_clock(
    columns: list[Column], used: set[int], whole: Track, choice: Choice
) -> tuple[list[Column], Clock | None]:
    surface_m = whole.surface_m
    spare = columns if choice.vehicle else [each for each in columns if each.number not in used]

    def clock_for(ids: list[Column], is_trial: bool = False) -> Clock | None:
        rows = rows_by_id(side_by_side(ids).cells if ids else [""] * len(whole))
        return clock(
            columns, Travel(whole.position_m, list(rows.values()), stated_speed(columns)), choice, is_trial
        )

    def timed_by(column: Column) -> Track:
        timing = clock_for([column], is_trial=True)
        return replace(whole, time_s=timing.reading.times_s) if timing else whole

    ids = id_columns(spare, surface_m, choice)
    if choice.vehicle is None and not (ids and len(set(ids[0].cells)) > 1):
        ids = concurrent_ids(spare, surface_m, timed_by) or ids
    return ids, clock_for(ids)


def _by_vehicle(whole: Track, ids: list[Column]) -> list[Track]:
    if not ids:
        return [whole]
    rows = rows_by_id(side_by_side(ids).cells)
    if len(rows.keys() - {""}) < 2:
        return [whole.named(side_by_side(ids).first)]
    if "" in rows:
        without(ids, np.isin(np.arange(len(whole)), rows.pop("")), f"have nothing in {listed(ids)}")
    return [whole.part(each).named(name) for name, each in rows.items()]


def _reading(
    tracks: list[Track], columns: list[Column], taken: dict[str, tuple[list[Column], str]], choice: Choice
) -> Reading:
    used = {column.number for parts, _ in taken.values() for column in parts}
    unused = [column for column in columns if column.number not in used]
    is_ais = any(column.plain.startswith("mmsi") for column in columns)
    warn_of_unused(
        [column for column in unused if column.first], "height" not in taken and not is_ais, choice
    )
    described: dict[str, dict[str, Any]] = {
        role: {"columns": [column.key for column in parts]} | ({"unit": unit} if unit else {})
        for role, (parts, unit) in taken.items()
    }
    return Reading(tracks, described, [str(column.key) for column in unused], is_ais=is_ais)
