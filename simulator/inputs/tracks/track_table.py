"""Tracks as CSV: the usual column names, units and spellings of time."""

import math
import re
import statistics
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from simulator.core.errors import InputError, log
from simulator.inputs.tables import find_table, named_cells, parse_number, uses_decimal_comma
from simulator.inputs.times import day_comes_first, parse_time

_LATITUDE = r"(gps|position)?lat(itude)?(deg|degrees|dd|wgs84|n)?"
_LONGITUDE = r"(gps|position)?(lon|lng|long|longitude)(deg|degrees|dd|wgs84|e)?"
_HEIGHT = r"(gps|ellipsoidal)?(alt|altitude|ele|elev|elevation|height|h)(m|meters|metres|msl|ft|feet|km)?"
_TIME = (
    r"(unix|utc|gps|epoch|elapsed|iso|local)*(datetime|timestamp|time|t|seconds|millis|epoch|elapsed|utc|unix)"
    r"(utc|iso|gmt|local|elapsed|unix)?(?P<unit>s|sec|secs|seconds|ms|millis|milliseconds|us|ns|nanos|min)?"
)
_DATE = r"(utc|gps|local)?date(utc)?"
_TIME_UNITS_S = {
    "ms": 1e-3,
    "millis": 1e-3,
    "milliseconds": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "nanos": 1e-9,
    "min": 60,
}
_HEIGHT_UNITS_M = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0}
_BLANKS = ("", "nan", "null", "none", "n/a", "na", "#n/a", "-")


class Point(NamedTuple):
    """One point of a track. A time or height that the file lacks is NaN."""

    where: str
    time_s: float  # on any origin
    latitude_deg: float
    longitude_deg: float
    height_m: float


def read_track_table(text: str, source: str) -> list[Point]:
    table = find_table(text, source, lambda header: all(_column(header, p) for p in (_LATITUDE, _LONGITUDE)))
    if table is None:
        raise InputError(
            f"{source}: not GPX or NMEA, and no CSV header names a latitude and a longitude column"
        )
    latitude, longitude, height, time, date = (
        _column(table.header, pattern) for pattern in (_LATITUDE, _LONGITUDE, _HEIGHT, _TIME, _DATE)
    )
    if not (time or date) and (unread := _column(table.header, r".*(time|date).*")):
        raise InputError(f"{source}: cannot tell whether the column {unread} holds the time; name it time")
    lines: list[int] = []
    unplaced: list[int] = []
    rows: list[dict[str, str]] = []
    for line, cells in table.rows:
        try:
            row = named_cells(table.header, cells)
        except ValueError as error:
            raise InputError(f"{source}, line {line}: {error}") from None
        row = {name: cell for name, cell in row.items() if name and cell.lower() not in _BLANKS}
        is_units = not rows and not re.search(r"\d", row.get(latitude, ""))
        if latitude in row and longitude in row and not is_units:
            lines.append(line)
            rows.append(row)
        elif latitude not in row or not is_units:
            unplaced.append(line)
    if unplaced:
        log.warning(
            "%s: %d rows have no position and are left out, the first on line %d",
            source,
            len(unplaced),
            unplaced[0],
        )
    comma = uses_decimal_comma(row[name] for row in rows for name in (latitude, longitude))

    def parsed(cells: list[str], parse: Callable[[str], float]) -> list[float]:
        values = []
        for line, cell in zip(lines, cells, strict=True):
            try:
                values.append(parse(cell) if cell else math.nan)
            except ValueError as error:
                raise InputError(f"{source}, line {line}: {error}") from None
        return values

    def cells_of(name: str) -> list[str]:
        return [row.get(name, "") for row in rows]

    unit_m = next((factor for unit, factor in _HEIGHT_UNITS_M.items() if height.endswith(unit)), 1.0)
    stamps = [_stamp(*pair) for pair in zip(cells_of(date), cells_of(time), strict=True)]
    columns = (
        _times(stamps, time, comma, parsed),
        parsed(cells_of(latitude), lambda cell: _degrees(cell, comma, "NS")),
        parsed(cells_of(longitude), lambda cell: _degrees(cell, comma, "EW")),
        parsed(cells_of(height), lambda cell: unit_m * parse_number(cell.removesuffix("m"), comma)),
    )
    return [Point(f"line {line}", *values) for line, *values in zip(lines, *columns, strict=True)]


def _column(header: list[str], pattern: str) -> str:
    return next((name for name in header if re.fullmatch(pattern, name)), "")


def _stamp(date: str, time: str) -> str:
    """Join a date to a time of day; any other time stands alone."""
    return f"{date} {time}" if date and re.match(r"\d\d?:", time) else time or date


def _degrees(cell: str, decimal_comma: bool, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere letter."""
    text = cell.upper()
    is_negative = text.startswith(("-", hemispheres[1])) or text.endswith(hemispheres[1])
    parts = re.split(r"""[°º'′"″: ]+""", text.strip(hemispheres + "+-°º'′\"″ "))
    try:
        if len(parts) <= 3:
            size = sum(parse_number(part, decimal_comma) / 60**order for order, part in enumerate(parts))
            return -size if is_negative else size
    except ValueError:
        pass
    raise ValueError(f"{cell!r} is not an angle in degrees, such as {'47,61' if decimal_comma else '47.61'}")


def _times(
    stamps: list[str],
    column: str,
    comma: bool,
    parsed: Callable[[list[str], Callable[[str], float]], list[float]],
) -> list[float]:
    first = next(filter(None, stamps), "")
    if not first:
        return [math.nan] * len(stamps)
    if re.fullmatch(r"[-+]?[\d.,' ]+([eE][-+]?\d+)?", first):
        values = parsed(stamps, lambda cell: parse_number(cell, comma))
        unit_s = _unit_s(column, [value for value in values if not math.isnan(value)])
        return [value * unit_s for value in values]
    if re.match(r"\d+:\d\d", first):
        return _across_midnight(parsed(stamps, _second_of_day))
    day_first = day_comes_first(stamps)
    if day_first is None and len({stamp.split()[0] for stamp in stamps if stamp}) == 1:
        day_first = True  # all on one date, so either reading gives the same intervals
    return parsed(stamps, lambda cell: parse_time(cell, day_first).timestamp())


def _unit_s(column: str, values: list[float]) -> float:
    """The unit of a numeric time: from its column's name, or else from its size as a Unix time."""
    match = re.fullmatch(_TIME, column)
    unit = (match["unit"] if match else None) or ("ms" if column.endswith("millis") else None)
    if unit and not (re.search("unix|utc|epoch", column) and values[0] > 1e8):  # a Unix time's size is surer
        return _TIME_UNITS_S.get(unit, 1.0)
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    if 20_000 < values[0] < 80_000 and steps and statistics.median(steps) < 0.005:
        return 86_400.0  # a spreadsheet's count of days
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if abs(values[0]) * unit_s < 1e11), 1e-9)


def _second_of_day(cell: str) -> float:
    match = re.fullmatch(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?) ?(AM|PM|Z|UTC)?", cell.upper())
    if not match:
        raise ValueError(f"{cell!r} is not a time of day such as 13:05:00")
    hour = int(match[1]) % 12 + 12 * (match[4] == "PM") if match[4] in ("AM", "PM") else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + float(match[3].replace(",", "."))


def _across_midnight(seconds: list[float]) -> list[float]:
    result, days, previous = [], 0, -math.inf
    for second in seconds:
        days += second < previous - 43_200
        previous = previous if math.isnan(second) else second
        result.append(second + 86_400 * days)
    return result
