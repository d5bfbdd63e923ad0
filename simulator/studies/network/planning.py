"""The plan: a SimPy simulation of the whole constellation on geometry alone.

    tasking ──visits──▶ sharing ──▶ the plan, and the batteries' loads

Both processes wake once a frame. Before they start, the look-ahead reserves the visits.
"""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import simpy

from simulator.engine.simulation import Clock
from simulator.engine.world import build_world
from simulator.studies.network.look_ahead import reserve
from simulator.studies.network.power import Allotment, Batteries, Sharing
from simulator.studies.network.skies import plan_skies
from simulator.studies.network.spectrum import build_spectrum
from simulator.studies.network.study import Study
from simulator.studies.network.tasking import Rule, Tasking
from simulator.studies.network.usage import Usage
from simulator.studies.network.visit_rules import build_visit_rules

KEPT_STATES = 1_000_000  # skies with no more satellites and links than this are worked out only once
BATCH_VALUES = 300_000  # of satellites, sites and targets, in the frames that are handed on together


def make_plan(study: Study, usage: Usage, rule: Rule | None = None) -> Iterator[list[Allotment]]:
    """Yield the plan's frames, many at a time, and add them to `usage`."""
    scenario, timing, env = study.scenario, study.scenario.time, Clock()
    world = build_world(scenario, study.inputs, orbits=study.orbits)
    rules, batteries = build_visit_rules(world, study.has_own_areas), Batteries(study)
    size = len(study.orbits.satellites) + len(study.sites.names)
    kept = list(plan_skies(study)) if timing.frames * size <= KEPT_STATES else None
    by_age = not rule and (scenario.network.tasking == "oldest" or not np.ptp(study.targets.priorities))
    reservations = reserve(study, rules, kept or plan_skies(study), evens_gaps=by_age)
    tasking = Tasking(study, rules, reservations, rule, usage.refusals)
    sharing = Sharing(study, build_spectrum(world), batteries)
    booked, frames = simpy.Store(env), list[Allotment]()

    def task() -> Generator[simpy.Event, Any, None]:
        for sky in kept or plan_skies(study):
            budget_w = batteries.budget_w(sky)
            booked.put((sky, budget_w, *tasking.book(sky, budget_w)))
            yield env.timeout(timing.frame_us)

    def share() -> Generator[simpy.Event, Any, None]:
        while True:
            frames.append(sharing.allot(*(yield booked.get())))

    env.start(task())
    env.start(share())
    batch_us = timing.frame_us * (1 + BATCH_VALUES // (size + len(study.targets.names)))
    for start_us in range(0, timing.end_us, batch_us):
        env.advance(until=min(start_us + batch_us, timing.end_us))
        usage.add(frames, scenario)
        yield frames.copy()
        frames.clear()
