"""`navsense image`: its arrays against what the run logs, and against back-projection done literally."""

from pathlib import Path

import numpy as np
import pytest
from helpers import one_frame, release_3, simulated
from scipy import ndimage

from simulator import open_result, run
from simulator.analysis.image import read_frame
from simulator.sensing import imaging
from simulator.sensing.clutter import build_clutter, group_cells
from simulator.sensing.imaging import Aperture, pixel_grid


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    changes = {"time.duration_s": 2, "sensing.coherent_s": 0.3, "solver.design": "equal_split"}
    changes |= {"sensing.min_detection": 0.3}
    return run(release_3("harbour", changes), tmp_path_factory.mktemp("image") / "harbour.h5")


def db(ratio):
    return 10 * np.log10(ratio)


def test_the_fourier_transform_is_back_projection_over_the_exact_paths():
    world, truth, *_ = one_frame()
    aperture = Aperture(truth.frame.satellites.design[0], world.radar.scene.target, 35e9, 20e6)
    pixels_m = pixel_grid(50, 8)[:, :10]
    spectrum = aperture.point_spectra(2, np.array([[7.0, -5.0]]))[..., 0]
    literal = (
        np.einsum("pb,pbx->x", spectrum, aperture.point_spectra(2, pixels_m.reshape(-1, 2)).conj()) / 64**2
    )
    np.testing.assert_allclose(
        np.abs(aperture.focus(2, spectrum, pixels_m)).ravel(), np.abs(literal), atol=0.003
    )


def test_a_points_width_and_the_noise_are_those_that_are_logged(harbour, navsense, monkeypatch):
    """The widths are read off the arrays, along the axes that the logged states give."""
    monkeypatch.setattr(imaging, "POINTS", np.array([[0.0, 0.0, 40.0]]))
    monkeypatch.setattr(imaging, "SIDE_PIXELS", (251, 251))
    assert navsense("image", harbour, "--frame", 1, "--out", "ship.png").status == 0
    arrays, row = np.load("ship.npz"), open_result(harbour).frames.isel(time=1)
    assert Path("ship.png").read_bytes().startswith(b"\x89PNG") and len(arrays["slot"]) >= 3
    target, step_m = row["target_position_m"].values, arrays["east_m"][1] - arrays["east_m"][0]
    axes, cuts = read_frame(harbour, 1).acquisition.area.axes[:2], 0
    for n, k in enumerate(arrays["slot"]):
        lines_m = [
            (row["satellite_position_m"] + each * row["satellite_velocity_mps"]).values[[0, k]] - target
            for each in (-0.01, 0.01)
        ]
        early, late = (axes @ (each / np.linalg.norm(each, axis=1)[:, None]).sum(axis=0) for each in lines_m)
        g, rate = (each / np.linalg.norm(each) for each in (early + late, late - early))
        is_inside = abs(np.linalg.det([g, rate])) > 0.2  # a very skew cell is longer than the scene
        cuts += 2 * is_inside
        for name, own, other in [("range", g, rate), ("azimuth", rate, g)] * int(is_inside):
            logged_m = row[f"{name}_resolution_m"].values[k]
            offsets_m, cut = logged_m * np.linspace(-0.8, 0.8, 161), np.array([-other[1], other[0]])
            places = 125 + np.outer(cut[::-1] / (cut @ own), offsets_m) / step_m
            power = ndimage.map_coordinates(arrays["images"][n], places)
            assert np.ptp(offsets_m[power > power.max() / 2]) == pytest.approx(logged_m, rel=0.1)
            assert arrays[f"measured_{name}_m"][n] == pytest.approx(logged_m, rel=0.03)
        assert db(arrays["noise"][n].mean()) == pytest.approx(row["nesz_db"].values[k], abs=1)
        peak_db = db(arrays["images"][n].max() / arrays["noise"][n].mean())
        assert peak_db == pytest.approx(row["echo_snr_db"].values[k] + 40, abs=1)
    assert cuts >= 6


def test_a_uniform_surface_gives_the_clutter_that_the_sainr_counts(harbour):
    echoes = read_frame(harbour, 0)
    acquisition, model = echoes.acquisition._replace(interference=0), build_clutter(echoes.scenario)
    ground = imaging.raster_ground(acquisition, np.ones((3, 3)), 130 * acquisition.cells[:2].min() / 3)
    images = imaging.form_images(acquisition, ground, np.random.default_rng(1))
    cells = group_cells(acquisition.state[None], acquisition.area.position_m, model)
    sigma0, share = cells.sigma0[0], cells.cell_share[0]
    expected_m2 = (share / sigma0)[acquisition.slots] * model.rcs_m2
    found_m2 = images.each.mean(axis=(1, 2)) * acquisition.cells[2]
    is_inside = acquisition.cells[2] < 50  # a longer cell reaches beyond the scene
    assert is_inside.sum() >= 3 and db(found_m2 / expected_m2)[is_inside] == pytest.approx(0, abs=0.7)


def test_a_users_raster_is_imaged_with_north_up(harbour, navsense):
    """The patch is wider than the longest resolution cell, of 130 m, which would blur a smaller one."""
    Path("scene.csv").write_text("-60,25\n-60,-60\n")
    assert navsense("image", harbour, "--out", "a.png", "--scene", "scene.csv", "--pixel-m", 240).status == 0
    arrays = np.load("a.npz")
    is_bright = np.outer(arrays["north_m"] > 0, arrays["east_m"] > 0)
    assert db(arrays["combined"][is_bright].mean()) == pytest.approx(25.5, abs=1.5)
    assert db(arrays["combined"][is_bright[::-1, ::-1]].mean()) < 16


@pytest.mark.parametrize("receiver", ["mvdr", "unsteered"])
def test_a_snapshot_gives_the_image_of_the_radars_datasets(receiver):
    changes = {"sensing.receiver": receiver, "sensing.min_sainr_db": -10, "output.beams_every": 2}
    logged, snapped = (
        read_frame(simulated(changes | {"output.radar": each}, 3).path, 2).acquisition
        for each in (True, False)
    )
    np.testing.assert_allclose(snapped.snr_per_m2, logged.snr_per_m2)
    assert snapped.interference == pytest.approx(logged.interference)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--frame", 7], "no snapshot of its beams; the nearest that has is 0"),
        (["--frame", -1], "has no frame -1"),
        (["--out", "a.jpg"], "ends in .png"),
        (["--scene", "scene.csv"], "go together"),
        (["--scene", "scene.csv", "--pixel-m", 5000], "crop it"),
    ],
)
def test_what_cannot_be_imaged_is_refused(smoke_file, navsense, arguments, words):
    Path("scene.csv").write_text("-10,-20\n-10,-20\n")
    outcome = navsense("image", smoke_file, "--out", "a.png", *arguments)
    assert outcome.status == 2 and words in outcome.err and not Path("a.npz").exists()
