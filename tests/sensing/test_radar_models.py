"""Detection, resolution and clutter, against reference values and slower literal forms."""

import numpy as np
import pytest
from helpers import smoke

from simulator import InputError, Scenario
from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db
from simulator.core.earth import Place
from simulator.radio.arrays import array_axes, build_array, steering_vectors
from simulator.radio.links import flux_density
from simulator.radio.waveforms import white_noise
from simulator.sensing.clutter import build_clutter, group_cells, rain_sigma0, sea_sigma0
from simulator.sensing.detection import Detector, floor_db, required_sainr_db
from simulator.sensing.echoes import Scene, trace_echoes
from simulator.sensing.levels import nesz_db
from simulator.sensing.resolution import Look

PLACE = Place.from_degrees(52, 4)


def ecef_states(*local):
    """[1, slot, 6] from states east, north and up of `PLACE`."""
    position_m, velocity_mps = np.array(local, dtype=float).reshape(-1, 2, 3).transpose(1, 0, 2) @ PLACE.axes
    return np.hstack([PLACE.position_m + position_m, velocity_mps])[None]


@pytest.mark.parametrize(
    ("fluctuates", "needed_db"),
    [(False, [11.243, 13.183, 14.495, 7.50, 5.60]), (True, [12.772, 21.144, 31.379, 15.64, 13.82])],
)
def test_the_snr_that_detection_needs_is_that_of_the_tables(fluctuates, needed_db):
    cases = [(1, 0.5), (1, 0.9), (1, 0.99), (5, 0.9), (9, 0.9)]
    found_db = [
        required_sainr_db(Detector(looks, 1e-6, fluctuates, False), wanted) for looks, wanted in cases
    ]
    assert found_db == pytest.approx(needed_db, abs=0.006)


@pytest.mark.parametrize("fluctuates", [False, True])
def test_detection_is_that_of_a_monte_carlo_of_samples(fluctuates):
    """Three looks from each of four unequal transmitters. The threshold is found from noise alone."""
    rng, trials, powers = np.random.default_rng(1), 100_000, np.array([2.0, 1.0, 0.5, 0.0])
    threshold = np.quantile((np.abs(white_noise((trials, 12), rng)) ** 2).sum(axis=1), 0.99)
    echoes = np.sqrt(np.tile(powers, 3)) * (white_noise((trials, 1), rng) if fluctuates else 1)
    found = np.mean((np.abs(echoes + white_noise((trials, 12), rng)) ** 2).sum(axis=1) > threshold)
    assert Detector(3, 0.01, fluctuates, True).probability(powers.sum(), 4) == pytest.approx(found, abs=0.01)


@pytest.mark.parametrize("fluctuates", [False, True])
@pytest.mark.parametrize("looks", [1, 9, 600_000])
def test_detection_rises_from_the_false_alarms_to_one(fluctuates, looks):
    found = Detector(looks, 1e-8, fluctuates, True).probability(np.r_[0, np.logspace(-8, 20, 57)], 32)
    assert found[[0, -1]] == pytest.approx([1e-8, 1], rel=1e-4) and (np.diff(found) > -1e-6).all()


def test_the_floor_counts_the_looks_that_fit_and_the_transmitters_that_add_in_power():
    wanted = {"sensing.min_detection": 0.9, "sensing.fluctuation": "swerling1", "sensing.min_sainr_db": 3}
    assert floor_db(smoke(wanted | {"sensing.coherent_s": 0.1})) == pytest.approx(13.82, abs=0.006)
    assert floor_db(smoke(wanted | {"sensing.coherent_s": 0.17})) == pytest.approx(15.64, abs=0.006)
    five_terms = wanted | {"sensing.combining": "power", "sensing.duplex": "silent", "group.size": 6}
    assert floor_db(smoke(five_terms)) == pytest.approx(15.64 + 10 * np.log10(5), abs=0.006)


