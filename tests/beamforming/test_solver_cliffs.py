"""The dual form's work on scenarios that are hard on it, counted in iterations and fallbacks."""

import numpy as np
import pytest
from benchmarks.solver_costs import CLIFFS, random_changes, solver_work
from helpers import one_frame

from simulator import Status, evaluate, load_scenario, problems, solve
from simulator.beamforming.baselines import zero_forcing
from simulator.beamforming.dual import safeguards
from simulator.beamforming.dual.fixed_point import attempt
from simulator.beamforming.shared.ceiling import sensing_ceiling


@pytest.fixture
def attempts(monkeypatch):
    """The options and the result of every attempt of the dual form."""
    made = []

    def recorded(problem, start, options):
        made.append((options, attempt(problem, start, options)))
        return made[-1][1]

    for module in (safeguards, zero_forcing):
        monkeypatch.setattr(module, "attempt", recorded)
    return made


def assert_no_cliff(work, most_iterations):
    senses = work.status != Status.SAINR_OUT_OF_REACH
    assert (work.status[senses] == Status.CONVERGED).all() and work.feasible[senses].all()
    assert not work.used_socp.any()
    assert work.iterations[senses].sum() <= most_iterations * senses.sum()
    assert (work.iterations[~senses] < 1000).all()  # of navigation alone, which solve no linear system


@pytest.mark.parametrize(
    "indices", [range(30), pytest.param(range(30, 300), marks=pytest.mark.long)], ids=str
)
def test_random_scenarios_converge_in_few_iterations_without_socp(indices):
    works = [solver_work(random_changes(index), frames=6) for index in indices]
    for work in works:
        assert_no_cliff(work, most_iterations=150)
    assert np.concatenate([work.iterations for work in works]).mean() < 20
    assert np.concatenate([work.feasible for work in works]).mean() > 0.6


@pytest.mark.parametrize(("changes", "most_iterations"), [(CLIFFS[0], 15), (CLIFFS[1], 70)])
def test_a_floor_just_under_a_ceiling_that_ambiguities_set(changes, most_iterations):
    work = solver_work(changes, frames=20)
    assert work.feasible.all()
    assert_no_cliff(work, most_iterations)


@pytest.mark.parametrize(
    "changes", [CLIFFS[2], CLIFFS[2] | {"solver.hold": "receiver", "solver.tolerance": 1e-10}]
)
def test_satellites_with_power_to_spare_need_no_safeguard(changes, attempts):
    work = solver_work(changes, frames=30)
    assert_no_cliff(work, most_iterations=20)
    assert len(attempts) == len(work.status) > 20
    assert (
        min(
            (abs(each.w) ** 2).sum(1)[k] + (abs(each.v[k]) ** 2).sum()
            for _, each in attempts
            for k in range(5)
        )
        < 0.5
    )


def test_one_attempt_holds_the_covariance_where_matched_beams_miss_the_floor(attempts):
    work = solver_work(CLIFFS[1], frames=10)
    assert sum(not options.holds_receiver for options, _ in attempts) == len(work.status) == 10


def test_zero_forcing_drops_choices_that_are_far_worse_and_gives_the_same_beams(attempts, monkeypatch):
    problem = one_frame({"sensing.min_sainr_db": -30, "users.count": 10}).problem
    attempts.clear()
    pruned, made = solve(problem, design="zero_forcing"), len(attempts)
    monkeypatch.setattr(zero_forcing, "FAR_WORSE", np.inf)
    np.testing.assert_array_equal(solve(problem, design="zero_forcing").w, pruned.w)
    assert made < 0.7 * (len(attempts) - made)


@pytest.mark.parametrize(("ue_gain_dbi", "starts"), [(0, 1), (55, 2)])
def test_power_combining_starts_twice_only_where_interference_is_strong(ue_gain_dbi, starts, attempts):
    changes = {"sensing.combining": "power", "sensing.interference": "independent", "sensing.min_sainr_db": 3}
    work = solver_work(changes | {"link.ue_gain_dbi": ue_gain_dbi}, frames=5)
    assert (work.status == Status.CONVERGED).all()
    assert sum(options.tolerance == safeguards.ROUGH_TOLERANCE for options, _ in attempts) == 4 * (starts - 1)


@pytest.mark.parametrize("hold", ["receiver", "covariance"])
def test_eight_satellites_that_serve_velocity_alone(hold):
    changes = {
        "group.size": 8,
        "navigation.position_weight": 0,
        "navigation.time_weight": 0,
        "solver.hold": hold,
    }
    assert_no_cliff(solver_work(changes | {"sensing.code_rejection_db": 70}, frames=10), most_iterations=50)


def test_socp_agrees_where_ambiguities_set_the_ceiling():
    problem = one_frame(CLIFFS[0]).problem
    dual = solve(problem)
    polished = solve(problem, dual, form="socp")
    assert evaluate(problem, polished).pvt_error == pytest.approx(
        evaluate(problem, dual).pvt_error, rel=0.002
    )


def test_a_floor_that_holding_the_covariance_cannot_reach_is_met_with_one_warning(caplog):
    held = one_frame(CLIFFS[1] | {"users.count": 10})
    assert caplog.text.count("solved with the receiver held") == 1
    assert held.objective == pytest.approx(evaluate(held.problem, solve(held.problem)).pvt_error, rel=1e-4)


def test_a_warm_start_pauses_as_near_to_the_ceiling_as_a_cold_one():
    problem = one_frame().problem
    ceiling, solution = sensing_ceiling(problem, np.inf)[0], None
    for share in (0.9, 0.99, 0.999, 0.9997):
        solution = solve(problem._replace(floor=share * ceiling), solution)
        assert solution.status == Status.CONVERGED
    assert solve(problem._replace(floor=0.99995 * ceiling), solution).status == Status.SAINR_OUT_OF_REACH


@pytest.mark.parametrize(("ues", "rows"), [(10, 17), (130, 7)])
def test_the_warm_start_stays_linear_in_many_ues(ues, rows):
    first, second = problems(load_scenario("smoke", {"users.count": ues, "time.duration_s": 2}))
    previous, unknowns = solve(first), ues + 6
    assert previous.memory.shape == (rows, unknowns)
    cold, warm = solve(second), solve(second, previous)
    assert warm.status == Status.CONVERGED and warm.iterations < cold.iterations
    assert evaluate(second, warm).pvt_error == pytest.approx(evaluate(second, cold).pvt_error, rel=5e-4)


def test_zero_forcing_starts_warm_and_ends_at_the_cold_value():
    warm, cold = (
        solver_work({"solver.design": "zero_forcing", "solver.warm_start": each}, 30)
        for each in (True, False)
    )
    assert_no_cliff(warm, most_iterations=cold.iterations.mean() / 2)
    np.testing.assert_allclose(warm.pvt_error, cold.pvt_error, rtol=1e-3)
