"""The discrete-event simulation: four SimPy processes on a clock of integer microseconds.

    constellation ──sky──▶ handovers ──service──▶ cadence ◀──UEs── mobility

Each wakes once a frame, at the start of its Syn-SFR. They hand their work on through stores, so the order
never rests on which of two simultaneous timeouts was scheduled first.
"""

from collections.abc import Generator, Iterator
from typing import Any

import simpy

from simulator.beamforming.problem import Beamformer, Problem
from simulator.engine.blocks import PreparedBlock, block_frames, frames_from
from simulator.engine.buffer import ScoreBuffer
from simulator.engine.constellation import move_satellites
from simulator.engine.frame import Frame
from simulator.engine.groups import GroupPolicy
from simulator.engine.handovers import Plan, ServicePeriod, hand_over
from simulator.engine.mobility import move_users
from simulator.engine.record import Record, Sent
from simulator.engine.state import State
from simulator.engine.steps.design import NO_BEAMS, Designer
from simulator.engine.world import World


class Clock(simpy.Environment):
    """A SimPy environment that passes on a process's exception as it is.

    SimPy rebuilds an exception from its arguments, which fails for a user's class with its own constructor.
    """

    def start(self, process: Generator[simpy.Event, Any, None]) -> None:
        def carrying() -> Generator[simpy.Event, Any, None]:
            try:
                yield from process
            except Exception as error:
                raise _Carrier(error) from None

        self.process(carrying())

    def advance(self, until: simpy.Event | int) -> None:
        try:
            self.run(until)
            return
        except _Carrier as carrier:
            error = carrier.args[0]
        raise error


class _Carrier(Exception):
    """Takes another exception through SimPy."""


class Engine:
    """Runs a world on from a state. Between steps it stands in a Syn-SFR, before the beams are designed.

    The groups come from `plan`, else from `policy`, else from the scenario's policy.
    """

    def __init__(
        self,
        world: World,
        state: State | None = None,
        policy: GroupPolicy | None = None,
        plan: Plan | None = None,
    ) -> None:
        self.world, self.buffer, self.done = world, ScoreBuffer(), False
        self._state = state = state or State.initial(world)
        self.env = env = Clock(initial_time=state.frame * world.scenario.time.frame_us)
        skies, services, ue_states, self._designers = (simpy.Store(env) for _ in range(4))
        self._opened = env.event()  # fires when a Syn-SFR has its group and its UEs, and after the last frame
        self._blocks: dict[bool, tuple[ServicePeriod, PreparedBlock]] = {}  # by whether it is on the antennas

        env.start(move_satellites(env, world, state.dead, skies))
        env.start(move_users(env, world, state.clock, state.heading_rad, ue_states))
        env.start(hand_over(env, world, state.group, policy, plan, skies, services))
        env.start(self._cadence(services, ue_states))
        env.advance(self._opened)

    def step(self, designer: Designer | None) -> None:
        """Design the open frame's beams, send them, and run to the next Syn-SFR. None sends no beams."""
        self._opened = self.env.event()
        self._designers.put(designer)
        self.env.advance(self._opened)

    def run(self, beamformer: Beamformer | None = None) -> Iterator[Record]:
        """Step to the end, and yield the frames as they are scored."""
        designer = Designer(self.world.scenario.solver, beamformer)
        while not self.done:
            self.step(designer)
            yield from self.buffer.records(is_last=self.done)

    def problems(self) -> Iterator[Problem]:
        """Step to the end with no beams, and yield the problems."""
        while not self.done:
            if problem := self.pose(by_antenna=False):
                yield problem
            self.step(None)
            self.buffer = ScoreBuffer()

    @property
    def frame(self) -> Frame:
        """The frame whose Syn-SFR is open."""
        return frames_from(self.world, self._state, self._service, self._ues, most=1)

    def pose(self, by_antenna: bool) -> Problem | None:
        """The open frame's problem. A large array's is in a beamspace, unless it is asked `by_antenna`."""
        block, row = self._prepared(by_antenna)
        return block.problems[row]

    def _cadence(self, services: simpy.Store, ue_states: simpy.Store) -> Generator[simpy.Event, Any, None]:
        """The process that runs the frames one after another, and puts each in the score buffer."""
        env, timing = self.env, self.world.scenario.time
        end_us, syn_us, data_us = timing.end_us, timing.syn_us, timing.frame_us - timing.syn_us
        while (start_us := int(env.now)) < end_us:
            (self._service, handovers), self._ues = (yield services.get()), (yield ue_states.get())
            self._state = state = self._state.regrouped(self._service.ids, self.world.ues.link_keys)
            self._opened.succeed()

            designer = yield self._designers.get()
            block, row = self._prepared(by_antenna=bool(designer and designer.is_own))
            design = designer(block.problems[row], state.solution) if designer else NO_BEAMS

            yield env.timeout(syn_us)
            data_start_us = int(env.now)
            yield env.timeout(data_us)

            times_us = start_us, data_start_us, (data_start_us + int(env.now)) // 2
            self._state = state.after(block.truth, row, design, len(handovers), self._service.sky.dead)
            self.buffer.add(Sent(block, row, design, times_us, handovers, self._state))
        self.done = True
        self._opened.succeed()

    def _prepared(self, by_antenna: bool) -> tuple[PreparedBlock, int]:
        """The block that holds the open frame, and the frame's row in it. Another group needs a new block."""
        by_antenna, service = by_antenna and self.world.radio.uses_beamspace, self._service
        if by_antenna in self._blocks:
            served, block = self._blocks[by_antenna]
            row = self._state.frame - int(block.truth.frame.numbers[0])
            if row < len(block.problems) and (served.ids, served.target) == (service.ids, service.target):
                return block, row
        world = self.world.by_antenna() if by_antenna else self.world
        block = PreparedBlock(world, frames_from(world, self._state, service, self._ues, block_frames(world)))
        self._blocks[by_antenna] = service, block
        return block, 0
