"""Power combining, code rejection, an estimated drift and partial fixes, judged by the scoring's own code."""

import numpy as np
import pytest
from benchmarks.solver_costs import solver_work
from helpers import one_frame, release_3, unit
from scipy.optimize import minimize

from simulator import Solution, Status, evaluate, load_scenario, solve
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.reception import objective

SMALL = {"array.nx": 2, "array.ny": 2, "users.count": 2, "site.radius_km": 100, "sensing.min_sainr_db": 3}
SWITCHES = {
    "power": {"sensing.combining": "power", "sensing.interference": "independent"},
    "power, coherent interference": {"sensing.combining": "power", "link.ue_gain_dbi": 30},
    "rejection": {"sensing.code_rejection_db": 150},
    "drift": {"navigation.clock_drift": "estimated", "navigation.velocity_weight": 1e4},
}
ALL = SWITCHES["power"] | SWITCHES["drift"] | {"sensing.code_rejection_db": 10}


def scored(problem, previous=None, **keys):
    """The error of a solution that has converged on the floor."""
    solution = solve(problem, previous, **keys)
    score = evaluate(problem, solution)
    assert solution.status == Status.CONVERGED and score.feasible
    assert score.sainr_db == pytest.approx(10 * np.log10(problem.floor), abs=0.01)
    assert objective(instance_of(problem), solution.w, solution.v) == pytest.approx(score.pvt_error, rel=1e-9)
    return score.pvt_error


def partial_problem():
    """One UE with two links and no weight on velocity, an idle satellite, and a longer r."""
    problem = one_frame(SMALL | ALL | {"array.ny": 1}).problem
    served = problem.served.copy()
    served[4], served[2:, 0] = False, False
    return problem._replace(
        served=served,
        range_weight=problem.range_weight * served,
        jacobian=problem.jacobian * served[..., None],
        rate_weight=problem.rate_weight * [0, 1e-4],
        r=np.pad(problem.r, (0, 3)),
        r_e=np.pad(problem.r_e, ((0, 0), (0, 0), (0, 3))),
    )


@pytest.mark.parametrize("hold", ["receiver", "covariance"])
@pytest.mark.parametrize("switch", SWITCHES)
def test_dual_and_socp_agree_under_each_switch(switch, hold):
    problem = one_frame(SMALL | SWITCHES[switch]).problem
    assert scored(problem, hold=hold) == pytest.approx(scored(problem, hold=hold, form="socp"), rel=0.005)


@pytest.mark.parametrize("switch", SWITCHES)
def test_the_baselines_lie_on_either_side_under_each_switch(switch):
    problem = one_frame(SMALL | SWITCHES[switch]).problem
    unburdened = evaluate(problem, solve(problem, design="navigation_only")).pvt_error
    assert unburdened < scored(problem) < scored(problem, design="zero_forcing")


@pytest.mark.parametrize("combining", [True, False])
def test_every_form_takes_partial_fixes_and_an_idle_satellite(combining):
    problem = partial_problem()._replace(power_combining=combining)
    dual = scored(problem)
    assert scored(problem, form="socp") == pytest.approx(dual, rel=0.005)
    assert scored(problem, design="zero_forcing") > dual
    assert evaluate(problem, solve(problem, design="navigation_only")).pvt_error < dual


@pytest.mark.long
def test_sdp_takes_them_too_with_every_switch():
    problem = partial_problem()
    assert scored(problem, form="sdp") == pytest.approx(scored(problem), rel=0.01)


def test_navigation_only_with_an_estimated_drift_is_the_optimum_that_scipy_finds():
    problem = one_frame(SMALL | SWITCHES["drift"]).problem
    found = evaluate(problem, solve(problem, design="navigation_only")).pvt_error

    def error(first_shares):
        amplitudes = np.sqrt(np.column_stack([first_shares, 1 - first_shares]))
        return (
            evaluate(problem, Solution(0 * problem.h, amplitudes[..., None] * unit(problem.b))).pvt_error
            / found
        )

    assert minimize(error, np.full(5, 0.5), bounds=[(1e-4, 1 - 1e-4)] * 5).fun == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("combining", ["coherent", "power"])
