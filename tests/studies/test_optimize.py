"""The search for a constellation. Its quick tests ask for a fix from high orbits, where few satellites do."""

from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benchmarks.network_yardsticks import table

from simulator import InputError, Scenario, load_scenario, network, optimize
from simulator.core.earth import Place
from simulator.engine.world import build_world
from simulator.orbits.catalogue import walker
from simulator.orbits.propagation import Propagator, look
from simulator.studies.jobs import Runner
from simulator.studies.network.visit_rules import build_visit_rules
from simulator.studies.optimize import screen, search
from simulator.studies.optimize.geometry import (
    FixRule,
    RadarDemand,
    fix_covariance,
    miss_probability,
    missed_shares,
    revisit_load,
)
from simulator.studies.optimize.space import read_choices

EASY = {
    "constellation.altitude_km": 8000,
    "site.radius_km": 0.1,
    "users.count": 1,
    "time.duration_s": 6000,
    "time.frame_s": 250,
    "solver.design": "navigation_only",
}
CITIES = [[45.5, 9.2], [60.2, 24.9]]
VARY = {"constellation.satellites": (4, 60), "constellation.inclination_deg": [50, 60, 70]}


def easy(changes=None):
    return Scenario(model="paper").replace(EASY | (changes or {}))


@pytest.fixture(scope="module")
def briefly():
    """A short search, in this process."""
    completed = Runner.completed
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "GENERATIONS", 1)
        patch.setattr(Runner, "completed", lambda runner, jobs: completed(runner, jobs, is_brief=True))
        yield completed


@pytest.fixture(scope="module")
def found(briefly, tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("optimize")):
        Path("cities.csv").write_text("name,lat,lon\nMilan,45.5,9.2\n=<b id=bold>H</b>,60.2,24.9\n")
        return optimize(easy(), "cities.csv", out="out", vary=VARY)


def test_the_answer_is_a_scenario_whose_network_study_gives_the_stated_share(found):
    row, best = found.front.iloc[0], load_scenario(found.folder / "best.toml")
    assert best == found.best and best.constellation.satellites == row["constellation.satellites"] < 30
    shares = []
    for seed, start in zip(row["verified_seeds"].split(), row["verified_starts"].split(), strict=True):
        assert int(seed) != easy().seed and str(best.seed) in row["verified_seeds"]
        trial = best.replace({"seed": int(seed), "time.start": start})
        shares += list(network(trial, found.folder.parent / "cities.csv", out="check").sites["availability"])
    assert min(shares) == row["service_share"] >= 0.95 and row["binds"] == "service"
    assert pd.read_csv(found.folder / "front.csv")["service_margin"].item() == pytest.approx(
        min(shares) - 0.95
    )


def test_the_page_opens_on_the_answer(found, page):
    page.goto((found.folder / "report.html").as_uri())
    assert f"{found.best.constellation.satellites} satellites meet" in page.inner_text("#verdict")
    assert "the service at the sites" in page.inner_text("#front") and not page.locator("#bold").count()
    assert page.locator("#chart0 .point").count() > 20


def test_a_stopped_search_goes_on_to_the_same_answer(found, monkeypatch):
    cities, calls, real = found.folder.parent / "cities.csv", [], screen.screen

    def stopping(*arguments):
        calls.append(arguments[1])
        if len(calls) == 25:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(search, "screen", stopping)
    with pytest.raises(KeyboardInterrupt):
        optimize(easy(), cities, out="out", vary=VARY)
    assert optimize(easy(), cities, out="out", vary=VARY).summary == found.summary
    assert not any(each in calls[25:] for each in calls[:24])


@pytest.mark.long
@pytest.mark.parametrize("where", ["workers", "dask"])
def test_workers_and_a_cluster_give_the_same_answer(
    found, briefly, monkeypatch, scheduler_with_worker, where
):
    monkeypatch.setattr(Runner, "completed", briefly)
    options = {"workers": 2} if where == "workers" else {"scheduler": scheduler_with_worker.scheduler.address}
    again = optimize(easy(), found.folder.parent / "cities.csv", out="out", vary=VARY, **options)
    assert again.summary == found.summary and again.front.equals(found.front)


