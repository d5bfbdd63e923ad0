"""The sets of a table's columns that may make up a time."""

import re
from collections.abc import Iterator
from itertools import pairwise

from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.counters import is_number
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.tracks.table.time_columns import is_time_of_day, is_written

_CALENDAR = [
    "year|yr|yyyy",
    "month|mon|mo",
    "day|dd",
    "hours?|hr|hh",
    "minutes?|min|mm|mn",
    "seconds?|sec|ss",
]


def possible_clocks(columns: list[Column]) -> Iterator[list[Column]]:
    """Each set of columns that may give a time, surest first."""
    filled = [column for column in columns if column.first]
    calendar = [
        [each for each in filled if re.fullmatch(f"(utc|gps)?({name})", each.plain)] for name in _CALENDAR
    ]
    for parts in (calendar, calendar[3:]):
        if all(parts):
            yield [part[0] for part in parts]
            return
    dates, weeks, zones = (candidates(filled, role)[:1] for role in ("date", "week", "zone"))
    dates = [date for date in dates if is_written(date.first) or re.fullmatch(r"\d{6}|\d{8}", date.first)]
    times = candidates(filled, "time")
    times += [each for each in filled if each not in times + dates and _looks_like_a_stamp(each)]
    for time in times:
        if weeks and is_number(time.first) and _is_in_a_week(time, weeks[0]):
            yield [*weeks, time]
        elif dates and ":" not in dates[0].first and (is_time_of_day(time.first) or is_number(time.first)):
            is_local = is_time_of_day(time.first) and "utc" not in time.plain
            yield [*dates, time, *(zones if is_local else [])]
        else:
            yield [time]
    yield from ([date] for date in candidates(filled, "date")[:1] if date.plain != "day" or dates)


def _looks_like_a_stamp(column: Column) -> bool:
    is_another = re.search("eta|start|end|arriv|depart", column.plain)
    return (
        bool(re.match(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])?\d\d?:\d\d:\d\d", column.first))
        and not is_another
    )


def _is_in_a_week(time: Column, week: Column) -> bool:
    """By its name, or by having a plain one and starting again whenever the week changes."""
    if re.search("tow|sow|gms|week", time.plain):
        return True
    digits = [len(cell.partition(".")[0]) for cell in time.cells]
    steps = zip(pairwise(week.cells), pairwise(digits), strict=True)
    restarts = [after < before for (old, new), (before, after) in steps if old != new]
    is_plain = bool(re.fullmatch(r"(gps|gnss)?(time|t|sec|secs|seconds?)(s|sec)?|gpst", time.plain))
    is_gps = week.plain != "week" or len(week.first) > 2  # and not the week of a year
    return is_plain and is_gps and max(digits) <= 6 and (any(restarts) or not restarts)
