"""The plan: a SimPy simulation of the whole constellation on geometry alone.

skies ──sky──▶ batteries ──budgets──▶ tasking ──visits──▶ sharing ──loads──▶ batteries
                                       ▲    │
                               requests└────┘grants, one process for each target
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from simulator.core.types import Floats, Integers
from simulator.engine.world import build_world
from simulator.studies.network.batteries import Batteries
from simulator.studies.network.echo_budget import build_radar
from simulator.studies.network.sharing import claims_by_need, split
from simulator.studies.network.skies import Skies
from simulator.studies.network.study import Study
from simulator.studies.network.tasking import Rule, Tasking, Tasks


class Allotment(NamedTuple):
    """One frame of the plan. Its groups are those of all sites, and then those of targets."""

    frame: int
    owners: Integers  # [group]: the site, or the number of sites plus the target
    groups: Integers  # [group, slot]: rows of the constellation, or −1
    power_w: Floats  # [group, slot]
    targets: Integers  # [group]: or −1
    budget_w: Floats  # [satellite]
    sensing_w: Floats  # [satellite]: booked for visits
    load_w: Floats  # [satellite]: allotted in all
    charge: Floats  # [satellite]: share of its battery's capacity, after the frame


def make_plan(study: Study, keep: Callable[[Allotment], None], rule: Rule | None = None) -> Integers:
    """Hand each frame to `keep`. Returns the frames in which each target was refused, [target, refusal]."""
    env, world = simpy.Environment(), build_world(study.scenario, study.inputs, orbits=study.orbits)
    radar, skies = build_radar(world, study.has_own_areas), Skies(env, study)
    batteries = Batteries(env, study, skies.skies)
    tasking = Tasking(env, study, radar, batteries.budgets, rule)
    for process in (skies.run(), batteries.run(), tasking.run()):
        env.process(process)
    env.process(_share(env, study, radar.is_silent, tasking.tasks, batteries, keep))
    env.run(until=study.scenario.time.end_us)
    return tasking.refusals


def _share(
    env: simpy.Environment,
    study: Study,
    is_silent: bool,
    tasks: simpy.Store,
    batteries: Batteries,
    keep: Callable[[Allotment], None],
) -> Generator[simpy.Event, Any, None]:
    """The sites share what the visits have left. One whose group holds a visit has that power besides."""
    scenario, sites = study.scenario, np.arange(len(study.sites.names))
    weights = np.outer(study.sites.weights, np.arange(scenario.group.size) >= is_silent)
    needs = weights * (study.sites.ues + scenario.users.total - scenario.users.count)[:, None]
    while True:
        frame: Tasks = yield tasks.get()
        sky, budget_w, visited, bookings = frame
        sensing_w = _by_satellite(bookings.group[visited], bookings.power_w[visited], len(budget_w))
        left_w, claims = np.maximum(budget_w - sensing_w, 0), weights
        if scenario.network.sharing == "need":
            claims = claims_by_need(sky.groups, sky.variances_m4 * needs, left_w)
        power_w, hosts = split(sky.groups, claims, left_w), bookings.site[visited]
        far, near = visited[hosts < 0], visited[hosts >= 0]
        power_w[bookings.site[near]] += bookings.power_w[near]

        groups = np.concatenate([sky.groups, bookings.group[far]])
        power_w = np.concatenate([power_w, bookings.power_w[far]])
        load_w = _by_satellite(groups, power_w, len(budget_w))
        owners, targets = (
            np.concatenate([sites, len(sites) + far]),
            np.concatenate([bookings.site_target, far]),
        )
        batteries.loads.put(load_w)
        yield env.timeout(0)  # in which the batteries take that load
        keep(
            Allotment(
                sky.frame, owners, groups, power_w, targets, budget_w, sensing_w, load_w, batteries.charge
            )
        )


def _by_satellite(groups: Integers, power_w: Floats, satellites: int) -> Floats:
    return np.bincount(groups.ravel() + 1, power_w.ravel(), satellites + 1)[1:].astype(float)
