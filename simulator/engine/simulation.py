"""The discrete-event simulation, on a clock of integer microseconds.

`orbits` and `motion` wake once a block of frames and hand their work over through stores. In every Syn-SFR,
`frames` wakes `handovers`, which wakes `weather`, which wakes `frames` again. Events fix that order, so it
never rests on which of two simultaneous timeouts was scheduled first.
"""

import math
import time
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from simulator.beamforming.designs import build_beamformer, checked
from simulator.beamforming.problem import Beamformer, Solution
from simulator.core.constants import MICROSECONDS
from simulator.core.draws import subkey, uniform
from simulator.core.status import Status
from simulator.core.types import Integers
from simulator.engine.fleet import Fleet, move_fleet
from simulator.engine.frame import DESIGN, Frame, Moment, Service, detect
from simulator.engine.groups import GroupPolicy, build_policy
from simulator.engine.handovers import Roster
from simulator.engine.records import Batch
from simulator.engine.state import State
from simulator.engine.world import World
from simulator.navigation.measurements import Truth
from simulator.orbits.propagation import Propagator
from simulator.radio.links import Terminals, walk_phases
from simulator.radio.rain import link_losses_db, storm_loss_db

Process = Generator[simpy.Event, Any, None]
Sink = Callable[[Batch, State], None]

BLOCK_FRAMES = 256
BLOCK_US = 256 * MICROSECONDS
BATCH_ROWS = 40_000  # frames × UEs that wait to be written, at most
BATCH_WALL_S = 1.0


