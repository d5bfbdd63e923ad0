"""Runs in a beamspace, against the same runs on every antenna."""

from pathlib import Path

import numpy as np
import pytest
from helpers import one_frame, simulated, unit

from simulator import InputError, solve
from simulator.core.earth import Place
from simulator.radio.arrays import PlanarArray, array_axes, build_array
from simulator.radio.beamspace import channel_vectors, on_antennas, phase_errors, span_beamspace
from simulator.radio.links import flux_density
from simulator.radio.sinr import link_sinr
from simulator.scenario.array import Array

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


@pytest.mark.parametrize(("nx", "ny"), [(32, 32), (478, 30), (1, 20)])
@pytest.mark.parametrize("spread", [1e-3, 0.05, 0.6])
def test_a_beam_in_coordinates_meets_a_channel_as_it_does_on_antennas_with_phase_errors(nx, ny, spread):
    rng, array = np.random.default_rng(1), PlanarArray(nx, ny, 1.0, False)
    own, others = (0.3 + spread * rng.random((1, 2, count, 2)) for count in (4, 20))
    space = span_beamspace(array, own)._replace(errors=phase_errors(0.3 * rng.normal(size=(1, 2, nx * ny))))
    beams, factor = space.root[0].astype(complex), np.ones((1, 2, 20), complex)
    short, full = (channel_vectors(array, each, others, factor)[0] for each in (space, None))
    expected = full.conj() @ on_antennas(array, space, 0, beams).mT
    np.testing.assert_allclose(short.conj() @ beams.mT, expected, rtol=0, atol=3e-7)


def test_a_rolled_array_looks_to_the_right_of_its_track():
    state = np.array([[[7e6, 0, 0, 0, 0, 7.5e3]]])  # northward over the equator, so that east is +y
    array = build_array(Array(roll_deg=30), Place(0, 0))
    expected = [[0, 0, 1], [0.5, 0.75**0.5, 0], [-(0.75**0.5), 0.5, 0]]
    np.testing.assert_allclose(array_axes(array, state)[0, 0], expected, atol=1e-15)


def test_an_array_of_192_by_192_runs_in_a_small_file_and_gains_as_its_size():
    changes = MISTAKEN | {
        "array.element_gain_dbi": 5,
        "output.beams_every": None,
        "knowledge.attitude_deg": 0,
    }
    changes |= {"solver.design": "navigation_only", "users.count": 1}
    large, small = (simulated(changes | {"array.nx": n, "array.ny": n}, 2) for n in (192, 48))
    np.testing.assert_allclose(small["pvt_error"] / large["pvt_error"], 16, rtol=0.02)
    assert Path("result.1.h5").stat().st_size < 1e6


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


def test_only_beams_on_the_antennas_are_limited_by_their_number():
    changes = {"array.nx": 512, "array.ny": 512, "users.count": 20, "output.beams_every": 0}
    assert simulated(changes, 1)["available"].all()
    with pytest.raises(InputError, match="beam weights"):
        simulated(changes, 1, beamformer=solve)
