"""The sampled frames, every satellite in them, and the group that would serve a site in each."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS
from simulator.core.draws import stream
from simulator.core.earth import EARTH_RATE_RAD_PER_S, Place
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.constellation import failures, gnss_sky
from simulator.engine.frame import GnssSky, SatelliteStates
from simulator.engine.groups import View, build_policy
from simulator.engine.world import World
from simulator.inputs.elements.element_set import ElementSet
from simulator.orbits.propagation import Propagator, look
from simulator.scenario.schema import Scenario

# A run's group lags behind the sky, by its hysteresis. So the policy is first run these times earlier.
LEAD_IN_S = np.linspace(120, 0, 9)
DESIGN = 0  # among the instants of a frame
GRAVITY_M3PS2 = 3.986004418e14


class ServiceGroup(NamedTuple):
    """Who serves a site in one frame."""

    ids: list[int]  # central first
    satellites: SatelliteStates
    in_view: int  # working satellites above the mask


def sample_frames(scenario: Scenario, samples: int) -> Integers:
    """A random frame from each of equal parts of the run. Evenly spaced ones would beat with the orbits."""
    edges = np.arange(samples + 1) * scenario.time.frames // samples
    return np.random.default_rng(stream(scenario.seed, "map")).integers(edges[:-1], edges[1:])


class LeoEphemeris:
    """Propagated once, for all sites."""

    def __init__(self, world: World, frames: Integers) -> None:
        timing = world.scenario.time
        starts_us = frames * timing.frame_us
        instants_s = (starts_us[:, None] + [timing.design_us, timing.syn_us, timing.frame_us]) / MICROSECONDS
        self.design_s = instants_s[:, DESIGN]
        self._ids, self._state, self._working = _propagate(world.orbits.satellites, world, instants_s)
        self._working &= ~failures(world.scenario, self._ids, starts_us)
        self._position_m = np.where(self._working[..., None], self._state[:, :, DESIGN, :3], 0.0)

    def groups(self, world: World) -> Iterator[ServiceGroup]:
        """Frame by frame, at the world's site."""
        frame, row = self._above_mask(world.radio.site, world.radio.budget.sin_mask)
        ids, state = self._ids[row], self._state[frame, row]
        earlier = _earlier(state[:, DESIGN], np.minimum(LEAD_IN_S[:, None], self.design_s[frame]))
        sin_elevation, range_m = look(earlier[..., :3], world.radio.site)
        usable: Flags = sin_elevation >= world.radio.budget.sin_mask
        policy, edges = (
            build_policy(world),
            np.searchsorted(frame, np.arange(len(self.design_s) + 1)).tolist(),
        )
        for seen in map(slice, edges, edges[1:]):
            group = np.full(world.scenario.group.size, -1)
            for step in range(len(LEAD_IN_S) if seen.stop > seen.start else 0):
                at = step, seen
                group[~usable[at][group]] = -1
                view = View(ids[seen], earlier[at], sin_elevation[at], range_m[at], usable[at])
                group = np.asarray(policy(view, group))
            rows = seen.start + group[group >= 0]
            yield ServiceGroup(
                ids[rows].tolist(),
                SatelliteStates._make(state[rows].transpose(1, 0, 2)[:, None].copy()),
                seen.stop - seen.start,
            )

    def _above_mask(self, site: Place, sin_mask: float) -> tuple[Integers, Integers]:
        """The frames and rows of the satellites in view, in order of frame."""
        up = site.axes[2]
        frame, row = np.nonzero(self._position_m @ up > site.position_m @ up)
        is_above = look(self._position_m[frame, row], site)[0] >= sin_mask
        return frame[is_above], row[is_above]


class GnssEphemeris:
    """Likewise, for a scenario's GNSS satellites, if it has any."""

    def __init__(self, world: World, design_s: Floats) -> None:
        self._by_frame: list[GnssSky | None] = [None] * len(design_s)
        if world.orbits.gnss:
            ids, state, working = _propagate(world.orbits.gnss, world, design_s[:, None])
            self._by_frame = [
                gnss_sky(world.scenario, world.orbits, world.ues, ids[kept], now[None, kept, 0])
                for now, kept in zip(state, working, strict=True)
            ]

    def over(self, world: World) -> Iterator[GnssSky | None]:
        """Frame by frame, those that a UE at the world's site may see."""
        lowest = math.sin(
            max(math.radians(world.scenario.gnss.mask_deg) - world.ues.extent_rad, -math.pi / 2)
        )
        for sky in self._by_frame:
            if sky:
                is_up = look(sky.state[0, :, :3], world.radio.site)[0] >= lowest
                sky = GnssSky._make([*(each[is_up] for each in sky[:-1]), sky.state[0][is_up][None]])
            yield sky


def _propagate(
    sets: Sequence[ElementSet], world: World, instants_s: Floats
) -> tuple[Integers, Floats, Flags]:
    """Ids, states [frame, satellite, instant, 6], and which are sound. A satellite that decays stays dead."""
    propagator = Propagator(sets, world.orbits.start, world.scenario.time.ut1_minus_utc_s)
    state = np.empty((len(instants_s), len(sets), instants_s.shape[1], 6))
    working, dead = np.empty(state.shape[:2], dtype=bool), propagator.dead.copy()
    epochs_s = np.array([(each.epoch - world.orbits.start).total_seconds() for each in sets])
    for frame, elapsed_s in enumerate(instants_s):
        state[frame], sound = propagator.states(elapsed_s)
        dead |= ~sound.all(axis=1) & (elapsed_s[DESIGN] >= epochs_s)
        working[frame] = sound.all(axis=1) & ~dead
    return propagator.ids, state, working


def _earlier(state: Floats, before_s: Floats) -> Floats:
    """States [step, satellite, 6] at steady gravity and Coriolis force: good to 3 km, for choosing groups."""
    position_m, velocity_mps, before_s = state[:, :3], state[:, 3:], before_s[..., None]
    gravity_mps2 = -GRAVITY_M3PS2 * position_m / np.linalg.norm(position_m, axis=1, keepdims=True) ** 3
    change_mps = (gravity_mps2 - 2 * np.cross([0, 0, EARTH_RATE_RAD_PER_S], velocity_mps)) * before_s
    return np.concatenate(
        [position_m - (velocity_mps - change_mps / 2) * before_s, velocity_mps - change_mps], -1
    )
