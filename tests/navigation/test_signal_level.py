"""The sample-level receiver and echoes against the closed forms, and the images."""

import numpy as np
import pytest
from helpers import one_frame, rms, simulated
from radar_samples import measured_sainr, record

from simulator.engine.steps.signal_level import arrivals_at, scales, signal_errors
from simulator.navigation.correlator import derivatives
from simulator.radio.waveforms import Codes, to_time
from simulator.sensing.echoes import asynchronous_factor
from simulator.sensing.imaging import APERTURE_S, Aperture, disturbed, pixel_grid, point_quality

SHORT = {"navigation.integration_s": 2048 / 20e6, "users.count": 3, "site.radius_km": 100}


def test_codes_have_unit_power_and_are_orthogonal_on_a_satellite():
    codes = Codes(2, 4, 4096, np.random.default_rng(1))
    signals = np.array([to_time(codes.of_link(k, m)) for k in range(2) for m in range(4)])
    overlap = abs(signals @ signals.conj().T) / 4096
    np.testing.assert_allclose(overlap[:4, :4], np.eye(4), atol=1e-12)
    assert overlap[:4, 4:].max() < 0.06


def test_the_full_fisher_matrix_of_a_window_is_the_diagonal_one():
    world, _, _, _, score, _ = one_frame({"navigation.integration_s": 0.005})
    arrivals = arrivals_at(score, 0, 0)[0]
    fisher = fisher_matrix(Codes(5, 5, 100_000, np.random.default_rng(1)), arrivals, 0, noise=1.0)
    snr = np.array([abs(each.amplitudes[0]) ** 2 for each in arrivals])
    root = np.sqrt(
        np.concatenate(
            [
                snr / (variance * scale**2)
                for variance, scale in zip(world.receivers.precision, scales(world.scenario), strict=True)
            ]
        )
    )
    np.testing.assert_allclose(fisher / np.outer(root, root), np.eye(10), atol=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"navigation.clock_drift": "estimated"},
        {"navigation.code_interference": "noise", "navigation.integration_s": 8192 / 20e6},
    ],
    ids=str,
)
def test_monte_carlo_errors_are_within_15_percent_of_the_bounds(changes):
    solved = one_frame(SHORT | changes)
    assert solved.score.sinr.min() * solved.world.scenario.samples > 10**1.5, "a link is under the threshold"
    errors = np.array([signal_errors(solved.score, 0, trial) for trial in range(50)])
    np.testing.assert_allclose(rms(errors / solved.score.navigation.bounds[:, 0], axis=(0, 2)), 1, atol=0.15)


def test_below_threshold_the_errors_leave_the_bounds():
    solved = one_frame(SHORT | {"link.ue_gain_dbi": 8})
    assert (
        rms(
            [
                signal_errors(solved.score, 0, trial)[0] / solved.score.navigation.bounds[0, 0]
                for trial in range(3)
            ]
        )
        > 2
    )


@pytest.mark.parametrize(
    "changes", [{}, {"navigation.codes": "shared", "solver.design": "equal_split"}], ids=str
)
def test_chosen_frames_of_a_run_are_sampled(changes):
    result = simulated(SHORT | changes | {"navigation.signal_frames": [4, 1]}, frames=5)
    assert result.signal["frame"].values.tolist() == [1, 4]
    assert 0.3 < rms(result.signal["position_error_m"].values / result["position_bound_m"].values[[1, 4]]) < 3


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sensing.receiver": "uniform"},
        {"sensing.combining": "power", "sensing.min_sainr_db": 4},
        {"sensing.code_rejection_db": 10},
        {"sensing.timing_error_ns": 8, "sensing.phase_error_deg": 12},
        {"sensing.ambiguity_db": -5, "sensing.ambiguity_radius_km": 200, "sensing.min_sainr_db": 5},
    ],
    ids=str,
)
def test_sainr_measured_on_samples_is_within_a_fifth_of_a_decibel(changes):
    world, truth, _, _, score, _ = one_frame(changes)
    sensing = world.scenario.sensing
    errors = sensing.timing_error_ns * 1e-9 * 20e6, np.radians(sensing.phase_error_deg)
    echoes = truth.channels.echoes._make(each[0] for each in truth.channels.echoes)
    recording = record(
        echoes, score.w[0], score.v[0], world.radar.processing, 1000, np.random.default_rng(1), *errors
    )
    measured_db = 10 * np.log10(measured_sainr(recording, echoes.r, world.radar.processing.receiver))
    assert measured_db == pytest.approx(score.radar.sainr_db[0], abs=0.2)


def test_the_asynchronous_factor_is_its_expectation_and_costs_accuracy():
    late, turn = np.random.default_rng(1).normal(size=(2, 400_000))
    assert asynchronous_factor(0.4, 0.5) == pytest.approx(
        np.mean(np.sinc(0.4 * late) * np.cos(0.5 * turn)), abs=0.003
    )
    assert one_frame({"sensing.phase_error_deg": 20}).objective > one_frame().objective


@pytest.fixture
def aperture():
    world, truth, *_ = one_frame()
    return (
        Aperture(truth.frame.satellites.design[0], world.radar.scene.target, 35e9, 20e6),
        world,
        truth.frame.satellites.design[0],
    )


def test_one_transmitters_main_lobe_is_that_of_its_bandwidth_and_aperture(aperture):
    sar, world, state = aperture
    ends_m = world.radar.scene.target.local(
        state[None, :2, :3] + APERTURE_S * np.array([-0.5, 0.5])[:, None, None] * state[:2, 3:]
    )
    gradient = (ends_m / np.linalg.norm(ends_m, axis=2, keepdims=True)).sum(axis=1)[:, :2] / 299_792_458
    cell_m2 = 0.886**2 / abs(
        np.linalg.det([20e6 * gradient.mean(axis=0), 35e9 * (gradient[1] - gradient[0])])
    )
    only, pixels_m = np.eye(5)[1], pixel_grid(200, 2)
    image = sar.back_project(sar.echoes(only, np.zeros((1, 2)), np.ones(1)), pixels_m, only)
    assert point_quality(image, pixels_m, np.zeros(2)).resolution_m == pytest.approx(
        np.sqrt(cell_m2), rel=0.05
    )


def test_images_clear_as_the_sainr_rises(aperture):
    sar, shares, truth_m, pixels_m = aperture[0], np.full(5, 0.2), np.array([7.0, -5.0]), pixel_grid(100, 3)
    clean, rng = sar.echoes(shares, truth_m[None], np.ones(1)), np.random.default_rng(1)
    images = sar.back_project(
        np.array([disturbed(clean, 10 ** (db / 10), rng) for db in (15, 25, 60)]), pixels_m, np.ones(5)
    )
    low, middle, high = (point_quality(image, pixels_m, truth_m) for image in images)
    assert low.peak_to_background_db + 3 < middle.peak_to_background_db < high.peak_to_background_db
    assert high.location_error_m < 0.3 and low.location_error_m < low.resolution_m / 2


def fisher_matrix(codes, arrivals, m, noise):
    """The paper's full matrix (2/σ̃²)·Re Σₜ ∂μᴴ∂μ for code m, over the delays and then the Doppler shifts."""
    pairs = [
        derivatives(each.amplitudes[m] * codes.of_link(each.slot, m), each.delay, each.doppler)
        for each in arrivals
    ]
    stacked = np.concatenate(np.swapaxes(pairs, 0, 1))
    return 2 / noise * (stacked.conj() @ stacked.T).real
