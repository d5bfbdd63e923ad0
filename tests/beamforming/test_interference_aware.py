"""`interference_aware`, shared codes, and the settings that every design takes."""

from functools import cache
from itertools import islice

import numpy as np
import pytest
from general_optimiser import optimised
from helpers import release_3, unit

from simulator import InputError, Simulation, Solution, Status, evaluate, load_scenario, problems, solve
from simulator.beamforming.evaluation import geometry_of, score_ues
from simulator.beamforming.interference.design import _is_scored_by_weights
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.beamforming.shared.reduction import reduced
from simulator.engine.state import State

AWARE = {"design": "interference_aware"}
DESIGNS = ["algorithm1", "interference_aware", "equal_split", "zero_forcing", "navigation_only"]


@cache
def physical(frames=1, **changes):
    """The first problems of `urban_physical`, in the span of their channels."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    found = islice(problems(release_3("urban_physical", changes)), frames)
    return [reduced(each)[0]._replace(tracking_margin=1.0) for each in found]


def small(**fields):
    (problem,) = physical(users__count=2, sensing__ambiguity_areas=1, sensing__ambiguity_db=-10)
    return problem._replace(**{"floor": 3.0} | fields)


SETTINGS = {
    "as shipped": {},
    "coherent": {"coherent": True, "power_combining": False, "coherence": np.full(5, 0.97)},
    "leak": {"leak_factor": 0.1, "receiver": 1},
    "clutter": {"clutter": np.linspace(0.2, 0.01, 5), "clutter_leak": np.linspace(0.0, 0.1, 5)},
    "no sensing": {"floor": 0.0},
    "threshold": {"min_sinr": 0.045},
    "threshold against noise": {"min_sinr": 0.09, "codes_interfere": False},
    "shared": {"codes_shared": True},
    "shared, coherent": {"codes_shared": True, "coherent": True, "codes_interfere": False},
}
QUICK = [("as shipped", "worst"), ("clutter", "mean"), ("threshold", "mean"), ("shared", "mean")]


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        pytest.param(name, objective, marks=[] if (name, objective) in QUICK else [pytest.mark.long])
        for name in SETTINGS
        for objective in ("mean", "worst")
    ],
)
def test_slsqp_from_the_equal_split_finds_no_lower_error(name, objective):
    problem = small(**SETTINGS[name])
    solution = solve(problem, objective=objective, **AWARE)
    ours = evaluate(problem, solution)
    assert solution.status == Status.CONVERGED and ours.feasible and ours.sinr.min() >= problem.min_sinr
    theirs = optimised(problem, solve(problem, design="equal_split"), worst=objective == "worst")
    assert (ours.ue_error.max() if objective == "worst" else ours.pvt_error) == pytest.approx(
        theirs, rel=0.005
    )


def test_it_beats_algorithm_1_in_every_frame_and_a_warm_start_saves_iterations():
    previous, gains, iterations = None, [], []
    for problem in physical(6):
        previous = solve(problem, previous, **AWARE)
        gains.append(evaluate(problem, solve(problem)).pvt_error / evaluate(problem, previous).pvt_error)
        iterations.append(previous.iterations)
    assert min(gains) > 1.35 and max(iterations[1:]) < iterations[0]


def test_the_worst_ue_is_found_among_ues_that_share_one_beam():
    """Their errors hardly follow their weights, so small steps of those never arrive."""
    simulation = Simulation(release_3("harbour", {"seed": 2, "solver.objective": "worst"}))
    assert {int(simulation.step()["status"]) for _ in range(8)} == {Status.CONVERGED}


def test_the_worst_ue_never_does_worse_than_under_the_mean_objective():
    """Weights that one frame leaves on the UEs can be far from what the next needs."""
    changes = {"seed": 33, "site.radius_km": 100, "users.count": 4, "navigation.min_snr_db": 42}
    changes |= {"city.preset": "urban", "array.nx": 64, "array.ny": 64, "array.power_dbm": 56}
    changes |= {"navigation.codes": "shared", "solver.design": "interference_aware", "group.size": 6}
    mean = worst = None
    for problem in islice(problems(load_scenario("urban_physical", changes)), 8):
        mean, worst = solve(problem, mean), solve(problem, worst, objective="worst")
        ours, theirs = (score_ues(problem, each.w, each.v).rank("worst") for each in (worst, mean))
        assert ours <= (theirs[0], theirs[1] * (1 + 1e-9))


def first_frames(count, changes):
    return list(islice(problems(load_scenario("urban_24h", changes)), count))


def test_weights_that_hold_links_over_the_threshold_settle_within_a_frames_iterations():
    """With the floor binding, a link's SINR follows its weight closely, so that a full step would swing."""
    changes = {"site.radius_km": 5, "link.bandwidth_mhz": 250, "navigation.min_snr_db": 45}
    previous = None
    for problem in first_frames(6, changes | {"sensing.ambiguity_db": -40, "sensing.duplex": "silent"}):
        previous = solve(problem, previous, **AWARE)
        score = evaluate(problem, previous)
        assert previous.status == Status.CONVERGED and previous.iterations < 100
        assert score.available.sum() > evaluate(problem, solve(problem)).available.sum()


