"""A run that its caller moves on one frame at a time."""

from pathlib import Path
from typing import Any

from simulator.beamforming.problem import Problem, Solution, users_copy, valid_solution
from simulator.core.errors import InputError
from simulator.engine.frame_warnings import FrameWarnings
from simulator.engine.simulation import Engine
from simulator.engine.steps.design import Designer
from simulator.engine.world import build_world
from simulator.results.datasets import DATASETS
from simulator.results.layout import dataset_shapes
from simulator.results.writer import Batch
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
        if self.done:
            raise InputError("the simulation is done: it has run all of its frames")
        self._engine.step(self._designer if solution is None else self._sending(solution))
        self._problem = None
        (record,) = self._engine.buffer.records(is_last=True)
        self._warnings.watch(record)
        self._row.add(record)
        return {name: rows[0] for name, rows in self._row.take(self._shapes)}

    def _sending(self, solution: Solution) -> Designer:
        """A designer that sends these beams. They are checked now, so that a mistake leaves the simulation as
        it was.
        """
        if self.problem is None:
            raise InputError("this frame is an outage, in which no beams are sent; call step() without any")
        beams = valid_solution(self.problem, solution)
        return Designer(self._scenario.solver, lambda problem, previous: beams)
