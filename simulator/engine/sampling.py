"""Chosen frames, evaluated in memory and each on its own, for maps, searches and the paper's experiments.

A chosen frame takes the same four steps as a frame of a run. It has no past: its beams start cold, its fixes
are single, and its group is the one that the policy would hold after the last two minutes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Beamformer
from simulator.core.draws import stream
from simulator.core.earth import EARTH_RATE_RAD_PER_S, GRAVITY_M3_PER_S2
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.blocks import PreparedBlock, block_frames
from simulator.engine.constellation import failures, gnss_sky, instants_s
from simulator.engine.frame import Frame, SatelliteStates, form_group, some_frames
from simulator.engine.groups import View, follow_policy, policy_settings
from simulator.engine.mobility import move_ues
from simulator.engine.record import Record, scored
from simulator.engine.state import State
from simulator.engine.steps.design import Designer
from simulator.engine.world import World
from simulator.engine.world.radio import Radio
from simulator.ephemerides.element_set import ElementSet
from simulator.orbits.propagation import Propagator, look
from simulator.scenario.schema import Scenario
from simulator.sensing.echoes import Scene

# A run's group lags behind the sky, by its hysteresis. So the policy is first run these times earlier.
LEAD_IN_S = np.linspace(120, 0, 9)
DAY_S = 86_400


class ScoredFrames(NamedTuple):
    record: Record
    in_view: Integers  # [frame]: working satellites above the mask


def spread_frames(scenario: Scenario, count: int) -> Integers:
    """A random frame from each of equal parts of the run. Evenly spaced ones would beat with the orbits."""
    edges = np.arange(count + 1) * scenario.time.frames // count
    return np.random.default_rng(stream(scenario.seed, "map")).integers(edges[:-1], edges[1:])


class ChosenFrames:
    """Some frames of a world, whose site can be set down anywhere on Earth.

    The satellites are propagated once, for all places. The UEs and streets move with the site as one rigid
    body, and the random draws are the same everywhere, so places differ by place alone.
    """

    def __init__(self, home: World, numbers: Integers) -> None:
        scenario, orbits = home.scenario, home.orbits
        self._home, self._numbers, self._initial = home, numbers, State.initial(home)
        times_s = instants_s(scenario.time, numbers)
        self._design_s, self._offsets_s = times_s[:, 0], times_s[0] - times_s[0, 0]
        self._ids, self._state, working = _propagate(orbits.satellites, home, self._design_s)
        working &= ~failures(scenario, self._ids, numbers * scenario.time.frame_us)
        self._position_m = np.where(working[..., None], self._state[..., :3], 0.0).mT.copy()
        self._gnss = None
        if orbits.gnss:
            ids, state, working = _propagate(orbits.gnss, home, self._design_s)
            kept = working.all(axis=0)
            self._gnss = gnss_sky(orbits, ids[kept], state[:, kept])
        # A wander costs time in proportion to its length, so later days repeat the first.
        in_day_s, order = np.unique(self._design_s % DAY_S, return_inverse=True)
        self._ue_states = [[part[order] for part in ue.motion(in_day_s)] for ue in home.ues.members]
        rng = np.random.default_rng(stream(scenario.seed, "map", "phases"))
        self._phase_rad = rng.uniform(0, math.tau, (len(numbers), scenario.group.size, len(home.ues)))

    def evaluate(
        self, latitude_deg: float, longitude_deg: float, beamformer: Beamformer | None = None
    ) -> Iterator[ScoredFrames]:
        """Design and score every frame with the site at this place."""
        world = self._moved_to(latitude_deg, longitude_deg)
        world = world.by_antenna() if beamformer else world
        designer = Designer(world.scenario.solver, beamformer)
        for frame, in_view in self._frames(world):
            stage = PreparedBlock(world, frame)
            yield ScoredFrames(scored(stage, [designer(each, None) for each in stage.problems]), in_view)

    def _moved_to(self, latitude_deg: float, longitude_deg: float) -> World:
        """The world at another place. Its UEs' motions hold for the chosen frames alone."""
        home, place = self._home, {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
        site = home.scenario.site.model_copy(update=place)
        scenario = home.scenario.model_copy(update={"site": site})
        turn = home.radio.site.axes.T @ site.place.axes
        shift_m = site.place.position_m - home.radio.site.position_m @ turn
        members = tuple(
            replace(ue, motion=lambda _, p=position_m, v=velocity_mps: (p @ turn + shift_m, v @ turn))  # type: ignore[misc]
            for ue, (position_m, velocity_mps) in zip(home.ues.members, self._ue_states, strict=True)
        )
        radio = Radio(scenario, home.ues, home.orbits, home.radio.blockage)
        ues = home.ues.replace(members=members)
        radar = home.radar.replace(scene=Scene(scenario))
        return replace(home, scenario=scenario, ues=ues, radio=radio, radar=radar)

    def _frames(self, world: World) -> Iterator[tuple[Frame, Integers]]:
        """The frames in blocks whose groups are of one size, each with its counts of satellites in view."""
        initial = self._initial
        ues = move_ues(world, self._numbers, initial.clock, initial.heading_rad)
        groups, in_view = self._groups(world)
        sizes, most = (groups >= 0).sum(axis=1), 2 * block_frames(world)
        for size in np.unique(sizes).tolist():
            alike = np.flatnonzero(sizes == size)
            for own in np.array_split(alike, math.ceil(len(alike) / most)):
                rows = groups[own, :size]
                states = _extrapolated(self._state[own[:, None], rows], self._offsets_s)
                frame = Frame(
                    numbers=self._numbers[own],
                    group=form_group(self._ids[rows], world, world.radar.scene.target),
                    satellites=SatelliteStates._make(states.swapaxes(0, 1).copy()),
                    ues=some_frames(ues, own),
                    last_phase_rad=self._phase_rad[own, :size],
                    gnss=self._gnss and some_frames(self._gnss, own),
                )
                yield frame, in_view[own]

    def _groups(self, world: World) -> tuple[Integers, Integers]:
        """The groups [frame, slot] as rows of the constellation or -1, and the numbers of satellites in view.

        The policy runs once through all the frames' lead-ins. An empty sky before each makes it start afresh.
        """
        site, sin_mask = world.radio.site, world.radio.budget.sin_mask
        frame, row = np.nonzero(site.axes[2] @ self._position_m > site.axes[2] @ site.position_m)
        is_above = look(self._position_m[frame, :, row], site)[0] >= sin_mask
        frame, row = frame[is_above], row[is_above]
        in_view = np.bincount(frame, minlength=len(self._numbers))
        # Each frame's satellites [frame, rank], filled up to one length with others that are not usable.
        ranks = np.arange(in_view.max())
        seen = np.minimum((in_view.cumsum() - in_view)[:, None] + ranks, len(row) - 1)
        before_s = np.minimum(np.r_[0, LEAD_IN_S], self._design_s[:, None])
        earlier = _extrapolated(self._state[frame[seen], row[seen]], -before_s)
        sin_elevation, range_m = look(earlier[..., :3], site)
        usable = (sin_elevation >= sin_mask) & (ranks < in_view[:, None, None])
        usable[:, 0] = False
        by_frame: list[np.ndarray] = [earlier, sin_elevation, range_m, usable]
        steps = (each.reshape(before_s.size, *each.shape[2:]) for each in by_frame)
        nobody = np.full(world.scenario.group.size, -1)
        chosen = follow_policy(View(ranks, *steps), nobody, *policy_settings(world))
        rows = np.pad(row[seen], [(0, 0), (0, 1)], constant_values=-1)  # so that an empty slot stays -1
        return np.take_along_axis(rows, chosen.reshape(*before_s.shape, -1)[:, -1], axis=1), in_view


def _propagate(sets: Sequence[ElementSet], world: World, times_s: Floats) -> tuple[Integers, Floats, Flags]:
    """Ids, states [frame, satellite, 6], and which are sound. A satellite that decays stays dead."""
    propagator = Propagator(sets, world.orbits.start, world.scenario.time.ut1_minus_utc_s)
    parts = map(propagator.states, np.array_split(times_s, math.ceil(len(times_s) / 16)))  # to bound memory
    state, sound = (np.hstack(each).swapaxes(0, 1) for each in zip(*parts, strict=True))
    epochs_s = np.array([(each.epoch - world.orbits.start).total_seconds() for each in sets])
    has_decayed = np.logical_or.accumulate(~sound & (times_s[:, None] >= epochs_s)) | propagator.dead
    return propagator.ids, state, sound & ~has_decayed


def _extrapolated(state: Floats, after_s: Floats) -> Floats:
    """States [frame, step, satellite, 6] at some times [frame, step] after states [frame, satellite, 6].

    Gravity and the Coriolis force are held steady, which is good to 3 km in two minutes and 5 mm in half a
    second.
    """
    position_m, velocity_mps = state[..., :3], state[..., 3:]
    gravity_mps2 = -GRAVITY_M3_PER_S2 * position_m / np.linalg.norm(position_m, axis=2, keepdims=True) ** 3
    change_mps2 = gravity_mps2 - 2 * np.cross([0, 0, EARTH_RATE_RAD_PER_S], velocity_mps)
    terms = [state, np.dstack([velocity_mps, change_mps2]), np.dstack([change_mps2 / 2, 0 * velocity_mps])]
    powers = np.stack([np.ones_like(after_s), after_s, after_s * after_s], axis=-1)
    moved = powers @ np.stack(terms, axis=1).reshape(len(state), 3, -1)
    return moved.reshape(*moved.shape[:2], *state.shape[1:])
