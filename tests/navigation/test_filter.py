"""The tracking filter, and the protection levels of both estimators."""

import numpy as np
import pytest
from helpers import release_3, rms, simulated, smoke
from scipy.spatial.transform import Rotation

from simulator import Status, open_result, run
from simulator.core.earth import Place, to_ecef
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.navigation.bounds import SINGULAR_PDOP
from simulator.navigation.estimators import kalman, single_fix
from simulator.navigation.measurements.sight import LineOfSight, Satellites
from simulator.navigation.screening import outlier_variances

FILTER = {"navigation.estimator": "filter"}


def test_prediction_and_updates_equal_the_textbooks_matrix_forms():
    rng, size, step_s = np.random.default_rng(1), 10, 2.0
    root = rng.normal(size=(size, size))
    mean, covariance, decay = rng.normal(size=size), root @ root.T, np.r_[np.ones(8), 0.9, 0.5]
    own = kalman.FilterStates(
        *(np.array([each]) for each in (mean, covariance, np.arange(size), decay, size, 0))
    )
    f, q = np.diag(decay), np.diag(1 - decay**2)
    for pair, density in [([0, 3], 3), ([1, 4], 3), ([2, 5], 3), ([6, 7], 0.2)]:
        f[*pair] = step_s
        q[np.ix_(pair, pair)] = density * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    q[6, 6] += 0.1 * step_s
    mean, covariance = f @ mean, f @ covariance @ f.T + q
    h, y = rng.normal(size=(7, size)), rng.normal(size=7)
    gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.eye(7))

    kalman.predict(own, step_s, np.array([[3.0, 0.1, 0.2]]))
    rows, keys = h.T[..., None].copy(), np.tile(np.array([8, 9])[:, None, None], (1, 7, 1))
    residual, ones = (y - h[:, :8] @ mean[:8])[:, None].copy(), np.ones((7, 1))
    kalman.update(
        own,
        kalman.Equations(rows[:8], residual, ones, 0 * ones, keys, rows[8:], np.ones((2, 7)), y > 9),
        False,
    )
    np.testing.assert_allclose(own.mean[0], mean + gain @ (y - h @ mean))
    np.testing.assert_allclose(own.covariance[0], covariance - gain @ h @ covariance, atol=1e-10)


@pytest.mark.long
def test_in_a_canyon_it_beats_single_fixes_and_knows_its_own_error():
    street = [0, 1, 3, 5, 6, 8]
    single, tracked = (
        open_result(run(release_3("urban_canyon", each), "result.h5")).frames.isel(ue=street)
        for each in ({}, FILTER)
    )
    error_m = tracked["position_error_m"]
    assert error_m.median() < min(0.6, 0.7 * single["position_error_m"].median())
    assert (error_m < 3).mean() >= 0.95 > 0.8 > (single["position_error_m"] < 3).mean()
    assert (
        0.95
        < (error_m < 2 * np.hypot(tracked["horizontal_sigma_m"], tracked["vertical_sigma_m"])).mean()
        < 0.99
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"navigation.clock_drift": "estimated"},
        {"gnss.systems": ["gps", "galileo"], "navigation.sources": "gnss", "gnss.correlation_s": 30},
        {"gnss.systems": ["gps", "beidou"], "city.preset": "dense", "gnss.correlation_s": 30},
    ],
    ids=str,
)
def test_its_errors_have_its_sigmas(changes):
    result = simulated(FILTER | changes, frames=2000)
    assert result["available"][100:].all()
    for error, sigma in [
        ("horizontal_error_m", "horizontal_sigma_m"),
        ("vertical_error_m", "vertical_sigma_m"),
        ("time_error_s", "time_bound_s"),
    ]:
        assert 0.75 < rms((result[error] / result[sigma]).values[100:]) < 1.1


def test_it_beats_single_fixes_and_its_errors_have_its_sigmas():
    changes = {"navigation.errors": "full", "group.size": 8, "navigation.clock_drift": "estimated"}
    changes |= {f"navigation.{name}_correlation_s": 10 for name in ("orbit", "clock", "troposphere")}
    single, tracked = simulated(changes, frames=300), simulated(changes | FILTER, frames=300)
    assert rms(tracked["position_error_m"].values) < rms(single["position_error_m"].values)
    assert 0.75 < rms((tracked["horizontal_error_m"] / tracked["horizontal_sigma_m"]).values) < 1.1


def test_its_bound_at_the_subframes_ends_is_there_with_every_fix_and_never_lower():
    changes = {
        "city.preset": "dense",
        "group.size": 8,
        "navigation.errors": "full",
        "output.diagnostics": True,
    }
    result = simulated(FILTER | changes, frames=60)
    ratio = (result["position_bound_edge_m"] / result["position_bound_m"]).values[result["available"].values]
    assert (
        (result["available"] & result["pdop"].isnull()).any() and ratio.min() >= 1 and 1 < ratio.mean() < 1.1
    )


