"""The baselines, and a beamformer of the user's own."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import one_frame, simulated, unit
from scipy.optimize import minimize

from simulator import InputError, Solution, Status, evaluate
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.reception import objective

WIDE = {"site.radius_km": 400, "users.count": 3, "array.nx": 8, "array.ny": 8, "sensing.min_sainr_db": 3}


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.design": "zero_forcing"},
        {"solver.design": "zero_forcing", "users.count": 20},
        {"solver.design": "zero_forcing", "site.radius_km": 0.05},
        {"solver.design": "zero_forcing", "navigation.codes": "shared"},
        {"solver.design": "equal_split"},
        {"sensing.receiver": "uniform"},
        {"navigation.weighting": "equal"},
        {"array.pointing": "fixed"},
    ],
    ids=str,
)
def test_each_baseline_runs_within_the_constraints(changes):
    result = simulated(changes, frames=20)
    assert (result["status"] == Status.CONVERGED).all() and result["sainr_db"].min() >= 10 - 0.001
    assert (result["sensing_power_w"] + result["navigation_power_w"]).max() <= 1 + 1e-6


@pytest.mark.parametrize("place", [{}, WIDE], ids=["city", "wide"])
def test_algorithm_1_lies_between_navigation_only_and_zero_forcing(place):
    values = [
        one_frame(place | {"solver.design": each}).objective
        for each in ("navigation_only", "algorithm1", "zero_forcing")
    ]
    assert values == sorted(values)


def test_the_equal_split_has_matched_beams_equal_powers_and_just_meets_the_floor():
    solved = one_frame({"solver.design": "equal_split"})
    problem, (w, v) = solved.problem, solved.solution[:2]
    share = np.linalg.norm(w[0]) ** 2
    np.testing.assert_allclose(w, unit(problem.h) * np.sqrt(share))
    np.testing.assert_allclose(v, unit(problem.b) * np.sqrt((1 - share) / 5))
    assert evaluate(problem, solved.solution).sainr_db == pytest.approx(10, abs=1e-6)


def test_zero_forcing_nulls_both_ways_where_it_can():
    solved = one_frame(WIDE | {"solver.design": "zero_forcing"})
    problem, (w, v) = solved.problem, solved.solution[:2]
    assert abs(np.einsum("kmn,kn->km", unit(problem.b).conj(), w)).max() < 1e-9
    assert abs(np.einsum("kn,kmn->km", unit(problem.h).conj(), v)).max() < 1e-9


def test_scipy_finds_no_better_power_split_for_zero_forcing():
    solved = one_frame(WIDE | {"solver.design": "zero_forcing"})
    problem, (w, v) = solved.problem, solved.solution[:2]

    def beams(logs):
        scale = np.exp(logs).reshape(5, 4, 1)
        return w * scale[:, 0], v * scale[:, 1:]

    def slack(logs):
        new_w, new_v = beams(logs)
        power_w = (abs(new_w) ** 2).sum(axis=1) + (abs(new_v) ** 2).sum(axis=(1, 2))
        return [
            *(1 - power_w),
            10 ** (evaluate(problem, Solution(new_w, new_v)).sainr_db / 10) / problem.floor - 1,
        ]

    best = minimize(
        lambda logs: objective(instance_of(problem), *beams(logs)) / solved.objective,
        np.full(20, -0.1),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-9, "maxiter": 300},
    )
    assert best.success and best.fun == pytest.approx(1, abs=1e-3)


def test_navigation_only_is_the_optimum_that_cvxpy_finds():
    solved = one_frame({"solver.design": "navigation_only", "navigation.velocity_weight": 0})
    problem = solved.problem
    power_w, cost = (
        cp.Variable((5, 5)),
        problem.range_weight / (abs(problem.b) ** 2).sum(axis=2) / solved.objective,
    )
    program = cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(cost, cp.inv_pos(power_w)))), [cp.sum(power_w, axis=1) <= 1]
    )
    assert program.solve(cp.CLARABEL) == pytest.approx(1, rel=1e-5)
    assert not solved.solution.w.any()


def test_a_beamformer_from_python_runs_and_is_checked():
    def matched(problem, previous):
        return Solution(unit(problem.h) * np.sqrt(0.75), unit(problem.b) * np.sqrt(0.05))

    np.testing.assert_allclose(simulated(frames=3, beamformer=matched)["navigation_power_w"], 0.25)
    with pytest.raises(InputError, match="this frame needs"):
        simulated(frames=3, beamformer=lambda problem, previous: Solution(problem.h, problem.h))
