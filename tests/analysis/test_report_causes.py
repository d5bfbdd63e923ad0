"""A cause that a report states is true: the same run without it meets the target."""

from pathlib import Path

import numpy as np
import pytest
from benchmarks.city_files import BOX, geojson
from helpers import series_of, smoke

from simulator import run
from simulator.analysis.criteria import meets_target
from simulator.analysis.report.misses import CAUSES, Misses

STREETS = {"city.preset": "urban", "group.size": 8, "navigation.errors": "full"}
GNSS = {"gnss.systems": ["gps", "galileo"], "navigation.sources": ["gnss"], "service.horizontal_m": 8}
JAMMER = {"latitude_deg": 30.27, "longitude_deg": 120.16, "power_dbm": 70, "start_s": 40, "duration_s": 20}
REFLECTING = {"city.preset": "urban", "city.reflections": True, "navigation.screening": "robust"}
FILTER = {"navigation.estimator": "filter"}
STORM = {"weather.storms": [{"start_s": 40, "duration_s": 20, "peak_db": 40}]}
AT_THE_CENTRE = {"motion": "fixed", "latitude_deg": 30.27, "longitude_deg": 120.16}
ONE_PLANE = {
    "site.latitude_deg": 0,
    "constellation": {"satellites": 200, "planes": 1, "phasing": 0, "inclination_deg": 0},
    "users": {"count": 0, "single": [AT_THE_CENTRE | {"latitude_deg": 0.01}]},
}
FULL, NO_RANGE_ERRORS = {"navigation.errors": "full"}, {"navigation.errors": "noise"}
NO_REFLECTIONS, NO_NOISE = {"city.reflections": False}, {"link.ue_gain_dbi": 80}

# For each cause, a scenario that has it, and the changes that remove it.
CASES = {
    "indoors": (
        {"city.buildings": "city.geojson", "users": {"count": 0, "single": [AT_THE_CENTRE]}},
        {"city.buildings": None},
    ),
    "singular geometry": (ONE_PLANE, {"constellation": {"satellites": 2592, "planes": 72}}),
    "reflections and other errors": (
        STREETS | REFLECTING | FILTER | {"city.preset": "suburban", "service.horizontal_m": 0.2},
        NO_REFLECTIONS | NO_RANGE_ERRORS,
    ),
    "noise and range errors": (
        FULL | {"link.ue_gain_dbi": 18, "service.horizontal_m": 0.2},
        NO_NOISE | NO_RANGE_ERRORS,
    ),
    "too few links": (STREETS | {"service.horizontal_m": 1e4}, {"city.preset": None}),
    "weak links": ({"navigation.min_snr_db": 90}, {"navigation.min_snr_db": None}),
    "too few satellites": ({"site.mask_deg": 40}, {"site.mask_deg": None}),
    "filter short of links": (STREETS | FILTER | {"service.horizontal_m": 1.2}, {"city.preset": None}),
    "poor geometry": (STREETS | {"service.horizontal_m": 3}, {"city.preset": None}),
    "range errors": (FULL | {"service.horizontal_m": 0.2}, NO_RANGE_ERRORS),
    "a storm": (STORM | {"service.horizontal_m": 0.3}, {"weather.storms": []}),
    "jamming": (GNSS | {"gnss.jammers": [JAMMER | {"height_m": 300}]}, {"gnss.jammers": []}),
    "reflections": (GNSS | REFLECTING | FILTER | {"navigation.screening": "none"}, NO_REFLECTIONS),
    "power spent on sensing": (
        {"sensing.min_sainr_db": 16, "service.horizontal_m": 0.05},
        {"solver.design": "navigation_only"},
    ),
    "noise": ({"solver.design": "navigation_only", "service.horizontal_m": 0.001}, NO_NOISE),
}


@pytest.fixture(autouse=True)
def one_building(in_own_folder):
    Path("city.geojson").write_bytes(geojson([([10 * BOX], {"height": 20})]))


def simulated(changes):
    return series_of(run(smoke(changes), "result.h5"))


def is_met(changes):
    """Whether each fix [time, ue] meets the target."""
    result = simulated(changes)
    return meets_target(result.scenario.service, result)


def blamed(changes, cause):
    misses = Misses(simulated(changes))
    return misses.missed & (misses.causes == [each.name for each in CAUSES].index(cause))


def test_every_cause_that_can_be_removed_has_a_case():
    assert {cause.name for cause in CAUSES} - set(CASES) == {"real signals"}


@pytest.mark.parametrize("cause", list(CASES)[3:])
def test_without_the_cause_that_is_blamed_the_target_is_met(cause):
    changes, removal = CASES[cause]
    fixes = blamed(changes, cause)
    assert fixes.sum() >= 10 and is_met(changes | removal)[fixes].mean() > 0.85


@pytest.mark.parametrize(
    "cause", [pytest.param(cause, marks=[pytest.mark.long] * (n >= 3)) for n, cause in enumerate(CASES)]
)
def test_without_the_cause_that_the_page_names_the_target_is_met(shown, cause):
    changes, removal = CASES[cause]
    page = shown(simulated(changes).path)
    on_map = page.evaluate("name => tracks.data.find(dots => dots.name === name).customdata", cause)
    assert f"{cause}\t{len(on_map):,}\t" in page.inner_text("#causes") and len(on_map) >= 10
    assert is_met(changes | removal)[tuple(np.transpose(on_map))].mean() > 0.85


@pytest.mark.parametrize(
    ("cause", "one_alone"),
    [
        ("reflections and other errors", NO_REFLECTIONS),
        ("noise and range errors", NO_NOISE),
        ("noise and range errors", NO_RANGE_ERRORS),
    ],
    ids=["reflections", "noise", "range errors"],
)
def test_where_causes_are_named_together_one_alone_is_not_to_blame(cause, one_alone):
    changes, _ = CASES[cause]
    assert is_met(changes | one_alone)[blamed(changes, cause)].mean() < 0.6


@pytest.mark.parametrize(
    "changes",
    [
        FILTER | {"users.motions": ["drone"]},
        {"city.preset": "suburban"},
        FILTER | {"city.preset": "suburban"},
    ],
    ids=["above the roofs", "low houses", "low houses and a filter"],
)
def test_reflections_are_not_blamed_for_misses_that_stay_without_them(changes):
    changes = STREETS | REFLECTING | {"service.horizontal_m": 0.22} | changes
    stay = ~is_met(changes) & ~is_met(changes | NO_REFLECTIONS)
    assert stay.sum() > 100 and blamed(changes, "reflections")[stay].mean() < 0.02


def test_reflections_alone_are_not_blamed_where_too_few_direct_signals_would_be_left():
    changes = STREETS | REFLECTING | FILTER | {"model": "physical", "city.preset": "dense"}
    changes |= {"solver.design": "equal_split", "service.horizontal_m": 10, "output.beams_every": 0}
    changes |= {"time.duration_s": 400}
    stay = ~is_met(changes) & ~is_met(changes | NO_REFLECTIONS)
    assert stay.sum() > 20 and blamed(changes, "reflections")[stay].mean() < 0.02


def test_most_misses_of_a_robust_filter_with_gnss_in_streets_are_blamed_on_reflections():
    changes = GNSS | REFLECTING | FILTER | {"city.preset": "dense", "service.horizontal_m": 2}
    cured = ~is_met(changes) & is_met(changes | NO_REFLECTIONS)
    assert cured.sum() > 50 and blamed(changes, "reflections")[cured].mean() > 0.8
