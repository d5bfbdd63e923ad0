"""Times that are numbers. Where the file states no unit, the speed that results must bear one out."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.stamps import DAY_S, unwrapped
from simulator.inputs.tracks.track import steps_m

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
PLAUSIBLE_MPS = (0.05, 350.0)  # from a drifting buoy to an airliner with the wind behind it
_UNIX_S = (6.3e8, 4.1e9)  # 1990 to 2100
_ROUND_STEPS = (100, 125, 200, 250, 500, 1000, 2000, 5000, 10_000)  # as a logger's milliseconds have
_STILL_M = 3.0
_STRIDE = 10  # steps over which a speed is measured, so that noise is not taken for motion


class Travel(NamedTuple):
    """Where a file's rows are, to judge a clock by."""

    position_m: Floats  # ECEF [row, xyz]
    vehicles: Sequence[Integers]  # the rows of each
    stated_speed: float = 0.0  # a brisk one from a column of speeds, in whatever unit


class Count(NamedTuple):
    times_s: Floats
    unit: str
    guess: str = ""  # what bears out a unit that the file does not state
    is_doubtful: bool = False


class _Pace(NamedTuple):
    step: float  # the usual step of the numbers
    metres: float  # travelled in one of their units, when moving briskly
    is_moving: bool  # it gets somewhere, as noise about a place does not
    extent_m: float = 0.0

    def step_s(self, unit: str) -> float:
        return self.step * UNITS_S[unit]

    def speed_mps(self, unit: str) -> float:
        return self.metres / UNITS_S[unit]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' ]+([eE][-+]?\d+)?", cell)) and not re.match(
        r"\d+\.\d+\.\d{4}$", cell
    )


def unix_unit(value: float) -> str | None:
    """The unit in which a number is a Unix time of our age."""
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if _UNIX_S[0] < value * UNITS_S[unit] < _UNIX_S[1]), None
    )


def counted_times(column: Column, unit: str | None, travel: Travel, choice: Choice) -> Count:
    """Seconds from a column of numbers, in the given unit or else in the one that the data bears out."""
    values = column.numbers()
    if unix_unit(float(np.nanmax(values))) and np.min(values[values > 0]) > np.nanmax(values) / 1.05:
        values[values == 0] = np.nan  # a receiver that does not know the time yet
    has_nine_digits = all(re.fullmatch(r"[0-2]\d{8}", cell) for cell in column.cells)
    if has_nine_digits and unit in (None, "hhmmss"):  # hhmmss and its milliseconds, with no point
        pointed = column.with_cells([f"{cell[:6]}.{cell[6:]}" for cell in column.cells])
        if unit or _is_hhmmss(values / 1000, pointed, travel):
            values, column = values / 1000, pointed
    if unit == "hhmmss" or (unit is None and _is_hhmmss(values, column, travel)):
        times_s = unwrapped(_from_hhmmss(values), DAY_S, DAY_S / 2, travel.vehicles)
        guess = "" if unit else "its minutes end at 59"
        return Count(times_s, "hhmmss", guess, is_doubtful=not unit)
    count = Count(values * UNITS_S[unit], unit) if unit else _guessed(values, column, travel, choice)
    for period_s in (DAY_S, WEEK_S):  # seconds of the day or of the week
        if 0.99 * period_s < np.nanmax(count.times_s) <= period_s:
            return count._replace(
                times_s=unwrapped(count.times_s, period_s, 0.98 * period_s, travel.vehicles)
            )
    return count


def _guessed(values: Floats, column: Column, travel: Travel, choice: Choice) -> Count:
    first, pace = abs(values[~np.isnan(values)][0]), _pace(values, travel)
    usual = next((unit for unit in ("s", "ms", "us") if first * UNITS_S[unit] < 1e11), "ns")
    if unix_unit(first) and (pace.step_s(usual) < 1e4 or pace.speed_mps(usual) > 1e-3):
        return Count(values * UNITS_S[usual], usual)
    has_decimals = bool(re.search(r"[.,]\d\d", column.first))  # as seconds have, and ticks do not
    is_day_count = 20_000 < first < 80_000 or 2.4e6 < first < 2.5e6  # a spreadsheet's, or a Julian date
    is_fine = 0 < pace.step < 0.005 and (pace.metres > PLAUSIBLE_MPS[1] or not pace.is_moving)
    unit = (
        "d"
        if is_day_count and (is_fine or pace.metres > 3000)
        else _borne_out(usual, pace, travel.stated_speed, has_decimals)
    )
    if unit is None:
        other = min(("ms", "us", "ns"), key=lambda each: abs(np.log(pace.step_s(each) / 0.5)))
        raise InputError(
            f"{column.source}: {column.label} states no unit, and the speed does not settle it: "
            f'{pace.speed_mps(usual):.3g} m/s if "{usual}", {pace.speed_mps(other):.3g} m/s if "{other}". '
            f"For the second, {choice.cure(time_unit=other)}"
        )
    is_slow = pace.step_s(unit) >= 4 and pace.speed_mps(unit) < PLAUSIBLE_MPS[1] / 1000 and pace.is_moving
    is_doubtful = unit != "s" or pace.step > DAY_S or is_slow or pace.speed_mps(unit) > PLAUSIBLE_MPS[1]
    return Count(values * UNITS_S[unit], unit, f"it gives {pace.speed_mps(unit):.3g} m/s", is_doubtful)