def test_resolution_and_nesz_are_those_of_bsargeom():
    state = ecef_states([3000, 0, 4000, 0, 100, 0], [0, -8000, 6000, 150, 0, 0])
    wavelength_m = LIGHT_SPEED_MPS / 9.65e9
    model = build_clutter(Scenario())._replace(look=Look(wavelength_m, 300e6, 1.0))
    cell = np.array(group_cells(state, PLACE.position_m, model))[:3, 0, 1]
    assert cell == pytest.approx([0.8853, 1.1009, 1.01518], rel=5e-4)
    echo_j = 5 * from_db(20 + 16 - 3) * wavelength_m**2 / ((4 * np.pi) ** 3 * 10_000**2 * 5000**2)  # of 1 m²
    snr_db = 10 * np.log10(echo_j / (BOLTZMANN_J_PER_K * 290)) - 5
    assert nesz_db(snr_db, 1.0, cell[2]) == pytest.approx(-21.9205, abs=0.003)


@pytest.mark.parametrize(
    ("incidence_deg", "bandwidth_mhz", "textbook_db"), [(27, 87.6, -31.7), (47, 42.2, -29.8)]
)
def test_sentinel_1_has_the_textbooks_nesz(incidence_deg, bandwidth_mhz, textbook_db):
    """ESA's figures: 693 km, 5.405 GHz, 12.3 × 0.821 m, 4,368 W at a duty of 8.5%, a noise figure of 3 dB."""
    place, incidence = Place.from_degrees(0, 0), np.radians(incidence_deg)
    earth_m, orbit_m = place.position_m[0], place.position_m[0] + 693e3
    look = np.arcsin(earth_m / orbit_m * np.sin(incidence))
    state = np.array(
        [[[orbit_m * np.cos(incidence - look), -orbit_m * np.sin(incidence - look), 0, 0, 0, 7.5e3]]]
    )
    antenna = {"nx": 444, "ny": 30, "roll_deg": np.degrees(look), "power_dbm": 10 * np.log10(4368e3 * 0.085)}
    link = {"carrier_ghz": 5.405, "bandwidth_mhz": bandwidth_mhz}
    scenario = Scenario().replace(
        {"array": antenna, "link": link, "site": {"latitude_deg": 0, "longitude_deg": 0}}
    )
    array, model = build_array(scenario.array, place), build_clutter(scenario)
    scene = Scene(scenario, place)
    paths = trace_echoes(
        state, array_axes(array, state), scene.areas(np.array([[1]]), place), np.ones((1, 1)), array
    )
    snr_db = 10 * np.log10(4368 * 0.085 * abs(paths.gain.item()) ** 2 / scene.noise_w)
    cell_m2 = group_cells(state, place.position_m, model).area_m2.item()
    assert nesz_db(snr_db, model.rcs_m2, cell_m2) == pytest.approx(textbook_db, abs=1)


def test_the_sea_in_horizontal_polarisation_is_that_of_matlabs_seareflectivity():
    """Its manual's example has sea state 2, a grazing angle of 10° and 30 GHz."""
    model = build_clutter(Scenario().replace({"link.carrier_ghz": 30, "weather.wind_mps": 14 / 3}))
    assert sea_sigma0(np.sin(np.radians(10)), model) == pytest.approx(2.1555e-4, rel=1e-3)


@pytest.mark.parametrize("carrier_ghz", [1.2575, 9.6, 35])
def test_a_port_is_never_darker_than_the_open_sea(carrier_ghz):
    state = ecef_states(*([east_m, 0, 5.5e5, 0, 7e3, 0] for east_m in np.linspace(0, 1.2e6, 13)))
    sea, land = (
        group_cells(state, PLACE.position_m, build_clutter(Scenario().replace(changes))).sigma0[0]
        for changes in (
            {"link.carrier_ghz": carrier_ghz, "sensing.surface": each} for each in ("sea", "land")
        )
    )
    assert (land >= sea).all() and land[-1] > 10 * sea[-1]


def test_the_sea_mirrors_more_sharply_in_l_band():
    low, high = (build_clutter(Scenario().replace({"link.carrier_ghz": each})) for each in (1.2575, 35))
    assert sea_sigma0(1.0, low) > 2 * sea_sigma0(1.0, high)
    assert sea_sigma0(np.cos(0.35), low) < 0.1 * sea_sigma0(np.cos(0.35), high)


