"""A Gymnasium environment on `Simulation`: a step is a frame, and an episode a run."""

from pathlib import Path
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces

from simulator.beamforming.designs import solve
from simulator.beamforming.problem import Problem, Solution, unit
from simulator.beamforming.shared.ceiling import feasible_sensing
from simulator.beamforming.shared.instance import instance_of
from simulator.core.constants import MICROSECONDS
from simulator.core.errors import InputError
from simulator.core.parts import POSITION
from simulator.core.types import Floats
from simulator.engine.record import Record
from simulator.engine.world import build_world
from simulator.scenario.loading import load_scenario, read_inputs
from simulator.scenario.schema import Scenario
from simulator.sensing.sainr import decibels
from simulator.stepping import Simulation

NO_FIX_ERROR = 1e6  # the weighted PVT error that a UE with no fix counts as
MOST_DB = 100.0  # SNRs are observed within this of 0 dB
MOST_SHORTFALL_DB = 20.0  # under the floor, as which a frame with no sensing counts

Observation = dict[str, Floats]


class BeamEnvironment(gymnasium.Env[Any, Any]):
    """An agent designs the beams. `simulation` is the episode's."""

    def __init__(
        self, scenario: Scenario | str | Path = "smoke", action: Literal["power", "beams"] = "power"
    ) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        if action not in ("power", "beams"):
            raise InputError(f'action must be "power" or "beams", not {action!r}')
        world = build_world(scenario, read_inputs(scenario))
        self._scenario, self._takes_beams = scenario, action == "beams"
        self._weights, self._floor_db = world.receivers.weights, decibels(world.radar.floor)
        navigation = scenario.navigation  # a filter, or Doppler alone, has the bounds of its own estimates
        self._bounds_need_fixes = navigation.estimator == "filter" or "range" not in navigation.observables
        slots, ues, antennas = scenario.group.size, len(world.ues), scenario.array.antennas
        beams = slots, 1 + (1 if world.radio.codes_shared else ues)
        observed = {
            "snr_db": _box(-MOST_DB, MOST_DB, slots, 1 + ues),
            "weight": _box(0, 1, slots, ues),
            "toward": _box(-1, 1, slots, ues, 3),
        }
        if self._takes_beams:
            observed["channels"] = _box(-1, 1, slots, 1 + ues, antennas, 2)
        self._spaces = observed
        self.observation_space = spaces.Dict(dict(observed))
        self.action_space = _box(-1, 1, *beams, antennas, 2) if self._takes_beams else _box(0, 1, *beams)
        self.simulation: Simulation | None = None
        self._record: Record | None = None
        self._frames_left = 0

    @property
    def row(self) -> dict[str, Any]:
        """What `Simulation.step` would have returned for the last step."""
        return self.simulation.row_of(self._record) if self.simulation and self._record else {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode with this seed for the scenario, or with one drawn from the last that was given.

        The simulation has one frame more than the episode, so that the last observation is a true one.
        """
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        time = self._scenario.time
        longer = {"seed": seed, "time.duration_s": (time.end_us + time.frame_us) / MICROSECONDS}
        self.simulation, self._frames_left = Simulation(self._scenario.replace(longer)), time.frames
        return self._observe(self.simulation.problem), {"seed": seed}

    def step(self, action: Floats | None) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run one frame with the action's beams, or for None with those of the scenario's solver."""
        if self.simulation is None or not self._frames_left:
            raise InputError("call reset() before the first step(), and after an episode's last")
        problem = self.simulation.problem
        beams = None if action is None or problem is None else self._beams(problem, np.asarray(action, float))
        self._record = record = self.simulation.advance(beams)
        self._frames_left -= 1
        bounds = (record.navigation if self._bounds_need_fixes else record.single).bounds[:, 0]
        info = {  # with infinities, where a result has NaN
            "pvt_error": float(np.fmin(record.single.pvt_error[0], np.inf)),
            "sainr_db": float(np.fmax(record.radar.sainr_db[0], -np.inf)),
            "available": np.count_nonzero(bounds[POSITION] > 0) / bounds.shape[1],
        }
        reward = self._reward(problem, bounds, info["sainr_db"], is_solvers=beams is None) if problem else 0.0
        return self._observe(self.simulation.problem), reward, False, not self._frames_left, info

    def _beams(self, problem: Problem, action: Floats) -> Solution:
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(
                f"an action must be finite, of shape {self.action_space.shape}, not {action.shape}"
            )
        action = action[: len(problem.h)]
        if self._takes_beams:
            beams = action[..., 0] + 1j * action[..., 1]
        else:
            links = unit(problem.b) * problem.served[..., None]
            links = unit(links.sum(axis=1, keepdims=True)) if problem.codes_shared else links
            beams = np.concatenate([unit(problem.h)[:, None], links], axis=1)
            beams *= np.sqrt(np.maximum(action, 0))[..., None]
        size = np.linalg.norm(beams, axis=(1, 2), keepdims=True)
        beams *= np.sqrt(problem.power_w) / np.maximum(size, 1 if self._takes_beams else 1e-100)
        return Solution(w=beams[:, 0], v=beams[:, 1:])

    def _reward(self, problem: Problem, bounds: Floats, sainr_db: float, is_solvers: bool) -> float:
        """Decades of error under that of no fix, averaged over the UEs, less the decibels under the floor.

        The floor counts only where the scenario's solver senses. Where that pauses, any agent may.
        """
        errors = (self._weights.T * np.where(self._weights.T > 0, bounds, 0.0) ** 2).sum(axis=0)
        decades = np.log10(NO_FIX_ERROR / np.maximum(np.fmin(errors, NO_FIX_ERROR), 1e-30))
        shortfall_db = min(max(self._floor_db - sainr_db, 0.0), MOST_SHORTFALL_DB)
        if shortfall_db and not (sainr_db > -np.inf if is_solvers else self._solver_senses(problem)):
            shortfall_db = 0.0
        return float(decades.sum() / len(decades) - shortfall_db)

    def _solver_senses(self, problem: Problem) -> bool:
        """Whether the scenario's solver would sense. By default the ceiling alone decides that."""
        solver = self._scenario.solver
        if solver.design in ("algorithm1", "interference_aware") and solver.priority == "sensing":
            return feasible_sensing(instance_of(problem)) is not None
        return bool(solve(problem, form="dual").w.any())

    def _observe(self, problem: Problem | None) -> Observation:
        """The observation of a problem. An empty slot, or an outage, has the lowest SNR and zeros."""
        seen = {name: np.zeros(space.shape, np.float32) for name, space in self._spaces.items()}
        seen["snr_db"][:] = -MOST_DB
        if problem:
            slots, channels = len(problem.h), np.concatenate([problem.h[:, None], problem.b], axis=1)
            snr = problem.power_w * np.linalg.norm(channels, axis=2) ** 2
            seen["snr_db"][:slots] = np.clip(10 * np.log10(np.maximum(snr, 1e-30)), -MOST_DB, MOST_DB)
            seen["weight"][:slots] = problem.range_weight / max(problem.range_weight.sum(), 1e-300)
            seen["toward"][:slots] = problem.toward
            if self._takes_beams:
                seen["channels"][:slots] = unit(channels)[..., None].view(float)
        return seen


def _box(low: float, high: float, *shape: int) -> spaces.Box:
    return spaces.Box(low, high, shape, np.float32)
