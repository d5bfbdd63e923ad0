"""A table of sites. Its layout and angles are read as a track's are."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tables import uses_decimal_comma
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.arrangement import by_shape, under_a_header
from simulator.inputs.tracks.table.coordinates import angle_columns, degrees
from simulator.inputs.tracks.table.names import candidates

_ANGLES = ("latitude", "longitude")
_ADVICE = "begin with name,latitude,longitude"
_TOTALS = re.compile(
    r"(grand |sub)?totaa?l[eis]{0,2}\b[\W\d]*|(sum|summe|gesamt|count|average|mean|итого|[合总總][计計])\W*",
    re.I,
)
_ANGLE = re.compile(r"([NSEW]?) ?[-+]?(\d{1,3})([.,°º][\d.,°º'′\"″ ]*)?([NSEW]?)")


class _InDegrees(Choice):
    def cure(self, **changes: Any) -> str:
        return "convert them to degrees first"


def headed_columns(text: str, source: str) -> list[Column] | None:
    """None unless a header names a latitude and a longitude."""
    return under_a_header(text + "\n", source, _is_header)


def read_table(text: str, source: str) -> tuple[Floats, list[Column]]:
    """Degrees [site, latitude longitude], and the other columns."""
    columns = headed_columns(text, source) or _without_a_header(text, source)
    if not columns[0].cells:
        raise InputError(f"{source}: has no site under its header; add a row such as Hangzhou,30.27,120.16")
    parts = [angle_columns(columns, _InDegrees(), role) for role in _ANGLES]
    comma = uses_decimal_comma(cell for angle in parts for part in angle for cell in part.cells)
    columns = [replace(column, decimal_comma=comma) for column in columns]
    while _ends_in_totals(columns, [columns[angle[0].number - 1] for angle in parts]):
        log.warning("%s: line %d holds totals and is left out", source, columns[0].lines[-1])
        columns = [column.part([True] * (len(column.cells) - 1)) for column in columns]
    north, east = ([columns[part.number - 1] for part in angle] for angle in parts)
    latitude_deg, longitude_deg, _ = degrees(north, east, columns, _InDegrees())
    for column, values, low, high in ((north[0], latitude_deg, -90, 90), (east[0], longitude_deg, -180, 360)):
        for row in np.flatnonzero(~((values >= low) & (values <= high)))[:1]:
            cell = column.cells[row]
            fault = f"{cell!r:.40} is not from {low} to {high} degrees" if cell else "there is no value"
            raise column.refusal(row, f"{fault}; mend or delete the row")
    used = {part.number for part in [*north, *east]}
    return np.column_stack([latitude_deg, longitude_deg]), [
        each for each in columns if each.number not in used
    ]


def _is_header(names: list[Column]) -> bool:
    north, east = (candidates(names, role)[:1] for role in _ANGLES)
    return bool(north and east) and north != east


def _without_a_header(text: str, source: str) -> list[Column]:
    """Two columns must look like angles, and a hemisphere or a value beyond 90° must settle their order."""
    columns = by_shape(text + "\n", source) or []
    if any(each.name for each in columns):
        raise InputError(f"{source}: its header names no latitude and longitude; {_ADVICE}")
    angles = []
    for column in columns:
        matches = [match for cell in column.cells if (match := _ANGLE.fullmatch(cell))]
        if len(matches) >= max(len(column.cells) - 1, 1) and any(
            each[3] or each[1] or each[4] for each in matches
        ):
            is_east = any(int(each[2]) > 90 or each[1] + each[4] in ("E", "W") for each in matches)
            angles.append((is_east, column.number))
    if sorted(is_east for is_east, _ in angles) != [False, True]:
        raise InputError(
            f"{source}: has no header, and its values do not show which is the latitude; {_ADVICE}"
        )
    names = {number: _ANGLES[is_east] for is_east, number in angles}
    return [replace(column, name=names.get(column.number, "")) for column in columns]


def _ends_in_totals(columns: list[Column], angles: list[Column]) -> bool:
    """The last row says so, or is empty wherever the others have words and has no place of its own."""
    if len(columns[0].cells) < 2:
        return False
    others = [each for each in columns if each not in angles]
    words = [each.cells[-1] for each in others if re.search(r"[^\W\d]", each.cells[-1])]
    if words and all(map(_TOTALS.fullmatch, words)):
        return True
    worded = [each for each in others if all(re.search(r"[^\W\d]", cell) for cell in each.cells[:-1])]
    if not worded or (words and not _TOTALS.match(words[0])):
        return False
    try:
        values = [each.numbers() for each in angles]
    except InputError:
        return False
    sums = [[0, each[:-1].sum(), each[:-1].mean(), len(each) - 1] for each in values]
    is_blank = np.isnan([each[-1] for each in values]).all()
    return bool(is_blank or np.isclose([[each[-1]] for each in values], sums, atol=0.01).all(axis=0).any())