@pytest.mark.parametrize("limit", [None, 30])
def test_all_choices_of_links_share_the_frames_iterations(limit):
    """The other satellites' codes alone keep these links under the threshold, however many are dropped."""
    changes = {"navigation.code_interference": "noise", "navigation.min_snr_db": 45, "link.bandwidth_mhz": 5}
    (problem,) = first_frames(1, changes)
    problem = problem._replace(codes_shared=True)
    solution = solve(problem, **AWARE, **({"max_iterations": limit} if limit else {}))
    assert solution.iterations == (limit or 100) and solution.status == Status.NOT_CONVERGED
    assert evaluate(problem, solution).feasible


def test_no_iteration_is_spent_on_a_threshold_that_four_codes_at_one_ue_cannot_all_reach():
    """Four equal codes and no noise give each an SINR of 1/3."""
    (problem,) = first_frames(1, {"navigation.code_interference": "noise", "navigation.min_snr_db": 15})
    under, over = (solve(problem._replace(min_sinr=each), **AWARE) for each in (0.33, 0.34))
    assert under.iterations > 0 == over.iterations


def test_where_it_has_nothing_to_gain_the_truncation_does_not_leave_it_behind_algorithm_1():
    for problem in first_frames(4, {"navigation.min_snr_db": 0}):
        ours, theirs = (evaluate(problem, solve(problem, **keys)) for keys in (AWARE, {}))
        assert ours.feasible and 0.99 * theirs.pvt_error < ours.pvt_error <= theirs.pvt_error


@pytest.mark.parametrize(("observable", "mask_deg"), [("range", 36), ("doppler", 27)])
def test_the_weights_stand_for_the_score_only_where_every_served_ue_has_a_single_fix(observable, mask_deg):
    """Doppler alone needs seven links here, so a count of four would take a coasting filter for a fix."""
    changes = {"navigation.estimator": "filter", "navigation.observables": [observable], "group.size": 9}
    seen = set()
    for problem in islice(problems(load_scenario("smoke", changes | {"site.mask_deg": mask_deg})), 30):
        has_fix = geometry_of(problem, problem.served).pdop[0] > 0
        seen.add(all_have := bool(has_fix[problem.served.any(axis=0)].all()))
        assert _is_scored_by_weights(problem) == all_have
    assert seen == {True, False}


def test_on_the_papers_problem_it_is_algorithm_1():
    problem = small(codes_interfere=False, min_sinr=0.0)
    np.testing.assert_array_equal(solve(problem, **AWARE).v, solve(problem).v)


def test_its_memory_survives_a_handover_and_a_checkpoint():
    (problem,) = physical()
    solution = solve(problem, **AWARE)
    carried = solution.carried([0, 3, -1, 1, 4])
    np.testing.assert_array_equal(carried.memory[:, [0, 1, 3, 4, 5]], solution.memory[:, [0, 3, 1, 4, 5]])
    assert np.isnan(carried.memory[:, 2]).all()
    saved = State(0, 0, [], *np.zeros((4, 1)), solution=carried, memory={}).to_bytes()
    again, restored = (solve(problem, each, **AWARE) for each in (carried, State.from_bytes(saved).solution))
    np.testing.assert_array_equal(again.v, restored.v)
    assert evaluate(problem, again).pvt_error == pytest.approx(
        evaluate(problem, solution).pvt_error, rel=0.005
    )


