"""The estimators, and the range errors beyond noise."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import one_frame, public_data, rms, simulated, smoke, unit
from scipy.optimize import least_squares

from simulator import load_scenario, open_result, run
from simulator.core.earth import EARTH_RATE_RAD_PER_S, to_ecef
from simulator.core.status import FixStatus, Status
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.navigation.error_budget import draw_errors, leo_budget
from simulator.navigation.estimators.single_fix import bancroft, fix_from_ranges
from simulator.navigation.measurements import KINDS, doppler, pseudorange
from simulator.navigation.measurements.errors import Variances
from simulator.navigation.measurements.sight import LineOfSight, Satellites, at_transmission
from simulator.orbits.propagation import Propagator
from simulator.radio.sky_paths import SkyPaths

BORRE = np.array(
    [
        [-11716227.778, -10118754.628, 21741083.973, 22163882.029],
        [-12082643.974, -20428242.179, 11741374.154, 21492579.823],
        [14373286.650, -10448439.349, 19596404.858, 21492492.771],
        [10278432.244, -21116508.618, -12689101.970, 25284588.982],
    ]
)
SOURCES = ["orbit_error_m", "clock_error_m", "troposphere_error_m", "ionosphere_tecu", "multipath_error_m"]


def one_system_fix(satellites_m, ranges_m, near_m, by_elevation):
    weights = unit(satellites_m - near_m) @ unit(near_m) if by_elevation else np.ones(len(ranges_m))
    sent = np.pad(satellites_m, ((0, 0), (0, 3))).T[:, None, :, None]
    return fix_from_ranges(Satellites(sent), ranges_m[None, :, None], weights[None, :, None], near_m)[:, 0, 0]


def scipy_fix(satellites_m, ranges_m, start_m, weights=1.0):
    def misses(unknown):
        angle = EARTH_RATE_RAD_PER_S * np.linalg.norm(satellites_m - unknown[:3], axis=1) / 299_792_458
        turned = (satellites_m[:, 0] + 1j * satellites_m[:, 1]) * np.exp(-1j * angle)
        seen_m = np.column_stack([turned.real, turned.imag, satellites_m[:, 2]])
        return np.sqrt(weights) * (np.linalg.norm(seen_m - unknown[:3], axis=1) + unknown[3] - ranges_m)

    return (
        least_squares(
            lambda step: misses(np.r_[start_m, 0] + step),
            np.full(4, 1e3),
            jac="3-point",
            diff_step=1,
            xtol=1e-14,
        ).x[:3]
        + start_m
    )


def exact_ranges(solved):
    """The satellites' positions at transmission, their ranges from the first UE, and its position."""
    state = solved.truth.frame.ues.state[..., :1]
    sent = at_transmission(solved.truth.frame.satellites.design, state[:3])
    return sent[:3, 0, :, 0].T, LineOfSight(state, Satellites(sent)).range_m.ravel(), state[:3].ravel()


def test_bancroft_meets_borres_example():
    state, _ = bancroft(BORRE.T[:3, None, :, None], BORRE[None, :, 3:])
    np.testing.assert_allclose(state[:3].ravel(), [595025.053, -4856501.221, 4078329.981], atol=0.002, rtol=0)


def test_exact_ranges_give_the_true_position_and_clock():
    satellites_m, ranges_m, truth_m = exact_ranges(one_frame())
    state = one_system_fix(satellites_m, ranges_m + 30_000, truth_m + 1e4, True)
    assert np.linalg.norm(state[:3] - truth_m) < 1e-6 and state[6] == pytest.approx(30_000, abs=1e-6)


@pytest.mark.parametrize("by_elevation", [True, False])
def test_least_squares_agrees_with_scipy(by_elevation):
    satellites_m, ranges_m, truth_m = exact_ranges(one_frame({"group.size": 8}))
    ranges_m += np.random.default_rng(1).normal(0, 3, 8)
    weights = unit(satellites_m - truth_m) @ unit(truth_m) if by_elevation else 1.0
    expected_m = scipy_fix(satellites_m, ranges_m, truth_m, weights)
    assert (
        np.linalg.norm(one_system_fix(satellites_m, ranges_m, truth_m, by_elevation)[:3] - expected_m) < 0.002
    )


def test_the_range_rate_is_the_derivative_of_the_range():
    """Without the light-time term the two differ by centimetres a second."""
    world = one_frame().world
    elapsed_s, place = np.linspace(0, 60, 3001)[:, None], world.scenario.site.place
    sky = Propagator(world.orbits.satellites, world.orbits.start).sky(elapsed_s, place, 0.3)
    state = np.zeros((8, len(elapsed_s), 1))
    state[3:6] = 30 * place.axes[0, :, None, None]
    state[:3] = place.position_m[:, None, None] + state[3:6] * elapsed_s
    satellites = Satellites(at_transmission(sky.state[:, 0], state[:3]))
    sight = LineOfSight(state, satellites)
    range_m, rate_mps = (each.predict(sight) for each in (pseudorange, doppler))
    np.testing.assert_allclose(np.gradient(range_m, 0.02, axis=0)[1:-1], rate_mps[1:-1], atol=2e-4, rtol=0)


