"""Heights in a table: the best column, its unit, and what it is measured from."""

import re
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.coordinates import AUTOPILOT
from simulator.inputs.tracks.table.names import candidates, named, rank, stated_unit, unit_of

_UNITS_M = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
_DATUMS = {
    "ground": r"agl|above ?ground|take ?off|^rel|relative|above ?home|^osd height",
    "ellipsoid": r"ellips|ell\b|hae|wgs",
    "sea": r"[ma]sl|sea|(?<!n)orth",
}
_OTHER_UNITS = {"fl", "yd", "yards", "nm", "mi", "miles", "hft", "dm", "hpa", "deg", "degrees"}
_IN_FEET = re.compile(r"\b(alt|height|elev)[^,;\n]{0,30}?(?<![\d.] )(?<![\d.])\b(ft|feet)\b", re.IGNORECASE)
_PLAINEST = 1  # the rank of names such as alt
_MISSING = (-999, -9999, -99999, -32768)


class Heights(NamedTuple):
    column: Column
    height_m: Floats
    unit: str
    above: str


def heights(columns: list[Column], angle_unit: str, choice: Choice) -> Heights | None:
    if (found := choice.given("height", columns)) is None:
        found = sorted(filter(_holds_heights, candidates(columns, "height")), key=_preference)
    if not (found and found[0].first):
        return None
    column = found[0]
    stated = choice.height_unit or _stated_unit(column, columns)
    unit = stated or _assumed_unit(column, columns, angle_unit, choice)

    def in_unit(cell: str) -> float:
        size, own = _split(cell)
        return parse_number(size, column.decimal_comma) * _UNITS_M[own or unit] / _UNITS_M[unit]

    values = column.numbers(in_unit)
    if unit not in ("mm", "cm") and (missing := np.isin(values, _MISSING)).any():
        log.warning("%s: %d heights such as -999 are taken as missing", column.source, missing.sum())
        values[missing] = np.nan
    if not stated:
        hints = " ".join([column.remarks, *(word for each in columns for word in each.words)])
        is_doubtful = unit != "m" or re.search(r"\b(ft|feet|mph|fpm)\b", hints) or (values > 15_000).any()
        what = f'{column.label} states no unit and is taken to be in "{unit}"'
        tell = log.warning if is_doubtful else log.info
        tell("%s: %s (users.track_columns.height_unit sets it)", column.source, what)
    if _datum(column) == "ground" and not choice.height_above:
        log.info("%s: %s is taken to be above the ground, at site.height_m", column.source, column.label)
    return Heights(column, values * _UNITS_M[unit], unit, choice.height_above or _datum(column))


def _holds_heights(column: Column) -> bool:
    """Under one of the plainest names anything counts, so that a bad cell is refused and not passed over."""
    return bool(re.match("." if rank(column, "height") == _PLAINEST else r"[-+]?[\d.]", column.first))


def _stated_unit(column: Column, columns: list[Column]) -> str | None:
    beside = [unit_of(each.first, "height") for each in named(columns, f"{column.plain}units?")]
    return next(filter(None, [stated_unit(column, "height"), _split(column.first)[1], *beside]), None)


def _datum(column: Column) -> str:
    return next((name for name, each in _DATUMS.items() if re.search(each, " ".join(column.words))), "")


def _preference(column: Column) -> tuple[bool, bool, bool]:
    """Before the order of the names: filled, absolute, and above the ellipsoid as a Garmin's unit says."""
    is_empty = column.holds_only("[0.,]*") and rank(column, "height") != _PLAINEST
    return is_empty, _datum(column) == "ground", "wgs" not in column.words


def _split(cell: str) -> tuple[str, str | None]:
    """A cell's number, and the unit that follows it."""
    match = re.fullmatch(r"(.*[\d ])([a-zMFT]{1,12})", cell[:60])
    return (match[1], unit) if match and (unit := unit_of(match[2], "height")) else (cell, None)


def _assumed_unit(column: Column, columns: list[Column], angle_unit: str, choice: Choice) -> str:
    is_scaled = angle_unit == "dege7" and not named(columns, ".*e7") and column.holds_only("[^.]*")
    if is_scaled and named(columns, AUTOPILOT):
        return "mm"
    if is_scaled or _OTHER_UNITS.intersection(column.words):
        raise InputError(
            f"{column.source}: cannot tell the unit of {column.label}, which starts at {column.first:.20}. "
            f'Give "m", "ft", "km", "cm" or "mm", or height = [] to leave it out: '
            f"{choice.cure(height_unit='mm' if is_scaled else 'm')}"
        )
    return "ft" if _IN_FEET.search(column.remarks) or {"ft", "feet"} & {*column.words} else "m"
