"""Times that are numbers. Where the file states no unit, the speed that results must bear one out."""

import re
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.stamps import DAY_S, WEEK_S, unwrapped
from simulator.inputs.tracks.track import steps_m

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
PLAUSIBLE_MPS = (0.05, 350.0)  # from a drifting buoy to an airliner with the wind behind it
_UNIX_S = (6.3e8, 4.1e9)  # 1990 to 2100
_STRIDE = 10  # steps over which a speed is measured, so that noise is not taken for motion


class Travel(NamedTuple):
    """Where a file's rows are, to judge a clock by."""

    surface_m: Floats  # [row, xyz]
    vehicles: list[Integers]  # the rows of each


class Count(NamedTuple):
    times_s: Floats
    unit: str
    guess: str = ""  # what bears out a unit that the file does not state
    is_doubtful: bool = False


class _Pace(NamedTuple):
    step: float  # the usual step of the numbers
    metres: float  # travelled in one of their units, when moving briskly
    is_moving: bool  # it gets somewhere, as noise about a place does not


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
    if abs(values[worst := int(np.nanargmax(abs(values)))]) > 1e20:
        raise column.refusal(worst, f"{values[worst]:g} is too large for a time")
    if unix_unit(np.nanmax(values)) and np.min(values[values > 0]) > np.nanmax(values) / 1.05:
        values[values == 0] = np.nan  # a receiver that does not know the time yet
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
    slowest, fastest = PLAUSIBLE_MPS

    def taken(unit: str, is_doubtful: bool = False) -> Count:
        return Count(
            values * UNITS_S[unit], unit, f"it gives {pace.metres / UNITS_S[unit]:.3g} m/s", is_doubtful
        )

    is_day_count = 20_000 < first < 80_000 or 2.4e6 < first < 2.5e6  # a spreadsheet's, or a Julian date
    if is_day_count and pace.step and (pace.metres > 3000 or (pace.step < 0.005 and not pace.is_moving)):
        return taken("d", is_doubtful=True)
    if is_day_count and 0 < pace.step < 0.005 and pace.metres > fastest:
        return taken("d", is_doubtful=True)
    usual = next((unit for unit in ("s", "ms", "us") if first * UNITS_S[unit] < 1e11), "ns")
    step_s, speed_mps = pace.step * UNITS_S[usual], pace.metres / UNITS_S[usual]
    if unix_unit(first) and (step_s < 1e4 or speed_mps > 1e-3):
        return Count(values * UNITS_S[usual], usual)
    if step_s < 4 or speed_mps > fastest / 1000 or (speed_mps > slowest / 10 and step_s % 60 == 0):
        return taken(usual, is_doubtful=speed_mps > fastest)
    if not pace.is_moving:
        return taken(usual, is_doubtful=step_s >= 100)
    finer = [unit for unit in ("ms", "us", "ns") if UNITS_S[unit] < UNITS_S[usual]]
    fitting = [unit for unit in finer if fastest / 1000 < pace.metres / UNITS_S[unit] <= fastest]
    if speed_mps > slowest and step_s < 100:
        return taken(usual, is_doubtful=True)
    if fitting and (speed_mps <= slowest or step_s == 1000):
        return taken(fitting[0], is_doubtful=True)
    other = (fitting or finer or ["s"])[0]
    raise InputError(
        f"{column.source}: {column.label} states no unit, and the speed does not settle it: {speed_mps:.3g} m/s "
        f'if "{usual}", {pace.metres / UNITS_S[other]:.3g} m/s if "{other}". For the second, '
        f"{choice.cure(time_unit=other)}"
    )


def _pace(values: Floats, travel: Travel) -> _Pace:
    steps, speeds, chords_m, paths_m = [], [], 0.0, 0.0
    for rows in travel.vehicles:
        rows = rows[~np.isnan(values[rows])]
        counts, firsts = np.unique(values[rows], return_index=True)
        if stride := min(_STRIDE, max(len(counts) - 1, 0)):
            place_m = travel.surface_m[rows[firsts]]
            along_m = np.r_[0, np.cumsum(steps_m(place_m))]
            chord_m = np.linalg.norm(place_m[stride:] - place_m[:-stride], axis=1)
            steps.append(np.diff(counts))
            speeds.append(chord_m / np.maximum(counts[stride:] - counts[:-stride], 1e-12))
            chords_m += chord_m.sum()
            paths_m += (along_m[stride:] - along_m[:-stride]).sum()
    if not steps:
        return _Pace(0.0, 0.0, False)
    moving = [speed[speed > 0] for speed in speeds if speed.any()] or [np.zeros(1)]
    is_moving = chords_m > 0.55 * paths_m and np.ptp(travel.surface_m, axis=0).max() > 3
    return _Pace(
        float(np.median(np.concatenate(steps))), float(np.quantile(np.concatenate(moving), 0.95)), is_moving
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
        return has_six_digits and (crosses.any() or column.first.startswith("0"))
    step = np.median(plain[within])
    if has_six_digits and (column.first.startswith("0") or len(np.unique(known // 100)) > 5) and step < 20:
        return True
    return bool(np.median(abs(clock[crosses] - step)) < min(np.median(abs(plain[crosses] - step)), step + 2))
