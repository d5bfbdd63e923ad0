"""All that one frame hands to the next. With the scenario, it is enough to resume a run exactly."""

import io
import math
from dataclasses import dataclass

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.draws import uniform
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.dwell import ServiceGroup
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.tracking import Tracks, most_states, new_tracks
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
    tracks: Tracks | None = None  # the UEs' filters
    tracked_until: Integers | None = None  # [ue]: as in `Dwell`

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
            tracks=new_tracks(len(world.ues), _filter_states(world)) if world.tracker else None,
            tracked_until=np.full(len(world.ues), -1) if world.tracker else None,
        )

    def to_bytes(self) -> bytes:
        arrays = {name: value for name, value in vars(self).items() if not isinstance(value, tuple | None)}
        if self.tracks:
            arrays |= {f"track_{name}": value for name, value in self.tracks._asdict().items()}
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
            solution = Solution(
                saved["w"], saved["v"], int(saved["status"]), int(saved["iterations"]), saved.get("prices")
            )
        return cls(
            frame=int(saved["frame"]),
            handovers=int(saved["handovers"]),
            group=saved["group"].tolist(),
            phase_rad=saved["phase_rad"],
            clock=saved["clock"],
            heading_rad=saved["heading_rad"],
            dead=saved["dead"],
            solution=solution,
            tracks=Tracks._make(saved[f"track_{name}"] for name in Tracks._fields)
            if "track_mean" in saved
            else None,
            tracked_until=saved.get("tracked_until"),
        )

    def advance(self, truth: Truth) -> None:
        """Past the frames of a dwell."""
        dwell, tracked_until = truth.dwell, truth.prospects.tracked_until
        self.frame, self.phase_rad = self.frame + len(dwell.design_s), truth.medium.phase_rad[-1]
        self.clock, self.heading_rad = dwell.pvt.clock[-1], dwell.terminals.street[-1, :, 3]
        self.tracked_until = None if tracked_until is None else tracked_until[-1]

    def regroup(self, group: ServiceGroup) -> None:
        """Satellites that stay keep their links' phases and their beams. A new link's phase is uniform."""
        ids = group.ids.tolist()
        if ids == self.group:
            return
        old_slots = [self.group.index(each) if each in self.group else -1 for each in ids]
        phases = [
            self.phase_rad[old] if old >= 0 else [math.tau * uniform(key, -1 - self.frame) for key in keys]
            for old, keys in zip(old_slots, group.link_keys.tolist(), strict=True)
        ]
        self.group, self.phase_rad = ids, np.array(phases).reshape(group.link_keys.shape)
        any_stays = any(old >= 0 for old in old_slots)
        self.solution = self.solution.carried(old_slots) if self.solution and any_stays else None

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
            + 8 * ues * (_filter_states(world) + 2) ** 2 * bool(world.tracker)
            + len(world.satellites)
        )


def _filter_states(world: World) -> int:
    return most_states(world.scenario.group.size, len(world.orbits.gnss) * world.uses_gnss)
