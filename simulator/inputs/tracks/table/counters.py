"""Times that are numbers. Where the file states no unit, the speed that results must bear one out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.stamps import DATED_S, DAY_S
from simulator.inputs.tracks.track import STRIDE, makes_headway

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
SLOWEST_MPS, FASTEST_MPS = 0.05, 350.0  # from a drifting buoy to an airliner with the wind behind it
_UNIX_EPOCH_DAY = {"sheet": 25_569, "mjd": 40_587, "jd": 2_440_587.5}  # a spreadsheet's 55,000 is in 2050
_TICKS = ("s", "ms", "us", "ns")
_ROUND_STEPS = np.array([100, 125, 200, 250, 500, 1000, 2000, 5000, 10_000])  # of a logger's milliseconds


class Travel(NamedTuple):
    """Where a file's rows are, to judge a clock by."""

    position_m: Floats  # ECEF [row, xyz]
    vehicles: Sequence[Integers]  # the rows of each
    stated_speed: float = 0.0  # a brisk one from a column of speeds, in whatever unit

    def steps(self, values: Floats) -> Floats:
        """From each row to its vehicle's next."""
        return np.concatenate([[], *(np.diff(values[rows]) for rows in self.vehicles)])

    def unwrapped(self, times_s: Floats, period_s: float, fall: float = 0.5) -> Floats:
        """A clock that starts again after each period, which shows as a fall of that share of it."""

        def in_turn(values: Floats) -> Floats:
            known = ~np.isnan(values := values.copy())
            values[known] += period_s * np.cumsum(np.diff(values[known], prepend=-np.inf) < -fall * period_s)
            return values

        result = in_turn(times_s) if self.vehicles else times_s
        if (abs(np.diff(result[~np.isnan(result)])) > period_s / 24).any():  # vehicles are listed one by one
            for rows in self.vehicles:
                result[rows] = in_turn(times_s[rows])
        return result


class Clock(NamedTuple):
    times_s: Floats
    unit: str
    guess: str = ""  # what bears out a unit that the file does not state
    is_doubtful: bool = False
    columns: Sequence[Column] = ()

    @property
    def is_dated(self) -> bool:
        return bool(np.nanmax(self.times_s) > DATED_S[0])


def unix_unit(value: float) -> str | None:
    """The unit in which a number is a Unix time from 1990 to 2100."""
    return next((unit for unit in _TICKS if 6.3e8 < value * UNITS_S[unit] < 4.1e9), None)


