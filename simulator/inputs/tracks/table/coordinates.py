"""Latitudes and longitudes in a table: their columns, hemispheres and unit."""

import math
import re

import numpy as np

from simulator.core.errors import log
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place, lacks_fix
from simulator.inputs.tracks.column import Column, side_by_side
from simulator.inputs.tracks.table.names import candidates, rank, stated_unit
from simulator.inputs.tracks.table.selection import chosen

HEMISPHERES = {"latitude": ("NORTH", "SOUTH"), "longitude": ("EAST", "WEST")}
_UNITS_DEG = {"deg": 1.0, "rad": 180 / math.pi, "dege6": 1e-6, "dege7": 1e-7, "semicircles": 180 / 2**31}
_SPELLINGS = {
    "rad": "rad|radians?",
    "dege7": "(deg)?e7|1e7|7",
    "dege6": "(deg)?e6|1e6|microdeg(rees)?",
    "semicircles": "semicircles?",
    "ddmm": "d?ddmm+|nmea",
}
_MARKS = "°º'′’\"″”: "
_AUTOPILOT = {"altellipsoid", "timeutcusec", "timeusec", "timebootms", "relativealt", "eph", "fixtype"}


def angle_columns(columns: list[Column], choice: Choice, role: str) -> list[Column]:
    """The column of an angle, then those of its minutes, seconds and hemisphere, if it has any."""
    parts = chosen(columns, choice, role)
    if parts is None:
        named = [column for column in candidates(columns, role) if rank(column, "hemisphere") is None]
        parts = [column for column in named if column.first][:1] or named[:1] or candidates(columns, role)[:1]
        for size in ("min|minutes?|m", "sec|seconds?|s") if parts else ():
            following = columns[parts[-1].number :][:1]
            if following and re.fullmatch(rf"{role[:3]}[a-z]*?({size})", following[0].plain):
                parts += following
    if parts and not holds_hemispheres(parts[-1], role):
        letters = [column for column in columns if holds_hemispheres(column, role)]
        beside = [
            column for column in letters if column.number == parts[-1].number + 1 and _is_paired(columns)
        ]
        parts += (beside or [column for column in letters if rank(column, "hemisphere") is not None])[:1]
    return parts


def holds_hemispheres(column: Column, role: str) -> bool:
    allowed = {"", *HEMISPHERES[role], *(word[0] for word in HEMISPHERES[role])}
    if not column.first or column.first.upper() not in allowed:
        return False
    return rank(column, "hemisphere") is not None or all(cell.upper() in allowed for cell in column.cells)


def _is_paired(columns: list[Column]) -> bool:
    """Whether both angles have letters, which a lone column of headings would not explain."""
    return all(any(holds_hemispheres(column, role) for column in columns) for role in HEMISPHERES)


def is_autopilot(columns: list[Column]) -> bool:
    """Whether the columns are PX4's or MAVLink's, whose whole numbers are 10⁻⁷ degrees and millimetres."""
    return any(column.plain in _AUTOPILOT for column in columns)


def degrees(
    latitude: list[Column], longitude: list[Column], columns: list[Column], choice: Choice
) -> tuple[Floats, Floats, str]:
    """Latitudes and longitudes, and the unit that they were in."""
    north, east = signed_angle(latitude, "latitude"), signed_angle(longitude, "longitude")
    unit = choice.angle_unit or stated_unit(latitude[0], _SPELLINGS, "lat|itude") or ""
    if not unit and (unit := _evident_unit(north, east, latitude[0], columns, choice)) != "deg":
        log.warning(
            '%s: %s and %s are taken to be in "%s"',
            columns[0].source,
            latitude[0].label,
            longitude[0].label,
            unit,
        )
    if unit == "ddmm":
        return _from_ddmm(north), _from_ddmm(east), unit
    return north * _UNITS_DEG[unit], east * _UNITS_DEG[unit], unit


