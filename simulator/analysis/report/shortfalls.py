"""The frames in which the group itself fell short, each stretch with its cause."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simulator.analysis.criteria import intervals_of, is_under_floor, sources_of, status_names, uses_group
from simulator.analysis.radar_summary import detects, wanted_detection
from simulator.analysis.report.drawing import AMBER, ORANGE, PURPLE, RED
from simulator.analysis.report.misses import Cause, Stretch, during, serving_satellites
from simulator.analysis.report.time_axis import time_text
from simulator.core.status import FixStatus, Status
from simulator.core.types import Flags
from simulator.results.opening import Series
from simulator.sensing.detection import floor_db

LONGEST_OF_EACH_KIND = 5


class ShortfallKind(NamedTuple):
    name: str
    colour: str
    frames: Flags
    why: Callable[[Series, slice], str]  # for a stretch of those frames; may be empty


def shortfall_kinds(run: Series) -> list[ShortfallKind]:
    """The kinds of shortfall that occur, gravest first. A group that the scenario leaves idle has none."""
    scenario, status, sources = run.scenario, run["status"], sources_of(run.scenario)
    outage = (status == Status.OUTAGE) & ("leo" in sources)
    under_floor = is_under_floor(scenario, run["sainr_db"])
    is_found = detects(scenario, run["detection_probability"]) if "detection_probability" in run else np.True_
    is_low = np.isfinite(run["sainr_db"]) & ~is_found & ~under_floor
    kinds = [
        ShortfallKind(status_names(sources)[Status.OUTAGE], RED, outage, _why_outage),
        ShortfallKind("infeasible beams", "#000000", status == Status.INFEASIBLE, _why_infeasible),
        ShortfallKind("sensing paused", PURPLE, status == Status.SAINR_OUT_OF_REACH, _why_paused),
        ShortfallKind("SAINR under the floor", AMBER, under_floor, _why_under_floor),
        ShortfallKind(f"detection under {wanted_detection(scenario):g}", ORANGE, is_low, _why_undetected),
        ShortfallKind("solver not converged", "#555555", status == Status.NOT_CONVERGED, _why_not_converged),
    ]
    return [kind for kind in kinds if kind.frames.any() and uses_group(scenario)]


def longest_shortfalls(run: Series) -> Iterator[Stretch]:
    """The longest stretches of each kind of shortfall. The meaning of each one's cause says why it came."""
    for kind in shortfall_kinds(run):
        by_length = sorted(intervals_of(kind.frames), key=lambda interval: interval[0] - interval[1])
        for first, end in sorted(by_length[:LONGEST_OF_EACH_KIND]):
            cause = Cause(kind.name, kind.colour, _cause(run, kind, slice(first, end)))
            yield Stretch(first, end - first, None, time_text(run, first), cause)


def _cause(run: Series, kind: ShortfallKind, frames: slice) -> str:
    size, serving = run.scenario.group.size, serving_satellites(run)[frames]
    in_view = f"only {serving.min()} of {size} satellites" if serving.min() else "no satellite"
    causes = [kind.why(run, frames), f"{in_view} in view" if serving.min() < size else ""]
    failed = (run["handovers/time"] == run["time"][frames.start]) & (run["handovers/reason"] == "failed")
    causes += [f"satellite {satellite} failed" for satellite in run["handovers/leaving"][failed]]
    if during(run, run.scenario.weather.storms)[frames].any():
        causes.append("during a scripted storm")
    return "; ".join(filter(None, causes))


def _why_outage(run: Series, frames: slice) -> str:
    serving, scenario = serving_satellites(run)[frames].max(), run.scenario
    if not serving or (serving < scenario.navigation.links_for_a_fix and sources_of(scenario) == ["leo"]):
        return ""  # too few satellites in view says it all
    if (run["fix_status"][frames] == FixStatus.SINGULAR_GEOMETRY).any():
        return "a singular geometry: the links lie in directions that fix no position"
    return "no UE has enough usable links, the others blocked or under the mask"


def _why_infeasible(run: Series, frames: slice) -> str:
    power_w = np.nanmax((run["sensing_power_w"] + run["navigation_power_w"])[frames])
    limit_w = 10 ** (run.scenario.array.power_dbm / 10 - 3)
    if power_w > limit_w * (1 + 1e-6):
        return f"the beams radiate up to {power_w:.6g} W a satellite, over the limit of {limit_w:.6g} W"
    return f"the beams miss the floor of {floor_db(run.scenario):.4g} dB"


def _why_paused(run: Series, _: slice) -> str:
    """Why sensing paused. Where navigation has priority, a run does not log which of two reasons it was."""
    scenario, sensing = run.scenario, run.scenario.sensing
    against = "" if sensing.surface == "none" else f", against the noise and the {sensing.surface},"
    margin = "" if sensing.margin_db == 0 else " and the design's margin"
    floor = ("the search" if sensing.radius_km else f"the floor of {floor_db(scenario):.4g} dB") + margin
    why = f"even at full power the echo is too weak{against} for {floor}"
    return why + (", or sensing would cost a UE its fix" if scenario.solver.priority == "navigation" else "")


def _why_under_floor(run: Series, frames: slice) -> str:
    short_db = floor_db(run.scenario) - run["sainr_db"][frames].min()
    return f"by up to {short_db:.3g} dB{_if_misled(run)}"


def _why_undetected(run: Series, frames: slice) -> str:
    least = run["detection_probability"][frames].min()
    return f"down to {least:.2g}{_if_misled(run)}"


def _if_misled(run: Series) -> str:
    is_misled = any(run.scenario.knowledge.model_dump(exclude_defaults=True).values())
    return ", with beams designed on imperfect knowledge" if is_misled else ""


def _why_not_converged(run: Series, frames: slice) -> str:
    return f"stopped after up to {run['iterations'][frames].max()} iterations, with feasible beams"
