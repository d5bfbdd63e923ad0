"""Heights in a table: the best column, its unit, and what it is measured from."""

import re
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.coordinates import is_autopilot
from simulator.inputs.tracks.table.names import candidates, rank, stated_unit
from simulator.inputs.tracks.table.selection import chosen

_UNITS_M = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {
    "ft": "ft|feet|foot|fuss|pieds",
    "km": "km|kilomet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "m": "m|mt|met(er|re)s?|masl",
}
_BEFORE_A_UNIT = "alt|itude|height|ele|elev|elevation|msl|agl|ell|ellipsoid|ellips|level|gps|hae|^h|^z|in"
_FROM_THE_GROUND = re.compile("agl|aboveground|takeoff|^rel|relative|abovehome|^osdheight")
_OTHER_UNITS = {"fl", "yd", "yards", "nm", "mi", "miles", "hft", "dm", "hpa", "deg", "degrees"}
_IMPERIAL = {"ft", "feet", "mph", "fpm"}
_HIGHEST_LIKELY_M = 15_000
_PLAINEST = 1  # the rank of names such as alt
_UNKNOWN = (-999, -9999, -99999, -32768)  # as loggers mark a missing height
_IN_FEET = re.compile(r"\b(alt|height|elev)[^,;\n]{0,30}?(?<![\d.] )(?<![\d.])\b(ft|feet)\b", re.IGNORECASE)


class Heights(NamedTuple):
    column: Column
    height_m: Floats
    unit: str
    is_above_ground: bool


def heights(columns: list[Column], angle_unit: str, choice: Choice) -> Heights | None:
    found = chosen(columns, choice, "height")
    if found is None:
        found = sorted(
            (each for each in candidates(columns, "height") if _holds_heights(each)), key=_preference
        )
    if not found or not found[0].first:
        return None
    column = found[0]
    unit = choice.height_unit or stated_unit(column, _SPELLINGS, _BEFORE_A_UNIT) or _unit_in(column.first)
    unit = unit or next(
        (_unit_in(f" {each.first}") for each in columns if _gives_the_unit(each, column)), None
    )
    is_assumed = unit is None
    unit = unit or _assumed_unit(column, columns, angle_unit, choice)

    def in_unit(cell: str) -> float:
        own = _unit_in(cell) or unit
        size = parse_number(
            cell.rstrip("abcdefghijklmnopqrstuvwxyzMFT") if _unit_in(cell) else cell, column.decimal_comma
        )
        return size * _UNITS_M[own] / _UNITS_M[unit]

    values = column.numbers(in_unit)
    is_unknown = np.isin(values, _UNKNOWN) & (unit not in ("mm", "cm"))
    if is_unknown.any():
        log.warning(
            "%s: %d heights of %g are taken as missing",
            column.source,
            is_unknown.sum(),
            values[is_unknown][0],
        )
    height_m = np.where(is_unknown, np.nan, values) * _UNITS_M[unit]
    is_above_ground = choice.height_above == "ground" if choice.height_above else _is_above_ground(column)
    if is_assumed:
        hints_at_feet = any(_IMPERIAL.intersection(each.words) for each in columns)
        hints_at_feet |= bool(re.search(r"\b(ft|feet)\b", column.remarks))
        is_doubtful = unit != "m" or hints_at_feet or (height_m > _HIGHEST_LIKELY_M).any()
        (log.warning if is_doubtful else log.info)(
            '%s: %s states no unit and is taken to be in "%s" (users.track_columns.height_unit sets it)',
            column.source,
            column.label,
            unit,
        )
    if is_above_ground and not choice.height_above:
        log.info("%s: %s is taken to be above the ground, at site.height_m", column.source, column.label)
    return Heights(column, height_m, unit, is_above_ground)


def _gives_the_unit(other: Column, heights: Column) -> bool:
    return other.plain in (f"{heights.plain}unit", f"{heights.plain}units")


def _holds_heights(column: Column) -> bool:
    """Under one of the plainest names anything counts, so that a bad cell is refused and not passed over."""
    return bool(column.first) and (
        rank(column, "height") == _PLAINEST or bool(re.match(r"[-+]?[\d.]", column.first))
    )


def _is_above_ground(column: Column) -> bool:
    return bool(_FROM_THE_GROUND.search(column.plain)) or "agl" in column.words


def _preference(column: Column) -> tuple[bool, bool, bool]:
    """Before the order of the names: filled, absolute, and above the ellipsoid as a Garmin's unit says."""
    is_empty = (
        all(re.fullmatch(r"[0.,]*", cell) for cell in column.cells) and rank(column, "height") != _PLAINEST
    )
    return is_empty, _is_above_ground(column), "wgs" not in column.words


def _unit_in(cell: str) -> str | None:
    match = re.search(r"[\d ]([a-zMFT]{1,12})$", cell[-20:])
    return next(
        (unit for unit, each in _SPELLINGS.items() if match and re.fullmatch(each, match[1].lower())), None
    )


def _assumed_unit(column: Column, columns: list[Column], angle_unit: str, choice: Choice) -> str:
    is_scaled = angle_unit == "dege7" and not any(each.plain.endswith("e7") for each in columns)
    is_whole = not any("." in cell for cell in column.cells)
    if is_scaled and is_whole and is_autopilot(columns):
        return "mm"
    if (is_scaled and is_whole) or _OTHER_UNITS.intersection(column.words):
        raise InputError(
            f"{column.source}: cannot tell the unit of {column.label}, which starts at {column.first:.20}. "
            f'Give "m", "ft", "km", "cm" or "mm", or height = [] to leave it out: '
            f"{choice.cure(height_unit='mm' if is_scaled else 'm')}"
        )
    return "ft" if _IN_FEET.search(column.remarks) else "m"
