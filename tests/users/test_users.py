import numpy as np
import pytest
from helpers import simulated, smoke
from scipy.interpolate import CubicHermiteSpline

from simulator.core.earth import Place, to_ecef
from simulator.users.clocks import OSCILLATORS, run_clocks
from simulator.users.motion import hermite_path
from simulator.users.population import populate
from simulator.users.replay import Course, replay

SITE = Place.from_degrees(30.27, 120.16)


def moved(kind, times_s, radius_km=15):
    (ue,) = populate(smoke({"users.count": 1, "users.motions": kind, "site.radius_km": radius_km}), {})
    return ue.motion(times_s)


@pytest.mark.parametrize(
    ("kind", "top_mps"), [("pedestrian", 1.4), ("vehicle", 13), ("drone", 15), ("fixed", 0)]
)
def test_velocity_is_the_derivative_of_position(kind, top_mps):
    position_m, velocity_mps = moved(kind, np.arange(0, 2000, 0.02))
    np.testing.assert_allclose(np.gradient(position_m, 0.02, axis=0)[1:-1], velocity_mps[1:-1], atol=0.05)
    assert np.linalg.norm(velocity_mps, axis=1).max() == pytest.approx(top_mps, rel=0.15)


def test_the_path_through_waypoints_is_scipys_hermite_spline():
    rng, at_s = np.random.default_rng(1), np.linspace(0, 9, 50)
    states = np.array([0, 1, 2.5, 7, 9]), *rng.normal(size=(2, 5, 3))
    np.testing.assert_allclose(
        hermite_path(*states)(at_s), [CubicHermiteSpline(*states)(at_s, n) for n in (0, 1)], atol=1e-12
    )


def test_a_vehicle_keeps_to_the_grid_stops_and_turns():
    east, north, _ = (moved("vehicle", np.arange(3600.0))[1] @ SITE.axes.T).T
    is_moving = np.hypot(east, north) > 0.01
    assert 0.3 < is_moving.mean() < 0.9
    assert (np.minimum(abs(east), abs(north)) < 0.1)[is_moving].mean() > 0.85
    assert min(east.max(), north.max(), -east.min(), -north.min()) > 8


@pytest.mark.parametrize("kind", ["pedestrian", "vehicle", "drone"])
def test_ues_stay_within_the_site_all_day(kind):
    assert (
        np.linalg.norm(
            SITE.local(moved(kind, np.arange(0, 86_400.0, 5), radius_km=1)[0])[:, :2], axis=1
        ).max()
        < 1020
    )


def test_clocks_have_the_allan_variance_of_their_oscillator():
    h0, h_minus2 = OSCILLATORS["tcxo"]
    bias_s = run_clocks(np.zeros((1, 2)), np.array([[h0, h_minus2]]), np.array([5]), 0, 400_000, 0.1)[:, 0, 0]
    for steps in (1, 10, 100):
        tau_s = 0.1 * steps
        measured = np.mean(np.diff(bias_s[::steps], 2) ** 2) / (2 * tau_s**2)
        assert measured == pytest.approx(h0 / (2 * tau_s) + 2 * np.pi**2 / 3 * h_minus2 * tau_s, rel=0.08)


def test_single_ues_and_the_sensing_area_go_where_they_are_put():
    mast = {"name": "mast", "latitude_deg": 30.3, "longitude_deg": 120.2, "height_m": 40, "clock": "rubidium"}
    place = {"sensing.latitude_deg": 30.25, "sensing.longitude_deg": 120.1}
    plain, favoured = (
        simulated(place | {"users.single": [mast | own]}, 10) for own in ({}, {"position_weight": 100})
    )
    np.testing.assert_allclose(
        plain["ue_position_m"][0, 0], to_ecef(*np.radians([30.3, 120.2]), 40), atol=1e-3, rtol=0
    )
    np.testing.assert_allclose(plain.beams["target_position_m"][0], to_ecef(*np.radians([30.25, 120.1]), 0))
    assert np.ptp(plain["ue_clock_bias_s"].values[:, 0]) < np.ptp(plain["ue_clock_bias_s"].values[:, 1]) / 20
    assert (favoured["position_bound_m"][:, 0] < plain["position_bound_m"][:, 0] / 1.5).all()


def test_a_motion_from_python_moves_its_ue():
    def eastward(elapsed_s):
        return SITE.position_m + np.outer(20 * elapsed_s, SITE.axes[0]), np.tile(
            20 * SITE.axes[0], (len(elapsed_s), 1)
        )

    result = simulated(frames=3, motions={2: eastward})
    np.testing.assert_allclose(
        SITE.local(result["ue_position_m"].values[:, 2])[:, 0], [11, 31, 51], atol=1e-6
    )


def test_a_track_is_under_way_at_its_first_point_however_that_time_is_rounded():
    times_s = np.arange(3.0)
    motion = replay(Course(times_s, np.outer(times_s, [0, 10, 0]) + np.array([6_378_137, 0, 0]), 60.0))
    speeds_mps = np.linalg.norm(motion(np.array([-0.01, -2e-7, 0]))[1], axis=1)
    np.testing.assert_allclose(speeds_mps, [0, 10, 10], atol=1e-6)
