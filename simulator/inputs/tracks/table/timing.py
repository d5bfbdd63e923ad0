"""The clock of a table: which columns hold a time, and which of them to follow."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.counters import UNITS_S, Count, Travel, is_number
from simulator.inputs.tracks.stamps import DATED_S
from simulator.inputs.tracks.table.names import candidates, rank
from simulator.inputs.tracks.table.selection import chosen
from simulator.inputs.tracks.table.time_columns import read_time
from simulator.inputs.tracks.table.time_search import possible_clocks

_MOST_CLOCKS = 12
_COARSEST_S = 60.0  # a clock with longer ticks agrees with anything
_FRACTION = re.compile(
    r"(?:.*stamp|time|utc)?"
    r"(?:(ms|msecs?|millis(?:econds?)?)|(us|usecs?|micros(?:econds?)?)|(nsecs?|nanos(?:ec|econds?)?))"
)


class Clock(NamedTuple):
    columns: list[Column]
    reading: Count


def clock(columns: list[Column], travel: Travel, choice: Choice, is_trial: bool = False) -> Clock | None:
    """The surest clock that runs, or a finer one that agrees with it. None if the table has no times.

    A trial, made before the vehicles are known, neither refuses nor says what it took.
    """
    try:
        found = _best(columns, travel, choice)
    except InputError:
        if is_trial:
            return None
        raise
    return _announced(found) if found and not is_trial else found


def _best(columns: list[Column], travel: Travel, choice: Choice) -> Clock | None:
    if (given := chosen(columns, choice, "time")) is not None:
        return Clock(given, read_time(given, travel, choice)) if given and given[-1].first else None
    clocks, refusals = [], []
    for parts in list(possible_clocks(columns))[:_MOST_CLOCKS]:
        try:
            clocks.append(Clock(parts, read_time(parts, travel, choice)))
        except InputError as error:
            refusals.append(error)
    usable = [each for each in clocks if _is_plain(each) or _runs(each, travel)]
    if refusals and not any(_runs(each, travel) for each in usable):
        raise refusals[0]
    if not usable:
        _refuse_unread(columns, choice)
        return None
    has_dates = any(_is_dated(each) and _runs(each, travel) for each in usable)
    usable = [each for each in usable if not _is_a_fraction(each, usable)]
    best = min(
        usable,
        key=lambda each: (not _runs(each, travel), _is_sparse(each), has_dates and bool(each.reading.guess)),
    )
    if refusals and _distinct(best, travel) < len(travel.position_m) / 2:
        raise refusals[0]
    best = _with_fractions(best, columns, travel)
    for other in usable:
        if _distinct(other, travel) > 1.2 * _distinct(best, travel):
            best = _agreeing(other, best, travel) or best
    if not _is_dated(best) and (dated := next(filter(_is_dated, usable), None)):
        best = _agreeing(best, dated, travel) or best
    return best


def stated_speed(columns: list[Column]) -> float:
    """The 95th percentile of the speeds that the table itself gives, or 0."""
    for column in columns:
        if re.fullmatch(
            r"(g(rou)?nd|gps|h)?(speed|spd|sog|vel|velocity)(ms|mps|kmh|kph|mph|kts?|kn|knots)?", column.plain
        ):
            with suppress(InputError):
                speeds = column.numbers()
                return float(np.quantile(speeds[speeds > 0], 0.95)) if (speeds > 0).any() else 0.0
    return 0.0


def _with_fractions(clock: Clock, columns: list[Column], travel: Travel) -> Clock:
    """A clock whose whole seconds repeat, with the column that holds the rest of each."""
    times_s, repeats = clock.reading.times_s, _steps_s(clock, travel) == 0
    if np.nansum(times_s % 1) or not repeats.any():
        return clock
    for column in columns:
        name = _FRACTION.fullmatch(column.plain)
        if (
            name
            and column not in clock.columns
            and all(re.fullmatch(r"\d{1,9}", cell) for cell in column.cells)
        ):
            fractions_s = column.numbers() / 1000 ** (name.lastindex or 1)
            finer = Clock([*clock.columns, column], clock.reading._replace(times_s=times_s + fractions_s))
            if fractions_s.max() < 1 and np.mean(_steps_s(finer, travel)[repeats] > 0) > 0.9:
                return finer
    return clock


def _is_a_fraction(clock: Clock, others: list[Clock]) -> bool:
    """Whether it is only some milliseconds, as of a latency, beside a surer clock."""
    last = clock.columns[-1]
    is_small = _FRACTION.fullmatch(last.plain) and all(len(cell) <= 3 for cell in last.cells)
    return bool(is_small) and not _is_plain(clock) and any(map(_is_plain, others))


def _is_plain(clock: Clock) -> bool:
    return any(rank(column, role) == 0 for column in clock.columns[-1:] for role in ("time", "date"))


def _steps_s(clock: Clock, travel: Travel) -> Floats:
    return np.concatenate([np.diff(clock.reading.times_s[rows]) for rows in travel.vehicles])


def _runs(clock: Clock, travel: Travel) -> bool:
    """Whether it changes and, if it is a number under an unsure name, does so in one direction."""
    steps_s = _steps_s(clock, travel)
    rising, falling = (steps_s > 0).sum(), (steps_s < 0).sum()
    is_sure = (
        _is_plain(clock)
        or not is_number(clock.columns[-1].first)
        or (len(clock.columns) == 1 and _is_dated(clock))
    )
    return not len(steps_s) or (rising + falling > 0 and (is_sure or falling <= rising / 10))


def _is_dated(clock: Clock) -> bool:
    return bool(np.nanmax(clock.reading.times_s) > DATED_S[0])


def _is_sparse(clock: Clock) -> bool:
    return bool(np.isnan(clock.reading.times_s).mean() > 0.5)


def _distinct(clock: Clock, travel: Travel) -> int:
    times_s = clock.reading.times_s
    return sum(len(np.unique(times_s[rows][~np.isnan(times_s[rows])])) for rows in travel.vehicles)


def _agreeing(fine: Clock, coarse: Clock, travel: Travel) -> Clock | None:
    """The fine clock, set by the coarse one, if the two keep the same time to within a tick."""
    ticks_s = abs(_steps_s(coarse, travel))
    if not (ticks_s > 0).any() or (tick_s := np.median(ticks_s[ticks_s > 0])) > _COARSEST_S:
        return None
    units = [fine.reading.unit, *(UNITS_S if fine.reading.guess and fine.reading.unit in UNITS_S else [])]
    for unit in units:
        times_s = fine.reading.times_s * UNITS_S.get(unit, 1) / UNITS_S.get(fine.reading.unit, 1)
        behind_s = coarse.reading.times_s - times_s
        known = [behind_s[rows][~np.isnan(behind_s[rows])] for rows in travel.vehicles]
        if all(len(each) and np.ptp(each) <= 2 * tick_s for each in known):
            is_shared = np.nanmax(behind_s) - np.nanmin(behind_s) <= 2 * tick_s
            for rows, each in zip(travel.vehicles, known, strict=True):
                times_s[rows] += np.nanmax(behind_s) if is_shared else each.max()
            guess = fine.reading.guess and f"it agrees with {coarse.columns[-1].label}"
            return Clock(fine.columns, Count(times_s, unit, guess, is_doubtful=bool(guess) and unit != "s"))
    return None


def _refuse_unread(columns: list[Column], choice: Choice) -> None:
    unread = [
        each for each in candidates(columns, "time") + candidates(columns, "week") if len(set(each.cells)) > 1
    ]
    if unread:
        raise InputError(
            f"{columns[0].source}: cannot tell whether {listed(unread)} holds the time. "
            f"If so (or with time = [] if not), {choice.cure(time=unread[0].key)}"
        )


def _announced(clock: Clock) -> Clock:
    if clock.reading.guess:
        (log.warning if clock.reading.is_doubtful else log.info)(
            '%s: %s states no unit and is taken to be in "%s": %s (users.track_columns.time_unit sets it)',
            clock.columns[-1].source,
            clock.columns[-1].label,
            clock.reading.unit,
            clock.reading.guess,
        )
    return clock
