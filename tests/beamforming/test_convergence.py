"""Algorithm 1: its three forms against each other, its constraints, and warm starts."""

import numpy as np
import pytest
from helpers import one_frame, simulated, smoke
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import Status, evaluate, load_scenario, problems, solve
from simulator.beamforming.convex.sdp import Hold, expected_time, sdp_form
from simulator.beamforming.convex.socp import SocpForm
from simulator.beamforming.designs import build_beamformer
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.beamforming.shared.instance import instance_of
from simulator.beamforming.shared.reception import objective
from simulator.scenario.solver import Solver

SMALL = {"group.size": 4, "array.nx": 2, "array.ny": 2, "users.count": 2}


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def seeded_case(seed):
    """K 4–8, M 1–30, arrays 2×2 to 8×8, radii 5–400 km, and a floor 0.2 to 12 dB under the ceiling."""
    rng = np.random.default_rng(seed)
    side = int(rng.choice([2, 3, 4, 8]))
    changes = {
        "seed": seed,
        "group.size": 4 + seed % 5,
        "users.count": [1, 3, 6, 10, 16, 30][seed % 6],
        "array.nx": side,
        "array.ny": side,
        "site.radius_km": [5, 15, 100, 400][seed % 4],
        "sensing.interference": str(rng.choice(["coherent", "independent"])),
    }
    ceiling_db = 10 * np.log10(sensing_ceiling(one_frame(changes).problem, np.inf)[0])
    return changes | {"sensing.min_sainr_db": ceiling_db - rng.choice([0.2, 1, 3, 7, 12])}


def assert_feasible(solved):
    world, (w, v, *_) = solved.world, solved.solution
    assert (
        (abs(w) ** 2).sum(axis=1) + (abs(v) ** 2).sum(axis=(1, 2)) <= world.radio.power_w * (1 + 1e-6)
    ).all()
    assert evaluate(solved.problem, solved.solution).sainr_db >= world.scenario.sensing.min_sainr_db - 0.001


def history(form, problem):
    values = []
    solution = form(
        problem, sensing_ceiling(problem, 1.1 * problem.floor)[1], None, lambda *pair: values.append(pair)
    )
    return solution, *np.array(values).T


@pytest.mark.parametrize("size", [4, long(5), long(6), long(8)])
@pytest.mark.parametrize("radius_km", [15, long(300)])
def test_socp_falls_monotonically_and_settles_within_10_iterations(size, radius_km):
    problem = one_frame({"group.size": size, "users.count": 10, "site.radius_km": radius_km}).problem
    solution, values, sainrs = history(SocpForm(Solver()), problem)
    assert solution.status == Status.CONVERGED and solution.iterations <= 10
    assert (np.diff(values) <= 0).all() and values[-1] < values[0]
    assert (sainrs >= problem.floor * (1 - 1e-6)).all()


@pytest.mark.parametrize("seed", [seed if seed in (1, 2, 3, 6, 7) else long(seed) for seed in range(1, 19)])
def test_dual_is_within_a_fifth_of_a_percent_of_socp(seed):
    changes = seeded_case(seed)
    dual, socp = one_frame(changes), one_frame(changes | {"solver.form": "socp"})
    assert dual.solution.status == socp.solution.status == Status.CONVERGED
    assert dual.solution.memory is not None, "dual fell back on socp"
    assert dual.objective == pytest.approx(socp.objective, rel=0.002)
    assert_feasible(dual)
    assert_feasible(socp)


@pytest.mark.long
@pytest.mark.parametrize("interference", ["coherent", "independent"])
@pytest.mark.parametrize(("hold", "radius_km"), [("receiver", 100), ("covariance", 15)])
def test_the_three_forms_agree_within_1_percent(hold, radius_km, interference):
    changes = SMALL | {"solver.hold": hold, "site.radius_km": radius_km, "sensing.interference": interference}
    dual = one_frame(changes)
    for form in ("socp", "sdp"):
        other = one_frame(changes | {"solver.form": form})
        assert other.solution.status == Status.CONVERGED
        assert other.objective == pytest.approx(dual.objective, rel=0.01)
        assert_feasible(other)


def test_holding_the_receiver_ends_lower_than_holding_the_covariance():
    assert one_frame().objective < one_frame({"solver.hold": "covariance"}).objective / 1.05


@pytest.mark.long
def test_the_printed_rule_oscillates_and_its_status_says_so(monkeypatch):
    rule = Solver(form="sdp", hold="covariance", damping=1, scale_penalty=False, max_iterations=6)
    solved = one_frame(SMALL)
    problem, update, sainrs = solved.problem, Hold.update, []
    monkeypatch.setattr(Hold, "update", lambda *arguments: sainrs.append(arguments[-1]) or update(*arguments))
    solution = sdp_form(rule, problem, sensing_ceiling(problem, 1.1 * problem.floor)[1], None)
    misses = np.array(sainrs[1:]) - problem.floor
    assert (misses[1:] * misses[:-1] < 0).all() and abs(misses[-1]) > abs(misses[0])
    assert solution.status == Status.NOT_CONVERGED
    assert_feasible(solved._replace(solution=solution))


