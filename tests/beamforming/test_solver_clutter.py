"""Clutter, and a central satellite that only listens, in every solver. The literal SAINR is the judge."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from helpers import one_frame, unit
from literal import problem_sainr
from scipy.optimize import minimize

from simulator import Status, evaluate, solve
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.reception import objective

SMALL = {"array.nx": 2, "array.ny": 2, "users.count": 2, "site.radius_km": 100, "sensing.min_sainr_db": 3}


@cache
def cluttered(combining, is_silent=False):
    changes = {"sensing.combining": combining, "sensing.code_rejection_db": 10, "array.power_dbm": 33}
    problem = one_frame(SMALL | changes).problem._replace(
        clutter=np.array([0.3, 0.05, 0.2, 0.1, 0.0]), clutter_leak=np.array([0.1, 0.0, 0.4, 0.05, 0.2])
    )
    if is_silent:
        rows = {name: getattr(problem, name).copy() for name in ("b", "h", "e", "served", "range_weight")}
        for values in rows.values():
            values[0] = 0
        problem = problem._replace(**rows, fix_model=None)
    return problem


def error_on_the_floor(problem, previous=None, **keys):
    w, v, status, *_ = solve(problem, previous, **keys)
    assert status == Status.CONVERGED
    assert problem.floor * (1 - 1e-6) <= problem_sainr(problem, w, v) < problem.floor * 1.002
    power_w = (abs(w) ** 2).sum(axis=1) + (abs(v) ** 2).sum(axis=(1, 2))
    assert (power_w <= problem.power_w * (1 + 1e-6) * problem.h.any(axis=1) + 1e-9).all()
    return objective(instance_of(problem), w, v)


@pytest.mark.parametrize("is_silent", [False, True], ids=["full duplex", "silent"])
@pytest.mark.parametrize("combining", ["coherent", "power"])
def test_every_solver_meets_the_floor_in_clutter_and_dual_agrees_with_socp(combining, is_silent):
    problem = cluttered(combining, is_silent)
    errors = {hold: error_on_the_floor(problem, hold=hold) for hold in ("receiver", "covariance")}
    for hold, error in errors.items():
        assert error_on_the_floor(problem, hold=hold, form="socp") == pytest.approx(error, rel=0.005)
    best = errors["receiver"]
    assert error_on_the_floor(problem, solve(problem)) == pytest.approx(best, rel=1e-4)
    assert error_on_the_floor(problem, design="zero_forcing") > best
    for name in ("clutter", "clutter_leak"):
        assert error_on_the_floor(problem._replace(**{name: None})) < 0.999 * best


@pytest.mark.long
@pytest.mark.parametrize("hold", ["receiver", "covariance"])
@pytest.mark.parametrize("combining", ["coherent", "power"])
def test_sdp_agrees_in_clutter_with_a_silent_satellite(combining, hold):
    problem = cluttered(combining, is_silent=True)
    dual = error_on_the_floor(problem, hold=hold)
    assert error_on_the_floor(problem, hold=hold, form="sdp") == pytest.approx(dual, rel=0.01)


@pytest.mark.parametrize("strength", [1, 30])
@pytest.mark.parametrize(("combining", "is_silent"), [("coherent", True), ("power", False), ("power", True)])
def test_the_ceiling_in_clutter_is_the_one_that_scipy_finds(combining, is_silent, strength):
    problem = cluttered(combining, is_silent)
    problem = problem._replace(clutter=strength * (problem.clutter + 0.02))
    ceiling, w = sensing_ceiling(problem, np.inf)
    assert problem_sainr(problem, w, 0 * problem.b) == pytest.approx(ceiling)

    def loss(parts):
        beams = parts.view(complex).reshape(w.shape)
        beams = beams * np.sinc(np.linalg.norm(beams, axis=1, keepdims=True) / np.pi) * problem.power_w**0.5
        return -np.log(problem_sainr(problem, beams, 0 * problem.b))

    start = unit(problem.h + 1e-30).view(float).ravel()
    found = np.exp(-minimize(loss, start, method="L-BFGS-B", options={"maxiter": 30}).fun)
    assert 0.97 * ceiling < found < ceiling * (1 + 1e-4)
    under, over = (solve(problem._replace(floor=share * ceiling)).status for share in (0.98, 1.02))
    assert (under, over) == (Status.CONVERGED, Status.SAINR_OUT_OF_REACH)


@pytest.mark.parametrize("seed", range(8))
def test_the_ceiling_of_powers_in_clutter_is_that_of_the_best_subset_of_satellites(seed):
    rng, problem = np.random.default_rng(seed), cluttered("power")
    echo, clutter = 10 ** rng.uniform(1, 3, 5), 10 ** rng.uniform(-3, 0, 5)
    h = unit(problem.h) * np.sqrt(echo / problem.power_w)[:, None]
    problem = problem._replace(h=h, e=0 * problem.e, clutter=clutter)
    best = max(echo @ sends / (1 + (clutter * echo) @ sends) for sends in product([0, 1], repeat=5))
    assert sensing_ceiling(problem, np.inf)[0] == pytest.approx(best, rel=1e-4)
    for design in ("algorithm1", "zero_forcing"):
        assert solve(problem._replace(floor=0.8 * best), design=design).status == Status.CONVERGED


def test_the_equal_split_senses_beside_a_satellite_that_the_sea_mirrors():
    problem = one_frame({"sensing.combining": "power", "sensing.min_sainr_db": 3}).problem
    problem = problem._replace(clutter=np.array([0, 0, 5.0, 0, 0]))
    solution = solve(problem, design="equal_split")
    sensing_w = (abs(solution.w) ** 2).sum(axis=1)
    assert evaluate(problem, solution).feasible and sensing_w[2] == 0
    np.testing.assert_allclose(sensing_w[[1, 3, 4]], sensing_w[0])


def test_with_no_ambiguities_the_ceiling_is_that_of_the_best_choice_of_senders():
    problem = one_frame({"sensing.combining": "power", "sensing.ambiguity_areas": 0}).problem
    problem = problem._replace(clutter=np.array([0.3, 0.01, 5.0, 0.0, 0.15]))
    matched = unit(problem.h) * np.sqrt(problem.power_w)
    choices = [np.array(each)[:, None] * matched for each in product([0, 1], repeat=5) if any(each)]
    best = max(problem_sainr(problem, w, 0 * problem.b) for w in choices)
    ceiling, w = sensing_ceiling(problem, np.inf)
    assert [ceiling, problem_sainr(problem, w, 0 * problem.b)] == pytest.approx([best, best], rel=1e-6)
