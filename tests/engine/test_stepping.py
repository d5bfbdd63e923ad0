from pathlib import Path

import numpy as np
import pytest
from helpers import datasets, smoke

from simulator import InputError, Simulation, Solution, Status, problems, run, solve

LARGE = {"array.nx": 8, "array.ny": 8, "knowledge.element_phase_deg": 5, "output.diagnostics": True}
TRACKING = {"gnss.systems": ["gps"], "navigation.estimator": "filter", "city.preset": "urban"}


def assert_rows_are(rows, path):
    file = datasets(path)
    assert {"time", "pvt_error", "satellite_id", "position_error_m"} < rows[0].keys()
    for name in rows[0].keys() - {"solve_time_s"}:
        np.testing.assert_array_equal([row[name] for row in rows], file[name], err_msg=name, strict=True)


@pytest.mark.parametrize("changes", [{}, LARGE, TRACKING], ids=["default", "large", "tracking"])
def test_stepping_gives_the_run_and_its_problems_and_writes_nothing(changes):
    scenario, rows = smoke(changes | {"time.frame_s": 2}, 60), []
    simulation = Simulation(scenario)
    for frame, expected in enumerate(problems(scenario)):
        assert not simulation.done and (simulation.problem.frame, simulation.problem.time_s) == (
            frame,
            2 * frame,
        )
        np.testing.assert_array_equal(simulation.problem.b, expected.b)
        simulation.problem.b[:] = 0  # which must not reach the run
        rows.append(simulation.step())
    assert simulation.done and simulation.problem is None and not list(Path().iterdir())
    assert_rows_are(rows, run(scenario, "run.h5"))
    with pytest.raises(InputError, match="is done"):
        simulation.step()


@pytest.mark.parametrize("changes", [{}, LARGE], ids=["default", "large"])
def test_the_callers_beams_are_scored_as_a_beamformers_and_a_mistake_costs_nothing(changes):
    scenario = smoke(changes, 4)
    simulation, rows = Simulation(scenario), []
    while not simulation.done:
        with pytest.raises(InputError, match="this frame needs"):
            simulation.step(Solution(np.ones(3), np.ones(3)))
        rows.append(simulation.step(solve(simulation.problem)))
    assert_rows_are(rows, run(scenario, "run.h5", beamformer=lambda problem, _: solve(problem)))


def test_an_outage_has_no_problem_and_takes_no_beams():
    simulation = Simulation(smoke({"site.latitude_deg": 89}, 2))
    with pytest.raises(InputError, match="outage"):
        simulation.step(Solution(np.ones(3), np.ones(3)))
    assert simulation.problem is None and simulation.step()["status"] == Status.OUTAGE
