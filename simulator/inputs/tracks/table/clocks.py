"""The clock of a table: which columns hold a time, and which of them to follow."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.table.counters import UNITS_S, Clock, Travel
from simulator.inputs.tracks.table.names import candidates, named, rank, stated_unit
from simulator.inputs.tracks.table.time_columns import is_time_of_day, is_written, read_time

_CALENDAR = "year|yr|yyyy month|mon|mo day|dd hours?|hr|hh minutes?|min|mm|mn seconds?|sec|ss"
_STAMP = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])?\d\d?:\d\d:\d\d")
_MOST_CLOCKS = 12
_COARSEST_S = 60.0  # a clock with longer ticks agrees with anything


def clock(columns: list[Column], travel: Travel, choice: Choice) -> Clock | None:
    """The surest clock that runs, or a finer one that agrees with it. None if the table has no times."""
    if (given := choice.given("time", columns)) is None:
        best = _best(columns, travel, choice)
    else:
        best = read_time(given, travel, choice) if given and given[-1].first else None
    if best and best.guess:
        what = f'{best.columns[-1].label} states no unit and is taken to be in "{best.unit}": {best.guess}'
        tell = log.warning if best.is_doubtful else log.info
        tell("%s: %s (users.track_columns.time_unit sets it)", columns[0].source, what)
    return best


def rough_times(columns: list[Column], choice: Choice) -> Floats | None:
    """Times that are good for sorting rows before the vehicles, and so the unit, are known."""
    given, choice = choice.given("time", columns), replace(choice, time_unit=choice.time_unit or "s")
    for parts in islice(_possible(columns), _MOST_CLOCKS) if given is None else filter(None, [given]):
        with suppress(InputError):
            return read_time(parts, Travel(np.empty((0, 3)), []), choice).times_s
    return None


def _possible(columns: list[Column]) -> Iterator[list[Column]]:
    """Each set of columns that may give a time, surest first."""
    filled = [column for column in columns if column.first]
    calendar = [named(filled, f"(utc|gps)?({name})") for name in _CALENDAR.split()]
    if all(calendar[3:]):
        yield [part[0] for part in (calendar if all(calendar) else calendar[3:])]
        return
    days, weeks, zones = (candidates(filled, role)[:1] for role in ("date", "week", "zone"))
    dates = [date for date in days if is_written(date.first) or re.fullmatch(r"\d{6}|\d{8}", date.first)]
    times = candidates(filled, "time")
    others = times + dates + named(filled, ".*(eta|start|end|arriv|depart).*")
    for time in times + [each for each in filled if _STAMP.match(each.first) and each not in others]:
        if weeks and time.is_numeric and _is_in_a_week(time, weeks[0]):
            yield [*weeks, time]
        elif dates and ":" not in dates[0].first and (is_time_of_day(time.first) or time.is_numeric):
            yield [*dates, time, *(zones if is_time_of_day(time.first) and "utc" not in time.plain else [])]
        else:
            yield [time]
    yield from ([date] for date in days if date.plain != "day" or dates)


def _is_in_a_week(time: Column, week: Column) -> bool:
    if re.search("tow|sow|gms|week", time.plain):
        return True
    is_plain = re.fullmatch(r"(gps|gnss)?(time|t|sec|secs|seconds?)(s|sec)?|gpst", time.plain)
    is_gps = week.plain != "week" or len(week.first) > 2  # and not the week of a year
    return bool(is_plain) and is_gps and time.holds_only(r"\d{1,6}([.,]\d*)?")


def _best(columns: list[Column], travel: Travel, choice: Choice) -> Clock | None:
    clocks, refusals = [], []
    for parts in islice(_possible(columns), _MOST_CLOCKS):
        try:
            clocks.append(read_time(parts, travel, choice))
        except InputError as error:
            refusals.append(error)
    running = [each for each in clocks if _runs(each, travel)]
    if not running:
        if refusals:
            raise refusals[0]
        unread = candidates(columns, "time") + candidates(columns, "week")
        if unread := [each for each in unread if len({*each.cells}) > 1]:
            raise InputError(
                f"{columns[0].source}: cannot tell whether {listed(unread)} holds the time. "
                f"If so (or with time = [] if not), {choice.cure(time=unread[0].key)}"
            )
        return next(filter(_is_plain, clocks), None)
    dated = [each for each in running if each.is_dated]
    best = min(running, key=lambda each: (np.isnan(each.times_s).mean() > 0.5, bool(dated and each.guess)))
    if refusals and _ticks(best, travel) < len(best.times_s) / 2:
        raise refusals[0]
    best = _with_fractions(best, columns, travel)
    moved = travel.steps(travel.position_m.sum(axis=1)) != 0
    for other in running if (moved & ~(abs(travel.steps(best.times_s)) > 0)).any() else ():  # within a tick
        if _ticks(other, travel) > 1.2 * _ticks(best, travel):
            best = _set_by(other, best, travel) or best
    return (_set_by(best, dated[0], travel) if dated and not best.is_dated else None) or best


def _is_plain(clock: Clock) -> bool:
    return 0 in (rank(clock.columns[-1], "time"), rank(clock.columns[-1], "date"))


def _runs(clock: Clock, travel: Travel) -> bool:
    """Whether it changes and, if it is a number under an unsure name, does so in one direction."""
    steps_s = travel.steps(clock.times_s)
    rising, falling = (steps_s > 0).sum(), (steps_s < 0).sum()
    is_unix = len(clock.columns) == 1 and clock.is_dated
    is_sure = _is_plain(clock) or is_unix or not clock.columns[-1].is_numeric
    return not len(steps_s) or (rising + falling > 0 and (is_sure or falling <= rising / 10))


def _ticks(clock: Clock, travel: Travel) -> int:
    known = ~np.isnan(clock.times_s)
    return sum(len(np.unique(clock.times_s[rows][known[rows]])) for rows in travel.vehicles)


def _with_fractions(clock: Clock, columns: list[Column], travel: Travel) -> Clock:
    """A clock whose whole seconds repeat, with the column that holds the rest of each."""
    repeats = travel.steps(clock.times_s) == 0
    for column in columns if repeats.any() and not np.nansum(clock.times_s % 1) else ():
        if (unit := stated_unit(column, "time")) in ("ms", "us", "ns") and column.holds_only("[0-9]{1,9}"):
            rest_s = column.numbers() * UNITS_S[unit]
            if rest_s.max() < 1 and np.mean(travel.steps(rest_s)[repeats] > 0) > 0.9:
                return clock._replace(columns=[*clock.columns, column], times_s=clock.times_s + rest_s)
    return clock


def _set_by(fine: Clock, coarse: Clock, travel: Travel) -> Clock | None:
    """The fine clock, set by the coarse one for all vehicles or for each, if they agree to within a tick."""
    ticks_s = abs(travel.steps(coarse.times_s))
    if not (ticks_s > 0).any() or (tick_s := np.median(ticks_s[ticks_s > 0])) > _COARSEST_S:
        return None
    units = [fine.unit, *(UNITS_S if fine.guess and fine.unit in UNITS_S else [])]
    for unit, groups in product(units, [[np.arange(len(fine.times_s))], travel.vehicles]):
        times_s = fine.times_s * UNITS_S.get(unit, 1) / UNITS_S.get(fine.unit, 1)
        lags_s = coarse.times_s - times_s
        behind_s = [lags_s[rows][~np.isnan(lags_s[rows])] for rows in groups]
        if all(len(each) and np.ptp(each) <= 2 * tick_s for each in behind_s):
            for rows, each in zip(groups, behind_s, strict=True):
                times_s[rows] += each.max()
            guess = fine.guess and f"it agrees with {coarse.columns[-1].label}"
            return Clock(times_s, unit, guess, unit != "s", fine.columns)
    return None