@pytest.mark.parametrize("ambiguity_db", [pytest.param(-25, marks=pytest.mark.long), -5])
def test_scipy_finds_no_higher_ceiling(combining, ambiguity_db):
    changes = {"sensing.combining": combining, "sensing.ambiguity_db": ambiguity_db, "array.power_dbm": 40}
    problem = one_frame(SMALL | changes | {"sensing.ambiguity_radius_km": 200, "group.size": 4}).problem
    ceiling, w = sensing_ceiling(problem, np.inf)

    def loss_db(parts):
        beams = parts.view(complex).reshape(w.shape)
        lengths = np.linalg.norm(beams, axis=1, keepdims=True)
        beams = beams * np.sin(lengths) / lengths * np.sqrt(problem.power_w)
        return -evaluate(problem, Solution(beams, 0 * problem.b)).sainr_db

    assert evaluate(problem, Solution(w, 0 * problem.b)).sainr_db == pytest.approx(10 * np.log10(ceiling))
    starts = unit(problem.h), w / np.sqrt(problem.power_w) + 0.01 * unit(problem.h)
    best_db = max(
        -minimize(loss_db, start.view(float).ravel(), method="L-BFGS-B", options={"maxiter": 50}).fun
        for start in starts
    )
    assert 10 * np.log10(ceiling) - 0.1 < best_db < 10 * np.log10(ceiling) + 1e-4


@pytest.mark.parametrize("form", ["dual", "socp"])
def test_a_satellite_that_had_stopped_sensing_starts_again(form):
    problem = one_frame(SMALL | SWITCHES["power"]).problem
    cold = solve(problem)
    busiest = (abs(cold.w) ** 2).sum(axis=1).argmax()
    blinded = problem._replace(h=problem.h * np.where(np.arange(5) == busiest, 0.01, 1)[:, None])
    previous = solve(blinded)
    assert (abs(previous.w[busiest]) ** 2).sum() < 1e-6
    assert scored(problem, previous, form=form) < 1.02 * evaluate(problem, cold).pvt_error


@pytest.mark.parametrize(
    ("name", "changes", "most_iterations"),
    [("urban_physical", {}, 10), ("smoke", {"sensing.combining": "power", "sensing.min_sainr_db": 7}, 50)],
)
def test_warm_runs_under_power_combining_are_no_worse_than_cold_ones(name, changes, most_iterations):
    base = load_scenario(name) if name == "smoke" else release_3(name)
    warm, cold = (solver_work(changes | {"solver.warm_start": each}, 40, base) for each in (True, False))
    assert (warm.status == Status.CONVERGED).all() and warm.feasible.all()
    assert warm.iterations.mean() < most_iterations
    assert (warm.pvt_error < 1.02 * cold.pvt_error).all()


@pytest.mark.parametrize("design", ["algorithm1", "zero_forcing"])
@pytest.mark.parametrize("receiver", [0, 2], ids=["mvdr", "unsteered"])
def test_a_large_array_is_solved_in_its_span_as_among_its_antennas(design, receiver, monkeypatch):
    problem = one_frame({"array.nx": 12, "array.ny": 12, "site.radius_km": 50}).problem
    b, served = problem.b.copy(), problem.served.copy()
    b[:, 1], b[4, 2], served[4, 2] = b[:, 0], 0, False  # two UEs in one place, and a blocked link
    problem = problem._replace(
        b=b, served=served, range_weight=problem.range_weight * served, receiver=receiver
    )
    ceiling = sensing_ceiling(problem, np.inf)[0]
    problem = problem._replace(floor=ceiling / 4)
    cold = solve(problem, design=design)
    errors = scored(problem, design=design), scored(problem, cold, design=design)
    assert solve(problem, cold, design=design).iterations <= 2 < cold.iterations
    monkeypatch.setattr("simulator.beamforming.designs.MANY_ANTENNAS", 1000)
    assert errors == pytest.approx([scored(problem, design=design)] * 2, rel=2e-4)
