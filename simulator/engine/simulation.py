"""The discrete-event simulation, on a clock of integer microseconds.

`orbits` and `motion` wake once a block of frames and hand their work over through stores. In every Syn-SFR,
the frame process wakes `handovers`, which wakes it again. Events fix that order, so it never rests on which
of two simultaneous timeouts was scheduled first.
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
from simulator.engine.fleet import move_fleet
from simulator.engine.frame import Frame, Timing
from simulator.engine.gnss_links import gnss_skies
from simulator.engine.groups import GroupPolicy, build_policy
from simulator.engine.handovers import Handover, Roster
from simulator.engine.moment import Moment, form_group
from simulator.engine.state import State
from simulator.engine.steps.design import Designer
from simulator.engine.steps.knowledge import pose_problem
from simulator.engine.steps.score import score_beams
from simulator.engine.steps.truth import Truth, find_truth
from simulator.engine.world import World
from simulator.orbits.propagation import Propagator
from simulator.radio.rain import storm_loss_db

Process = Generator[simpy.Event, Any, Any]

BLOCK_FRAMES = 256
BLOCK_US = 256 * MICROSECONDS


class Signal:
    """An event that happens again and again."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self.next = env, env.event()

    def fire(self, value: object = None) -> None:
        event, self.next = self.next, self._env.event()
        event.succeed(value)


class Simulation:
    """Runs a world from a state, which always follows the frame that was yielded last."""

    def __init__(
        self, world: World, state: State | None = None, group_policy: GroupPolicy | None = None
    ) -> None:
        self.world, self.state = world, state or State.initial(world)
        self.trace: list[tuple[int, str]] | None = None  # set it to a list to log every event

        timing = world.scenario.time
        self._frame_us, self._syn_us, self._design_us = timing.frame_us, timing.syn_us, timing.design_us
        self._frames = timing.frames
        self._block_frames = min(BLOCK_FRAMES, max(BLOCK_US // self._frame_us, 1))
        reason = "policy" if group_policy else world.scenario.group.selection
        self._roster = Roster(world, group_policy or build_policy(world), reason, self.state.group)

        self.env = env = simpy.Environment(initial_time=self.state.frame * self._frame_us)
        self._skies, self._gnss_skies, self._fleets = simpy.Store(env), simpy.Store(env), simpy.Store(env)
        self._syn_opened, self._group_chosen = Signal(env), Signal(env)
        self._finished: deque[Any] = deque()
        self._ahead: Iterator[Any] = iter(())  # the UEs and GNSS in the frames that are left of a block
        self._events: list[Handover] = []
        self._decayed = 0

    def frames(self, beamformer: Beamformer | None = None) -> Iterator[Frame]:
        return self._run(self.cadence(Designer(self.world.scenario.solver, beamformer)))

    def problems(self) -> Iterator[Problem]:
        return self._run(self.unsolved_cadence())

    def cadence(self, design_beams: Designer) -> Process:
        """A Syn-SFR that detects the UEs and solves for the beams, then the data subframe."""
        world, state = self.world, self.state
        while state.frame < self._frames:
            moment = yield from self._open_frame()

            truth = find_truth(world, moment)
            problem = pose_problem(world, truth)
            design = design_beams(problem, state.solution)
            score = score_beams(world, truth, design.solution, state.tracks)

            self._note("solve")
            timing = yield from self._close_frame(truth)
            state.solution = design.warm_start
            self._finished.append(
                Frame(world, timing, self._events, state.handovers, self._decayed, truth, design, score)
            )

    def unsolved_cadence(self) -> Process:
        """The same frames, with their first two steps alone."""
        while self.state.frame < self._frames:
            truth = find_truth(self.world, (yield from self._open_frame()))
            if problem := pose_problem(self.world, truth):
                self._finished.append(problem)
            yield from self._close_frame(truth)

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
                yield self._gnss_skies.put(
                    gnss_skies(world, seen.ids, seen.state[starts_us >= self.env.now, 0])
                )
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
            yield self._fleets.put((fleet, design_s))
            yield self.env.timeout(len(frames) * self._frame_us)

    def handovers(self) -> Process:
        """Choose the group in every Syn-SFR."""
        state, roster, group = self.state, self._roster, None
        while True:
            yield self._syn_opened.next
            index = state.frame % self._block_frames
            if index == 0 or group is None:
                sky, starts_us, state.dead = yield self._skies.get()
                self._decayed = int(state.dead.sum())
                roster.enter(
                    sky,
                    starts_us,
                    {self.world.satellites[n].satellite_id for n in np.flatnonzero(state.dead)},
                )
            self._events = roster.update(index, int(self.env.now))
            self._note("handover" if self._events else "group")
            state.handovers += len(self._events)
            if group is None or roster.ids != state.group:
                state.regroup(group := form_group(self.world, roster.ids))
            self._group_chosen.fire((group, sky.state[index].take(roster.rows, axis=1)))

    def _open_frame(self) -> Generator[simpy.Event, Any, Moment]:
        self._note("syn")
        self._syn_opened.fire()
        group, satellites = yield self._group_chosen.next
        if (now := next(self._ahead, None)) is None:
            fleet, design_s = yield self._fleets.get()
            storms_db = storm_loss_db(self.world.scenario.weather.storms, design_s).tolist()
            skies = (yield self._gnss_skies.get()) if self.world.orbits.gnss else [None] * len(design_s)
            self._ahead = zip(
                design_s.tolist(), storms_db, map(fleet.at, range(len(design_s))), skies, strict=True
            )
            now = next(self._ahead)
        now_s, storm_db, (terminals, pvt), gnss = now
        state = self.state
        return Moment(
            state.frame,
            now_s,
            group,
            satellites,
            terminals,
            pvt,
            storm_db,
            state.phase_rad,
            gnss,
            state.tracked_until,
        )

    def _close_frame(self, truth: Truth) -> Generator[simpy.Event, Any, Timing]:
        env, state, start_us = self.env, self.state, int(self.env.now)
        yield env.timeout(self._syn_us)
        data_start_us = int(env.now)
        self._note("data")
        yield env.timeout(self._frame_us - self._syn_us)
        state.frame, state.phase_rad = state.frame + 1, truth.medium.phase_rad
        state.clock, state.heading_rad = truth.moment.pvt.clock, truth.moment.terminals.street[:, 3]
        state.tracked_until = truth.tracked_until
        return Timing(start_us, data_start_us, design_us=(data_start_us + int(env.now)) // 2)

    def _run(self, cadence: Process) -> Iterator[Any]:
        """Step the clock, and pause whenever the cadence has finished something."""
        for process in (self.orbits, self.motion, self.handovers):
            self.env.process(process())
        main, step, finished = self.env.process(cadence), self.env.step, self._finished
        while main.is_alive:
            step()
            if finished:
                yield finished.popleft()
        if not main.ok:
            main.defused = True
            raise main.value

    def _blocks(self) -> Iterator[Integers]:
        """The frame numbers of each block that is still to run. Blocks do not depend on the run's length."""
        first = self.state.frame - self.state.frame % self._block_frames
        for start in range(first, self._frames, self._block_frames):
            yield np.arange(start, start + self._block_frames)

    def _note(self, event: str) -> None:
        if self.trace is not None:
            self.trace.append((int(self.env.now), event))
