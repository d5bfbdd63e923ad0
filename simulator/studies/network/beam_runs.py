"""The jobs of a network: the beams of a site, or of a target's own groups, under the plan's schedule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.analysis.criteria import FLOOR_TOLERANCE_DB, Arrays
from simulator.analysis.radar_summary import detects
from simulator.analysis.summary import user_figures
from simulator.core.types import Flags, Floats
from simulator.engine.handovers import Assignment, Plan
from simulator.engine.record import Record
from simulator.engine.simulation import Engine
from simulator.engine.state import State
from simulator.engine.world import World, build_world
from simulator.results.opening import Series, opened
from simulator.runner import simulate
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import floor_db
from simulator.studies.coverage.quantities import FLUX, gives_flux, series_of
from simulator.studies.jobs import Job, kept_warnings
from simulator.studies.network.schedules import BeamOutcome, Schedule
from simulator.studies.network.study import Study

LEAST_LOSS = 1.1  # of the error, against the site alone, that is laid to the network
LEAST_DETECTION = "least_detection"
OF_FIXES = ["fix_status", "position_error_m", "horizontal_error_m", "vertical_error_m"]


def beam_job(study: Study, owner: int, schedule: Schedule, results: Sequence[Path] = ()) -> Job:
    """The job of one owner's beams. A site writes its file among `results`, or with none runs in memory."""
    if owner >= len(study.sites.names):
        return Job(owner, run_visits, study, (owner - len(study.sites.names), schedule))
    if not results:
        return Job(owner, judge_site, study, (owner, schedule))
    label = f"first at {study.sites.names[owner]}"
    return Job(owner, run_site, study, (owner, schedule), results[owner], label)


def as_plan(study: Study, world: World, schedule: Schedule) -> Plan:
    """Consecutive frames of a schedule as the engine's `Plan`."""
    selection, first = study.scenario.group.selection, int(schedule["frame"][0])

    def plan(frame: int) -> Assignment:
        _, target, ids, power_w, rises = schedule[frame - first].item()
        area = None
        if target >= 0:
            area = world.radar.target_in(frame) if study.has_own_areas else study.target_place(target)
        return Assignment(ids[ids >= 0].tolist(), power_w[ids >= 0], area, selection, rises)

    plan.__name__ = study.plan_name
    return plan


def run_site(study: Study, site: int, schedule: Schedule, path: Path) -> BeamOutcome:
    """Write a site's result to `path`, and set its service beside what it would get alone.

    Alone, the site keeps its groups, has all their power and a channel of its own, and senses its own area if
    that is a target, or else nothing. A site that does worse than that, and holds visits, is also run without
    them, since no forecast says what it costs its UEs that their beams must reach the floor.
    """
    world = study.site_world(site)
    simulate(study.site_scenario(site), study.inputs, path, resume=True, plan=as_plan(study, world, schedule))
    with opened(path) as result:
        is_met, service = outcome = _outcome(world.scenario, Series(result))
    alone = schedule.copy()
    alone["target"], alone["noise_rises"] = site if study.has_own_areas else -1, 1.0
    alone["power_w"][alone["ids"] >= 0] = world.radio.power_w
    alone["power_w"][:, : int(world.radar.is_silent)] = 0.0
    outcome_alone = outcome if np.array_equal(alone, schedule) else judge_site(study, site, alone)
    service |= _prefixed("alone_", outcome_alone)
    if not study.has_own_areas and (schedule["target"] >= 0).any() and worse_figure(service):
        unvisited = schedule.copy()
        unvisited["target"] = -1
        service |= _prefixed("unvisited_", judge_site(study, site, unvisited))
    return BeamOutcome(is_met, service)


def _prefixed(prefix: str, outcome: BeamOutcome) -> dict[str, float]:
    return {prefix + key: each for key, each in outcome.service.items() if key not in (FLUX, LEAST_DETECTION)}


def worse_figure(service: Mapping[str, float]) -> str:
    """The name of the figure in which a site does clearly worse than alone, if there is one."""
    fixes, fixes_alone = service["availability"], service["alone_availability"]
    if fixes_alone - fixes > max(1 - fixes_alone, 0.005):
        return "availability"
    is_worse = service["position_error_p95_m"] >= LEAST_LOSS * service["alone_position_error_p95_m"]
    return "position_error_p95_m" if is_worse else ""


