"""Written times: dates, times of day, and the leap second."""

import re
from functools import cache

import numpy as np

from simulator.core.types import Floats
from simulator.inputs.gps_time import GPS_EPOCH, gps_to_utc
from simulator.inputs.times import day_comes_first, parse_time
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column

DAY_S = 86_400
GPS_EPOCH_S = GPS_EPOCH.timestamp()
DATED_S = (GPS_EPOCH_S, 1e10)  # a time between these is a Unix time

_TIME_OF_DAY = re.compile(r"(\d{1,6}):(\d\d?):(\d\d?(?:[.,]\d+)?) ?(AM|PM|Z|UTC)?(?: ?([+-]\d\d:?\d\d))?")
_DATE_THEN_TIME = re.compile(r"([\d/.-]{6,10}|\d{4}:\d\d:\d\d)[ T_]+(\d\d?):([0-5]\d):([0-5]?\d(?:[.,]\d+)?)")
_SECOND_SIXTY = re.compile(r"(?<=\d:\d\d:)60(?!\d)")


def written_times(column: Column, choice: Choice) -> Floats:
    """Unix times of cells that hold a date. Times after a leap second are a second later, as they were."""
    day_first = day_comes_first(column.cells) if choice.date_order is None else choice.date_order == "dmy"
    if day_first is None and len({cell.split()[0] for cell in column.cells if cell}) == 1:
        day_first = True  # all on one date, so either reading gives the same intervals

    @cache
    def moment_s(text: str) -> float:
        try:
            return parse_time(text, day_first).timestamp()
        except ValueError as error:
            if "day or the month" not in str(error):
                raise
            raise ValueError(f"{error}, or if the day is first, {choice.cure(date_order='dmy')}") from None

    def parse(cell: str) -> float:
        cell = cell.removesuffix(" GPST")
        if (parts := _DATE_THEN_TIME.fullmatch(cell)) and int(parts[2]) < 24:  # a date is read only once
            second = 3600 * int(parts[2]) + 60 * int(parts[3]) + float(parts[4].replace(",", "."))
            return moment_s(f"{parts[1].replace(':', '-')} 00:00") + second
        before, is_leap = _SECOND_SIXTY.subn("59", cell, count=1)
        return moment_s(before) + is_leap

    return after_leap_seconds(column.parsed(parse), column)


def from_gps_time(times_s: Floats) -> Floats:
    """UTC from a GPS clock. The leap seconds of the first time serve all, so steps stay as they are."""
    first_s = next(iter(times_s[(times_s > DATED_S[0]) & (times_s < DATED_S[1])]), None)
    if first_s is None:
        return times_s
    return times_s + round(gps_to_utc(0, first_s - GPS_EPOCH_S).timestamp() - first_s)


def second_of_day(cell: str) -> float:
    match = _TIME_OF_DAY.fullmatch(cell.upper())
    if not match:
        raise ValueError(f"{cell!r:.60} is not a time of day such as 13:05:00")
    hour = int(match[1]) % 12 + 12 * (match[4] == "PM") if match[4] in ("AM", "PM") else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + float(match[3].replace(",", ".")) - zone_s(match[5] or "0")


def zone_s(cell: str) -> float:
    """An offset from UTC such as -05:00, +0800 or 8."""
    if not (match := re.fullmatch(r"([+-]?)(\d\d?):?(\d\d)?", cell)):
        raise ValueError(f"{cell!r:.60} is not an offset from UTC such as -05:00")
    return (-1 if match[1] == "-" else 1) * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def after_leap_seconds(times_s: Floats, column: Column) -> Floats:
    """Make room for each second 60, which has been read as the first second of the next minute."""
    is_sixty = np.array([":60" in cell and bool(_SECOND_SIXTY.search(cell)) for cell in column.cells], bool)
    if not is_sixty.any():
        return times_s
    sixties_s = np.unique(np.floor(times_s[is_sixty]))
    # Elsewhere than at midnight a 60 may be a rounded 59.9996; then no second 0 follows it.
    leaps_s = sixties_s[(sixties_s % DAY_S == 0) | np.isin(sixties_s, times_s[~is_sixty])]
    return times_s + np.searchsorted(leaps_s, np.floor(times_s) - is_sixty, side="right")