@pytest.mark.parametrize("name", KINDS)
def test_each_kinds_jacobian_is_the_derivative_of_its_prediction(name):
    frame, kind = one_frame().truth.frame, KINDS[name]
    state = frame.ues.state
    sent = Satellites(at_transmission(frame.satellites.design, state[:3]), by_own_clock=name == "doppler")
    rows = kind.jacobian(LineOfSight(state, sent))
    for row, step in zip(rows, np.eye(8)[..., None, None], strict=True):
        after, before = (kind.predict(LineOfSight(each, sent)) for each in (state + step, state - step))
        np.testing.assert_allclose((after - before) / 2, row, atol=1e-3 * abs(row).max() + 1e-12)


@pytest.mark.parametrize("estimator", ["snapshot", "filter"])
def test_doppler_alone_gives_a_fix_from_eight_satellites_and_none_from_seven(estimator):
    changes = {"navigation.observables": ["doppler"], "navigation.clock_drift": "estimated"}
    changes |= {"navigation.estimator": estimator, "site.mask_deg": 5}
    seven, eight, more = (simulated(changes | {"group.size": each}, 60) for each in (7, 8, 12))
    assert (seven["fix_status"] == FixStatus.TOO_FEW_LINKS).all()
    assert eight["available"].mean() > 0.9 and more["available"].all()
    assert more["position_error_m"].median() < 10
    for part in ("position_{}_m", "velocity_{}_mps", "time_{}_s"):
        assert 0.6 < rms((more[part.format("error")] / more[part.format("bound")]).values) < 1.15


@pytest.mark.parametrize(("frame_s", "window_s"), [(0.2, 0.1), (1, 0.9), (20, 1)])
def test_doppler_alone_integrates_for_as_long_as_it_can(frame_s, window_s):
    scenario = load_scenario("pulsar", {"navigation.observables": "doppler", "time.frame_s": frame_s})
    assert scenario.navigation.integration_s == pytest.approx(window_s)


def test_the_codes_multipath_stays_out_of_the_doppler_shift():
    """Psiaki (NAVIGATION, 2021) fixes to 5 m or better from eight range rates that are good to 1 cm/s."""
    changes = {"navigation.observables": "doppler", "navigation.sources": "leo", "users.count": 3}
    changes |= {"navigation.integration_s": 0.9, "time.frame_s": 60}
    result = open_result(run(load_scenario("pulsar", changes), "result.h5"))
    assert result["position_error_m"].median() < 5
    assert (result["horizontal_error_m"] < result["horizontal_protection_m"]).all()


@pytest.mark.parametrize("estimator", ["snapshot", "filter"])
def test_a_new_kind_of_measurement_enters_either_estimator(estimator, monkeypatch):
    """The kind is one component of the direction to the satellite, good to a hundredth of a microradian."""

    def jacobian(sight):
        rows = np.zeros((8, *sight.range_m.shape))
        rows[:3] = (sight.toward * sight.toward[2] - np.reshape([0, 0, 1], (3, 1, 1, 1))) / sight.range_m
        return rows

    direction = SimpleNamespace(
        DETERMINES="position",
        IS_DELAY=False,
        predict=lambda sight: sight.toward[2],
        jacobian=jacobian,
        curvature=lambda rows, sight, *_: 0 * sight.range_m,
        variances=lambda links: Variances(*[np.where(links.noise.range_m2 < np.inf, 1e-16, np.inf)] * 3, []),
        error=lambda drawn, links: 0.0,
    )
    monkeypatch.setitem(KINDS, "direction", direction)
    world, errors_m = (
        build_world(smoke({"navigation.errors": "full", "navigation.estimator": estimator}, 30), {}),
        [],
    )
    for names in [("range", "doppler"), ("range", "doppler", "direction")]:
        receivers = world.receivers.replace(observables=names)
        records = Engine(replace(world, receivers=receivers)).run()
        errors_m.append(rms(np.concatenate([each.navigation.errors[0] for each in records])))
    assert errors_m[1] < 0.5 * errors_m[0]


def test_ranges_alone_give_a_position_and_no_velocity():
    result = simulated({"navigation.observables": ["range"]}, 20)
    assert result["available"].all() and result["velocity_error_mps"].isnull().all()
    assert rms((result["position_error_m"] / result["position_bound_m"]).values) == pytest.approx(1, abs=0.2)