class Signal:
    """An event that happens again and again."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self.next = env, env.event()

    def fire(self, value: object = None) -> None:
        event, self.next = self.next, self._env.event()
        event.succeed(value)


class Simulation:
    """Runs a world from a state. `sink` gets each batch of results with the state that follows it."""

    def __init__(
        self,
        world: World,
        sink: Sink,
        state: State | None = None,
        beamformer: Beamformer | None = None,
        group_policy: GroupPolicy | None = None,
    ) -> None:
        scenario = world.scenario
        self.world, self.state, self._sink = world, state or State.initial(world), sink
        self.stopping = False  # set it to end the run after the current frame
        self.trace: list[tuple[int, str]] | None = None  # set it to a list to log every event
        self.frame: Frame  # the latest

        self._frame_us, self._syn_us, self._frames = (
            scenario.time.frame_us,
            scenario.time.syn_us,
            scenario.time.frames,
        )
        self._design_us = scenario.time.design_us
        self._block_frames = min(BLOCK_FRAMES, max(BLOCK_US // self._frame_us, 1))
        self._beamformer = checked(beamformer) if beamformer else build_beamformer(scenario.solver)
        self._keeps_start = scenario.solver.warm_start and bool(
            beamformer or scenario.solver.design != "zero_forcing"
        )
        reason = "policy" if group_policy else scenario.group.selection
        self._roster = Roster(world, group_policy or build_policy(world), reason, self.state.group)
        self._propagator = Propagator(world.satellites, world.start, scenario.time.ut1_minus_utc_s)
        self._propagator.dead |= self.state.dead

        self.env = env = simpy.Environment(initial_time=self.state.frame * self._frame_us)
        self._skies, self._fleets = simpy.Store(env), simpy.Store(env)
        self._syn_opened, self._group_chosen, self._channel_known = Signal(env), Signal(env), Signal(env)
        self._batch = self._new_batch()

    def run(self) -> None:
        for process in (self.orbits, self.motion, self.handovers, self.weather):
            self.env.process(process())
        self.env.run(until=self.env.process(self.frames()))

    def orbits(self) -> Process:
        """Propagate every satellite, and hand over those that come into view."""
        offsets_us = np.array([self._design_us, self._syn_us, self._frame_us])
        mask_rad = math.radians(self.world.scenario.site.mask_deg)
        for frames in self._blocks():
            self._note("orbits")
            starts_us = frames * self._frame_us
            sky = self._propagator.sky(
                (starts_us[:, None] + offsets_us) / MICROSECONDS, self.world.site, mask_rad
            )
            yield self._skies.put((sky, starts_us, self._propagator.dead.copy()))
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
        state, roster, service = self.state, self._roster, None
        while True:
            yield self._syn_opened.next
            index = state.frame % self._block_frames
            if index == 0 or service is None:
                sky, starts_us, state.dead = yield self._skies.get()
                self._decayed = int(state.dead.sum())
                roster.enter(sky, starts_us, set(self._propagator.ids[state.dead].tolist()))
            events = roster.update(index, int(self.env.now))
            self._note("handover" if events else "group")
            self._batch.handovers += events
            state.handovers += len(events)
            if service is None or roster.ids != state.group:
                service = yield self.env.process(self.regroup(roster.ids))
            self._group_chosen.fire((service, sky.state[index].take(roster.rows, axis=1)))

    def regroup(self, ids: list[int]) -> Generator[simpy.Event, Any, Service]:
        """Set up a new group's links and sensing areas. Satellites that stay keep their phases and beams."""
        world, state = self.world, self.state
        self._note("scene")
        keys = [[subkey(world.link_key ^ ue.key, satellite) for ue in world.ues] for satellite in ids]
        old_slots = [state.group.index(satellite) if satellite in state.group else -1 for satellite in ids]
        if ids != state.group:
            phases = [
                state.phase_rad[old]
                if old >= 0
                else [math.tau * uniform(key, -1 - state.frame) for key in own]
                for old, own in zip(old_slots, keys, strict=True)
            ]
            state.group, state.phase_rad = ids, np.array(phases).reshape(-1, len(world.ues))
            state.solution = (
                state.solution.carried(old_slots)
                if state.solution and any(old >= 0 for old in old_slots)
                else None
            )
        yield self.env.timeout(0)
        link_keys = np.array(keys, dtype=np.int64).reshape(-1, len(world.ues))
        return Service(np.array(ids, dtype=np.int64), link_keys, world.scene.areas(ids))

    def weather(self) -> Process:
        """Drift the rain over the group's links, and walk their phases."""
        world, state, settings = self.world, self.state, self.world.scenario.weather
        step_rad = math.radians(settings.phase_walk_deg) * math.sqrt(world.scenario.time.frame_s)
        target_m = world.scene.target.position_m[None]
        target = target_m, world.scene.target.axes[None], world.site.local(target_m)
        clear, index = np.ones(world.scenario.group.size), 0
        times_s: list[float] = []
        while True:
            service, satellites = yield self._group_chosen.next
            if index == len(times_s):
                fleet: Fleet
                fleet, design_s = yield self._fleets.get()
                times_s, storms_db, index = (
                    design_s.tolist(),
                    storm_loss_db(settings.storms, design_s).tolist(),
                    0,
                )
            self._note("weather")
            ues = Terminals(fleet.position_m[index], fleet.axes[index], fleet.street[index])
            truth = Truth(ues.position_m, fleet.velocity_mps[index], fleet.clock[index])
            now = times_s[index], storms_db[index]
            loss_db, transmittance = link_losses_db(world.rain, satellites[DESIGN], *ues, *now), clear
            if settings.attenuates_echo:
                transmittance = 10 ** (
                    -link_losses_db(world.rain, satellites[DESIGN], *target, *now)[:, 0] / 20
                )
            walk_phases(state.phase_rad, service.link_keys, state.frame, step_rad)
            index += 1
            self._channel_known.fire(
                Moment(
                    state.frame,
                    now[0],
                    service,
                    satellites,
                    ues,
                    truth,
                    state.phase_rad,
                    loss_db,
                    transmittance,
                )
            )

    def frames(self) -> Process:
        """The cadence: a Syn-SFR that detects the UEs and solves for the beams, then the data subframe."""
        env, state, written_at = self.env, self.state, time.perf_counter()
        while state.frame < self._frames and not self.stopping:
            start_us = int(env.now)
            self._note("syn")
            self._syn_opened.fire()
            self.frame = frame = detect(self.world, (yield self._channel_known.next))
            self._note("solve")
            began, is_warm = time.perf_counter(), bool(frame.problem and state.solution)
            solution = self._beamformer(frame.problem, state.solution) if frame.problem else silence(frame)
            solve_s = time.perf_counter() - began
            is_start = self._keeps_start and solution.status <= Status.NOT_CONVERGED
            state.solution = solution if is_start else None
            yield env.timeout(self._syn_us)

            data_us = int(env.now)
            self._note("data")
            yield env.timeout(self._frame_us - self._syn_us)

            times_us = start_us, data_us, (data_us + int(env.now)) // 2
            self._batch.add(frame, solution, times_us, (is_warm, state.handovers, self._decayed), solve_s)
            state.frame += 1
            if self._batch.count == self._batch.capacity or time.perf_counter() > written_at + BATCH_WALL_S:
                self._hand_over_batch()
                written_at = time.perf_counter()
        if self._batch.count:
            self._hand_over_batch()

    def _hand_over_batch(self) -> None:
        moment = self.frame.moment
        self.state.clock, self.state.heading_rad = moment.truth.clock, moment.terminals.street[:, 3].copy()
        self._sink(self._batch, self.state)
        self._batch = self._new_batch()

    def _new_batch(self) -> Batch:
        capacity = min(BATCH_ROWS // max(len(self.world.ues), 10), self._frames - self.state.frame)
        return Batch(self.world, self.state.frame, capacity)

    def _blocks(self) -> Generator[Integers, None, None]:
        """The frame numbers of each block that is still to run. Blocks do not depend on the run's length."""
        first = self.state.frame - self.state.frame % self._block_frames
        for start in range(first, self._frames, self._block_frames):
            yield np.arange(start, start + self._block_frames)

    def _note(self, event: str) -> None:
        if self.trace is not None:
            self.trace.append((int(self.env.now), event))


def silence(frame: Frame) -> Solution:
    channel = frame.links.channel
    return Solution(np.zeros_like(channel[:, 0]), np.zeros_like(channel), Status.OUTAGE)


def first_frame(world: World) -> Frame:
    """Frame 0 of a world with its problem unsolved, for studies of a single geometry."""

    def idle(*_: object) -> Solution:
        return silence(simulation.frame)

    simulation = Simulation(world, lambda batch, state: None, beamformer=idle)
    simulation._frames = 1
    simulation.run()
    return simulation.frame
