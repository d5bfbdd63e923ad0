"""What a study says of its sites and targets, and of the columns that it does not use."""

import logging
from pathlib import Path

import numpy as np
import pytest
from benchmarks.network_yardsticks import table
from helpers import series_of, smoke

from simulator import InputError, load_scenario, network
from simulator.analysis.report.tracks import sensing_areas_m
from simulator.studies.network.causes import site_cause
from simulator.studies.network.study import build_study

SHORT = {"time.frame_s": 10, "time.duration_s": 120, "users.count": 2, "network.revisit_s": 50}
MILAN, NEARBY = [[45.46, 9.19]], [[45.4, 9.3]]
OFFSHORE, UNSEEN = [[44.4, 8.9], [44, 12], [47, 6]], [[-80, 0]]

pytestmark = pytest.mark.usefixtures("shortcuts")


def test_a_target_that_the_rule_passes_over_is_told_so():
    targets = table("ports.csv", NEARBY)
    study = network(
        smoke(SHORT), None, targets, "out", tasking=lambda asked: asked.row * np.nan, plan_only=True
    )
    assert study.targets["cause"].item().startswith("the tasking rule passes it over, in 100%")


def test_the_plans_margin_is_blamed_only_where_the_target_is_visited_without_it():
    def target(floor_db, margin_db):
        scenario = smoke(SHORT | {"sensing.min_sainr_db": floor_db, "network.margin_db": margin_db})
        return network(scenario, None, table("ports.csv", NEARBY), "out", plan_only=True).targets.iloc[0]

    assert "not by the plan's margin" in target(10, 20)["cause"] and target(10, 0)["cause"] == ""
    assert "too weak even at full power" in target(40, 20)["cause"] and target(40, 0)["visits"] == 0


def test_batteries_are_blamed_for_the_power_that_a_site_has_without_them():
    def study(changes):
        return network(smoke(SHORT | changes), table("cities.csv", MILAN), out="out", plan_only=True)

    limited, free = study({"array.power_dbm": 65, "energy": {}}), study({"array.power_dbm": 65})
    site = limited.sites.iloc[0]
    assert site["cause"].startswith("energy: ") and site["power_share"] < 0.9 < free.sites["power_share"][0]
    assert f"withhold up to {1 - site['power_share']:.2%} of a site's power (p0)" in limited.summary
    assert "energy is unlimited" in free.summary


def cities(count):
    """Milan, and others about 100 km apart."""
    return table("cities.csv", [[45.46 + 0.8 * n, 9.19 + 0.5 * n * (-1) ** n] for n in range(count)])


@pytest.mark.parametrize(
    ("cause", "count", "ports", "band_mhz"),
    [
        ("sharing", 2, UNSEEN, None),
        pytest.param("sensing", 1, OFFSHORE, None, marks=pytest.mark.long),
        ("sensing", 2, NEARBY, None),  # its own visits cost it more than its neighbour does, on little power
        ("interference", 2, UNSEEN, 20),
    ],
)
def test_a_site_does_best_without_the_cause_that_the_page_names(
    cause, count, ports, band_mhz, shortcuts, monkeypatch, page
):
    def excess(count, ports, band_mhz):
        """The logarithm of Milan's error over that alone."""
        scenario = smoke(SHORT | {"network.revisit_s": 0, "link.band_mhz": band_mhz})
        site = network(scenario, cities(count), table("ports.csv", ports), "out").sites.iloc[0]
        return np.log(site["position_error_p95_m"] / site["alone_position_error_p95_m"])

    given = count, ports, band_mhz
    removals = {
        "sharing": (1, ports, band_mhz),
        "sensing": (count, UNSEEN, band_mhz),
        "interference": (count, ports, band_mhz and 2000),
    }
    left = {name: excess(*each) for name, each in removals.items() if each != given}
    monkeypatch.setattr("simulator.studies.network.page.write_page", shortcuts)
    whole = excess(*given)
    page.goto(Path("out/report.html").resolve().as_uri())
    assert page.inner_text("#sites tr:has(td:text-is('p0')) .prose").startswith(f"{cause}: ")
    assert whole > 0.1 and left[cause] < whole / 2
    assert cause == "interference" or left[cause] == min(left.values())  # with no neighbour, none interferes


