"""A track from a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulator.core.errors import InputError
from simulator.inputs.tables import uses_decimal_comma
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place, lacks_fix
from simulator.inputs.tracks.column import Column, find, listed, side_by_side, without
from simulator.inputs.tracks.fleets import rows_by_id
from simulator.inputs.tracks.grids import from_grid, system_of
from simulator.inputs.tracks.table import advice, arrangement, coordinates, positions
from simulator.inputs.tracks.table.clocks import clock
from simulator.inputs.tracks.table.counters import Travel
from simulator.inputs.tracks.table.heights import heights
from simulator.inputs.tracks.table.names import candidates, named
from simulator.inputs.tracks.table.vehicles import id_columns
from simulator.inputs.tracks.track import Reading, Track

Taken = dict[str, tuple[Sequence[Column], str]]  # by role: its columns and unit

_ANGLES = ("latitude", "longitude")
_PROVIDERS = ["gps", "gnss", "flp", "fused", "nlp", "network", "passive"]  # Android's, from the best
_SPEED = r"(g(rou)?nd|gps|h)?(speed|spd|sog|vel|velocity)(ms|mps|kmh|kph|mph|kts?|kn|knots)?"


def read(text: str, source: str, choice: Choice) -> Reading:
    def is_header(names: list[Column]) -> bool:
        north, east = (
            [find(names, key) for key in getattr(choice, role) or ()] or candidates(names, role)[:1]
            for role in _ANGLES
        )
        return bool(north and east) and None not in [*north, *east] and north != east

    is_numbered = any(isinstance(key, int) for role in _ANGLES for key in getattr(choice, role) or ())
    columns = None if is_numbered else arrangement.under_a_header(text, source, is_header)
    columns = columns or arrangement.by_shape(text, source)
    if columns and not any(getattr(choice, role) or candidates(columns, role) for role in _ANGLES):
        columns, choice = positions.with_pair_split(columns), positions.with_ecef(columns, choice)
    if not columns or not all(choice.given(role, columns) or candidates(columns, role) for role in _ANGLES):
        raise advice.unknown_columns(columns, source, choice)
    return from_columns(columns, choice)


def from_columns(columns: list[Column], choice: Choice) -> Reading:
    """The tracks in columns that are numbered from 1 and include a latitude and a longitude."""
    north, east = (coordinates.angle_columns(columns, choice, role) for role in _ANGLES)
    comma = uses_decimal_comma(cell for part in north + east for cell in part.cells[:5000])
    columns = _placed([replace(each, decimal_comma=comma) for each in columns], north[0], east[0], choice)
    north, east = ([columns[part.number - 1] for part in parts] for parts in (north, east))
    if choice.crs:
        latitude, longitude, unit = north[0].numbers(), east[0].numbers(), choice.crs
        if system_of(choice.crs, columns[0].source).is_geocentric:  # Z is in the unit of X and Y
            choice = replace(choice, height_unit="m", height_above="ellipsoid")
    else:
        latitude, longitude, unit = coordinates.degrees(north, east, columns, choice)
    if not (fixed := ~lacks_fix(latitude, longitude)).any():
        return Reading([])
    columns, unknown = without(columns, ~fixed, "have no fix"), np.full(fixed.sum(), np.nan)
    taken: Taken = {"time": ([], ""), "latitude": (north, unit), "longitude": (east, unit)}

    height_m, above = unknown, ""
    if height := heights(columns, unit, choice):
        height_m, above = height.height_m, height.above
        taken["height"] = [height.column], height.unit + " above the ground" * (above == "ground")
    place = latitude[fixed], longitude[fixed], height_m
    if choice.crs:
        place = from_grid(place[1], place[0], height_m, choice.crs, columns[0].source)
    whole = Track(np.array(columns[0].lines), unknown, *place, height_above=above)
    if not is_place(*place[:2]).all():
        return Reading([whole])  # to be refused, with its line

    ids = id_columns(columns, _unused(columns, taken), whole.surface_m, choice)
    taken["vehicle"], rows = (ids, ""), rows_by_id(side_by_side(ids).cells if ids else [""] * len(whole))
    if timing := clock(columns, Travel(whole.position_m, [*rows.values()], _stated_speed(columns)), choice):
        whole, taken["time"] = replace(whole, time_s=timing.times_s), (timing.columns, timing.unit)
    if len(rows.keys() - {""}) < 2:
        return _reading([whole.named(max(rows))], columns, taken, choice)
    without(ids, np.isin(np.arange(len(whole)), rows.pop("", [])), f"have nothing in {listed(ids)}")
    return _reading([whole.part(each).named(name) for name, each in rows.items()], columns, taken, choice)


def _unused(columns: list[Column], taken: Taken) -> list[Column]:
    used = {part.number for parts, _ in taken.values() for part in parts}
    return [column for column in columns if column.number not in used]


def _reading(tracks: list[Track], columns: list[Column], taken: Taken, choice: Choice) -> Reading:
    unused, is_ais = _unused(columns, taken), bool(named(columns, ".*mmsi.*"))
    advice.warn_of_unused(unused, "height" not in taken and not is_ais, choice)
    described = {
        role: {"columns": [part.key for part in parts]} | ({"unit": unit} if unit else {})
        for role, (parts, unit) in taken.items()
        if parts
    }
    return Reading(tracks, described, [str(column.key) for column in unused], is_ais=is_ais)


def _placed(columns: list[Column], north: Column, east: Column, choice: Choice) -> list[Column]:
    """The rows that hold a position from the best source that the table has."""
    started = next((row for row, cell in enumerate(north.cells) if re.search(r"\d", cell)), len(north.cells))
    pairs = enumerate(zip(north.cells, east.cells, strict=True))
    columns = without(columns, [row < started or not all(pair) for row, pair in pairs], "have no position")
    for quality in named(columns, "fixtype")[:1] if named(columns, "eph") else ():  # on MAVLink's scale
        if not quality.holds_only("[01]"):
            columns = without(columns, [cell in ("0", "1") for cell in quality.cells], "have no fix")
    for provider in named(columns, "provider")[:1] if choice.vehicle is None else ():
        counts = Counter(cell.lower() for cell in provider.cells)
        is_fleet = any(len({*each.cells}) > 1 for each in candidates(columns, "vehicle"))
        if counts and counts.keys() <= {*_PROVIDERS} and not is_fleet:
            best = next(name for name in _PROVIDERS if counts[name] > max(counts.values()) / 10)
            others = [cell.lower() != best for cell in provider.cells]
            columns = without(columns, others, f"are from another provider than {best.upper()}")
    return columns


def _stated_speed(columns: list[Column]) -> float:
    """The 95th percentile of the speeds that the table itself gives, or 0."""
    for column in named(columns, _SPEED):
        with suppress(InputError):
            speeds = column.numbers()
            return float(np.quantile(speeds[speeds > 0], 0.95)) if (speeds > 0).any() else 0.0
    return 0.0
