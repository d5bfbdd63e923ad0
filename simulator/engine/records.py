"""Results of consecutive frames, gathered under their dataset names until they are written."""

from typing import Any

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.status import Status
from simulator.engine.frame import DESIGN, Frame, navigate, powers, sense
from simulator.engine.handovers import Handover
from simulator.engine.world import World

PARTS = ("position_{}_m", "velocity_{}_mps", "time_{}_s")
_INTEGERS = (
    "time",
    "data_start",
    "design_time",
    "status",
    "iterations",
    "warm_started",
    "handovers_so_far",
    "satellites_decayed",
)
_FLOATS = ("pvt_error", "sainr_db", "sainr_edge_db", "solve_time_s")


class Batch:
    """Room for `capacity` frames from `first_frame` on."""

    def __init__(self, world: World, first_frame: int, capacity: int) -> None:
        self.first_frame, self.capacity, self.count = first_frame, capacity, 0
        self.handovers: list[Handover] = []
        self.snapshots: list[dict[str, Any]] = []
        self.signals: list[dict[str, Any]] = []
        self._world, slots, ues = world, world.scenario.group.size, len(world.ues)
        self._beams_every = world.scenario.output.beams_every
        self._signal_frames = set(world.scenario.navigation.signal_frames)
        self._integers: list[tuple[Any, ...]] = []
        self._floats: list[tuple[float, ...]] = []
        self._ids, self._state = np.full((capacity, slots), -1), np.full((capacity, slots, 6), np.nan)
        self._powers = np.full((capacity, 2, slots), np.nan)
        self._bounds, self._errors = np.full((2, capacity, 3, ues), np.nan)
        self._of_ues: list[tuple[Any, ...]] = []

    def add(
        self,
        frame: Frame,
        solution: Solution,
        times_us: tuple[int, int, int],
        counts: tuple[bool, int, int],
        solve_s: float,
    ) -> None:
        """Measure one frame. `counts` are: warm started, handovers so far, satellites decayed."""
        world, moment, row = self._world, frame.moment, self.count
        slots, truth = len(moment.service.ids), moment.truth
        self._ids[row, :slots], self._state[row, :slots] = moment.service.ids, moment.state[DESIGN]
        powers(solution.w, solution.v, self._powers[row])
        value = np.nan
        if solution.status != Status.OUTAGE:
            value = navigate(world, frame, solution, self._bounds[row], self._errors[row])
        self._integers.append((*times_us, solution.status, solution.iterations, *counts))
        self._floats.append((value, *sense(world, frame, solution), solve_s))
        self._of_ues.append((*truth, frame.geometry.pdop, frame.geometry.usable_links))
        if self._beams_every and moment.frame % self._beams_every == 0:
            self.snapshots.append(_snapshot(world, frame, solution))
        if moment.frame in self._signal_frames:
            from simulator.engine.signal_level import signal_errors  # its imports are slow

            errors = signal_errors(world, frame, solution)
            self.signals.append(
                {"frame": moment.frame} | {name.format("error"): errors[n] for n, name in enumerate(PARTS)}
            )
        self.count += 1

    @property
    def statuses(self) -> list[Status]:
        return [row[_INTEGERS.index("status")] for row in self._integers]

    def rows(self) -> dict[str, Any]:
        """Every dataset on the time axis."""
        count = self.count
        position_m, velocity_mps, clock, pdop, links = map(np.array, zip(*self._of_ues, strict=True))
        return {
            **dict(zip(_INTEGERS, np.array(self._integers).T, strict=True)),
            **dict(zip(_FLOATS, np.array(self._floats).T, strict=True)),
            **{name.format("bound"): self._bounds[:count, n] for n, name in enumerate(PARTS)},
            **{name.format("error"): self._errors[:count, n] for n, name in enumerate(PARTS)},
            "satellite_id": self._ids[:count],
            "satellite_position_m": self._state[:count, :, :3],
            "satellite_velocity_mps": self._state[:count, :, 3:],
            "sensing_power_w": self._powers[:count, 0],
            "navigation_power_w": self._powers[:count, 1],
            "ue_position_m": position_m,
            "ue_velocity_mps": velocity_mps,
            "ue_clock_bias_s": clock[..., 0],
            "pdop": pdop,
            "usable_links": links,
            "available": np.isfinite(pdop),
        }


def _snapshot(world: World, frame: Frame, solution: Solution) -> dict[str, Any]:
    """Arrays with a slot axis hold only the slots in use."""
    snapshot = {
        "frame": frame.moment.frame,
        "w": solution.w,
        "v": solution.v,
        "alpha": frame.links.alpha,
        "target_position_m": world.scene.target.position_m,
        "ambiguity_position_m": frame.moment.service.areas.position_m[:, 1:],
        "coherence": frame.moment.service.areas.coherence,
    }
    if frame.echoes is not None:
        snapshot |= {"target_gain": frame.echoes.gain[:, 0], "ambiguity_gain": frame.echoes.gain[:, 1:]}
    return snapshot
