"""What a study says of its sites and targets, and of the columns that it does not use."""

import logging

import numpy as np
import pytest
from benchmarks.network_yardsticks import table
from helpers import series_of, smoke

from simulator import InputError, network
from simulator.analysis.report.tracks import sensing_areas_m
from simulator.studies.network.findings import site_cause
from simulator.studies.network.study import build_study

SHORT = {"time.frame_s": 10, "time.duration_s": 120, "users.count": 2, "network.revisit_s": 50}
MILAN, NEARBY = [[45.46, 9.19]], [[45.4, 9.3]]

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
    row = {"position_error_p95_m": 1, "alone_position_error_p95_m": 1, "alone_sensing_share": 1}
    assert site_cause(row | {"sensing_share": 0.4}, 0).startswith("lost sensing: it succeeds in 40%")
    assert site_cause(row | {"sensing_share": 0.95}, 0).startswith("not the network")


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
