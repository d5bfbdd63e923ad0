"""The shortfalls in which the service was poor, each with its cause."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.analysis.intervals import intervals_of
from simulator.analysis.report.drawing import to_the_second
from simulator.core.constants import LINKS_FOR_A_FIX
from simulator.core.status import Status
from simulator.core.types import Flags
from simulator.results.reader import Result

DEGRADED = 9.0  # times the median PVT error, which is three times the usual position error


class Trouble(NamedTuple):
    name: str
    colour: str
    frames: Flags
    why: Callable[[Result, slice], str]  # for a interval of those frames; may be empty


class Shortfall(NamedTuple):
    start: str
    seconds: float
    trouble: str
    cause: str


def troubles(result: Result) -> list[Trouble]:
    """Those that occur, the gravest first."""
    status, error = result["status"].values, result["pvt_error"].values
    usual = np.nanmedian(error) if np.isfinite(error).any() else np.inf
    kinds = [
        Trouble("outage", "#c0392b", status == Status.OUTAGE, _why_no_fix),
        Trouble("sensing paused", "#8e44ad", status == Status.SAINR_OUT_OF_REACH, _why_paused),
        Trouble(
            "a UE without a fix",
            "#e69f00",
            (status != Status.OUTAGE) & ~result["available"].values.all(axis=1),
            _why_no_fix,
        ),
        Trouble("large PVT error", "#8c564b", error > DEGRADED * usual, _why_large),
        Trouble("solver not converged", "#555555", status == Status.NOT_CONVERGED, _why_not_converged),
    ]
    return [kind for kind in kinds if kind.frames.any()]


def longest_shortfalls(result: Result, each_kind: int) -> list[Shortfall]:
    shortfalls = []
    for trouble in troubles(result):
        longest = sorted(intervals_of(trouble.frames), key=lambda interval: interval[0] - interval[1])[
            :each_kind
        ]
        for first, end in sorted(longest):
            start = to_the_second(result["time"].values[first])
            seconds = (end - first) * result.scenario.time.frame_s
            shortfalls.append(
                Shortfall(start, seconds, trouble.name, _cause(result, trouble, slice(first, end)))
            )
    return shortfalls


def _cause(result: Result, trouble: Trouble, interval: slice) -> str:
    scenario, events, serving = result.scenario, result.handovers, _fewest_serving(result, interval)
    causes = [f"only {serving} of {scenario.group.size} satellites in view"] * (serving < scenario.group.size)
    causes.append(trouble.why(result, interval))
    failed = events[
        (events["time"] == result["time"].values[interval.start]) & (events["reason"] == "failed")
    ]
    causes += [f"satellite {satellite} failed" for satellite in failed["leaving"]]
    first_s, end_s = interval.start * scenario.time.frame_s, interval.stop * scenario.time.frame_s
    if any(
        each.start_s < end_s and first_s < each.start_s + each.duration_s for each in scenario.weather.storms
    ):
        causes.append("during a scripted storm")
    return "; ".join(filter(None, causes))


def _fewest_serving(result: Result, interval: slice) -> int:
    return int((result["satellite_id"].values[interval] >= 0).sum(axis=1).min())


def _why_paused(result: Result, interval: slice) -> str:
    floor_db = result.scenario.sensing.min_sainr_db
    return f"even at full power the echo is too weak for the floor of {floor_db:g} dB"


def _why_not_converged(result: Result, interval: slice) -> str:
    return (
        f"stopped after up to {result['iterations'].values[interval].max()} iterations, with feasible beams"
    )


def _why_no_fix(result: Result, interval: slice) -> str:
    if _fewest_serving(result, interval) < LINKS_FOR_A_FIX:
        return ""  # too few satellites in view says it all
    lost = ~result["available"].values[interval]
    names = result["ue_name"].values[lost.any(axis=0)].tolist()
    who = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    if (links := result["usable_links"].values[interval][lost].min()) >= LINKS_FOR_A_FIX:
        return f"{who}: the satellites lie in one cone, which fixes no position"
    return f"{who}: usable links fell to {links}, the others blocked or under the mask"


def _why_large(result: Result, interval: slice) -> str:
    error, pdop = result["pvt_error"].values, result["pdop"].values
    worst = interval.start + error[interval].argmax()
    size = f"{error[worst] / np.nanmedian(error):,.0f} times the median"
    if (dilution := np.nanmax(pdop[worst])) > 2 * (usual := np.nanmedian(pdop)):
        return f"{size}: poor geometry, with a PDOP of {dilution:.0f} against the usual {usual:.1f}"
    if (used := np.nanmean(result["sensing_power_w"].values[worst])) > np.nanmean(
        result["navigation_power_w"].values[worst]
    ):
        return f"{size}: sensing takes {used:.2g} W a satellite, most of the power"
    return f"{size}: weak links, at an ordinary PDOP of {dilution:.1f}"
