"""The process of the satellites: their orbits, LEO and GNSS, and their failures."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from simulator.core.constants import MICROSECONDS
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.frame import GnssSky, block_of
from simulator.engine.groups import View
from simulator.engine.world import World
from simulator.engine.world.orbits import Orbits
from simulator.orbits.gnss_systems import SYSTEMS
from simulator.orbits.propagation import Propagator
from simulator.scenario.schema import Scenario
from simulator.scenario.time import Time


class SkyBlock(NamedTuple):
    """The satellites that come into view of the site during a block of frames, in order of id."""

    frames: range
    views: View  # all but the ids have an axis of frames
    states: Floats  # [frame, instant, satellite, 6], with the instants of `SatelliteStates`
    failed: Flags  # [frame, satellite]
    dead: Flags  # [satellite of the constellation]: decayed
    dead_ids: list[int]
    gnss: GnssSky | None

    def view(self, frames: int | range) -> View:
        """The view in one frame, or in several with an axis for them."""
        rows = np.subtract(frames, self.frames.start)
        return View._make([self.views.ids, *(each[rows] for each in self.views[1:])])

    def usable_rows(self, frame: int) -> dict[int, int]:
        """The row of each satellite that is usable in a frame, by its id."""
        rows = self.views.usable[self.frames.index(frame)].nonzero()[0]
        return dict(zip(self.views.ids[rows].tolist(), rows.tolist(), strict=True))


def move_satellites(
    env: simpy.Environment, world: World, dead: Flags, skies: simpy.Store
) -> Generator[simpy.Event, Any, None]:
    """The process that propagates a block of frames at a time, and puts it in `skies` in each of them."""
    orbits, timing = world.orbits, world.scenario.time
    leo = Propagator(orbits.satellites, orbits.start, timing.ut1_minus_utc_s)
    leo.dead |= dead
    gnss = Propagator(orbits.gnss, orbits.start, timing.ut1_minus_utc_s) if orbits.gnss else None
    while (first := int(env.now) // (frame_us := timing.frame_us)) < timing.frames:
        sky = _propagate(world, leo, gnss, block_of(first, frame_us))
        for _ in range(first, min(sky.frames.stop, timing.frames)):
            skies.put(sky)
            yield env.timeout(frame_us)


def _propagate(world: World, leo: Propagator, gnss: Propagator | None, frames: Integers) -> SkyBlock:
    scenario, site, navigation_sky = world.scenario, world.radio.site, None
    times_s, mask_rad = instants_s(scenario.time, frames), math.radians(scenario.site.mask_deg)
    sky = leo.sky(times_s, site, mask_rad)
    failed = failures(scenario, sky.ids, frames * scenario.time.frame_us)
    usable = (sky.sin_elevation >= math.sin(mask_rad)) & ~failed
    views = View(sky.ids, sky.state[:, 0], sky.sin_elevation, sky.range_m, usable)
    if gnss:
        seen = gnss.sky(times_s[:, :1], site, math.radians(scenario.gnss.mask_deg) - world.ues.extent_rad)
        navigation_sky = gnss_sky(world.orbits, seen.ids, seen.state[:, 0])
    numbers, dead_ids = range(frames[0], frames[-1] + 1), leo.ids[leo.dead].tolist()
    return SkyBlock(numbers, views, sky.state, failed, leo.dead.copy(), dead_ids, navigation_sky)


def instants_s(timing: Time, frames: Integers) -> Floats:
    """The middle, start and end of each frame's data subframe, as [frame, instant]."""
    offsets_us = [timing.design_us, timing.syn_us, timing.frame_us]
    return (frames[:, None] * timing.frame_us + offsets_us) / MICROSECONDS


def failures(scenario: Scenario, ids: Integers, starts_us: Integers) -> Flags:
    """Which satellites are out of service in the frames that start at these times, [frame, satellite]."""
    failed = np.zeros((len(starts_us), len(ids)), dtype=bool)
    for failure in scenario.constellation.failures:
        since_us = starts_us - round(failure.start_s * MICROSECONDS)
        lasts_us = np.inf if failure.duration_s is None else round(failure.duration_s * MICROSECONDS)
        failed[np.ix_((since_us >= 0) & (since_us < lasts_us), ids == failure.satellite)] = True
    return failed


def gnss_sky(orbits: Orbits, ids: Integers, states: Floats) -> GnssSky:
    """The sky of the GNSS satellites with these ids and states [frame, satellite, 6], sorted by system."""
    system_of = {each.satellite_id: name for each, name in zip(orbits.gnss, orbits.gnss_systems, strict=True)}
    systems = np.array([1 + SYSTEMS.index(system_of[each]) for each in ids.tolist()], dtype=np.int64)
    order = np.argsort(systems, kind="stable")
    return GnssSky(ids[order], systems[order], states.take(order, axis=1))