def _borne_out(usual: str, pace: _Pace, stated_speed: float, has_decimals: bool) -> str | None:
    """The usual unit for numbers of their size, or a finer one if only that gives a likely speed and rate."""
    slowest, fastest = PLAUSIBLE_MPS
    step_s, speed_mps = pace.step_s(usual), pace.speed_mps(usual)
    units = [unit for unit in ("s", "ms", "us", "ns") if UNITS_S[unit] <= UNITS_S[usual]]
    if pace.is_moving and stated_speed > 0:  # in m/s, knots, mph or km/h
        for unit in units:
            if 0.5 < stated_speed / max(pace.speed_mps(unit), 1e-30) < 6:
                return unit
    is_whole_minutes = step_s % 60 == 0 and step_s <= DAY_S
    if (
        step_s < 4
        or speed_mps > fastest / 1000
        or ((is_whole_minutes or has_decimals) and speed_mps > slowest / 5)
    ):
        return usual
    is_a_rate = step_s > 1e4 or any(abs(step_s / each - 1) < 0.03 for each in _ROUND_STEPS)
    if not pace.is_moving:
        return None if is_a_rate and pace.extent_m > _STILL_M and not is_whole_minutes else usual
    fitting = [
        unit for unit in units if slowest < pace.speed_mps(unit) <= fastest and pace.step_s(unit) > 1e-3
    ]
    if len(fitting) > 1 and is_a_rate:
        return fitting[1]
    return fitting[0] if fitting else None if is_a_rate else usual


def _pace(values: Floats, travel: Travel) -> _Pace:
    steps, speeds, chords_m, paths_m = [], [], 0.0, 0.0
    for rows in travel.vehicles:
        rows = rows[~np.isnan(values[rows])]
        counts, firsts = np.unique(values[rows], return_index=True)
        if stride := min(_STRIDE, max(len(counts) - 1, 0)):
            place_m = travel.position_m[rows[firsts]]
            along_m = np.r_[0, np.cumsum(steps_m(place_m))]
            chord_m = np.linalg.norm(place_m[stride:] - place_m[:-stride], axis=1)
            steps.append(np.diff(counts))
            speeds.append(chord_m / np.maximum(counts[stride:] - counts[:-stride], 1e-12))
            chords_m += chord_m.sum()
            paths_m += (along_m[stride:] - along_m[:-stride]).sum()
    if not steps:
        return _Pace(0.0, 0.0, False)
    moving = [speed[speed > 0] for speed in speeds if speed.any()] or [np.zeros(1)]
    extent_m = float(np.ptp(travel.position_m, axis=0).max())
    return _Pace(
        step=float(np.median(np.concatenate(steps))),
        metres=float(np.quantile(np.concatenate(moving), 0.95)),
        is_moving=chords_m > 0.55 * paths_m and extent_m > _STILL_M,
        extent_m=extent_m,
    )


def _from_hhmmss(values: Floats) -> Floats:
    return 3600 * (values // 10_000) + 60 * (values // 100 % 100) + values % 100


def _is_hhmmss(values: Floats, column: Column, travel: Travel) -> bool:
    """Whether all could be times of day, and read so, step as evenly across a minute's end as elsewhere."""
    known = values[~np.isnan(values)]
    if not ((known >= 0) & (known < 240_000) & (known % 100 < 60) & (known // 100 % 100 < 60)).all():
        return False
    in_turn = [values[rows] for rows in travel.vehicles]
    plain = np.concatenate([abs(np.diff(each)) for each in in_turn])
    clock = np.concatenate(
        [abs((np.diff(_from_hhmmss(each)) + DAY_S / 2) % DAY_S - DAY_S / 2) for each in in_turn]
    )
    crosses, within = abs(plain - clock) > 1, (abs(plain - clock) <= 1) & (plain > 0)
    has_six_digits = all(re.match(r"\d{6}(?!\d)", cell) for cell in column.cells if cell)
    if not (crosses.any() and within.any()):
        return has_six_digits and (bool(crosses.sum() > 4) or column.first.startswith("0"))
    step = np.median(plain[within])
    if has_six_digits and (column.first.startswith("0") or len(np.unique(known // 100)) > 5) and step < 20:
        return True
    return bool(np.median(abs(clock[crosses] - step)) < min(np.median(abs(plain[crosses] - step)), step + 2))
