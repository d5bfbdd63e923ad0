"""Runs in a beamspace, against the same runs on every antenna."""

import numpy as np
import pytest
from helpers import one_frame, simulated, unit

from simulator import solve
from simulator.radio.arrays import flux_density
from simulator.radio.calibration import calibrated_overlaps, calibration_of
from simulator.radio.sinr import link_sinr

LARGE = {"array.nx": 16, "array.ny": 12, "output.diagnostics": True, "navigation.code_interference": "noise"}
MISTAKEN = {"knowledge.element_phase_deg": 20, "knowledge.attitude_deg": 0.3, "knowledge.ue_position_m": 100}


@pytest.mark.parametrize("changes", [MISTAKEN, MISTAKEN | {"users.count": 210}], ids=["mistaken", "many UEs"])
def test_the_beamspace_changes_nothing(changes):
    changes = LARGE | changes | {"solver.tolerance": 1e-8, "sensing.min_sainr_db": 5}
    short = simulated(changes, 1)
    full = simulated(changes, 1, beamformer=lambda problem, _: solve(problem, tolerance=1e-8))
    for name in ["pvt_error", "sainr_db", "sainr_edge_db", "sainr_ceiling_db", "position_bound_edge_m"]:
        np.testing.assert_allclose(short[name], full[name], rtol=1e-3, err_msg=name)
    np.testing.assert_allclose(
        short.beams["w"], full.beams["w"], atol=1e-3 * abs(full.beams["w"]).max().item()
    )


@pytest.mark.parametrize(("nx", "ny"), [(32, 32), (40, 9), (1, 20)])
@pytest.mark.parametrize("phase_rad", [2.99, 3.01, 40])
def test_overlaps_through_phase_errors_are_the_sum_over_all_antennas(nx, ny, phase_rad):
    """The farthest directions are just within the reach of the samples, just beyond it, and far beyond."""
    rng, array = np.random.default_rng(1), one_frame({}).world.radio.array._replace(nx=nx, ny=ny)
    errors_rad, spread = rng.normal(size=(2, 3, nx * ny)), phase_rad / (np.pi / 2 * (max(nx, ny) - 1))
    own, others = (0.3 + spread * rng.random((2, 3, count, 2)) for count in (20, 30))
    own[:, :, 0], others[:, :, -1] = 0.3, 0.3 + spread
    places = np.indices((nx, ny)).reshape(2, -1) - np.array([[nx - 1], [ny - 1]]) / 2
    mistaken, true = (
        np.exp(1j * (np.pi * own @ places + errors_rad[:, :, None])),
        np.exp(1j * np.pi * others @ places),
    )
    found = calibrated_overlaps(array, calibration_of(array, errors_rad), own, others)
    np.testing.assert_allclose(found, true @ mistaken.conj().mT / (nx * ny), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("ues", "beams"), [(3, 3), (9, 9), (9, 1)])
def test_the_sinr_is_its_definition_whether_ues_are_few_or_many_or_share_a_code(ues, beams):
    rng = np.random.default_rng(1)
    b, w, v = (rng.normal(size=(1, 2, *axes, 4, 2)).view(complex)[..., 0] for axes in ([ues], [], [beams]))
    sinr = link_sinr(b, w, v, coherent=False, codes_interfere=True)[0]
    for k, m in np.ndindex(sinr.shape):
        total = sum(abs(np.vdot(b[0, i, m], beam)) ** 2 for i in range(2) for beam in [w[0, i], *v[0, i]])
        own = abs(np.vdot(b[0, k, m], v[0, k, m % beams])) ** 2
        assert sinr[k, m] == pytest.approx(own / (1 + total - own))


def test_the_flux_is_that_of_the_logged_beams_in_free_space():
    changes = LARGE | MISTAKEN | {"array.element_gain_dbi": 5, "sensing.min_sainr_db": -20}
    result, array = simulated(changes, 1), one_frame(changes).world.radio.array
    state = np.c_[result["satellite_position_m"][0], result["satellite_velocity_mps"][0]]
    places_m = np.vstack([result["ue_position_m"][0], result.beams["target_position_m"][0]])
    beams = np.concatenate([result.beams["w"].values[0, :, None], result.beams["v"].values[0]], axis=1)
    flux = [sum(flux_density(array, state[[k]], beam[None], places_m) for beam in beams[k]) for k in range(5)]
    assert result["flux_dbw_m2_mhz"].item() == pytest.approx(10 * np.log10(np.max(flux) / 20), abs=1e-3)
    matched = flux_density(array, state[:1], unit(np.ones((1, 192), complex)), state[:1, :3] * 0.92)
    assert matched == pytest.approx(array.gain / (4 * np.pi * (0.08 * np.linalg.norm(state[0, :3])) ** 2))
