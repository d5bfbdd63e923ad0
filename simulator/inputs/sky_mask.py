"""A surveyed skyline: a table of azimuths, and the lowest elevation in sight at each."""

import json
import math
import re

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.mask_conventions import from_north, stated_convention, warn_of_doubts
from simulator.inputs.tables import (
    Table,
    find_table,
    named_cells,
    parse_number,
    plain_name,
    uses_decimal_comma,
)
from simulator.inputs.text import decode

MAX_ROWS = 100_000

_UNIT = "(?:angle)?(?:in)?(?:deg|degs|degrees?|rad|radians?)?"
_AZIMUTH = re.compile(
    f"(?:horizon)?(?:az|azi|azim|azimuth?|bearing){_UNIT}(?:(?:from|0)(?:north|south|n|s))?{_UNIT}"
)
_ELEVATION = re.compile(
    f"(?:min|mask|horizon)?(?:el|ele|elev|elevation|alt|altitude|mask|horizon|hhor)(?:mask|height)?{_UNIT}"
)
_TITLE = re.compile(r"(?i)(?!.*(zenith|\baz|rad)).*(horizon|skyline|mask|pvsyst|meteonorm)")
_ADVICE = "give it the columns azimuth_deg and elevation_deg"


def read_sky_mask(data: bytes, source: str) -> Floats:
    """Radians [point, azimuth elevation], by rising azimuth, from at or before 0 to beyond a full turn.

    Azimuths run clockwise from north. Straight lines join the points, and two at one azimuth make a step.
    """
    text = _from_pvgis(decode(data, source), source)
    table = _checked_table(text, source)
    columns = [next(filter(pattern.fullmatch, table.header)) for pattern in (_AZIMUTH, _ELEVATION)]
    places = [table.header.index(name) for name in columns]
    comma = uses_decimal_comma(
        cells[place] for _, cells in table.rows for place in places if place < len(cells)
    )
    points_deg = []
    for line, cells in table.rows:
        try:
            points_deg.append(_point_deg(named_cells(table.header, cells), columns, comma))
        except ValueError as error:
            raise InputError(f"{source}, line {line}: {error}; mend that row") from None
    if len(points_deg) > 2 and np.abs(points_deg).max() < 6.3 and not re.search("deg|rad", columns[0]):
        raise InputError(
            f"{source}: its angles seem to be radians; name the columns azimuth_rad and elevation_rad"
        )
    ordered_deg, convention = _in_order(np.array(points_deg), source), stated_convention(text)
    warn_of_doubts(ordered_deg, convention, text, source)
    turn_deg = from_north(ordered_deg, convention)
    return np.radians(np.concatenate([turn_deg + np.array([each, 0]) for each in (-360, 0, 360, 720)]))


def is_named_mask(text: str) -> bool:
    """Whether a file's first text has the header of a sky mask."""
    lines = (
        re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else " ", line) for line in text.split("\n")[:100]
    )
    return "H_hor" in text or any(_is_header([*map(plain_name, names)]) for names in lines)


def _from_pvgis(text: str, source: str) -> str:
    """PVGIS's horizon, from its JSON or from its table among other lines. Any other text is left alone."""
    if re.match(r"\s*\{", text) and "H_hor" in text:
        try:
            rows = [
                f"{each['A']}\t{each['H_hor']}" for each in json.loads(text)["outputs"]["horizon_profile"]
            ]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{source}: is not PVGIS's JSON with a horizon_profile; get it again") from None
        return "\n".join(["azimuth\tH_hor", *rows])
    if re.match(r"\s*-180\.0(\t\t[-\d.]+){5}\n", text):  # its `basic` output has no header
        text = "A\tH_hor\tA_sun(w)\tH_sun(w)\tA_sun(s)\tH_sun(s)\n" + text
    if header := re.search(r"(?m)^\W?A(?=\W{1,9}H_hor\b)", text):
        lines = re.sub("\t+", "\t", text[header.end() :]).split("\n")
        table = [lines[0], *(line if re.match(r"\W{0,9}\d", line) else "" for line in lines[1:])]
        return text[: header.start()] + "azimuth" + "\n".join(table)
    return text


def _checked_table(text: str, source: str) -> Table:
    if text.count("\n") > 2 * MAX_ROWS:
        raise InputError(f"{source}: is over the limit of {MAX_ROWS:,} rows; thin it out")
    if error_cell := re.search(r"#(N/A|[A-Z/0]{3,6}[!?])", text):  # it might pass for a comment
        line = text.count("\n", 0, error_cell.start()) + 1
        raise InputError(f"{source}, line {line}: holds the spreadsheet error {error_cell[0]}; mend that row")
    table = _table(text, source)
    if table.rows and not re.search(r"\d|rad", "".join(table.rows[0][1])):  # units under the header
        del table.rows[0]
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise InputError(f"{source}: has {len(table.rows):,} rows; a sky mask needs 1 to {MAX_ROWS:,}")
    return table


def _is_header(names: list[str]) -> bool:
    """A receiver's log has both angles too, but they are those of its satellites."""
    has_angles = any(map(_AZIMUTH.fullmatch, names)) and any(map(_ELEVATION.fullmatch, names))
    return has_angles and not {"prn", "sv", "svid", "sat", "satid", "satellite"}.intersection(names)


def _table(text: str, source: str) -> Table:
    """Columns may also be set apart by spaces, and two of them need no header."""
    if table := find_table(text, source, _is_header):
        return table
    lines = [
        re.sub(r" \([^()]*\)| \[[^][]*\]|^[#%]+ ", "", " ".join(line.split())) for line in text.split("\n")
    ]
    if table := find_table("\n".join(lines).replace(" ", ";"), source, _is_header):
        return table
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.strip(",;") and line[0] not in "#%" and (rows or not _TITLE.match(line)):
            cells = line.replace(";", " ").replace(", ", " ").split()
            cells = [cell.strip('"') for cell in (cells if len(cells) > 1 else line.split(","))]
            if len(cells) != 2 or not re.match(r"[-+.\d]", cells[0]):
                raise InputError(f"{source}, line {number}: is not an azimuth and an elevation; {_ADVICE}")
            rows.append((number, cells))
    return Table(["azimuth", "elevation"], rows)


def _point_deg(row: dict[str, str], columns: list[str], decimal_comma: bool) -> tuple[float, float]:
    azimuth_deg, elevation_deg = (
        parse_number(row.get(name, "").rstrip("°º "), decimal_comma) * (180 / math.pi if "rad" in name else 1)
        for name in columns
    )
    if not -180.01 <= azimuth_deg <= 360.01:
        raise ValueError(f"the azimuth {azimuth_deg:g}° is not from -180° to 360°")
    if abs(elevation_deg) > 90.01:
        raise ValueError(f"the elevation {elevation_deg:g}° is not from -90° to 90° (is the azimuth first?)")
    return min(max(azimuth_deg, -180), 360), elevation_deg


def _in_order(points_deg: Floats, source: str) -> Floats:
    if (np.diff(points_deg[:, 0]) < 0).sum() > (np.diff(points_deg[:, 0]) > 0).sum():
        points_deg = points_deg[::-1]  # surveyed anticlockwise, so its steps are too
    points_deg = points_deg[np.argsort(points_deg[:, 0], kind="stable")]
    if np.ptp(points_deg[:, 0]) > 360:
        raise InputError(f"{source}: its azimuths span more than 360°; give each direction once")
    return points_deg
