"""The estimators, and the range errors beyond noise."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_frame, public_data, rms, simulated, smoke, unit
from scipy.optimize import least_squares

from simulator.core.earth import EARTH_RATE_RAD_PER_S, to_ecef
from simulator.navigation.fix import bancroft, position_fix, velocity_fix
from simulator.navigation.impairments import build_impairments, range_errors
from simulator.navigation.measurements import observe

BORRE = np.array(
    [
        [-11716227.778, -10118754.628, 21741083.973, 22163882.029],
        [-12082643.974, -20428242.179, 11741374.154, 21492579.823],
        [14373286.650, -10448439.349, 19596404.858, 21492492.771],
        [10278432.244, -21116508.618, -12689101.970, 25284588.982],
    ]
)
SOURCES = ["orbit_error_m", "clock_error_m", "troposphere_error_m", "ionosphere_tecu", "multipath_error_m"]


def at_rest(position_m):
    return np.ascontiguousarray(np.pad(position_m, ((0, 0), (0, 3))))


def one_system_fix(sent, ranges_m, by_elevation):
    return position_fix(sent, ranges_m, np.ones(len(sent)), np.zeros(len(sent), int), by_elevation)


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


def observed(solved, m=0):
    frame, sent = solved.truth.frame, np.empty((len(solved.solution.w), 6))
    place, motion = tuple(frame.pvt.position_m[0, m]), tuple(frame.pvt.velocity_mps[0, m])
    ranges_m, rates_mps = np.array(
        [
            observe(solved.truth.frame.satellites.design[0], k, place, motion, sent, k)
            for k in range(len(sent))
        ]
    ).T
    return sent, ranges_m.copy(), rates_mps.copy(), np.array(place), np.array(motion)


def test_bancroft_meets_borres_example():
    position_m, _ = bancroft(at_rest(BORRE[:, :3]), BORRE[:, 3].copy())
    np.testing.assert_allclose(position_m, [595025.053, -4856501.221, 4078329.981], atol=0.002, rtol=0)


def test_exact_ranges_give_the_true_position_and_clock():
    sent, ranges_m, _, truth_m, _ = observed(one_frame())
    position_m, bias_m = one_system_fix(sent, ranges_m + 30_000, True)
    assert np.linalg.norm(position_m - truth_m) < 1e-6 and bias_m == pytest.approx(30_000, abs=1e-6)


@pytest.mark.parametrize("by_elevation", [True, False])
def test_least_squares_agrees_with_scipy(by_elevation):
    sent, ranges_m, _, truth_m, _ = observed(one_frame({"group.size": 8}))
    ranges_m += np.random.default_rng(1).normal(0, 3, 8)
    weights = unit(sent[:, :3] - truth_m) @ unit(truth_m) if by_elevation else 1.0
    expected_m = scipy_fix(sent[:, :3], ranges_m, truth_m, weights)
    assert np.linalg.norm(one_system_fix(sent, ranges_m, by_elevation)[0] - expected_m) < 0.002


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
            one_system_fix(at_rest(satellites_m), ranges_m, each)[0] for each in (False, True)
        )
        assert 5.5 < np.linalg.norm(plain_m - truth_m) < 9.5
        assert np.linalg.norm(plain_m - scipy_fix(satellites_m, ranges_m, truth_m)) < 0.01
        assert np.linalg.norm(weighted_m - truth_m) < 10


def test_velocity_errors_match_their_bound_at_the_true_position():
    solved = one_frame()
    sent, _, rates_mps, truth_m, truth_mps = observed(solved, m=1)
    sinr = solved.score.sinr[0, :, 1].copy()
    noise = np.random.default_rng(1).normal(size=(4000, 5)) * np.sqrt(
        solved.world.receivers.precision.rate_m2ps2 / sinr
    )
    misses = [
        np.linalg.norm(velocity_fix(sent, rates_mps + each, sinr, tuple(truth_m), False) - truth_mps)
        for each in noise
    ]
    assert rms(misses) == pytest.approx(solved.score.navigation.bounds[1, 0, 1], rel=0.05)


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
    sources = build_impairments(smoke({f"navigation.{name}": 0 for name in SOURCES if name != source}))
    satellite, ue, axes = (
        np.repeat([[each]], 8000, axis=0) for each in ([0, 0, 6.9e6, 0, 0, 0], [0, 0, 6.4e6], np.eye(3))
    )
    times_s = np.arange(8000) * correlation_s / 2
    errors_m = range_errors(sources, np.array([1]), np.array([[7]]), satellite, ue, axes, times_s)[:, 0, 0, 0]
    assert errors_m.std() == pytest.approx(size_m, rel=0.05)
    assert errors_m.mean() == pytest.approx(0.01645 * (source == "ionosphere_tecu"), abs=0.06 * size_m)
    assert np.corrcoef(errors_m[2:], errors_m[:-2])[0, 1] == pytest.approx(1 / np.e, abs=0.08)


def test_a_satellites_clock_error_is_the_same_for_every_ue():
    solved = one_frame(
        {"navigation.errors": "full"} | {f"navigation.{name}": 0 for name in SOURCES if "clock" not in name}
    )
    errors_m = solved.truth.ranging.transmitters.offsets[0, ..., 0]
    assert np.ptp(errors_m, axis=1).max() == 0 < np.ptp(errors_m, axis=0).min()