def test_sdp_runs_in_the_simulator_and_first_says_how_long_it_takes(caplog):
    changes = SMALL | {"site.radius_km": 100, "array.ny": 1, "users.count": 1, "sensing.ambiguity_areas": 1}
    changes |= {"sensing.surface": "sea", "sensing.min_sainr_db": 3}
    result = simulated(changes | {"solver.form": "sdp"}, frames=2)
    np.testing.assert_allclose(result["pvt_error"], simulated(changes, frames=2)["pvt_error"], rtol=0.01)
    assert result["warm_started"].values.tolist() == [False, True]
    assert "an iteration" in caplog.text


@pytest.mark.parametrize(
    ("changes", "announced"),
    [
        ({}, "about 0:02:03"),
        ({"solver.hold": "covariance"}, "about 0:16:24"),
        ({"solver.hold": "covariance", "solver.max_iterations": 2}, "about 0:00:49"),
    ],
    ids=str,
)
def test_the_time_announced_for_sdp_follows_the_hold_and_the_limit(changes, announced):
    assert announced in expected_time(smoke({"users.count": 10, "solver.form": "sdp"} | changes), 1)


@pytest.mark.parametrize(
    "changes",
    [{}, {"solver.hold": "covariance"}, long({"sensing.interference": "independent"})],
    ids=str,
)
def test_warm_starts_halve_the_iterations_and_end_at_the_cold_value(changes):
    warm, cold = (
        simulated(changes | {"users.count": 10, "solver.warm_start": each}, 300) for each in (True, False)
    )
    assert warm["warm_started"][1:].all() and not cold["warm_started"].any() and len(warm.handovers) > 10
    assert (warm["status"] == Status.CONVERGED).all()
    assert warm["iterations"].mean() <= cold["iterations"].mean() / 2
    np.testing.assert_allclose(warm["pvt_error"], cold["pvt_error"], rtol=5e-4)
    assert warm["sainr_db"].min() >= 10 - 0.001
    assert (warm["sensing_power_w"] + warm["navigation_power_w"]).max() <= 1 + 1e-6


def test_socp_starts_warm_too():
    warm, cold = (simulated({"solver.form": "socp", "solver.warm_start": each}, 3) for each in (True, False))
    assert warm["iterations"][1:].sum() < cold["iterations"][1:].sum()
    np.testing.assert_allclose(warm["pvt_error"], cold["pvt_error"], rtol=5e-4)


def test_an_iteration_limit_gives_feasible_beams_and_status_1():
    solved = one_frame({"solver.max_iterations": 3})
    assert solved.solution.status == Status.NOT_CONVERGED
    assert_feasible(solved)


def test_the_ceiling_decides_feasibility():
    problem = one_frame().problem
    ceiling, beamformer = sensing_ceiling(problem, np.inf)[0], build_beamformer(Solver())
    under, over = (beamformer(problem._replace(floor=ceiling * factor), None) for factor in (0.99, 1.01))
    assert (under.status, over.status) == (Status.CONVERGED, Status.SAINR_OUT_OF_REACH)
    assert objective(instance_of(problem), under.w, under.v) > objective(instance_of(problem), over.w, over.v)


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 1000),
            "group.size": st.integers(4, 8),
            "users.count": st.integers(1, 12),
            "users.motions": st.just("fixed"),
            "array.nx": st.integers(1, 5),
            "array.ny": st.integers(1, 5),
            "array.power_dbm": st.integers(22, 45),
            "site.radius_km": st.sampled_from([0.1, 5, 50, 400]),
            "sensing.min_sainr_db": st.integers(-10, 22),
            "sensing.ambiguity_areas": st.integers(0, 6),
            "sensing.interference": st.sampled_from(["coherent", "independent"]),
            "sensing.receiver": st.sampled_from(["mvdr", "uniform"]),
            "sensing.phase_error_deg": st.sampled_from([0, 15]),
            "solver.hold": st.sampled_from(["receiver", "covariance"]),
            "solver.design": st.sampled_from(["algorithm1", "zero_forcing"]),
        }
    )
)
def test_beams_meet_the_constraints_or_the_status_says_why_not(changes):
    solved = one_frame(changes)
    if solved.solution.status == Status.SAINR_OUT_OF_REACH:
        assert not solved.solution.w.any()
    else:
        assert_feasible(solved)
    assert np.isfinite(solved.score.navigation.bounds).all()


def test_a_cold_start_with_the_covariance_held_ends_in_the_better_fixed_point():
    """This frame of a wide site has another fixed point, of nine times the error."""
    changes = {"seed": 34, "time.duration_s": 2700, "time.frame_s": 300, "site.radius_km": 400}
    *_, problem = problems(load_scenario("urban_24h", changes | {"solver.hold": "covariance"}))
    ours, best = (evaluate(problem, solve(problem, hold=each)) for each in ("covariance", "receiver"))
    assert best.pvt_error <= ours.pvt_error < 3 * best.pvt_error
