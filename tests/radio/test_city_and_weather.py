import sys

import numpy as np
import pandas as pd
import pytest
from helpers import one_frame, public_data, simulated, smoke
from scipy.special import ndtri

from simulator import InputError
from simulator.radio.canyon import build_canyon, is_blocked, line_of_sight_share
from simulator.radio.rain import ELEVATIONS_DEG, LEVELS, build_rain, itu_loss_table, link_losses_db
from simulator.scenario.city import City
from simulator.scenario.site import Site

ZENITH = (0.0, 0.0, 1.0)
LINE_OF_SIGHT_3GPP = {
    "dense": [28.2, 33.1, 39.8, 46.8, 53.7, 61.2, 73.8, 82.0, 98.1],
    "urban": [24.6, 38.6, 49.3, 61.3, 72.6, 80.5, 91.9, 96.8, 99.2],
    "suburban": [78.2, 86.9, 91.9, 92.9, 93.5, 94.0, 94.9, 95.2, 99.8],
}


def losses_db(rain, times_s, place=(0.0, 0.0, 0.0)):
    times_s, count = np.array(times_s, float), len(times_s)
    toward, axes = np.tile(ZENITH, (count, 1, 1, 1)), np.tile(np.eye(3), (count, 1, 1, 1))
    return link_losses_db(rain, toward, axes, np.tile(place, (count, 1, 1)), times_s, np.zeros(count)).ravel()


def test_a_links_rain_is_the_same_frame_by_frame_as_over_many_cells_at_once():
    rain, times_s = build_rain(smoke()), np.arange(0.0, 3000.0, 7.0)
    together = losses_db(rain, times_s)
    assert len(set(together)) > 400
    assert together.tolist() == [losses_db(rain, [each])[0] for each in times_s]


@pytest.mark.parametrize("preset", LINE_OF_SIGHT_3GPP)
def test_street_presets_follow_the_3gpp_table(preset):
    canyon, rng, elevations = (
        build_canyon(City(preset=preset), 1),
        np.random.default_rng(1),
        np.radians(np.arange(10, 91, 10)),
    )
    draws = np.column_stack([rng.uniform(-1e4, 1e4, (3000, 2)), rng.uniform(0, 2 * np.pi, 3000)])
    places = np.c_[draws[:, :2], np.full(3000, 1.5)]
    seen = [
        1 - is_blocked(canyon, places, draws[:, 2], np.r_[np.cos(up), 0, np.sin(up)]).mean()
        for up in elevations
    ]
    np.testing.assert_allclose(seen, line_of_sight_share(canyon, elevations), atol=0.03)
    assert np.abs(100 * np.array(seen) - LINE_OF_SIGHT_3GPP[preset]).mean() < 5


def test_the_sky_is_open_along_the_street_and_above_the_roofs():
    canyon = build_canyon(City(building_height_m=60, street_width_m=10, built_share=1), 1)
    north, street = np.array([[0.0, 0.9, 0.436], [0.0, 0.0, 1.5]])
    assert is_blocked(canyon, street, np.pi / 2, north)
    assert not is_blocked(canyon, street, 0.0, north)
    assert not is_blocked(canyon, (0.0, 0.0, 400.0), np.pi / 2, north)


def test_blocked_links_get_no_power_and_blockage_is_steady():
    result = simulated({"city.preset": "dense", "group.size": 8, "output.beams_every": 1}, frames=200)
    blocked, links = result.beams["alpha"].values == 0, result["usable_links"].values
    assert 0.1 < blocked.mean() < 0.6 and not result.beams["v"].values[blocked].any()
    in_sight = (~blocked).sum(axis=1)
    np.testing.assert_array_equal(links, in_sight * (in_sight >= 4))  # the rest get no power
    np.testing.assert_array_equal(result["available"], links >= 4)
    np.testing.assert_array_equal(result["available"], result["position_error_m"].notnull())
    assert not result["available"].all() and (np.diff(in_sight[:, [0, 2]], axis=0) != 0).mean() < 0.25


def test_the_papers_rain_has_its_moments_and_is_correlated():
    rain, times_s = build_rain(smoke()), np.arange(20_000) * 613.0
    loss_db = losses_db(rain, times_s)
    assert np.median(loss_db) == pytest.approx(2.6, abs=0.05) and loss_db.min() == 0
    assert np.ptp(np.percentile(loss_db, [15.87, 84.13])) / 2 == pytest.approx(np.sqrt(1.63), rel=0.04)
    assert np.corrcoef(loss_db, losses_db(rain, times_s + 10))[0, 1] > 0.99
    assert np.corrcoef(loss_db, losses_db(rain, times_s, (500.0, 0.0, 0.0)))[0, 1] > 0.9
    assert abs(np.corrcoef(loss_db, losses_db(rain, times_s, (50e3, 0.0, 0.0)))[0, 1]) < 0.05


@pytest.mark.parametrize("model", ["clear", "paper"])
def test_a_storm_adds_its_loss_along_the_slant_path(model):
    storm = {"weather.storms": [{"start_s": 0, "duration_s": 1.1, "peak_db": 10}]}
    calm, wet = (one_frame({"weather.model": model} | each).truth for each in ({}, storm))
    sine = np.einsum("kmi,mi->km", calm.medium.toward[0], calm.frame.ues.axes[0, :, 2])
    np.testing.assert_allclose(
        20 * np.log10(abs(calm.channels.links.alpha / wet.channels.links.alpha))[0], 10 / sine
    )


@pytest.mark.long
def test_the_itu_table_meets_the_p618_validation_cases():
    pytest.importorskip("itur")
    cases = pd.read_csv(public_data("itu/ITURP618-13_A_rain.csv"), encoding="latin-1", skiprows=[1])
    assert len(cases) == 64
    for (lat, lon, ghz, elevation, tilt), rows in cases.groupby(["lat", "lon", "f", "el", "tau"]):
        table_db = itu_loss_table(Site(latitude_deg=lat, longitude_deg=lon), ghz, tilt)
        by_level = np.array([np.interp(elevation, ELEVATIONS_DEG, column) for column in table_db.T])
        rain_db = np.interp(-ndtri(rows["p"] / 100), LEVELS, by_level - by_level[0])
        np.testing.assert_allclose(rain_db, rows["A_rain"], rtol=0.03)


@pytest.mark.long
def test_an_itu_time_series_has_the_distribution_that_itur_gives():
    itur = pytest.importorskip("itur")
    loss_db = losses_db(build_rain(smoke({"weather.model": "itu"})), np.arange(100_000) * 997.0)
    assert 0.2 < loss_db.min() == np.median(loss_db) < 0.6  # gas alone, most of the time
    for percent in (3, 1, 0.3):
        expected_db = itur.rain_attenuation(30.27, 120.16, 35, 89.9, p=percent, tau=45).value
        assert np.percentile(loss_db, 100 - percent) - loss_db.min() == pytest.approx(expected_db, rel=0.1)


def test_without_itur_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "itur", None)
    with pytest.raises(InputError, match="pip install itur"):
        simulated({"weather.model": "itu"})