def test_screening_finds_what_leaving_each_measurement_out_finds():
    rng = np.random.default_rng(1)
    slopes, is_range = rng.normal(size=(12, 4)), np.arange(12) != 3
    covariance, values = (
        1e4 * slopes @ slopes.T + np.eye(12),
        slopes @ rng.normal(0, 50, 4) + rng.normal(0, 0.5, 12),
    )
    assert not outlier_variances(covariance.copy(), values, is_range, 12).any()
    values[[3, 8]] += [-20, 90]
    added, rest = outlier_variances(covariance.copy(), values, is_range, 12), np.arange(12) != 8
    gain = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, 8])
    miss, variance = values[8] - gain @ values[rest], covariance[8, 8] - gain @ covariance[rest, 8]
    assert np.flatnonzero(added).tolist() == [3, 8] and added[8] == pytest.approx(miss**2 - variance)
    assert not outlier_variances(np.eye(2), np.array([-20.0, 0]), is_range, 2).any()  # no path is that short


def test_it_goes_on_with_one_link_coasts_for_the_stated_time_and_starts_again():
    def one_then_none(view, group):
        frames.append(None)
        return np.argsort(-view.sin_elevation)[: [5, 1, 0, 0, 2, 5][(len(frames) - 1) // 5]]

    frames = []
    changes = FILTER | {"navigation.coast_s": 7, "sensing.min_sainr_db": -3}
    result = simulated(changes, frames=30, group_policy=one_then_none)
    np.testing.assert_array_equal(result["available"].all("ue"), [True] * 17 + [False] * 8 + [True] * 5)
    np.testing.assert_array_equal(result["status"] == Status.OUTAGE, [False] * 10 + [True] * 15 + [False] * 5)
    assert (result["horizontal_sigma_m"][5:17].diff("time") > 0).all()
    assert (result["horizontal_error_m"] < result["horizontal_protection_m"])[:17].all()


@pytest.mark.long
@pytest.mark.parametrize("estimator", ["snapshot", "filter"])
def test_a_million_fixes_stay_within_their_protection_levels(estimator):
    """The factors allow 1.5e-8 and 1e-7 of them outside. Short correlations make the errors many."""
    changes = {f"navigation.{name}_correlation_s": 20 for name in ("orbit", "clock", "troposphere")}
    changes |= {"navigation.errors": "full", "navigation.estimator": estimator, "city.preset": "suburban"}
    changes |= {"users.count": 100, "solver.design": "navigation_only", "sensing.ambiguity_areas": 0}
    scenario, fixes = smoke(changes | {"array.nx": 1, "array.ny": 1}, frames=10_700), 0
    for record in Engine(build_world(scenario, {})).run():
        assert not (record.navigation.errors[3:] > record.navigation.uncertainties[2:]).any()
        fixes += record.navigation.available.sum()
    assert fixes > 1_000_000


def test_a_nearly_singular_fix_takes_the_root_on_the_ground(monkeypatch):
    """Each case has four satellites almost in one cone, and exact ranges. No rates judge its roots."""
    monkeypatch.setattr(single_fix, "_likelier", lambda observed, first, second: first)
    rng, truth_m = np.random.default_rng(1), to_ecef(0.5, 2.1, 1.5)
    axes, found = Place.at(truth_m).axes, 0
    for _ in range(300):
        turn, up = np.radians(np.arange(10, 360, 90) + rng.uniform(0, 70, 4)), 0.8 + rng.normal(0, 3e-5, 4)
        tilt = Rotation.from_rotvec(rng.normal(0, 0.2, 3))
        local = tilt.apply(
            np.column_stack([np.cos(up) * np.sin(turn), np.cos(up) * np.cos(turn), np.sin(up)])
        )
        if np.linalg.norm(np.linalg.inv(np.column_stack([local, np.ones(4)]))[:3]) > SINGULAR_PDOP:
            continue
        sent = np.pad(truth_m + rng.uniform(6e5, 9e5, (4, 1)) * local @ axes, ((0, 0), (0, 3)))
        satellites = Satellites(sent.T[:, None, :, None])
        ranges_m = LineOfSight(truth_m[:, None, None], satellites).range_m
        state = single_fix.fix_from_ranges(satellites, ranges_m + 3e4, np.ones((1, 4, 1)), truth_m + 1e4)
        assert np.linalg.norm(state[:3].ravel() - truth_m) < 1
        found += 1
    assert found > 100
