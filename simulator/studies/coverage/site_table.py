"""A table of names, latitudes and longitudes. Its layout and angles are read as a track's are."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.core.errors import InputError, log
from simulator.inputs.tables import uses_decimal_comma
from simulator.inputs.text import decode, marked_encoding, read_bytes
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.table.arrangement import under_a_header
from simulator.inputs.tracks.table.coordinates import angle_columns, degrees
from simulator.inputs.tracks.table.names import candidates
from simulator.studies.coverage.places import Sites

_ANGLES = ("latitude", "longitude")
_NAMES = ("name", "(site|city|place|station|location|town|label)(name)?", ".*name", ".*id")


class _InDegrees(Choice):
    def cure(self, **changes: Any) -> str:
        return "convert them to degrees first"


def read_sites(path: Path) -> Sites:
    data = read_bytes(path)
    text = decode(data, str(path))
    columns = under_a_header(text + "\n", str(path), _is_header)
    if not columns:
        raise InputError(f"{path}: has no header that names its columns; begin with name,latitude,longitude")
    if not columns[0].cells:
        raise InputError(f"{path}: has no site under its header; add a row such as Hangzhou,30.27,120.16")
    parts = [angle_columns(columns, _InDegrees(), role) for role in _ANGLES]
    comma = uses_decimal_comma(cell for angle in parts for part in angle for cell in part.cells)
    north, east = ([replace(part, decimal_comma=comma) for part in angle] for angle in parts)
    latitude_deg, longitude_deg, _ = degrees(north, east, columns, _InDegrees())
    for column, values, low, high in ((north[0], latitude_deg, -90, 90), (east[0], longitude_deg, -180, 360)):
        for row in np.flatnonzero(~((values >= low) & (values <= high)))[:1]:
            cell = column.cells[row]
            fault = f"{cell!r:.40} is not from {low} to {high} degrees" if cell else "there is no value"
            raise column.refusal(row, f"{fault}; mend or delete the row")
    used = {part.number for part in [*north, *east]}
    others = [column for column in columns if column.number not in used]
    if heights := candidates(others, "height"):
        log.warning("%s: %s is not used; every site is at site.height_m", path, listed(heights))
    names = _names(others, len(latitude_deg))
    if marked_encoding(data) is None and not "".join(names).isascii():
        log.warning("%s: is not UTF-8, so its names are read as Windows-1252; save it as UTF-8", path)
    return Sites(names, np.column_stack([latitude_deg, longitude_deg]))


def _is_header(names: list[Column]) -> bool:
    north, east = (candidates(names, role)[:1] for role in _ANGLES)
    return bool(north and east) and north != east


def _names(columns: list[Column], count: int) -> list[str]:
    """The column that is named like names, or else the first that holds letters."""
    named = [column for pattern in _NAMES for column in columns if re.fullmatch(pattern, column.plain)]
    lettered = [column for column in columns if any(map(str.isalpha, column.first))]
    cells = next((column.cells for column in named + lettered), [""] * count)
    return [cell.replace("\0", "") or f"site {row + 1}" for row, cell in enumerate(cells)]