def test_when_nothing_passes_it_says_what_fails_and_by_how_much(briefly, navsense):
    Path("easy.toml").write_text(easy().to_toml(defaults=False))
    options = [
        "--sites",
        table("cities.csv", CITIES),
        "--vary",
        "constellation.satellites=4:8",
        "--out",
        "out",
    ]
    status, out, _ = navsense("optimize", "easy.toml", *options)
    assert status == 1 and "No design passed" in out and "fails on the service at the sites" in out
    assert "of the time at the worst site" in out and "Walker 8/" in out and "95.00% is wanted" in out
    assert not Path("out/best.toml").exists() and pd.read_csv("out/front.csv").empty


@pytest.mark.long
def test_less_power_takes_more_satellites_and_every_design_keeps_the_revisit_and_the_flux():
    changes = {"network.revisit_s": 1800, "time.frame_s": 20, "time.duration_s": 3600}
    scenario = Scenario().replace(changes | {"service.max_flux_dbw_m2_mhz": -100})
    front = optimize(
        scenario, targets=table("ports.csv", CITIES[:1]), vary={"array.power_dbm": (38, 50)}
    ).front
    assert len(front) > 1 and (front["binds"] == "revisit").all()
    assert (front["constellation.satellites"].diff()[1:] > 0).all() and (
        front["array.power_dbm"].diff()[1:] < 0
    ).all()
    assert (front[["revisit_margin_s", "detection_margin", "flux_margin_db"]] >= 0).all(axis=None)


@pytest.mark.long
def test_fourfold_coverage_of_the_world_is_within_five_per_cent_of_an_exhaustive_search():
    """Every Walker pattern at eight inclinations, judged on a sphere, gave 160/80/18 at 68°."""
    changes = {"constellation.altitude_km": 1000, "site.mask_deg": 7, "service.share": 1}
    best = optimize(easy(changes), step=30, vary={"constellation.inclination_deg": (68, 89)}).best
    assert 152 <= best.constellation.satellites <= 168


def test_the_screens_coverage_is_that_of_sgp4():
    shell = {"satellites": 96, "planes": 12, "phasing": 5, "altitude_km": 1200, "inclination_deg": 60}
    scenario = load_scenario("smoke", {"constellation": shell, "time.start": "2026-01-01T00:00:00Z"})
    sets, places = (
        walker([scenario.constellation], scenario.time.start),
        [Place.from_degrees(n, 0) for n in (0, 45, 65)],
    )
    position_m = Propagator(sets, scenario.time.start).states(np.arange(0, 3e5, 97.0))[0][..., :3]
    expected = [np.mean((look(position_m, each)[0] >= 0.1).sum(axis=0) < 4) for each in places]
    rule, on_meridian = (
        FixRule(0.1, 4, 4, 0, 0.0, 0.0, 1e12, 1e12),
        [(each.position_m, each.axes[2]) for each in places],
    )
    shares = missed_shares(
        screen._orbits(scenario), np.array([[12, 5]]), np.array(on_meridian), rule, 500, 1e9, 0.0, 1
    )
    assert shares[0] == pytest.approx(expected, abs=0.015) and 0.1 < max(expected) < 0.9