def test_fixes_on_a_phones_real_pseudo_ranges():
    table = pd.read_csv(public_data("pseudoranges/gsdc2023_device_gnss.csv"))
    truth = pd.read_csv(public_data("pseudoranges/gsdc2023_ground_truth.csv")).iloc[0]
    truth_m = to_ecef(
        np.radians(truth.LatitudeDegrees), np.radians(truth.LongitudeDegrees), truth.AltitudeMeters
    )
    table["range_m"] = table.eval(
        "RawPseudorangeMeters + SvClockBiasMeters - IsrbMeters "
        "- IonosphericDelayMeters - TroposphericDelayMeters"
    )
    epochs = table.dropna(subset="range_m").groupby("utcTimeMillis")
    assert len(epochs) == 5
    for _, rows in epochs:
        satellites_m, ranges_m = rows.filter(like="SvPosition").to_numpy(), np.array(rows["range_m"])
        plain_m, weighted_m = (
            one_system_fix(satellites_m, ranges_m, truth_m + 1e4, each)[:3] for each in (False, True)
        )
        assert 5.5 < np.linalg.norm(plain_m - truth_m) < 9.5
        assert np.linalg.norm(plain_m - scipy_fix(satellites_m, ranges_m, truth_m)) < 0.01
        assert np.linalg.norm(weighted_m - truth_m) < 10


def test_velocity_errors_match_their_bound_where_the_position_is_well_known():
    result = simulated({"link.bandwidth_mhz": 1000, "navigation.integration_s": 0.002}, 300)
    assert rms((result["velocity_error_mps"] / result["velocity_bound_mps"]).values) == pytest.approx(
        1, abs=0.05
    )


def test_full_errors_raise_the_errors_and_leave_the_bounds():
    noise, full = (simulated({"navigation.errors": each}, 20) for each in ("noise", "full"))
    np.testing.assert_array_equal(noise["position_bound_m"], full["position_bound_m"])
    assert rms(full["position_error_m"].values) > 3 * rms(noise["position_error_m"].values)
    silent = simulated({"navigation.errors": "full"} | {f"navigation.{name}": 0 for name in SOURCES}, 20)
    np.testing.assert_array_equal(noise["position_error_m"], silent["position_error_m"])


@pytest.mark.parametrize(
    ("source", "size_m", "correlation_s"),
    [
        ("orbit_error_m", 0.11, 600),
        ("clock_error_m", 0.27, 300),
        ("troposphere_error_m", 0.12, 1800),
        ("multipath_error_m", 0.1, 10),
        ("ionosphere_tecu", 0.3 * 0.01645, 1800),
    ],
)
def test_each_error_has_its_size_and_correlation_time_at_the_zenith(source, size_m, correlation_s):
    silent = {f"navigation.{name}": 0 for name in SOURCES if name != source}
    budget, times_s = (
        leo_budget(smoke(silent | {"navigation.errors": "full"})),
        np.arange(8000) * correlation_s / 2,
    )
    state, up = (np.repeat([[each]], 8000, axis=0) for each in ([0, 0, 9e6, 0, 0, 0], [0, 0, 1.0]))
    one = np.ones(1, int)
    paths = SkyPaths(one, 0 * one, np.array([[7]]), one, state, up[:, None], np.full((8000, 1, 1), 26e5))
    errors_m = draw_errors(budget, paths, up, times_s).range_m.ravel()
    assert errors_m.std() == pytest.approx(size_m, rel=0.05)
    assert errors_m.mean() == pytest.approx(0.01645 * (source == "ionosphere_tecu"), abs=0.06 * size_m)
    assert np.corrcoef(errors_m[2:], errors_m[:-2])[0, 1] == pytest.approx(1 / np.e, abs=0.08)


def test_a_satellites_clock_error_is_the_same_for_every_ue():
    solved = one_frame(
        {"navigation.errors": "full"} | {f"navigation.{name}": 0 for name in SOURCES if "clock" not in name}
    )
    errors_m = solved.truth.signals.drawn.range_m[0]
    assert np.ptp(errors_m, axis=1).max() == 0 < np.ptp(errors_m, axis=0).min()


def test_links_in_one_plane_with_the_ue_are_a_singular_geometry():
    ring = {"constellation.planes": 1, "constellation.phasing": 0, "constellation.satellites": 200}
    ring |= {"constellation.inclination_deg": 0, "site.latitude_deg": 0, "users.count": 0}
    ue = {"motion": "fixed", "latitude_deg": 0, "longitude_deg": 120.16}
    result = simulated(ring | {"users.single": [ue]}, 2)
    assert (result["fix_status"] == FixStatus.SINGULAR_GEOMETRY).all()
    assert (result["status"] == Status.OUTAGE).all()
