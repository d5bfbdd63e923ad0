"""What to tell the user about columns that are not understood, or not used."""

import re
from typing import Any

from simulator.core.errors import InputError, log
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.grids import ECEF
from simulator.inputs.tracks.table.coordinates import HEMISPHERES, holds_hemispheres
from simulator.inputs.tracks.table.counters import unix_unit
from simulator.inputs.tracks.table.names import is_a_measurement, named, rank
from simulator.inputs.tracks.table.positions import EARTH_FIXED, are_ecef
from simulator.inputs.tracks.table.time_columns import is_time_of_day, is_written

_AXIS = r"(\w*?pos(ition)?|vehicle|utm|coord|point)?({})(coord|coordinate|m|deg)?"
_DMS = r"-?\d{1,3} [0-5]?\d [0-5]?\d[.,]\d+"
_LOOKS = {
    "a time": ("time", "date", "week"),
    "a position": ("latitude", "longitude"),
    "a height": ("height",),
    "a hemisphere": ("hemisphere",),
    "a vehicle id": ("vehicle",),
}
_LIKE_A_HEIGHT = re.compile(r"\b(alt|above|asl|a?msl|agl|up\b|flight level)|height|elev|sea ?level")


def warn_of_unused(unused: list[Column], lacks_heights: bool, choice: Choice) -> None:
    """A role that the user has settled needs no warning. With no height, any unknown number may be one."""
    looks = {column: _look(column, lacks_heights) for column in unused if column.first}
    remarks = [
        f"{listed(columns)} ({look}?)"
        for look, roles in _LOOKS.items()
        if getattr(choice, roles[0], None) is None
        and (columns := [each for each in looks if looks[each] == look])
    ]
    if remarks:
        log.warning(
            "%s: not used: %s; users.track_columns chooses the columns", unused[0].source, "; ".join(remarks)
        )


def _look(column: Column, lacks_heights: bool) -> str | None:
    if any(holds_hemispheres(column, angle) for angle in HEMISPHERES):
        return "a hemisphere"
    if column.plain == "ns" and column.is_numeric:  # the number of satellites
        return None
    if named([column], EARTH_FIXED) and _size(column) > 1000 and "x" in column.plain:
        return "a position"
    for look, roles in _LOOKS.items():
        if any(rank(column, role) is not None for role in roles):
            return look
    if not re.match(r"[-+]?\.?\d", column.first) or (is_a_measurement(column) and not lacks_heights):
        return None
    is_unknown = lacks_heights and not is_a_measurement(column) and not re.search("[:/]", column.first)
    return "a height" if is_unknown or _LIKE_A_HEIGHT.search(" ".join(column.words)) else None


def unknown_columns(columns: list[Column] | None, source: str, choice: Choice) -> InputError:
    """The refusal of a table, with the likeliest line that would describe it."""
    if not columns or not columns[0].cells:
        return InputError(
            f"{source}: is no track in a known format, and no CSV header names a latitude and a longitude "
            "column; give GPX, NMEA, KML, GeoJSON or a table of numbers"
        )
    has_names = any(column.name for column in columns)
    keys = ({} if has_names else _likely_time(columns)) | _likely_places(columns[:100], has_names)
    keys = {key: value for key, value in keys.items() if getattr(choice, key) is None}
    found = (
        f"its columns are {listed(columns)}" if has_names else f"it has {len(columns)} columns and no header"
    )
    grid = " Unless they are degrees, put in their map grid's code." * (keys.get("crs") == "EPSG:CODE")
    return InputError(
        f"{source}: no CSV header names a latitude and a longitude column; {found}.{grid} Say which is "
        f"which, by name or by number from 1. Check this guess, then {choice.cure(**keys)}"
    )


def _size(column: Column) -> float:
    match = re.fullmatch(r"[-+]?(\d{1,20})([.,]\d*)?", column.first)
    return float(match[1]) if match else float("nan")


def _decimals(column: Column) -> int:
    return min(max(len(re.split("[.,]", f"{cell}.")[1]) for cell in column.cells[:100]), 5)


def _likely_places(columns: list[Column], has_names: bool) -> dict[str, Any]:
    east, north = (named(columns, _AXIS.format(name))[:1] for name in ("x|east|easting", "y|north|northing"))
    if east and north:
        are_degrees = _size(north[0]) <= 90 and _size(east[0]) <= 360 and _decimals(east[0]) >= 4
        return {"latitude": north[0].key, "longitude": east[0].key} | (
            {} if are_degrees else {"crs": "EPSG:CODE"}
        )
    # The two in range with the most decimals, the latitude first unless it cannot be.
    pair = sorted((each for each in columns if _size(each) <= 360), key=_decimals, reverse=True)[:2]
    pair.sort(key=lambda each: (_size(each) > 90, each.number))
    north, east = (pair[:1], pair[1:]) if len(pair) == 2 and min(map(_decimals, pair)) >= 2 else ([], [])
    for start in range(len(columns) - 2):
        if not has_names and are_ecef(columns[start : start + 3]):
            return {"longitude": start + 1, "latitude": start + 2, "height": start + 3, "crs": ECEF}
        for width, angle in [(3, _DMS), (4, f"{_DMS} [NSEW]")]:
            both = columns[start : start + 2 * width]
            if re.fullmatch(f"{angle} {angle}", " ".join(each.first[:30] for each in both)):
                north, east = both[:width], both[width:]
    if not north:
        return dict.fromkeys(("latitude", "longitude"), "NAME" if has_names else "NUMBER")
    keys = {"latitude": [each.key for each in north], "longitude": [each.key for each in east]}
    following = columns[max(north[-1].number, east[-1].number) :][:1]
    has_height = following and not has_names and _size(following[0]) < 2e4
    return keys | ({"height": following[0].key} if has_height else {})


def _likely_time(columns: list[Column]) -> dict[str, Any]:
    for column in columns:
        if is_written(column.first) or is_time_of_day(column.first) or unix_unit(_size(column)):
            following = columns[column.number :][: is_written(column.first)]
            return {"time": [column.key, *(each.key for each in following if is_time_of_day(each.first))]}
    return {"time": 1} if len(columns) > 2 and _decimals(columns[0]) < 4 and _size(columns[0]) >= 0 else {}