@pytest.mark.parametrize(
    "changes", [{"link.carrier_ghz": 60}, {"link.carrier_ghz": 0.4}, {"weather.wind_mps": 18}]
)
def test_clutter_is_refused_outside_its_models_range(changes):
    with pytest.raises(InputError, match="is modelled"):
        Scenario().replace(changes)
    assert Scenario().replace(changes | {"sensing.surface": "none"}).sensing.surface == "none"


def test_rain_of_4_mm_an_hour_echoes_as_a_surface_of_minus_6_db_in_ka_band():
    """It takes 3 dB one way. That σ⁰ is before any loss, of which the drops suffer less than the surface."""
    ka_band, l_band = (
        rain_sigma0(np.array(loss_db), 0.3 / ghz) for loss_db, ghz in [(3.54, 35), (0.05, 1.26)]
    )
    assert 10 * np.log10(ka_band / ((10**0.6 - 1) / np.log(10**0.6))) == pytest.approx(-6, abs=1)
    assert l_band < 1e-5


def test_the_sea_has_its_reference_values_and_follows_the_wind():
    def sea_db(angle_deg, wind_mps=7.0):
        model = build_clutter(smoke({"weather.wind_mps": wind_mps}))
        return 10 * np.log10(sea_sigma0(np.cos(np.radians(angle_deg)), model))

    assert [sea_db(each) for each in (0, 5, 10, 15, 18)] == pytest.approx(
        [11.7, 10.7, 7.6, 2.7, -0.5], abs=0.7
    )
    assert [sea_db(each) for each in (30, 45, 60)] == pytest.approx([-16.8, -21.0, -25.1], abs=0.06)
    assert sea_db(0, 14.0) < sea_db(0) < sea_db(0, 3.0) and sea_db(40, 3.0) < sea_db(40) < sea_db(40, 14.0)


def test_a_mirror_geometry_is_as_bright_as_the_nadir():
    state = ecef_states([-3e5, 0, 5e5, 0, 7e3, 0], [3e5, 0, 5e5, 0, 7e3, 0])
    model = build_clutter(smoke({"sensing.surface": "sea", "weather.wind_mps": 7}))
    monostatic, mirrored = 10 * np.log10(group_cells(state, PLACE.position_m, model).sigma0[0])
    assert mirrored == pytest.approx(11.5, abs=0.1) and monostatic < -15


def test_the_sidelobe_clutter_is_the_two_beams_integral_over_the_ground():
    scenario = smoke({"array.nx": 64, "array.ny": 48, "sensing.surface": "land", "sensing.rcs_dbsm": 0})
    array, model = build_array(scenario.array, PLACE), build_clutter(scenario)
    state = ecef_states([1e5, 0, 5.5e5, 0, 7e3, 0], [-3e5, 5e5, 5.2e5, 7e3, 0, 0])
    axis_m, pattern = np.arange(-60, 61) * 1e3, 1.0
    places_m = PLACE.ground(np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2))
    for own, axes in zip(state[0], array_axes(array, state)[0], strict=True):
        line_m = PLACE.position_m - own[:3]
        cosines = axes[:2] @ line_m / np.linalg.norm(line_m)
        beam = steering_vectors(array, cosines[None, None, None], np.ones((1, 1, 1), complex))[0, 0]
        flux = flux_density(array, own[None], beam, places_m)
        pattern = pattern * flux / flux.max()
    cells = group_cells(state, PLACE.position_m, model)
    sigma0, sidelobes = cells.sigma0[0, 1], cells.sidelobe_share[0, 1]
    assert sigma0 == pytest.approx(0.01 * np.sqrt(0.984 * 0.666), rel=0.01)
    assert 10 * np.log10(sidelobes * 20e6 * 0.9 / (sigma0 * pattern.sum() * 1e6)) == pytest.approx(0, abs=0.6)
