"""The process of the frames: a Syn-SFR, in which the group designs its beams, and then the data subframe."""

from collections.abc import Generator
from typing import Any

import simpy

from simulator.beamforming.problem import Problem
from simulator.engine.buffer import ScoreBuffer, Sent
from simulator.engine.frame import Frame
from simulator.engine.handovers import Service
from simulator.engine.record import Timing
from simulator.engine.state import State
from simulator.engine.steps.design import NO_BEAMS
from simulator.engine.steps.knowledge import Knowledge, pose_problem
from simulator.engine.steps.truth import Truth, find_truth
from simulator.engine.world import World


class Cadence:
    """`opened` fires once a Syn-SFR has its `frame`, which is None after the last. It then waits for a
    designer, or None for no beams."""

    def __init__(
        self,
        env: simpy.Environment,
        world: World,
        state: State,
        services: simpy.Store,
        ue_states: simpy.Store,
        buffer: ScoreBuffer,
    ) -> None:
        self.opened, self.designers = env.event(), simpy.Store(env)
        self.frame: Frame | None = None
        self.problem: Problem | None = None  # of the frame that was sent last
        self._posed: dict[bool, tuple[Truth, Knowledge]] = {}
        self._env, self._world, self._state = env, world, state
        self._services, self._ue_states, self._buffer = services, ue_states, buffer

    def run(self) -> Generator[simpy.Event, Any, None]:
        env, timing = self._env, self._world.scenario.time
        end_us, syn_us, data_us = timing.end_us, timing.syn_us, timing.frame_us - timing.syn_us
        while env.now < end_us:
            service = yield from self._open()
            designer = yield self.designers.get()
            truth, (self.problem, space) = self.pose(by_antenna=bool(designer and designer.is_own))
            design = designer(self.problem, self._state.solution) if designer else NO_BEAMS

            start_us = int(env.now)
            yield env.timeout(syn_us)
            data_start_us = int(env.now)
            yield env.timeout(data_us)

            times = Timing(start_us, data_start_us, design_us=(data_start_us + int(env.now)) // 2)
            self._state = self._state.after(truth, design, len(service.events), service.sky.dead)
            self._buffer.add(Sent(truth, space, design, times, service.events, self._state))
        self._announce(None)

    def pose(self, by_antenna: bool) -> tuple[Truth, Knowledge]:
        """The open frame's truth, and the problem that the group makes of it. Each is worked out once."""
        assert self.frame
        if by_antenna not in self._posed:
            world = self._world
            parts = world.radio.by_antenna if by_antenna else world.radio, world.radar, world.receivers
            truth = find_truth(self.frame, *parts)
            self._posed[by_antenna] = truth, pose_problem(truth, *parts, world.csi_errors)
        return self._posed[by_antenna]

    def _open(self) -> Generator[simpy.Event, Any, Service]:
        """Gather what the other processes have for this frame."""
        service = yield self._services.get()
        design_s, terminals, pvt = yield self._ue_states.get()
        self._state = state = self._state.regrouped(service.group)
        frame = Frame(
            number=state.frame,
            start_us=int(self._env.now),
            design_s=design_s,
            group=service.group,
            satellites=service.satellites,
            power_share=service.power_share,
            gnss=service.sky.gnss,
            terminals=terminals,
            pvt=pvt,
            last_phase_rad=state.phase_rad,
            tracked_until=state.tracked_until,
        )
        self._announce(frame)
        return service

    def _announce(self, frame: Frame | None) -> None:
        self.frame, opened, self.opened = frame, self.opened, self._env.event()
        self._posed.clear()
        opened.succeed()
