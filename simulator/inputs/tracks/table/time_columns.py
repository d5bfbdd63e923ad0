"""Seconds from the one or more columns that make up a time."""

import re
from datetime import UTC, datetime

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, side_by_side
from simulator.inputs.tracks.counters import UNITS_S, Count, Travel, counted_times, is_number, unix_unit
from simulator.inputs.tracks.stamps import (
    DAY_S,
    GPS_EPOCH_S,
    after_leap_seconds,
    from_gps_time,
    second_of_day,
    two_fields,
    unwrapped,
    written_times,
    zone_s,
)
from simulator.inputs.tracks.table.names import stated_unit

_SPELLINGS = {
    "hhmmss": "hhmmss+",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "us": "us|usecs?|micros|microsec(ond)?s?",
    "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days|m?jd",
    "s": "s|secs?|seconds?",
}
_BEFORE_A_UNIT = "time|stamp|epoch|elapsed|utc|unix|boot|tow|in|^t|^"
_UNITS_OF_NAMES = {
    "gms": "ms",
    "itow": "ms",
    "millissincegpsepoch": "ms",
    "times": None,
    "timestamps": None,
    "ts": None,
}
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[ T]?([0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?)")


def is_time_of_day(cell: str) -> bool:
    return bool(re.match(r"\d+:\d\d?(?![\d]|:\d\d \d)", cell))


def is_written(cell: str) -> bool:
    """Whether a cell starts like a date."""
    return bool(re.match(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d|[A-Za-z]{3,9},? ", cell))


def read_time(parts: list[Column], travel: Travel, choice: Choice) -> Count:
    """One column; date and time, with or without a zone; week and seconds; H M S; or Y M D H M S."""
    first = parts[0]
    if len(parts) == 1:
        return _alone(first, travel, choice)
    if len(parts) == 6 or (len(parts) == 3 and re.fullmatch(r"\d\d?", first.first)):
        return _alone(_from_calendar(parts), travel, choice)
    if re.fullmatch(r"\d{1,4}([.,]0*)?", first.first):
        return _in_weeks(first, parts[1], travel, choice)
    count = _on_dates(first, parts[1], travel, choice)
    return (
        count._replace(times_s=count.times_s - np.nan_to_num(parts[2].parsed(zone_s))) if parts[2:] else count
    )


def _alone(column: Column, travel: Travel, choice: Choice) -> Count:
    if not column.first:
        raise InputError(
            f"{column.source}: no row has all the parts of a time, which start in {column.label}"
        )
    if _COMPACT.fullmatch(column.first) and not choice.time_unit:
        column = column.with_cells([_COMPACT.sub(r"\1T\2", cell) for cell in column.cells])
    if _has_points_for_colons(column):
        column = column.with_cells([cell.replace(".", ":", 2) for cell in column.cells])
    if is_number(column.first) and not is_written(column.first):
        count = counted_times(column, choice.time_unit or _unit(column), travel, choice)
        is_gps_time = "gpsepoch" in column.plain
        return count._replace(times_s=from_gps_time(count.times_s + GPS_EPOCH_S)) if is_gps_time else count
    if not is_time_of_day(column.first):
        column = column.with_cells(
            [re.sub(r"^(\d{4}):(\d\d):(?=\d\d )", r"\1-\2-", cell) for cell in column.cells]
        )
        return Count(written_times(column, choice), "date and time")
    if column.first.count(":") == 1:
        return _in_two_fields(column, travel, choice)
    times_s = unwrapped(column.parsed(second_of_day), DAY_S, DAY_S / 2, travel.vehicles)
    return Count(after_leap_seconds(times_s, column), "time of day")


def _has_points_for_colons(column: Column) -> bool:
    """Whether cells such as 06.15.54 are times of day, whose last field changes most, and not dates."""
    cells = [cell for cell in column.cells if cell]
    if not all(re.fullmatch(r"[0-2]?\d\.[0-5]\d\.[0-5]\d([.,]\d+)?", cell) for cell in cells):
        return False
    firsts, _, lasts = zip(*(cell.split(".", 2) for cell in cells), strict=True)
    return len(set(lasts)) > len(set(firsts))


def _unit(column: Column) -> str | None:
    name = column.plain
    is_known = name in _UNITS_OF_NAMES and not column.unit and column.name.isalpha()
    unit = _UNITS_OF_NAMES[name] if is_known else stated_unit(column, _SPELLINGS, _BEFORE_A_UNIT)
    if re.search("unix|utc|epoch", name):
        return (
            unix_unit(float(np.nanmax(column.numbers()))) or unit
        )  # a Unix time's size is surer than its name
    return unit


def _in_two_fields(column: Column, travel: Travel, choice: Choice) -> Count:
    has_fraction = any(re.search("[.,]", cell) for cell in column.cells)
    unit = choice.time_unit or (
        "s" if has_fraction or "ss" in column.words else "min" if "hh" in column.words else ""
    )
    if unit not in ("s", "min"):
        raise column.refusal(
            column.cells.index(column.first),
            f'{column.first!r:.20} may be hh:mm (time_unit = "min") or mm:ss; '
            f"for the second, {choice.cure(time_unit='s')}",
        )
    period_s = 3600 if unit == "s" else DAY_S
    times_s = unwrapped(column.parsed(two_fields(UNITS_S[unit])), period_s, period_s / 2, travel.vehicles)
    return Count(times_s, "mm:ss" if unit == "s" else "hh:mm")


def _from_calendar(parts: list[Column]) -> Column:
    def written(cells: tuple[str, ...]) -> str:
        *day, hour, minute, second = (cell.removesuffix(".0").replace(",", ".") for cell in cells)
        whole, point, fraction = second.partition(".")
        date = f"{day[0].rjust(3, '0').rjust(4, '2')}-{day[1]:0>2}-{day[2]:0>2} " if day else ""
        return f"{date}{hour:0>2}:{minute:0>2}:{whole:0>2}{point}{fraction}"

    rows = zip(*(part.cells for part in parts), strict=True)
    return parts[0].with_cells([written(row) if all(row) else "" for row in rows])


def _in_weeks(week: Column, time: Column, travel: Travel, choice: Choice) -> Count:
    if not (time.first and is_number(time.first)) or np.nanmax(values := time.numbers()) > 1000 * WEEK_S:
        return _alone(time, travel, choice)
    unit = choice.time_unit or _unit(time)
    if unit not in UNITS_S:
        unit = "ms" if np.nanmax(values) > WEEK_S else "s"
    weeks = week.numbers()
    weeks[(weeks == 0) & (values == 0) & (np.nanmax(weeks) > 1023)] = (
        np.nan
    )  # before the receiver knows the time
    times_s = GPS_EPOCH_S + weeks * WEEK_S + values * UNITS_S[unit]
    if np.isnan(times_s).all():
        return _alone(time, travel, choice)
    return Count(from_gps_time(times_s), f"GPS week and {unit}")


def _on_dates(date: Column, time: Column, travel: Travel, choice: Choice) -> Count:
    if is_written(date.first) and is_time_of_day(time.first):
        stamps = side_by_side([date, time])
        cells = [
            stamp if day and clock else ""
            for stamp, day, clock in zip(stamps.cells, date.cells, time.cells, strict=True)
        ]
        return _alone(time.with_cells(cells), travel, choice)
    count = _alone(time, travel, choice)
    if np.nanmax(count.times_s) > 30 * DAY_S or count.unit == "date and time":
        return count
    days_s = _days_s(date, choice)
    is_elapsed = count.unit in UNITS_S and not any(
        (np.diff(time.numbers()[rows]) < 0).any() for rows in travel.vehicles[:20]
    )
    if is_elapsed or np.isnan(days_s + count.times_s).all():
        return count
    return count._replace(times_s=days_s + count.times_s % DAY_S)


def _days_s(date: Column, choice: Choice) -> Floats:
    """Midnights. Of the orders that six digits may have, the one that keeps the days closest is taken."""
    if not re.fullmatch(r"\d{6}|\d{8}", date.first):
        return written_times(date, choice)
    readings = []
    for layout in ("%Y%m%d", "%d%m%Y", "%m%d%Y") if len(date.first) == 8 else ("%d%m%y", "%y%m%d", "%m%d%y"):
        try:
            days = {
                cell: datetime.strptime(cell, layout).replace(tzinfo=UTC).timestamp()
                for cell in {*date.cells} - {""}
            }
            readings.append(date.parsed(days.__getitem__))
        except ValueError:
            continue
    if not readings:
        raise InputError(
            f"{date.source}: {date.label} holds a number that is not a date; write dates as YYYY-MM-DD"
        )
    return min(readings, key=lambda days_s: np.nanmax(days_s) - np.nanmin(days_s))