def judge_site(study: Study, site: int, schedule: Schedule) -> BeamOutcome:
    """Run a site's beams in memory, with no result file."""
    world = study.site_world(site)
    records = Engine(world, plan=as_plan(study, world, schedule)).run()
    return _outcome(world.scenario, series_of(world, records, [*_judged(study.scenario), *OF_FIXES]))


def _outcome(scenario: Scenario, series: Arrays) -> BeamOutcome:
    users, is_met = user_figures(scenario, series), _does_its_job(scenario, series)
    figures = {
        "availability": users["availability"],
        "position_error_median_m": users["position_error_m"]["median"],
        "position_error_p95_m": users["position_error_m"]["p95"],
        "sensing_share": is_met.mean(),
    }
    if scenario.service.is_set:
        figures["service_share"] = users["service"]["share_met"]
    service = {name: math.nan if value is None else float(value) for name, value in figures.items()}
    return BeamOutcome(is_met, service | _extremes(series, is_met))


def _judged(scenario: Scenario) -> list[str]:
    """The datasets by which a visit is judged."""
    of_radar = ["detection_probability"] if scenario.output.radar else []
    return ["status", "sainr_db", *of_radar, *[FLUX] * gives_flux(scenario)]


def _does_its_job(scenario: Scenario, series: Arrays) -> Flags:
    """Whether each frame meets the SAINR floor or, in a search, has the wanted probability of detection."""
    if scenario.sensing.radius_km and scenario.sensing.min_detection and "detection_probability" in series:
        return detects(scenario, np.asarray(series["detection_probability"]))
    return np.asarray(series["sainr_db"]) >= floor_db(scenario) - FLOOR_TOLERANCE_DB


def _extremes(series: Arrays, is_met: Flags) -> dict[str, float]:
    """The greatest flux, and the least probability of detection in the frames that count, where logged."""
    found = {FLUX: float(np.fmax.reduce(np.asarray(series[FLUX])))} if FLUX in series else {}
    if "detection_probability" in series and is_met.any():
        found[LEAST_DETECTION] = float(np.asarray(series["detection_probability"])[is_met].min())
    return found


def run_visits(study: Study, target: int, schedule: Schedule) -> BeamOutcome:
    """Run the beams of a target's own groups over each stretch of its visits."""
    stretches = np.split(schedule, np.flatnonzero(np.diff(schedule["frame"]) > 1) + 1)
    with kept_warnings():
        world = visit_world(study, target)
        records = (record for each in stretches for record in _run_stretch(study, world, each))
        series = series_of(world, records, _judged(study.scenario))
    is_met = _does_its_job(world.scenario, series)
    return BeamOutcome(is_met, _extremes(series, is_met))


def visit_world(study: Study, target: int) -> World:
    """The world of a target's own groups.

    Its one UE is on the far side of the Earth, so that no beam goes to it.
    """
    antipode_m = -study.target_place(target).position_m

    def stay(elapsed_s: Floats) -> tuple[Floats, Floats]:
        return np.tile(antipode_m, (len(elapsed_s), 1)), np.zeros((len(elapsed_s), 3))

    orbits = study.orbits._replace(gnss=[], gnss_systems=[])
    return build_world(study.target_scenario(target), study.inputs, {0: stay}, orbits)


def _run_stretch(study: Study, world: World, stretch: Schedule) -> Iterator[Record]:
    """Run consecutive frames of a schedule. Only their own satellites are propagated."""
    first, timing = int(stretch["frame"][0]), world.scenario.time
    members = [study.satellites_by_id[each] for each in np.unique(stretch["ids"]).tolist() if each >= 0]
    timing = timing.model_copy(update={"duration_s": (first + len(stretch)) * timing.frame_s})
    scenario = world.scenario.model_copy(update={"time": timing})
    world = replace(world, scenario=scenario, orbits=world.orbits._replace(satellites=members))
    return Engine(
        world, State.initial(world)._replace(frame=first), plan=as_plan(study, world, stretch)
    ).run()