@pytest.mark.parametrize("coherent", [False, True])
def test_under_a_high_threshold_it_keeps_more_fixes_than_the_other_designs(coherent):
    (problem,) = physical(users__count=120, site__radius_km=3)
    problem = problem._replace(min_sinr=1e-3, coherent=coherent)
    scores = {each: evaluate(problem, solve(problem, design=each)) for each in DESIGNS[:3]}
    fixes = {name: each.available.sum() for name, each in scores.items()}
    assert all(each.feasible for each in scores.values())
    assert fixes.pop("interference_aware") > 1.1 * max(fixes.values())


@pytest.mark.parametrize("design", DESIGNS[:3])
def test_with_priority_sensing_pauses_only_where_it_would_cost_a_fix(design):
    problem = small(min_sinr=0.02)
    silent = np.zeros_like(problem.b)
    matched_db = evaluate(problem, Solution(10 * unit(problem.h), silent)).sainr_db
    ceiling = 10 ** (matched_db / 10) if design == "equal_split" else sensing_ceiling(problem, np.inf)[0]
    tight = problem._replace(floor=0.99 * ceiling)
    score = evaluate(tight, solve(tight, design=design))
    assert score.feasible and not score.available.all()
    paused = solve(tight, design=design, priority="navigation")
    assert paused.status == Status.SAINR_OUT_OF_REACH and evaluate(tight, paused).available.all()
    assert solve(problem._replace(floor=0.01), design=design, priority="navigation").w.any()


@pytest.mark.parametrize("design", DESIGNS[1:])
def test_a_shared_beam_serves_every_ue_with_less_error_than_beams_of_their_own(design):
    (problem,) = physical()
    shared = problem._replace(codes_shared=True)
    solution = solve(shared, design=design)
    own, one = evaluate(problem, solve(problem, design=design)), evaluate(shared, solution)
    assert solution.v.shape == (5, 1, problem.h.shape[1]) and solution.status == Status.CONVERGED
    assert one.available.all() and one.pvt_error < own.pvt_error / 3
    assert one.feasible != (design == "navigation_only")


@pytest.mark.parametrize("design", DESIGNS)
def test_a_satellite_may_only_listen_and_a_problem_may_have_no_link(design):
    (problem,) = physical(group__size=6)
    silent = {name: getattr(problem, name).copy() for name in ("b", "h", "e", "served", "range_weight")}
    for values in silent.values():
        values[0] = 0
    problem = problem._replace(**silent, floor=2.0, clutter=np.full(6, 0.05), clutter_leak=np.full(6, 0.01))
    score = evaluate(problem, solve(problem, design=design))
    assert score.power_w[0] == 0 and score.available.all() and score.feasible != (design == "navigation_only")

    alone = problem._replace(served=np.zeros_like(problem.served))
    solution = solve(alone, design=design)
    assert evaluate(alone, solution).sainr_db == pytest.approx(10 * np.log10(2)) and not solution.v.any()
    assert solve(alone._replace(floor=1e3), design=design).status == Status.SAINR_OUT_OF_REACH


def test_the_margin_raises_the_aim_and_not_what_is_judged():
    problem = small()
    raised = problem._replace(floor=2 * problem.floor, margin=2.0)
    assert evaluate(raised, solve(raised, **AWARE)).sainr_db == pytest.approx(10 * np.log10(6), abs=0.01)
    assert evaluate(raised, solve(problem)).feasible
    assert not evaluate(raised._replace(margin=1.9), solve(problem)).feasible


def test_what_a_design_cannot_do_is_refused():
    with pytest.raises(InputError, match="cannot serve"):
        solve(small(codes_shared=True))
    with pytest.raises(InputError, match="cannot serve"):
        load_scenario("smoke", {"navigation.codes": "shared"})
    with pytest.raises(InputError, match="interference_aware"):
        solve(small(), objective="worst")
    with pytest.raises(InputError, match=r"needs \(5, 4\) and \(5, 1, 4\)"):
        evaluate(small(codes_shared=True), Solution(small().h, small().b))
