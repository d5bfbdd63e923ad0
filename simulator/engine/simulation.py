"""The discrete-event simulation, on a clock of integer microseconds.

`orbits` and `motion` wake once a block of frames and hand their work over through stores. `handovers` wakes
in the Syn-SFR that opens a dwell, chooses the group, and finds how long it stays. The cadence wakes it, and
it wakes the cadence, so the order never rests on which of two simultaneous timeouts was scheduled first.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import simpy

from simulator.beamforming.problem import Beamformer, Problem
from simulator.core.constants import (
    MICROSECONDS,
)
from simulator.core.types import Integers
from simulator.engine.dwell import Dwell, form_group
from simulator.engine.fleet import move_fleet
from simulator.engine.gnss_links import gnss_sky
from simulator.engine.groups import GroupPolicy, build_policy
from simulator.engine.handovers import Handover, Roster
from simulator.engine.record import Record, Timing
from simulator.engine.state import State
from simulator.engine.steps.design import Design, Designer, Designs
from simulator.engine.steps.knowledge import pose_problems
from simulator.engine.steps.score import score_beams
from simulator.engine.steps.truth import find_truth
from simulator.engine.world import World
from simulator.orbits.propagation import Propagator

Process = Generator[simpy.Event, Any, Any]

BLOCK_FRAMES = 256
BLOCK_US = 256 * MICROSECONDS
DWELL_WEIGHTS = 50_000  # beam weights in the frames of a dwell, at most, so that they stay in the cache
DWELL_SOLVE_S = 0.1  # the solver's time in a dwell, about, so that a slow run can be stopped and saved


class Signal:
    """An event that happens again and again."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self.next = env, env.event()

    def fire(self, value: object = None) -> None:
        event, self.next = self.next, self._env.event()
        event.succeed(value)


