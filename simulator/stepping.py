"""A run that its caller moves on one frame at a time."""

from pathlib import Path
from typing import Any

from simulator.beamforming.problem import Problem, Solution, users_copy, valid_solution
from simulator.core.errors import InputError
from simulator.engine.frame_warnings import FrameWarnings
from simulator.engine.record import Record
from simulator.engine.simulation import Engine
from simulator.engine.steps.design import Designer
from simulator.engine.world import build_world
from simulator.results.batches import Batch, dataset_shapes
from simulator.results.datasets import DATASETS
from simulator.scenario.loading import load_scenario, read_inputs
from simulator.scenario.schema import Scenario


class Simulation:
    """Steps through a scenario, or a file or name that `load_scenario` takes. It writes no file."""

    def __init__(self, scenario: Scenario | str | Path) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._scenario, world = scenario, build_world(scenario, read_inputs(scenario))
        self._engine, self._designer = Engine(world), Designer(scenario.solver)
        self._warnings, self._shapes = FrameWarnings(world), dataset_shapes(world)
        self._row = Batch(DATASETS[name] for name in self._shapes if DATASETS[name].axes[:1] == ("time",))
        self._problem: Problem | None = None

    @property
    def done(self) -> bool:
        """Whether every frame has been run."""
        return self._engine.done

    @property
    def problem(self) -> Problem | None:
        """The present frame's problem, as a beamformer is given it. None in an outage, and when done."""
        if self._problem is None and not self.done:
            problem = self._engine.pose(by_antenna=True)
            self._problem = problem and users_copy(problem, self._scenario.solver)
        return self._problem

    def step(self, solution: Solution | None = None) -> dict[str, Any]:
        """Send these beams, or else those of the scenario's solver, and move on one frame.

        Returns the frame's row of each dataset on the time axis, as the result file would hold it.
        """
        return self.row_of(self.advance(solution))

    def advance(self, solution: Solution | None) -> Record:
        """What `step` does, but it returns the engine's record, which works out the fixes only when asked.

        A user's beams are checked first, so that a mistake leaves the simulation as it was.
        """
        if self.done:
            raise InputError("the simulation is done: it has run all of its frames")
        if solution is None:
            self._engine.step(self._designer)
        elif self.problem:
            self._engine.step(Designer(self._scenario.solver, valid_solution(self.problem, solution)))
        else:
            raise InputError("this frame is an outage, in which no beams are sent; call step() without any")
        self._problem = None
        (record,) = self._engine.buffer.records(is_last=True)
        self._warnings.watch(record)
        return record

    def row_of(self, record: Record) -> dict[str, Any]:
        """The row that `step` returns for a record."""
        self._row.add(record)
        return {name: rows[0] for name, rows in self._row.take(self._shapes)}
