"""All that one frame hands to the next. With the scenario, it is enough to resume a run exactly."""

import io
import math
from typing import Any, NamedTuple

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.draws import uniform
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.frame import link_keys_of
from simulator.engine.steps.design import Design
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.estimators.single_fix import Memory
from simulator.users.clocks import initial_clock


class State(NamedTuple):
    frame: int  # the next to run
    handovers: int  # events so far
    group: list[int]  # satellite ids, central first
    phase_rad: Floats  # [slot, ue]
    clock: Floats  # [ue, 2]: bias and drift
    heading_rad: Floats  # [ue]
    dead: Flags  # [satellite]
    solution: Solution | None  # the warm start
    memory: Memory  # the receivers', which the score moves on in place
    tracked_until: Integers | None = None  # [ue]: as in `Frame`

    @classmethod
    def initial(cls, world: World) -> "State":
        ues, estimator = world.ues.members, world.receivers.estimator
        return cls(
            frame=0,
            handovers=0,
            group=[],
            phase_rad=np.empty((0, len(ues))),
            clock=np.array([initial_clock(ue.key, ue.oscillator) for ue in ues]),
            heading_rad=np.array([np.pi / 2 * (uniform(ue.key, -2) < 0.5) for ue in ues]),
            dead=np.zeros(len(world.orbits.satellites), dtype=bool),
            solution=None,
            memory=estimator.initial_memory() | {"was_beyond_model": np.zeros(len(ues), dtype=bool)},
            tracked_until=None if estimator.coast_frames is None else np.full(len(ues), -1),
        )

    def regrouped(self, ids: list[int], ue_keys: Integers) -> "State":
        """Satellites that stay keep their links' phases and their beams. A new link's phase is uniform."""
        if ids == self.group:
            return self
        link_keys = link_keys_of(np.array(ids, int), ue_keys)
        old_slots = [self.group.index(each) if each in self.group else -1 for each in ids]
        phases = [
            self.phase_rad[old] if old >= 0 else [math.tau * uniform(key, -1 - self.frame) for key in keys]
            for old, keys in zip(old_slots, link_keys.tolist(), strict=True)
        ]
        any_stays = any(old >= 0 for old in old_slots)
        return self._replace(
            group=ids,
            phase_rad=np.array(phases).reshape(link_keys.shape),
            solution=self.solution.carried(old_slots) if self.solution and any_stays else None,
        )

    def after(self, truth: Truth, row: int, design: Design, handovers: int, dead: Flags) -> "State":
        """The state after the frame in this row of the truth."""
        tracked_until = truth.expected.last_tracked
        return State(
            frame=self.frame + 1,
            handovers=self.handovers + handovers,
            group=self.group,
            phase_rad=truth.medium.phase_rad[row],
            clock=truth.frame.ues.clock[row],
            heading_rad=truth.frame.ues.heading_rad[row],
            dead=dead,
            solution=design.warm_start,
            memory=self.memory,
            tracked_until=None if tracked_until is None else tracked_until[row],
        )

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = self._asdict()
        arrays |= {f"memory/{name}": value for name, value in arrays.pop("memory").items()}
        if solution := arrays.pop("solution"):
            arrays |= solution._asdict()
        buffer = io.BytesIO()
        np.savez(buffer, **{name: value for name, value in arrays.items() if value is not None})
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "State":
        saved = {name: each if each.ndim else each.item() for name, each in np.load(io.BytesIO(data)).items()}
        solution = Solution._make(map(saved.get, Solution._fields)) if "w" in saved else None
        memory = {name.removeprefix("memory/"): saved[name] for name in saved if name.startswith("memory/")}
        saved |= {"group": saved["group"].tolist(), "solution": solution, "memory": memory}
        return cls._make(map(saved.get, cls._fields))

    @staticmethod
    def most_bytes(world: World) -> int:
        slots, ues = world.scenario.group.size, len(world.ues)
        beams = 16 * slots * (ues + 1) * world.radio.beam_length
        return (
            9216
            + beams
            + 8 * (slots + ues + 2) ** 2
            + 56 * (slots + 1) * (ues + 1)
            + 64 * ues
            + sum(512 + each.nbytes for each in world.receivers.estimator.initial_memory().values())
            + len(world.orbits.satellites)
        )