class Simulation:
    """Runs a world from a state, which always follows the record that was yielded last."""

    def __init__(
        self, world: World, state: State | None = None, group_policy: GroupPolicy | None = None
    ) -> None:
        self.world, self.state = world, state or State.initial(world)
        self.trace: list[tuple[int, str]] | None = None  # set it to a list to log every event

        timing = world.scenario.time
        self._frame_us, self._syn_us, self._design_us = timing.frame_us, timing.syn_us, timing.design_us
        self._frames = timing.frames
        self._block_frames = min(BLOCK_FRAMES, max(BLOCK_US // self._frame_us, 1))
        self._longest_dwell, self._next_dwell = max(DWELL_WEIGHTS // world.beam_weights, 1), 1
        self._has_own_policy = group_policy is not None
        reason = "policy" if group_policy else world.scenario.group.selection
        self._roster = Roster(world, group_policy or build_policy(world), reason, self.state.group)

        self.env = env = simpy.Environment(initial_time=self.state.frame * self._frame_us)
        self._skies, self._gnss_skies, self._fleets = simpy.Store(env), simpy.Store(env), simpy.Store(env)
        self._syn_opened, self._group_chosen = Signal(env), Signal(env)
        self._finished: deque[Any] = deque()
        self._block: tuple[Any, ...] | None = None  # the UEs and GNSS in the present block
        self._events: list[Handover] = []

    def records(self, beamformer: Beamformer | None = None) -> Iterator[Record]:
        if beamformer and self._has_own_policy:  # the user's policy may look at the user's last beams
            self._longest_dwell = 1
        return self._run(self.cadence(Designer(self.world.scenario.solver, beamformer)))

    def problems(self) -> Iterator[Problem]:
        return self._run(self.unsolved_cadence())

    def cadence(self, designer: Designer) -> Process:
        """The four steps, for the frames of one dwell after another."""
        world, state = self.world, self.state
        while state.frame < self._frames:
            dwell = yield from self._open_dwell()

            truth = find_truth(world, dwell)
            problems = pose_problems(world, truth)
            designs, timing = yield from self._send_frames(problems, designer)
            score = score_beams(world, truth, designs.solution, state.tracks)

            state.advance(truth)
            decayed = int(np.count_nonzero(state.dead))
            self._finished.append(
                Record(world, timing, self._events, state.handovers, decayed, truth, designs, score)
            )

    def unsolved_cadence(self) -> Process:
        """The same frames, with their first two steps alone."""
        while self.state.frame < self._frames:
            truth = find_truth(self.world, (yield from self._open_dwell()))
            problems = pose_problems(self.world, truth)
            yield self.env.timeout(len(problems) * self._frame_us)
            self.state.advance(truth)
            self._next_dwell = self._longest_dwell
            self._finished.extend(filter(None, problems))

    def orbits(self) -> Process:
        """Propagate every satellite, and hand over those that come into view."""
        world, offsets_us = self.world, np.array([self._design_us, self._syn_us, self._frame_us])
        propagator = Propagator(world.satellites, world.start, world.scenario.time.ut1_minus_utc_s)
        propagator.dead |= self.state.dead
        gnss = world.orbits.gnss and Propagator(
            world.orbits.gnss, world.start, world.scenario.time.ut1_minus_utc_s
        )
        gnss_mask_rad = math.radians(world.scenario.gnss.mask_deg) - world.reach_rad
        for frames in self._blocks():
            self._note("orbits")
            starts_us = frames * self._frame_us
            instants_s = (starts_us[:, None] + offsets_us) / MICROSECONDS
            sky = propagator.sky(instants_s, world.site, math.radians(world.scenario.site.mask_deg))
            if gnss:
                seen = gnss.sky(instants_s[:, :1], world.site, gnss_mask_rad)
                yield self._gnss_skies.put(gnss_sky(world, seen.ids, seen.state[:, 0]))
            yield self._skies.put((sky, starts_us, propagator.dead.copy()))
            yield self.env.timeout(int(starts_us[-1]) + self._frame_us - self.env.now)

    def motion(self) -> Process:
        """Move the UEs and run their clocks."""
        clock, heading_rad = self.state.clock, self.state.heading_rad
        for block in self._blocks():
            self._note("motion")
            frames = block[block * self._frame_us >= self.env.now]
            design_s = (frames * self._frame_us + self._design_us) / MICROSECONDS
            fleet = move_fleet(self.world, int(frames[0]), design_s, clock, heading_rad)
            clock, heading_rad = fleet.clock[-1], fleet.street[-1, :, 3].copy()
            yield self._fleets.put((int(frames[0]), fleet, design_s))
            yield self.env.timeout(len(frames) * self._frame_us)

    def handovers(self) -> Process:
        """Choose the group in every Syn-SFR, and hand it over for as long as it stays."""
        state, roster, group = self.state, self._roster, None
        while True:
            yield self._syn_opened.next
            index = state.frame % self._block_frames
            if index == 0 or group is None:
                sky, starts_us, state.dead = yield self._skies.get()
                roster.enter(
                    sky,
                    starts_us,
                    {self.world.satellites[n].satellite_id for n in np.flatnonzero(state.dead)},
                )
            self._events = roster.update(index, int(self.env.now))
            if self._events:
                self._note("handover")
            state.handovers += len(self._events)
            if group is None or roster.ids != state.group:
                state.regroup(group := form_group(self.world, roster.ids))
            frames = roster.lasts(
                index, min(self._next_dwell, self._block_frames - index, self._frames - state.frame)
            )
            self._group_chosen.fire(
                (group, sky.state[index : index + frames].swapaxes(0, 1).take(roster.rows, axis=2))
            )

    def _open_dwell(self) -> Generator[simpy.Event, Any, Dwell]:
        self._note("syn")
        self._syn_opened.fire()
        group, satellites = yield self._group_chosen.next
        state, frames = self.state, satellites.shape[1]
        index = state.frame % self._block_frames
        if index == 0 or self._block is None:
            gnss = (yield self._gnss_skies.get()) if self.world.orbits.gnss else None
            self._block = gnss, *(yield self._fleets.get())
        gnss, first_frame, fleet, design_s = self._block
        own = slice(state.frame - first_frame, state.frame - first_frame + frames)
        terminals, pvt = fleet.at(own)
        return Dwell(
            first_frame=state.frame,
            design_s=design_s[own],
            group=group,
            state=satellites,
            terminals=terminals,
            pvt=pvt,
            last_phase_rad=state.phase_rad,
            gnss=gnss and gnss._replace(state=gnss.state[index : index + frames]),
            tracked_until=state.tracked_until,
        )

    def _send_frames(
        self, problems: list[Problem | None], designer: Designer
    ) -> Generator[simpy.Event, Any, tuple[Designs, Timing]]:
        """Each frame is a Syn-SFR that solves for the beams from the last ones, then the data subframe."""
        env, state, is_traced = self.env, self.state, self.trace is not None
        syn_us, data_us, designs, times_us = self._syn_us, self._frame_us - self._syn_us, list[Design](), []
        for problem in problems:
            if is_traced:
                self._note(*["syn"] * bool(designs), "solve")
            designs.append(design := designer(problem, state.solution))
            state.solution, start_us = design.warm_start, env.now
            yield env.timeout(syn_us)
            if is_traced:
                self._note("data")
            data_start_us = env.now
            yield env.timeout(data_us)
            times_us.append((start_us, data_start_us, (data_start_us + env.now) // 2))
        found = Designs._make(zip(*designs, strict=True))
        affordable = DWELL_SOLVE_S * len(designs) / (sum(found.solve_time_s) + 1e-9)
        self._next_dwell = max(int(min(affordable, self._longest_dwell)), 1)
        return found, Timing._make(zip(*times_us, strict=True))

    def _run(self, cadence: Process) -> Iterator[Any]:
        """Step the clock, and pause whenever the cadence has finished something."""
        for process in (self.orbits, self.motion, self.handovers):
            self.env.process(process())
        main, step, finished = self.env.process(cadence), self.env.step, self._finished
        while main.is_alive:
            step()
            while finished:
                yield finished.popleft()
        self.env.run(until=main)  # raises what the cadence raised

    def _blocks(self) -> Iterator[Integers]:
        """The frame numbers of each block that is still to run. Blocks do not depend on the run's length."""
        first = self.state.frame - self.state.frame % self._block_frames
        for start in range(first, self._frames, self._block_frames):
            yield np.arange(start, start + self._block_frames)

    def _note(self, *events: str) -> None:
        if self.trace is not None:
            self.trace += [(int(self.env.now), event) for event in events]
