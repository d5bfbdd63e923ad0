"""Latitudes and longitudes in a table: their columns, hemispheres and unit."""

import math
import re
from contextlib import suppress

import numpy as np

from simulator.core.errors import log
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place, lacks_fix
from simulator.inputs.tracks.column import Column, listed, side_by_side
from simulator.inputs.tracks.table.names import candidates, named, rank, stated_unit

HEMISPHERES = {"latitude": ("NORTH", "SOUTH"), "longitude": ("EAST", "WEST")}
_UNITS_DEG = {"deg": 1.0, "rad": 180 / math.pi, "dege6": 1e-6, "dege7": 1e-7, "semicircles": 180 / 2**31}
_MARKS = "°º'′’\"″”: "
AUTOPILOT = "altellipsoid|timeutcusec|timeusec|timebootms|relativealt|eph|fixtype"  # PX4's and MAVLink's


def angle_columns(columns: list[Column], choice: Choice, role: str) -> list[Column]:
    """The column of an angle, then those of its minutes, seconds and hemisphere, if it has any."""
    if (parts := choice.given(role, columns)) is None:
        found = candidates(columns, role)
        parts = sorted(found, key=lambda each: (rank(each, "hemisphere") is not None, not each.first))[:1]
        for size in ("min|minutes?|m", "sec|seconds?|s") if parts else ():
            parts += named(columns[parts[-1].number :][:1], rf"{role[:3]}[a-z]*?({size})")
    if parts and not holds_hemispheres(parts[-1], role):
        letters = [column for column in columns if holds_hemispheres(column, role)]
        # Letters under no telling name count only beside both angles: a lone column may hold headings.
        is_paired = all(any(holds_hemispheres(each, angle) for each in columns) for angle in HEMISPHERES)
        beside = [column for column in letters if column.number == parts[-1].number + 1 and is_paired]
        parts += (beside or candidates(letters, "hemisphere"))[:1]
    return parts


def holds_hemispheres(column: Column, role: str) -> bool:
    allowed = {"", *HEMISPHERES[role], *(word[0] for word in HEMISPHERES[role])}
    if not column.first or column.first.upper() not in allowed:
        return False
    return rank(column, "hemisphere") is not None or all(cell.upper() in allowed for cell in column.cells)


def degrees(
    latitude: list[Column], longitude: list[Column], columns: list[Column], choice: Choice
) -> tuple[Floats, Floats, str]:
    """Latitudes and longitudes, and the unit that they were in."""
    north, east = signed_angle(latitude, "latitude"), signed_angle(longitude, "longitude")
    unit = choice.angle_unit or stated_unit(latitude[0], "angle") or ""
    if not unit and (unit := _evident_unit(north, east, latitude[0], columns, choice)) != "deg":
        both = listed([latitude[0], longitude[0]])
        log.warning('%s: %s are taken to be in "%s"', columns[0].source, both, unit)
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
        if named(columns, AUTOPILOT):
            return "dege7"
    could_be_ddmm = (abs(both) % 100 < 60).all() and is_place(_from_ddmm(north), _from_ddmm(east)).all()
    if could_be_ddmm and (both % 1).any() and (is_padded or abs(north).min() > 180 or abs(east).min() > 360):
        return "ddmm"
    if is_place(east, north).all():
        return "deg"  # swapped, and refused as such
    cure = f"If they are on a map grid, give its EPSG code: {choice.cure(crs='EPSG:CODE')}"
    if abs(both).max() > 2e7:
        in_mm = any(re.fullmatch(r"-?\d{5,}", each.first) for each in candidates(columns, "height")[:1])
        line = choice.cure(angle_unit="dege7", height_unit=choice.height_unit or ("mm" if in_mm else None))
        cure = (
            f"If they are degrees × 10⁷{', and heights are mm' * (in_mm and not choice.height_unit)}, {line}"
        )
    raise latitude.refusal(int(fixed.argmax()), f"{north[0]:.10g} and {east[0]:.10g} are not degrees. {cure}")


def signed_angle(parts: list[Column], role: str) -> Floats:
    """An angle from its columns. A name such as `lon (W)` counts as a hemisphere for positive values."""
    positive, negative = HEMISPHERES[role]
    letters = parts[-1] if len(parts) > 1 and holds_hemispheres(parts[-1], role) else None
    column = side_by_side([part for part in parts if part is not letters])
    values = column.numbers(lambda cell: _angle(cell, column.decimal_comma, positive, negative))
    if letters is None:
        words = {word.upper() for word in column.words}
        is_reversed = {negative, negative[0]} & words and not {positive, positive[0], "D", "M"} & words
        is_unsigned = (values >= 0).all() and not re.search("[NSEW]", column.first)
        return -values if is_reversed and is_unsigned else values
    sides = np.array([cell[:1].upper() for cell in letters.cells])
    is_unclear = ~np.isin(sides, [positive[0], negative[0]]) & (values > 0) & (sides == negative[0]).any()
    for row in np.flatnonzero(is_unclear | ((sides == positive[0]) & (values < 0)))[:1]:
        raise letters.refusal(
            row, f"the hemisphere {letters.cells[row]!r:.20} does not go with {values[row]:g}; mend it"
        )
    return np.where(sides == negative[0], -abs(values), values)


def _angle(cell: str, decimal_comma: bool, positive: str, negative: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    text = cell.upper().replace(positive, positive[0]).replace(negative, negative[0])
    text = text.replace("DEG", "°").lstrip("'")
    is_negative = text.startswith(("-", negative[0])) or text.endswith(("-", negative[0]))
    parts = re.split(f"[{_MARKS}]+", text.strip(f"{positive[0]}{negative[0]}+-{_MARKS}"))
    with suppress(ValueError):
        sizes = [parse_number(part, decimal_comma) for part in parts[:4]]
        if len(sizes) <= 3 and all(0 <= size <= 60 for size in sizes[1:]):
            return sum(size / 60**order for order, size in enumerate(sizes)) * (-1 if is_negative else 1)
    example = "47,61" if decimal_comma else "47.61"
    raise ValueError(f"{cell!r:.60} is not an angle in degrees, such as {example}")