def _from_ddmm(values: Floats) -> Floats:
    return np.sign(values) * (abs(values) // 100 + abs(values) % 100 / 60)


def _evident_unit(
    north: Floats, east: Floats, latitude: Column, columns: list[Column], choice: Choice
) -> str:
    fixed = ~lacks_fix(north, east)
    north, east = north[fixed], east[fixed]
    both = np.r_[north, east]
    is_padded = all(re.match(r"-?0\d{3}\.", cell) for cell in latitude.cells[:20])
    if not len(north) or (is_place(north, east).any() and not is_padded):
        return "deg"
    if (both % 1 == 0).all() and abs(both).max() > 1e5:
        if latitude.plain == "positionlat":  # as in a FIT file
            return "semicircles"
        if is_autopilot(columns):
            return "dege7"
    could_be_ddmm = (abs(both) % 100 < 60).all() and is_place(_from_ddmm(north), _from_ddmm(east)).all()
    if could_be_ddmm and (both % 1).any() and (is_padded or abs(north).min() > 180 or abs(east).min() > 360):
        return "ddmm"
    if is_place(east, north).all():
        return "deg"  # swapped, and refused as such
    if abs(both).max() > 2e7:
        heights = [
            each for each in candidates(columns, "height")[:1] if re.fullmatch(r"-?\d{5,}", each.first)
        ]
        units = {"angle_unit": "dege7"} | (
            {"height_unit": "mm"} if heights and not choice.height_unit else {}
        )
        cure = f"If they are degrees × 10⁷{', and heights are mm' * (len(units) > 1)}, {choice.cure(**units)}"
    else:
        cure = f"If they are on a map grid, give its EPSG code: {choice.cure(crs='EPSG:CODE')}"
    raise latitude.refusal(
        int(np.argmax(fixed)), f"{north[0]:.10g} and {east[0]:.10g} are not degrees. {cure}"
    )


def signed_angle(parts: list[Column], role: str) -> Floats:
    """An angle from its columns. A name such as `lon (W)` counts as a hemisphere for positive values."""
    positive, negative = HEMISPHERES[role]
    letters = parts[-1] if len(parts) > 1 and holds_hemispheres(parts[-1], role) else None
    column = side_by_side([part for part in parts if part is not letters])
    values = column.numbers(lambda cell: _angle(cell, column.decimal_comma, positive, negative))
    if letters is None:
        words = {word.upper() for word in column.words}
        is_reversed = {negative, negative[0]} & words and not {positive, positive[0], "D", "M"} & words
        return (
            -values
            if is_reversed and (values >= 0).all() and not re.search("[NSEW]", column.first)
            else values
        )
    sides = np.array([cell[:1].upper() for cell in letters.cells])
    is_unclear = ~np.isin(sides, [positive[0], negative[0]]) & (values > 0) & (sides == negative[0]).any()
    for row in np.flatnonzero(is_unclear | ((sides == positive[0]) & (values < 0)))[:1]:
        raise letters.refusal(
            row, f"the hemisphere {letters.cells[row]!r:.20} does not go with {values[row]:g}; mend it"
        )
    return np.where(sides == negative[0], -abs(values), values)


def _angle(cell: str, decimal_comma: bool, positive: str, negative: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    text = (
        cell.upper()
        .replace(positive, positive[0])
        .replace(negative, negative[0])
        .replace("DEG", "°")
        .lstrip("'")
    )
    is_negative = text.startswith(("-", negative[0])) or text.endswith(("-", negative[0]))
    parts = re.split(f"[{_MARKS}]+", text.strip(f"{positive[0]}{negative[0]}+-{_MARKS}"))
    try:
        sizes = [parse_number(part, decimal_comma) for part in parts[:4]]
        if len(sizes) <= 3 and all(0 <= size <= 60 for size in sizes[1:]):
            size = sum(each / 60**order for order, each in enumerate(sizes))
            return -size if is_negative else size
    except ValueError:
        pass
    raise ValueError(
        f"{cell!r:.60} is not an angle in degrees, such as {'47,61' if decimal_comma else '47.61'}"
    )
