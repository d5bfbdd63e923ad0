"""The refusal of a table whose columns are not known, with the likeliest line that would describe them."""

import re
from typing import Any

from simulator.core.errors import InputError
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.counters import unix_unit
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.tracks.table.time_columns import is_time_of_day, is_written

_EAST = r"(\w*?pos(ition)?|vehicle|utm|coord|point)?(x|east|easting)(coord|coordinate|m|deg)?"
_NORTH = r"(\w*?pos(ition)?|vehicle|utm|coord|point)?(y|north|northing)(coord|coordinate|m|deg)?"


def unknown_columns(columns: list[Column] | None, source: str, choice: Choice) -> InputError:
    if not columns or not columns[0].cells:
        return InputError(
            f"{source}: is no track in a known format, and no CSV header names a latitude and a longitude "
            "column; give GPX, NMEA, KML, GeoJSON or a table of numbers"
        )
    keys = _likely_places(columns)
    if not any(column.name for column in columns):
        keys = _likely_time(columns) | keys
    keys = {key: value for key, value in keys.items() if getattr(choice, key) is None}
    found = (
        f"its columns are {listed(columns)}"
        if columns[0].name
        else f"it has {len(columns)} columns and no header"
    )
    grid = " The values are not degrees, so put in their map grid's code." if "crs" in keys else ""
    return InputError(
        f"{source}: no CSV header names a latitude and a longitude column; {found}.{grid} Say which is "
        f"which, by name or by number from 1. Check this guess, then {choice.cure(**keys)}"
    )


def _value(column: Column) -> float:
    try:
        return float(column.first.replace(",", "."))
    except ValueError:
        return float("nan")


def _likely_places(columns: list[Column]) -> dict[str, Any]:
    east, north = (
        [each for each in columns if re.fullmatch(name, each.plain)][:1] for name in (_EAST, _NORTH)
    )
    if east and north:
        keys: dict[str, Any] = {"latitude": north[0].key, "longitude": east[0].key}
        return keys if _are_degrees(north[0], east[0]) else keys | {"crs": "EPSG:CODE"}
    if not (found := _in_degrees_minutes_seconds(columns) or _in_decimal_degrees(columns)):
        return dict.fromkeys(("latitude", "longitude"), "NAME" if columns[0].name else "NUMBER")
    north, east = found
    keys = {"latitude": [each.key for each in north], "longitude": [each.key for each in east]}
    following = columns[max(north[-1].number, east[-1].number) :][:1]
    if (
        following
        and not candidates(columns, "height")
        and not following[0].name
        and abs(_value(following[0])) < 2e4
    ):
        keys["height"] = following[0].key
    return keys


def _are_degrees(north: Column, east: Column) -> bool:
    """In range, and to more decimals than metres have."""
    is_fine = any(re.search(r"[.,]\d{4}", cell) for cell in [*north.cells[:100], *east.cells[:100]])
    return abs(_value(north)) <= 90 and abs(_value(east)) <= 360 and is_fine


def _in_degrees_minutes_seconds(columns: list[Column]) -> tuple[list[Column], list[Column]] | None:
    angle = r"-?\d{1,3} [0-5]?\d [0-5]?\d[.,]\d+"
    for start in range(len(columns)):
        for width, pattern in [(3, angle), (4, f"{angle} [NSEW]")]:
            both = columns[start : start + 2 * width]
            if re.fullmatch(f"{pattern} {pattern}", " ".join(each.first[:30] for each in both)):
                return both[:width], both[width:]
    return None


def _in_decimal_degrees(columns: list[Column]) -> tuple[list[Column], list[Column]] | None:
    """The two columns in range with the most decimals, the latitude first unless it cannot be."""

    def decimals(column: Column) -> int:
        return min(max(len(re.split("[.,]", f"{cell}.")[1]) for cell in column.cells[:100]), 5)

    pair = sorted((each for each in columns if abs(_value(each)) <= 360), key=decimals, reverse=True)[:2]
    if len(pair) < 2 or decimals(pair[1]) < 2:
        return None
    north, east = sorted(pair, key=lambda each: each.number)
    return ([east], [north]) if abs(_value(north)) > 90 else ([north], [east])


def _likely_time(columns: list[Column]) -> dict[str, Any]:
    for column, following in zip(columns, [*columns[1:], None], strict=True):
        if is_written(column.first) and following and is_time_of_day(following.first):
            return {"time": [column.key, following.key]}
        if is_written(column.first) or is_time_of_day(column.first) or unix_unit(_value(column)):
            return {"time": column.key}
    first = columns[0]
    return (
        {"time": 1}
        if len(columns) > 2 and not re.search(r"[.,]\d{4}", first.first) and _value(first) >= 0
        else {}
    )
