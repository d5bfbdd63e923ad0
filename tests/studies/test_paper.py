from functools import reduce
from operator import or_
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import release_3
from scipy import stats

from simulator import load_scenario
from simulator.core.earth import Place
from simulator.studies.paper import reproduce as paper
from simulator.studies.paper.claims import (
    CHOICES,
    EVERY,
    PHASING,
    Estimate,
    averaged,
    changes_for,
    compared,
    geometric_mean,
    judged,
    overview,
    readings,
    verdict,
)
from simulator.studies.paper.experiments import STEPS
from simulator.studies.paper.reproduce import curves
from simulator.studies.paper.trial import Sample, Trial, drawn_error_m, geometry, objective, solve

FIRST_COLUMNS = [
    "panel",
    "x_label",
    "y_label",
    "line",
    "x",
    "mean",
    "q25",
    "median",
    "q75",
    "geometries",
    "feasible",
]


def only(monkeypatch, names):
    studies = {name: paper.EXPERIMENTS[name]._replace(quick_geometries=1) for name in names}
    monkeypatch.setattr(paper, "EXPERIMENTS", studies)


def means(name, folder="figures"):
    return pd.read_csv(f"{folder}/{name}.csv").pivot_table("mean", "x", "line", sort=False)


@pytest.mark.long
def test_every_experiment_gives_figures_and_a_table_with_its_trend(navsense, monkeypatch):
    only(monkeypatch, paper.EXPERIMENTS)
    status, out, _ = navsense("paper", "--quick", "--out", "figures")
    figures = [Path(line) for line in out.splitlines()]
    assert status == 0 and len(figures) == 15
    for path in figures:
        assert path.read_bytes().startswith(b"\x89PNG") and path.with_suffix(".csv").exists()
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert list(pd.read_csv("figures/users.csv"))[:11] == FIRST_COLUMNS

    assert (np.diff(means("users"), axis=0) > 0).all() and (np.diff(means("users"), axis=1) > 0).all()
    assert (np.diff(means("array_and_power"), axis=0) < 0).all()
    assert (np.diff(means("designs")[["navigation only", "Algorithm 1", "zero-forcing"]], axis=1) > 0).all()

    claims = pd.read_csv("figures/claims.csv")
    assert set(claims["claim"]) == set(pd.read_csv("figures/verdicts.csv")["claim"])
    holds = claims.query("claim == 'Holding the receiver beats holding R, in a city'")
    by_leak = holds.groupby("sensing.code_rejection_db")["ratio"].first()
    assert by_leak[0] > 1.2 and by_leak[40] == pytest.approx(1, abs=0.002)
    settling = pd.read_csv("figures/settling.csv").pivot_table("mean", "line", "panel")["a city of 15 km"]
    assert list(settling.index[settling > 0.1]) == ["covariance held, undamped as printed, leak 0 dB down"]