@pytest.mark.parametrize("latitude_deg", [10, 55])
def test_the_screens_longest_gap_is_that_of_sgp4(latitude_deg):
    """Any echo will do, so a target waits only while no satellite is above its mask."""
    shell = {"satellites": 48, "planes": 8, "phasing": 3, "altitude_km": 1200, "inclination_deg": 60}
    scenario = load_scenario(
        "smoke", {"constellation": shell, "site.mask_deg": 30, "sensing.min_sainr_db": -50}
    )
    world, elapsed_s = build_world(scenario, {}), np.arange(0, 2e5, 20.0)
    position_m = Propagator(world.orbits.satellites, world.orbits.start).states(elapsed_s)[0][..., :3]
    place = Place.from_degrees(latitude_deg, 0)
    is_seen = (look(position_m, place)[0] >= 0.5).any(axis=0)
    places = np.array([(place.position_m, place.axes[2])])
    demand = RadarDemand(places, np.ones(1), np.full(1, 0.5), 20.0, 5000, 1.0, 5)
    steps = revisit_load(screen._orbits(scenario), np.array([8, 3]), demand, build_visit_rules(world), np.inf)
    assert 20 * steps == pytest.approx(np.diff(elapsed_s[is_seen]).max(), rel=0.15) and steps > 10


def test_the_chance_of_a_miss_is_that_of_a_monte_carlo_of_least_squares():
    rng = np.random.default_rng(1)
    toward = rng.normal(size=(6, 3)) * [1, 0.4, 1]
    toward[:, 2] = abs(toward[:, 2]) + 0.3
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    rule, roots = FixRule(0.1, 4, 6, 0, 0.25, 0.0, 2.0, 6.0), np.sqrt(toward[:, 2:] / 0.25)
    errors_m = np.linalg.lstsq(roots * np.c_[toward, np.ones(6)], rng.normal(size=(6, 40_000)))[0]
    missed = np.mean((np.hypot(*errors_m[:2]) > 2) | (abs(errors_m[2]) > 6))
    assert (
        miss_probability(fix_covariance(toward, rule), rule) == pytest.approx(missed, rel=0.15)
        and missed > 0.02
    )


def test_a_range_is_cut_into_round_values_and_whole_numbers_stay_whole():
    vary = {
        "constellation.altitude_km": ["505:1200"],
        "Array.NX": (7.5, 10),
        "array.power_dbm": np.array([3, 1]),
    }
    choices = read_choices(easy(), vary)
    assert choices["constellation.altitude_km"] == [505, *range(520, 1201, 20)]
    assert (choices["array.nx"], choices["array.power_dbm"]) == ([8, 9, 10], [1, 3])


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"vary": {"array.power_dbm": "50:35"}}, "50 is above 35"),
        ({}, {"vary": {"solver.hold": ["receiver", "covariance"]}}, "a range of numbers"),
        ({}, {"vary": {"constellation.altitude_km": (10, 900)}}, "is not allowed"),
        ({}, {"vary": {"service.horizontal_m": (1, 2)}}, "part of the question"),
        ({}, {"vary": {"energy.panel_w": (1, 2), "gnss.mask_deg": (5, 9)}}, "has no effect"),
        ({}, {"step": 10, "sites": "cities.csv"}, "either --step"),
        (
            {},
            {"vary": {"constellation.planes": [7], "constellation.satellites": (8, 13)}},
            "none of them divides",
        ),
        ({}, {"step": 1}, "over the limit"),
        ({"constellation.shells": [{}]}, {}, "one Walker shell of its own"),
        ({"solver.design": None}, {"targets": "cities.csv"}, "wants no revisit"),
        (
            {"solver.design": None, "network.revisit_s": 4000},
            {"targets": "cities.csv"},
            "too short to verify",
        ),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(changes, arguments, message):
    table("cities.csv", CITIES)
    with pytest.raises(InputError, match=message):
        optimize(easy(changes), out="out", **arguments)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"energy.panel_w": 100}, "the bus's own need of energy"),
        ({"service.max_flux_dbw_m2_mhz": -250}, "flux"),
    ],
)
def test_a_payload_that_cannot_pass_is_named(briefly, changes, words):
    result = optimize(easy(changes), out="out", vary={"constellation.satellites": [30]})
    assert result.best is None and words in result.summary.splitlines()[1]
