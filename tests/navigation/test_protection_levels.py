"""Where the model's own errors are all there is, a fix is inside its protection level or is no fix."""

from itertools import product

import numpy as np
import pytest
from helpers import public_data, simulated, smoke, unit

from simulator.core.earth import Place
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.navigation.estimators.single_fix import single_fixes
from simulator.navigation.measurements import KINDS, Measurements, Observations
from simulator.navigation.measurements.errors import Variances
from simulator.navigation.measurements.sight import LineOfSight, Satellites, at_transmission

POLE = {"site.latitude_deg": 90, "constellation.inclination_deg": 88}
PLACES = [{"site.latitude_deg": 0}, {"site.latitude_deg": 56}, POLE]  # 56° is the edge of the coverage
STREET = {"city.preset": "dense", "group.size": 6, "navigation.clock_drift": "estimated"}


def assert_protected(changes, frames, frame_s=1):
    timing = {"time.frame_s": frame_s, "time.syn_s": 0.01, "time.duration_s": frames * frame_s}
    scenario, fixes = smoke({"navigation.errors": "full", "users.count": 10} | timing | changes), 0
    for record in Engine(build_world(scenario, {})).run():
        assert not (record.navigation.errors[3:] > record.navigation.uncertainties[2:]).any(), record.frames
        fixes += record.navigation.available.sum()
    assert fixes > frames


@pytest.mark.parametrize(
    ("changes", "frame_s"),
    [
        ({"link.carrier_ghz": 1.5, "group.size": 10}, 1),
        ({"link.carrier_ghz": 1.5, "navigation.ionosphere_correction": "broadcast"} | STREET, 0.1),
        ({"link.carrier_ghz": 0.4, "navigation.screening": "robust"} | PLACES[1], 30),
        (POLE, 1),
    ],
    ids=str,
)
def test_the_filter_holds_at_low_carriers_and_from_a_singular_start(changes, frame_s):
    assert_protected(changes | {"navigation.estimator": "filter"}, 120, frame_s)


@pytest.mark.long
@pytest.mark.parametrize(
    ("estimator", "carrier_ghz", "place", "frame_s"),
    list(product(["snapshot", "filter"], [0.4, 1.5, 35], PLACES, [0.1, 1, 30])),
    ids=str,
)
def test_across_carriers_latitudes_and_frame_lengths(estimator, carrier_ghz, place, frame_s):
    changes = {"navigation.estimator": estimator, "link.carrier_ghz": carrier_ghz} | place
    assert_protected(changes | STREET | {"city.preset": "urban", "group.size": 8}, 800, frame_s)


def test_among_reflections_there_are_fixes_and_no_protection_levels():
    street, open_sky = (
        simulated({"city.reflections": True, "users.motions": "pedestrian"} | each, 5)
        for each in (STREET, {})
    )
    assert street["horizontal_sigma_m"].notnull().any() and street["reflected_links"].any()
    for name in ("horizontal_protection_m", "vertical_protection_m"):
        assert street[name].isnull().all() and open_sky[name].notnull().all()


@pytest.mark.parametrize("height_m", [2, 4000])
def test_of_two_solutions_near_the_ground_a_fix_takes_the_true_one_or_none(height_m):
    """Four satellites almost in one vertical plane leave the UE's mirror image as a second solution."""
    rng, place, count = np.random.default_rng(1), Place(0.4, 2.0, height_m), 300
    states = np.empty((count, 4, 6))
    for f in range(count):
        aside_m = rng.uniform(2e4, 2e5) + rng.normal(0, 3e3, 4)
        local_m = np.column_stack([np.linspace(-1.5e6, 1.5e6, 4), aside_m, rng.uniform(4e5, 12e5, 4)])
        motion_mps = 7e3 * unit(rng.normal(size=(4, 3)) * [1, 1, 0])
        states[f] = np.hstack([place.position_m + local_m @ place.axes, motion_mps @ place.axes])
    truth = np.tile(np.r_[place.position_m, 10, 0, 0, 0, 0][:, None, None], (1, count, 1))
    satellites, ones = Satellites(at_transmission(states, truth[:3])), np.ones((count, 4, 1))
    sight, variances = LineOfSight(truth, satellites), Variances(ones, ones, ones, [])
    measured = {
        name: Measurements(KINDS[name], KINDS[name].predict(sight), variances, ones)
        for name in ("range", "doppler")
    }
    fixes = single_fixes(Observations(measured, satellites, np.zeros(4, int), place.position_m + 1e4))
    errors_m = np.linalg.norm(fixes.state[:3] - truth[:3], axis=0)
    assert np.nanmax(errors_m) < 1 and np.isfinite(errors_m).mean() > 0.95


@pytest.mark.long
def test_oneweb_over_whampoa_takes_no_wrong_root():
    changes = {
        "constellation.elements": public_data("elements/oneweb_2026-03.tle"),
        "city.buildings": public_data("buildings/hongkong_whampoa.kml"),
        "site": {"latitude_deg": 22.3057, "longitude_deg": 114.18776, "radius_km": 0.6},
    }
    result = simulated(changes | {"users.count": 10, "array.nx": 2, "weather.model": "clear"}, 600)
    assert result["pdop"].max() > 10_000
    assert not (result["horizontal_error_m"] > result["horizontal_protection_m"]).any()
