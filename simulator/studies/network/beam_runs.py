"""The jobs of a network: the beams of a site, or of a target's own groups, under the plan's schedule."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from simulator.analysis.criteria import FLOOR_TOLERANCE_DB, Arrays
from simulator.analysis.radar_summary import detects
from simulator.analysis.summary import user_figures
from simulator.core.types import Flags, Floats
from simulator.engine.handovers import Assignment
from simulator.engine.record import Record
from simulator.engine.simulation import Engine
from simulator.engine.state import State
from simulator.engine.world import World, build_world
from simulator.results.opening import Series, opened
from simulator.runner import simulate
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import floor_db
from simulator.studies.coverage.quantities import FLUX, gives_flux, series_of
from simulator.studies.jobs import kept_warnings
from simulator.studies.network.folder import BeamOutcome, Schedule, record_type
from simulator.studies.network.study import Study

LEAST_DETECTION = "least_detection"
OF_FIXES = ["fix_status", "position_error_m", "horizontal_error_m", "vertical_error_m"]


class SitePlan:
    """A site's schedule as the engine's `Plan`.

    Alone, the site keeps its groups, has all their power and a channel of its own, and senses its own area if
    that is a target, or else nothing.
    """

    def __init__(self, study: Study, world: World, file: BinaryIO, is_alone: bool = False) -> None:
        self.__name__ = study.plan_name
        self._study, self._world, self._file, self._is_alone = study, world, file, is_alone
        self._kind = record_type(study.scenario.group.size)

    def __call__(self, frame: int) -> Assignment:
        study = self._study
        self._file.seek(frame * self._kind.itemsize)
        record = np.frombuffer(self._file.read(self._kind.itemsize), self._kind)
        _, target, ids, power_w, rises = record.item()
        if self._is_alone:
            power_w, rises = np.full(len(ids), self._world.radio.power_w), np.ones(2)
            target = 0 if study.has_own_areas else -1
        area = None
        if target >= 0 and study.has_own_areas:
            area = self._world.radar.target_in(frame)
        elif target >= 0:
            area = study.target_place(target)
        used = ids >= 0
        return Assignment(ids[used].tolist(), power_w[used], area, study.scenario.group.selection, rises)


def run_site(study: Study, site: int, schedule: Schedule, path: Path) -> BeamOutcome:
    """Write a site's result to `path`, and set its service beside what it would get alone."""
    world = study.site_world(site)
    with schedule.open() as file:
        plan = SitePlan(study, world, file)
        simulate(study.site_scenario(site), study.inputs, path, resume=True, plan=plan)
    with opened(path) as result:
        outcome = _outcome(study, world, schedule, Series(result))
    own = outcome if _is_alone(study, schedule, world) else judge_site(study, site, schedule, is_alone=True)
    alone = {f"alone_{key}": each for key, each in own.service.items() if key not in (FLUX, LEAST_DETECTION)}
    return outcome._replace(service=outcome.service | alone)


def judge_site(study: Study, site: int, schedule: Schedule, is_alone: bool = False) -> BeamOutcome:
    """Run a site's beams in memory, with no result file."""
    world = study.site_world(site)
    names = [*_judged(study.scenario), *OF_FIXES]
    with schedule.open() as file:
        series = series_of(world, Engine(world, plan=SitePlan(study, world, file, is_alone)).run(), names)
    return _outcome(study, world, schedule, series)


def _outcome(study: Study, world: World, schedule: Schedule, series: Arrays) -> BeamOutcome:
    users, is_met = user_figures(world.scenario, series), _does_its_job(world.scenario, series)
    figures = {
        "availability": users["availability"],
        "position_error_median_m": users["position_error_m"]["median"],
        "position_error_p95_m": users["position_error_m"]["p95"],
        "sensing_share": is_met.mean(),
    }
    if world.scenario.service.is_set:
        figures["service_share"] = users["service"]["share_met"]
    service = {name: math.nan if value is None else float(value) for name, value in figures.items()}
    service |= _extremes(series, is_met)
    return BeamOutcome.of(schedule, np.flatnonzero(~is_met), study.visit_frames, **service)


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


def _is_alone(study: Study, schedule: Schedule, world: World) -> bool:
    """Whether the plan gives the site just what it would have alone."""
    senders = np.s_[:, int(world.radar.is_silent) :]
    return all(
        ((records["power_w"] == world.radio.power_w) | (records["ids"] < 0))[senders].all()
        and ((records["target"] >= 0) == study.has_own_areas).all()
        and (records["noise_rises"] == 1).all()
        for records in schedule.slabs()
    )


def run_visits(study: Study, target: int, schedule: Schedule) -> BeamOutcome:
    """Run the beams of a target's own groups over each stretch of its visits."""
    with kept_warnings():
        world = visit_world(study, target)
        records = (record for each in _stretches(schedule) for record in _run_stretch(study, world, each))
        series = series_of(world, records, _judged(study.scenario))
    frames = np.concatenate([each["frame"] for each in schedule.slabs()])
    is_met = _does_its_job(world.scenario, series)
    return BeamOutcome.of(schedule, frames[~is_met], study.visit_frames, **_extremes(series, is_met))


def visit_world(study: Study, target: int) -> World:
    """The world of a target's own groups.

    Its one UE is on the far side of the Earth, so that no beam goes to it.
    """
    antipode_m = -study.target_place(target).position_m

    def stay(elapsed_s: Floats) -> tuple[Floats, Floats]:
        return np.tile(antipode_m, (len(elapsed_s), 1)), np.zeros((len(elapsed_s), 3))

    orbits = study.orbits._replace(gnss=[], gnss_systems=[])
    return build_world(study.target_scenario(target), study.inputs, {0: stay}, orbits)


def _run_stretch(study: Study, world: World, records: np.ndarray) -> Iterator[Record]:
    """Run consecutive frames of a schedule. Only their own satellites are propagated."""
    first, place, rows = int(records["frame"][0]), world.radio.site, study.rows_by_id
    ids, timing = np.unique(records["ids"]).tolist(), world.scenario.time
    members = [world.orbits.satellites[rows[each]] for each in ids if each >= 0]
    orbits = world.orbits._replace(satellites=members)
    timing = timing.model_copy(update={"duration_s": (first + len(records)) * timing.frame_s})
    world = replace(world, scenario=world.scenario.model_copy(update={"time": timing}), orbits=orbits)

    def plan(frame: int) -> Assignment:
        _, _, ids, power_w, rises = records[frame - first].item()
        return Assignment(ids[ids >= 0].tolist(), power_w[ids >= 0], place, noise_rises=rises)

    return Engine(world, State.initial(world)._replace(frame=first), plan=plan).run()


def _stretches(schedule: Schedule) -> Iterator[np.ndarray]:
    for records in schedule.slabs():
        yield from np.split(records, np.flatnonzero(np.diff(records["frame"]) > 1) + 1)
