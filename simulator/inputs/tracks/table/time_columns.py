"""Seconds from the one or more columns that make up a time."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks import stamps
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.stamps import DAY_S, GPS_EPOCH_S
from simulator.inputs.tracks.table.counters import UNITS_S, Clock, Travel, counted_times, unix_unit
from simulator.inputs.tracks.table.names import stated_unit

_COMPACT = r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[ T]?([0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?)"


def is_time_of_day(cell: str) -> bool:
    return bool(re.match(r"\d+:\d\d?(?![\d]|:\d\d \d)", cell))


def is_written(cell: str) -> bool:
    """Whether a cell starts like a date."""
    return bool(re.match(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d|[A-Za-z]{3,9},? ", cell))


def read_time(parts: list[Column], travel: Travel, choice: Choice) -> Clock:
    """One column; week and seconds; date and time, with or without a zone; H M S; or Y M D H M S."""
    if len(parts) == 1:
        clock = _alone(parts[0], travel, choice)
    elif len(parts) == 6 or (len(parts) == 3 and re.fullmatch(r"\d\d?", parts[0].first)):
        whole = [each.with_cells(cell.removesuffix(".0") for cell in each.cells) for each in parts]
        century = "20" * (len(whole[0].first) == 2)
        layout = (century + "{}-{:0>2}-{:0>2} ") * (len(parts) == 6) + "{:0>2}:{:0>2}:{}"
        clock = _alone(_filled_in(layout, whole), travel, choice)
    elif re.fullmatch(r"\d{1,4}([.,]0*)?", parts[0].first):
        clock = _in_weeks(parts[0], parts[1], travel, choice)
    else:
        clock = _on_dates(parts[0], parts[1], travel, choice)
        if parts[2:]:
            clock = clock._replace(times_s=clock.times_s - np.nan_to_num(parts[2].parsed(stamps.zone_s)))
    return clock._replace(columns=parts)


def _filled_in(layout: str, parts: list[Column]) -> Column:
    rows = zip(*(part.cells for part in parts), strict=True)
    return parts[-1].with_cells(layout.format(*row) if all(row) else "" for row in rows)


def _alone(column: Column, travel: Travel, choice: Choice) -> Clock:
    if not column.first:
        raise InputError(f"{column.source}: no row has all the parts of a time, which end in {column.label}")
    if re.fullmatch(_COMPACT, column.first) and not choice.time_unit:
        column = column.with_cells(re.sub(_COMPACT, r"\1T\2", cell) for cell in column.cells)
    if column.holds_only(r"[0-2]?\d\.[0-5]\d\.[0-5]\d([.,]\d+)?"):  # a time, if its last field changes most
        firsts, _, lasts = zip(*(cell.split(".", 2) for cell in column.cells if cell), strict=True)
        if len(set(lasts)) > len(set(firsts)):
            column = column.with_cells(cell.replace(".", ":", 2) for cell in column.cells)
    if column.is_numeric and not is_written(column.first):
        clock = counted_times(column, choice.time_unit or _unit(column), travel, choice)
        if "gpsepoch" in column.plain:
            return clock._replace(times_s=stamps.from_gps_time(clock.times_s + GPS_EPOCH_S))
        return clock
    if not is_time_of_day(column.first):
        return Clock(stamps.written_times(column, choice), "date and time")
    if column.first.count(":") == 1:
        return _in_two_fields(column, travel, choice)
    times_s = travel.unwrapped(column.parsed(stamps.second_of_day), DAY_S)
    return Clock(stamps.after_leap_seconds(times_s, column), "time of day")


def _unit(column: Column) -> str | None:
    if re.search("unix|utc|epoch", column.plain) and (unit := unix_unit(float(np.nanmax(column.numbers())))):
        return unit  # a Unix time's size is surer than its name
    return stated_unit(column, "time")


def _in_two_fields(column: Column, travel: Travel, choice: Choice) -> Clock:
    has_seconds = "ss" in column.words or not column.holds_only("[^.,]*")
    unit = choice.time_unit or ("s" if has_seconds else "min" if "hh" in column.words else "")
    if unit not in ("s", "min"):
        raise column.refusal(
            column.cells.index(column.first),
            f'{column.first!r:.20} may be hh:mm (time_unit = "min") or mm:ss; '
            f"for the second, {choice.cure(time_unit='s')}",
        )

    def parse(cell: str) -> float:
        if not (match := re.fullmatch(r"(\d{1,6}):(\d\d(?:[.,]\d+)?)", cell)):
            raise ValueError(f"{cell!r:.60} is not a time such as 13:05")
        return UNITS_S[unit] * (60 * int(match[1]) + float(match[2].replace(",", ".")))

    period_s, form = (3600, "mm:ss") if unit == "s" else (DAY_S, "hh:mm")
    return Clock(travel.unwrapped(column.parsed(parse), period_s), form)


def _in_weeks(week: Column, time: Column, travel: Travel, choice: Choice) -> Clock:
    if not time.is_numeric or np.nanmax(values := time.numbers()) > 1000 * WEEK_S:
        return _alone(time, travel, choice)
    if (unit := choice.time_unit or _unit(time)) not in UNITS_S:
        unit = "ms" if np.nanmax(values) > WEEK_S else "s"
    weeks = week.numbers()
    weeks[(weeks == 0) & (values == 0) & (np.nanmax(weeks) > 1023)] = np.nan  # the time is not known yet
    times_s = GPS_EPOCH_S + weeks * WEEK_S + values * UNITS_S[unit]
    if np.isnan(times_s).all():
        return _alone(time, travel, choice)
    return Clock(stamps.from_gps_time(times_s), f"GPS week and {unit}")


def _on_dates(date: Column, time: Column, travel: Travel, choice: Choice) -> Clock:
    """The date is passed over if the time has one of its own, or is a number that never starts again."""
    if is_written(date.first) and is_time_of_day(time.first):
        return _alone(_filled_in("{} {}", [date, time]), travel, choice)
    clock = _alone(time, travel, choice)
    if np.nanmax(clock.times_s) > 30 * DAY_S or clock.unit == "date and time":
        return clock
    if clock.unit in UNITS_S and not (travel.steps(time.numbers()) < 0).any():
        return clock
    times_s = _midnights_s(date, choice) + clock.times_s % DAY_S
    return clock if np.isnan(times_s).all() else clock._replace(times_s=times_s)


def _midnights_s(date: Column, choice: Choice) -> Floats:
    """Of the orders that six or eight digits may have, the one that keeps the days closest is taken."""
    if not re.fullmatch(r"\d{6}|\d{8}", date.first):
        return stamps.written_times(date, choice)
    readings = []
    for layout in ("%Y%m%d", "%d%m%Y", "%m%d%Y") if len(date.first) == 8 else ("%d%m%y", "%y%m%d", "%m%d%y"):
        with suppress(ValueError):
            days = {
                cell: datetime.strptime(cell, layout).replace(tzinfo=UTC) for cell in {*date.cells} - {""}
            }
            readings.append(np.array([days[cell].timestamp() if cell else np.nan for cell in date.cells]))
    if not readings:
        raise InputError(f"{date.source}: {date.label} holds what is no date; write dates as YYYY-MM-DD")
    return min(readings, key=lambda days_s: np.nanmax(days_s) - np.nanmin(days_s))
