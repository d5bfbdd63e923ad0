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
from simulator.engine.steps.csi_errors import believe
from simulator.engine.steps.design import NO_BEAMS
from simulator.engine.steps.knowledge import pose_problem
from simulator.engine.steps.truth import find_truth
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
        self._env, self._world, self._state = env, world, state
        self._services, self._ue_states, self._buffer = services, ue_states, buffer

    def run(self) -> Generator[simpy.Event, Any, None]:
        env, world, timing = self._env, self._world, self._world.scenario.time
        end_us, syn_us, data_us = timing.end_us, timing.syn_us, timing.frame_us - timing.syn_us
        while env.now < end_us:
            frame, service = yield from self._open()
            designer = yield self.designers.get()
            radio = world.radio.by_antenna if designer and designer.is_own else world.radio

            truth = find_truth(frame, radio, world.radar, world.receivers)
            belief = believe(truth, radio, world.radar, world.receivers, world.csi_errors)
            self.problem = pose_problem(belief, radio, world.radar, world.receivers)
            design = designer(self.problem, self._state.solution) if designer else NO_BEAMS

            start_us = int(env.now)
            yield env.timeout(syn_us)
            data_start_us = int(env.now)
            yield env.timeout(data_us)

            times = Timing(start_us, data_start_us, design_us=(data_start_us + int(env.now)) // 2)
            self._state = self._state.after(truth, design, len(service.events), service.sky.dead)
            self._buffer.add(Sent(truth, belief.channels.space, design, times, service.events, self._state))
        self._announce(None)

    def _open(self) -> Generator[simpy.Event, Any, tuple[Frame, Service]]:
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
        return frame, service

    def _announce(self, frame: Frame | None) -> None:
        self.frame, opened, self.opened = frame, self.opened, self._env.event()
        opened.succeed()
