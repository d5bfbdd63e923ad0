"""What a worker does for a target that has groups of its own: a run over each stretch of its visits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.core.types import Floats
from simulator.engine.handovers import Assignment
from simulator.engine.simulation import Engine
from simulator.engine.state import State
from simulator.engine.world import World, build_world
from simulator.studies.network.outcome import Outcome
from simulator.studies.network.schedules import Schedule
from simulator.studies.network.site_runs import meets_floor
from simulator.studies.network.study import Study
from simulator.studies.worker_warnings import kept_warnings


def run_visits(study: Study, target: int, schedule: Schedule) -> tuple[Outcome, list[str], None]:
    with kept_warnings(), threadpool_limits(1):
        world = visit_world(study, target)
        under = [
            stretch["frame"][~meets_floor(world, sainrs_db(study, world, stretch))]
            for stretch in _stretches(schedule)
        ]
    return Outcome.of(schedule, np.concatenate(under), study.visit_frames), [], None


def visit_world(study: Study, target: int) -> World:
    """Its one UE is on the far side of the Earth, so that no beam goes to it."""
    antipode_m = -study.target_place(target).position_m

    def stay(elapsed_s: Floats) -> tuple[Floats, Floats]:
        return np.tile(antipode_m, (len(elapsed_s), 1)), np.zeros((len(elapsed_s), 3))

    orbits = study.orbits._replace(gnss=[], gnss_systems=[])
    return build_world(study.target_scenario(target), study.inputs, {0: stay}, orbits)


def sainrs_db(study: Study, world: World, records: np.ndarray) -> Floats:
    """Of consecutive frames. Only their own satellites are propagated."""
    first, place, rows = int(records["frame"][0]), world.radio.site, study.rows_by_id
    members = [
        world.orbits.satellites[rows[each]] for each in np.unique(records["ids"]).tolist() if each >= 0
    ]
    timing = world.scenario.time
    timing = timing.model_copy(update={"duration_s": (first + len(records)) * timing.frame_s})
    world = replace(
        world,
        scenario=world.scenario.model_copy(update={"time": timing}),
        orbits=world.orbits._replace(satellites=members),
    )

    def plan(frame: int) -> Assignment:
        _, _, ids, power_w = records[frame - first].item()
        return Assignment(ids[ids >= 0].tolist(), power_w[ids >= 0], place)

    engine = Engine(world, State.initial(world)._replace(frame=first), plan=plan)
    return np.concatenate([record.radar.sainr_db for record in engine.run()])


def _stretches(schedule: Schedule) -> Iterator[np.ndarray]:
    for records in schedule.slabs():
        yield from np.split(records, np.flatnonzero(np.diff(records["frame"]) > 1) + 1)