def test_the_cause_is_the_greatest_factor_on_the_power_and_not_the_most_watts():
    """Batteries that withhold over half of the power cost less than sharing the rest among twelve."""

    def site(count, energy):
        scenario, twins = (
            smoke(SHORT | {"array.power_dbm": 58, "energy": energy}),
            table("t.csv", MILAN * count),
        )
        return network(scenario, twins, out="out", plan_only=True).sites.iloc[0]

    both, unshared, unlimited = site(12, {}), site(1, {}), site(12, None)
    assert both["withheld_power_share"] > 0.5 and both["cause"].startswith("sharing: ")
    assert unshared["power_share"] > unlimited["power_share"] > both["power_share"]


@pytest.mark.parametrize(
    ("words", "ports", "changes", "removal"),
    [
        ("share its channel", MILAN, {"model": "physical", "link.band_mhz": 85}, {"link.band_mhz": 8500}),
        pytest.param(
            "receivers are busy",
            MILAN * 40,
            {"sensing.min_sainr_db": -50, "site.mask_deg": 35},
            {"network.receivers": 40},
            marks=pytest.mark.long,
        ),
    ],
)
def test_targets_are_in_time_without_the_cause_that_the_page_names(
    words, ports, changes, removal, shortcuts, monkeypatch, page
):
    def targets(changes):
        scenario = load_scenario("smoke", SHORT | {"network.revisit_s": 20, "network.reach_km": 0} | changes)
        return network(scenario, cities(3), table("ports.csv", ports), "out", plan_only=True).targets

    assert (targets(changes | removal)["cause"] == "").all()
    monkeypatch.setattr("simulator.studies.network.page.write_page", shortcuts)
    targets(changes)
    page.goto(Path("out/report.html").resolve().as_uri())
    assert words in page.inner_text("#worst-target")


def test_without_a_radar_no_area_is_visited():
    scenario = smoke(SHORT | {"solver.design": "navigation_only"})
    targets = network(scenario, table("cities.csv", MILAN), out="out", plan_only=True).targets
    assert targets["visits"].item() == 0 and "turns the radar off" in targets["cause"].item()


def test_a_site_is_judged_on_its_frames_with_a_target(navsense):
    scenario = smoke(SHORT | {"output.radar": True, "output.beams_every": 1})
    study = network(scenario, table("cities.csv", MILAN), table("ports.csv", NEARBY), "out")
    assert study.targets["visits"].item() == 2
    row = next(each for each in navsense("summary", "out/sites/p0.h5").out.splitlines() if "a target" in each)
    assert row.split()[-1] == "16.67%"
    (area_m,) = sensing_areas_m(series_of("out/sites/p0.h5"))
    there = scenario.replace({"site.latitude_deg": 45.4, "site.longitude_deg": 9.3}).site.place
    np.testing.assert_allclose(there.local(area_m), 0, atol=1e-3)


def test_a_visit_goes_ahead_where_no_ue_is_served():
    scenario = smoke(SHORT | {"navigation.min_snr_db": 100})
    study = network(scenario, table("cities.csv", MILAN), table("ports.csv", NEARBY), "out")
    assert (study.sites["availability"].item(), study.targets["visits"].item()) == (0, 2)


def test_lost_sensing_is_a_cause():
    row = {"position_error_p95_m": 1, "availability": 1, "sensing_share": 1}
    row, means = row | {f"alone_{key}": 1 for key in row}, {"too_few": 0}
    assert site_cause(row | {"sensing_share": 0.4}, means).startswith("lost sensing: it succeeds in 40%")
    assert site_cause(row | {"sensing_share": 0.95}, means).startswith("not the network")


@pytest.mark.parametrize(
    ("role", "columns", "message"),
    [
        ("sites", {"active users": [2, 3]}, "to use it, call it ues"),
        ("sites", {"weighting": [2, 3]}, "to use it, call it weight"),
        ("targets", {"prio": [2, 3]}, "to use it, call it priority"),
    ],
)
def test_a_column_that_is_not_used_is_named(role, columns, message, caplog):
    tables = {"sites": None, "targets": None, role: table("places.csv", MILAN + NEARBY, **columns)}
    with caplog.at_level(logging.WARNING, "navsense"):
        build_study(smoke(SHORT), **tables)
    assert message in caplog.text


def test_a_table_is_a_file():
    with pytest.raises(InputError, match="take a file's name, not a list"):
        network(smoke(SHORT), MILAN, out="out")