def test_set_reaches_the_experiments_and_the_seed_picks_the_first_geometry(navsense, monkeypatch):
    only(monkeypatch, ["holds"])
    assert (
        navsense("paper", "--quick", "--out", "figures", "--set", "array.nx=6", "--set", "seed=7").status == 0
    )
    assert (
        Path("figures/holds.png").read_bytes().startswith(b"\x89PNG") and Path("figures/images.pdf").exists()
    )
    expected = objective(solve(geometry(7, {"array.nx": 6, "site.radius_km": 100})))
    assert means("holds").loc[100, "receiver held"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("solver.form=sdp", "--set solver.form: "),
        ("constellation.elements=nowhere.tle", "Walker"),
        ("time.duration_s=60", "single frame"),
        ("gnss.systems=[gps]", "LEO satellites alone"),
        ("array.nxx=2", "did you mean array.nx?"),
        ("array.nx=0", "array.nx = 0 is not allowed"),
        ("site.mask_deg=80", "no UE has a fix"),
        ("seed=4000000000", "1,000,000 or less"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_before_anything_is_written(navsense, setting, words):
    status, _, err = navsense("paper", "--out", "figures", "--set", setting)
    assert status != 0 and words in err and not Path("figures").exists()


@pytest.mark.parametrize("settings", [{}, {"knowledge.attitude_deg": 1, "sensing.processing_gain_db": 75}])
def test_a_trials_shortcuts_give_what_a_whole_simulation_does(settings):
    trial = Trial(2, settings)
    for changes in [
        {},
        {"sensing.processing_gain_db": 80, "sensing.ambiguity_db": -15, "sensing.code_rejection_db": 10},
        {"sensing.receiver": "unsteered", "sensing.min_sainr_db": -20, "solver.hold": "covariance"},
        {"array.nx": 6, "array.pointing": "fixed", "navigation.errors": "full"},
        {"group.selection": "geometry", "sensing.min_sainr_db": 14},
        {"constellation.altitude_km": 450, "users.count": 4, "solver.design": "zero_forcing"},
    ]:
        frame = solve(geometry(2, settings | changes))
        for measure in (objective, drawn_error_m):
            assert trial.error(changes, measure) == pytest.approx(measure(frame), rel=1e-4), changes
    assert np.isnan(
        [trial.error({"sensing.min_sainr_db": 60}, each) for each in (objective, drawn_error_m)]
    ).all()


@pytest.mark.parametrize("altitude_km", [450, 650])
def test_a_geometry_fills_the_area_above_50_degrees(altitude_km):
    changes = {
        "constellation.altitude_km": altitude_km,
        "users.count": 100,
        "solver.design": "navigation_only",
    }
    frame = solve(geometry(3, changes)).truth.frame
    local_m = np.array(
        [Place.at(each).local(frame.satellites.design[0, 0, :3]) for each in frame.ues.position_m[0]]
    )
    assert 49.9 < np.degrees(np.arcsin(local_m[:, 2] / np.linalg.norm(local_m, axis=1))).min() < 52


def test_a_geometry_lies_near_the_site_that_is_set():
    assert geometry(1, {"site.latitude_deg": -45}).site.latitude_deg == pytest.approx(-45, abs=4)


def test_the_steps_lead_from_the_papers_model_to_a_physical_budget():
    start = load_scenario("urban_24h", {"time.duration_s": 3600, "output.diagnostics": True})
    first, *later = STEPS.values()
    assert first == {} and start.replace(reduce(or_, later)) == release_3("urban_physical")


def test_points_are_averaged_in_decibels_over_the_feasible_geometries():
    row = averaged([Sample("", "x", "error", "line", 1, y) for y in (1, 100, np.nan)]).iloc[0]
    assert (row["mean"], row["geometries"], row["feasible"]) == (pytest.approx(10), 3, 2)


def test_a_ratios_interval_is_that_of_scipys_paired_t_test():
    better, worse = np.random.default_rng(1).lognormal(size=(2, 12))
    row, interval = (
        compared(better, worse),
        stats.ttest_rel(np.log(worse), np.log(better)).confidence_interval(),
    )
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(np.exp(interval))
    assert np.isnan(geometric_mean(np.array([2.0])).low)


@pytest.mark.parametrize(
    ("ratio", "within", "expected"),
    [
        ((2, 1.5, 3), None, "holds"),
        ((1.003, 1.002, 1.004), None, "tied"),
        ((0.98, 0.95, 1.01), None, "unclear"),
        ((0.5, 0.4, 0.6), None, "fails"),
        ((1.1, 1.05, 1.2), 1.25, "holds"),
        ((1.2, 1.1, 1.3), 1.25, "unclear"),
        ((0.6, 0.5, 0.7), 1.25, "fails"),
    ],
)
def test_a_verdict_needs_its_whole_interval(ratio, within, expected):
    assert verdict(Estimate(*ratio), within) == expected


def test_a_side_that_misses_the_floor_loses():
    meets, misses = np.ones(8), np.full(8, np.nan)
    verdicts = [compared(*sides)["verdict"] for sides in [(meets, misses), (misses, meets), (misses, misses)]]
    assert verdicts == ["holds", "fails", "out of reach"]


def test_the_overview_names_the_choice_that_turns_a_verdict():
    pairs = [
        {
            "claim": "c",
            **reading,
            "within": None,
            "better": 1,
            "worse": 2 if reading[PHASING] == EVERY else 0.5,
        }
        for reading in readings({})
        for _ in range(3)
    ]
    row = overview(judged(pairs)).iloc[0]
    assert list(row[["verdict", "holds", "fails", "depends_on"]]) == ["fails", 16, 16, PHASING]
    assert (row["least"], row["most"]) == pytest.approx((0.5, 2))


def test_readings_start_at_the_defaults_and_cover_every_phasing():
    default = readings({})[0]
    assert load_scenario("urban_24h", default) == load_scenario("urban_24h")
    assert (
        len(readings({"solver.hold": "covariance"})) == np.prod([len(each) for each in CHOICES.values()]) / 2
    )
    phasings = {changes_for(Trial(seed, {}), {PHASING: EVERY})[PHASING] for seed in range(1, 73)}
    assert phasings == set(range(72))


def test_a_curve_under_another_is_drawn_wider():
    slopes = {"lowest": 1, "apart": 3, "middle": 1.001, "top": 1.002}
    samples = [Sample("", "x", "y", line, x, slope * x) for line, slope in slopes.items() for x in (1, 2, 3)]
    width = {line.get_label(): line.get_linewidth() for line in curves(averaged(samples), "").axes[0].lines}
    assert width["lowest"] > width["middle"] + 2 > width["top"] + 4 and width["apart"] == width["top"]


def test_a_figure_says_so_when_no_geometry_reaches_the_floor():
    axes = curves(averaged([Sample("", "x", "y", "line", x, np.nan) for x in (1, 2)]), "").axes[0]
    assert "miss the floor" in axes.texts[0].get_text()