def counted_times(column: Column, unit: str | None, travel: Travel, choice: Choice) -> Clock:
    """Seconds from a column of numbers, in the given unit or else in the one that the data bears out."""
    values = column.numbers()
    if unix_unit(latest := float(np.nanmax(values))) and np.min(values[values > 0]) > latest / 1.05:
        values[values == 0] = np.nan  # a receiver that does not know the time yet
    digits = values / 1000 if column.holds_only(r"[0-2]\d{8}") else values  # hhmmss and its milliseconds
    clock_s = 3600 * (digits // 10_000) + 60 * (digits // 100 % 100) + digits % 100
    if unit == "hhmmss" or (unit is None and _is_hhmmss(digits, clock_s, column, travel)):
        guess = "" if unit else "its minutes end at 59"
        return Clock(travel.unwrapped(clock_s, DAY_S), "hhmmss", guess, is_doubtful=True)
    times_s = values * UNITS_S[unit or "s"]
    for period_s in (DAY_S, WEEK_S):  # seconds of the day or of the week
        if 0.99 * period_s < np.nanmax(times_s) <= period_s:
            times_s = travel.unwrapped(times_s, period_s, 0.98)
    clock = Clock(times_s, unit) if unit else _by_speed(times_s, column, travel, choice)
    if clock.unit == "d" and latest > 20_000:
        count = "jd" if latest > 2.4e6 else "mjd" if latest > 55_000 or "mjd" in column.plain else "sheet"
        return clock._replace(times_s=clock.times_s - DAY_S * _UNIX_EPOCH_DAY[count])
    return clock


def _is_hhmmss(digits: Floats, clock_s: Floats, column: Column, travel: Travel) -> bool:
    """Whether all could be times of day, and read so, step as evenly across a minute's end as elsewhere."""
    if ((digits < 0) | (digits >= 240_000) | (digits % 100 >= 60) | (digits // 100 % 100 >= 60)).any():
        return False
    plain, clock = abs(travel.steps(digits)), abs((travel.steps(clock_s) + DAY_S / 2) % DAY_S - DAY_S / 2)
    crosses, within = abs(plain - clock) > 1, (abs(plain - clock) <= 1) & (plain > 0)
    step = np.median(plain[within]) if within.any() else 0
    if column.holds_only(r"\d{6}(\D.*|\d{3})?") and (column.first[0] == "0" or crosses.sum() > 4):
        return bool(step < 50)  # round steps of seconds keep the last two digits under 60 too
    if not (crosses.any() and step):
        return False
    return bool(np.median(abs(clock[crosses] - step)) < min(np.median(abs(plain[crosses] - step)), step + 2))


def _by_speed(values: Floats, column: Column, travel: Travel, choice: Choice) -> Clock:
    first, (step, metres, is_moving) = abs(values[~np.isnan(values)][0]), _pace(values, travel)
    speeds_mps = {unit: metres / UNITS_S[unit] for unit in UNITS_S}
    usual = next((unit for unit in _TICKS if first * UNITS_S[unit] < 1e11), "ns")  # for a number of its size
    step_s = step * UNITS_S[usual]
    if unix_unit(first) and (step_s < 1e4 or speeds_mps[usual] > 1e-3):
        return Clock(values * UNITS_S[usual], usual)
    finer = _TICKS[_TICKS.index(usual) :] if is_moving else ()
    stated = [unit for unit in finer if travel.stated_speed / 6 < speeds_mps[unit] < 2 * travel.stated_speed]
    likely = [unit for unit in finer if SLOWEST_MPS < speeds_mps[unit] <= FASTEST_MPS]
    is_whole_minutes = step_s % 60 == 0 and step_s <= DAY_S
    is_ticks = step_s > 1e4 or (abs(step_s / _ROUND_STEPS - 1) < 0.03).any()
    is_day_count = 20_000 < first < 80_000 or 2.4e6 < first < 2.5e6  # a spreadsheet's, or a Julian date
    if is_day_count and (metres > 3000 or (0 < step < 0.005 and (metres > FASTEST_MPS or not is_moving))):
        unit = "d"
    elif stated:  # in m/s, knots, mph or km/h
        unit = stated[0]
    elif step_s < 4 or speeds_mps[usual] > (SLOWEST_MPS / 5 if is_whole_minutes else FASTEST_MPS / 1000):
        unit = usual
    elif likely:
        unit = likely[-1 if is_ticks and step * UNITS_S[likely[-1]] > 1e-3 else 0]
    elif is_whole_minutes or not is_ticks or np.ptp(travel.position_m, axis=0).max() < 3:
        unit = usual
    else:
        other = min(_TICKS[1:], key=lambda each: abs(np.log(step * UNITS_S[each] / 0.5)))
        raise InputError(
            f"{column.source}: {column.label} states no unit, and the speed does not settle it: "
            f'{speeds_mps[usual]:.3g} m/s if "{usual}", {speeds_mps[other]:.3g} m/s if "{other}". '
            f"For the second, {choice.cure(time_unit=other)}"
        )
    is_doubtful = unit != "s" or speeds_mps[unit] > FASTEST_MPS or (step >= 4 and "ms" in likely)
    return Clock(values * UNITS_S[unit], unit, f"it gives {speeds_mps[unit]:.3g} m/s", is_doubtful)


def _pace(values: Floats, travel: Travel) -> tuple[float, float, bool]:
    """The numbers' usual step, the metres in one of their units when brisk, and whether that is travel."""
    timed = (rows[~np.isnan(values[rows])] for rows in travel.vehicles)
    in_order = [rows[np.unique(values[rows], return_index=True)[1]] for rows in timed]
    speeds: list[float] = []
    for rows in in_order:
        if (stride := min(STRIDE, len(rows) - 1)) > 0:
            early, late = rows[:-stride], rows[stride:]
            chords_m = np.linalg.norm(travel.position_m[late] - travel.position_m[early], axis=1)
            speeds.extend((chords_m / np.maximum(values[late] - values[early], 1e-12))[chords_m > 0])
    step = np.median(travel._replace(vehicles=in_order).steps(values).tolist() or 0)
    return float(step), float(np.quantile(speeds or 0, 0.95)), makes_headway(travel.position_m, in_order)
