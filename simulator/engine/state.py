"""All that one frame hands to the next. With the scenario, it is enough to resume a run exactly."""

import io
from dataclasses import dataclass

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.draws import uniform
from simulator.core.types import Flags, Floats
from simulator.engine.world import World
from simulator.users.clocks import switched_on


@dataclass
class State:
    frame: int  # the next to run
    handovers: int  # events so far
    group: list[int]  # satellite ids, central first
    phase_rad: Floats  # [slot, ue]
    clock: Floats  # [ue, 2]: bias and drift
    heading_rad: Floats  # [ue]
    dead: Flags  # [satellite]
    solution: Solution | None  # the warm start

    @classmethod
    def initial(cls, world: World) -> "State":
        return cls(
            frame=0,
            handovers=0,
            group=[],
            phase_rad=np.empty((0, len(world.ues))),
            clock=np.array([switched_on(ue.key, ue.oscillator) for ue in world.ues]),
            heading_rad=np.array([np.pi / 2 * (uniform(ue.key, -2) < 0.5) for ue in world.ues]),
            dead=np.zeros(len(world.satellites), dtype=bool),
            solution=None,
        )

    def to_bytes(self) -> bytes:
        arrays = {name: value for name, value in vars(self).items() if name != "solution"}
        if self.solution:
            arrays |= {name: value for name, value in self.solution._asdict().items() if value is not None}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "State":
        saved = dict(np.load(io.BytesIO(data)))
        solution = None
        if "w" in saved:
            counts = int(saved["status"]), int(saved["iterations"])
            solution = Solution(saved["w"], saved["v"], *counts, saved.get("prices"))
        arrays = (saved[name] for name in ("phase_rad", "clock", "heading_rad", "dead"))
        return cls(int(saved["frame"]), int(saved["handovers"]), saved["group"].tolist(), *arrays, solution)  # type: ignore

    @staticmethod
    def most_bytes(world: World) -> int:
        slots, ues = world.scenario.group.size, len(world.ues)
        beams = 16 * slots * (ues + 1) * world.scenario.array.antennas
        return (
            8192
            + beams
            + 8 * (slots + ues + 2) ** 2
            + 8 * slots * (ues + 1)
            + 64 * ues
            + len(world.satellites)
        )
