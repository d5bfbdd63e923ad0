"""The logged measurements and their export; jammers; the ionosphere and its corrections."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benchmarks.city_files import BOX, geojson
from helpers import one_frame, rms, simulated, smoke
from pyproj import Transformer
from scipy.optimize import least_squares

from simulator import InputError
from simulator.core.earth import EARTH_RATE_RAD_PER_S, Place, to_geodetic
from simulator.core.status import FixStatus
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.scenario.loading import read_inputs

LOGGED = {"output.measurements": True, "navigation.errors": "full", "users.count": 2}
BOTH = {"gnss.systems": ["gps", "galileo"], "city.preset": "urban", "city.reflections": True}
RECEIVERS = [{}, BOTH, BOTH | {"navigation.screening": "robust", "navigation.sources": "gnss"}]
HERE = {"latitude_deg": 30.27, "longitude_deg": 120.16}
JAMMED = {"gnss.systems": "gps", "navigation.sources": "gnss", "output.measurements": True, "users.count": 0}


def exported(navsense, changes):
    result = simulated(LOGGED | changes, frames=3)
    assert navsense("export", "result.h5", "--out", "a.csv", "--variables", "measurements").status == 0
    return result, pd.read_csv("a.csv")


@pytest.mark.parametrize("changes", RECEIVERS, ids=["leo", "both", "robust"])
def test_scipy_finds_our_single_fixes_in_the_exported_table(navsense, changes):
    result, table = exported(navsense, changes)
    assert len(table) == result["pseudorange_m"].count() and table["gps_millis"][0] == 1_451_260_818_550
    for (_, rows), fix_m in zip(
        table.groupby(["gps_millis", "ue"]), result["estimated_position_m"].values.reshape(-1, 3), strict=True
    ):
        x, y, z, range_m, weight = rows[["x_sv_m", "y_sv_m", "z_sv_m", "corr_pr_m", "weights"]].to_numpy().T
        true_m = rows[["x_rx_gt_m", "y_rx_gt_m", "z_rx_gt_m", "b_rx_gt_m"]].to_numpy()[0]

        def misses(step, x=x, y=y, z=z, range_m=range_m, weight=weight, true_m=true_m):
            *place_m, bias_m = true_m + step - 1e3
            turned = (x + 1j * y) * np.exp(-1j * EARTH_RATE_RAD_PER_S * (range_m - bias_m) / 299_792_458)
            line_m = np.column_stack([turned.real, turned.imag, z]) - place_m
            return np.sqrt(weight) * (np.linalg.norm(line_m, axis=1) + bias_m - range_m)

        found_m = (
            true_m + least_squares(misses, np.full(4, 1e3), jac="3-point", diff_step=0.1, xtol=1e-14).x - 1e3
        )
        assert np.linalg.norm(found_m[:3] - fix_m) < 0.005
        east, north, up = Place.at(true_m[:3]).local(np.column_stack([x, y, z])).T
        np.testing.assert_allclose(
            rows["el_sv_deg"], np.degrees(np.arctan2(up, np.hypot(east, north))), atol=0.01
        )
        np.testing.assert_allclose(rows["az_sv_deg"], np.degrees(np.arctan2(east, north)) % 360, atol=0.1)


@pytest.fixture
def glp():
    return pytest.importorskip("gnss_lib_py", reason="`make test` installs gnss_lib_py")


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize(
    "changes", [{"gnss.systems": ["gps", "galileo", "beidou"]}, RECEIVERS[2]], ids=["both", "robust"]
)
def test_gnss_lib_py_reproduces_our_single_fixes(glp, navsense, changes):
    result, table = exported(navsense, changes)
    measured = glp.NavData(pandas_df=table.select_dtypes("number"))  # it cannot take the text of pandas 3
    solved = glp.solve_wls(measured.where("ue", 1), weight_type="weights")
    found_m = solved[["x_rx_wls_m", "y_rx_wls_m", "z_rx_wls_m"]].T
    np.testing.assert_allclose(found_m, result["estimated_position_m"][:, 1], atol=0.005, rtol=0)


def test_gnss_lib_py_reproduces_a_leo_fix_from_a_start_at_the_site(glp, navsense):
    """`solve_wls` starts at Earth's centre, from where LEO ranges alone diverge."""
    result, table = exported(navsense, {})
    rows, start = table[:5], np.r_[result.scenario.site.place.position_m, 0][:, None]
    satellites_m, ranges_m, weights = (
        np.array(rows[each]) for each in (["x_sv_m", "y_sv_m", "z_sv_m"], ["corr_pr_m"], ["weights"])
    )
    found_m = glp.wls(start, satellites_m, ranges_m, weights)[:3, 0]
    np.testing.assert_allclose(found_m, result["estimated_position_m"][0, 0], atol=0.005, rtol=0)


def test_a_table_gives_latitude_longitude_and_height_as_proj_does(navsense):
    result = simulated(LOGGED, frames=2)
    navsense("export", "result.h5", "--out", "a.csv")
    table, to_geodetic = pd.read_csv("a.csv"), Transformer.from_crs(4978, 4979).transform
    for owner in ("ue", "estimated"):
        expected = to_geodetic(*result[f"{owner}_position_m"].values.reshape(-1, 3).T)
        for name, values, limit in zip(
            ("latitude_deg", "longitude_deg", "height_m"), expected, (1e-9, 1e-9, 1e-4), strict=True
        ):
            np.testing.assert_allclose(table[f"{owner}_{name}"], values, atol=limit, rtol=0)
    assert navsense("export", "result.h5", "--out", "a.nc", "--variables", "measurements").status == 0
    assert "export that" in navsense("export", "result.h5", "--out", "b.csv", "--variables", "cn0_dbhz").err


def test_a_run_that_logged_no_measurements_says_how_to(navsense, smoke_file):
    assert (
        "output.measurements"
        in navsense("export", smoke_file, "--out", "a.csv", "--variables", "measurements").err
    )


def north_of_here(*distances_m):
    return [HERE | {"latitude_deg": 30.27 + each / 110_857} for each in distances_m]


def true_cn0_dbhz(changes, frames):
    """Of each UE's strongest link of each system, [system, frame, ue], with NaN where none is tracked."""
    result = simulated(changes, frames)
    records = Engine(build_world(result.scenario, read_inputs(result.scenario))).run()
    truths = [each.truth for each in records]
    systems, cn0_dbhz = truths[0].frame.gnss.systems, np.concatenate([each.gnss.cn0_dbhz for each in truths])
    return result, np.array([cn0_dbhz[:, systems == each].max(axis=1) for each in np.unique(systems)])


def test_a_jammer_follows_friis_and_then_the_two_ray_law_while_it_is_on():
    """1 mW at 1 km of free space is −96.4 dBm, or −159.5 dBm/Hz: 14.5 dB over the noise.

    From a mast of 30 m to a UE at 1.5 m that holds to 3 km. At 10 km the loss is d⁴/(h₁h₂)², or 126.9 dB.
    """
    jammer = HERE | {"power_dbm": 10, "height_m": 30, "start_s": 1, "duration_s": 2}
    ues = [each | {"height_m": 1.5} for each in north_of_here(1e3, 10e3, 40e3)]
    result, (cn0_dbhz,) = true_cn0_dbhz(JAMMED | {"gnss.jammers": [jammer], "users.single": ues}, 4)
    calm, jammed = [42, 42, 42], 42 - 10 * np.log10([1 + 10**2.447, 1 + 10**-0.607, 1])
    np.testing.assert_allclose(cn0_dbhz, [calm, jammed, jammed, calm], atol=0.05)
    assert result["fix_status"].values[:, 0].tolist() == [0, FixStatus.WEAK_LINKS, FixStatus.WEAK_LINKS, 0]
    assert result["cn0_dbhz"][0].std() == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("band", "gps", "beidou", "leo"),
    [((1575.42, 2), True, False, False), ((1570, 40), True, True, False), ((1257.5, 10), False, False, True)],
)
def test_a_jammer_reaches_every_signal_in_its_band_and_no_other(band, gps, beidou, leo):
    jammer = HERE | {"power_dbm": 20, "frequency_mhz": band[0], "bandwidth_mhz": band[1], "start_s": 1}
    changes = {"gnss.systems": ["gps", "beidou"], "navigation.sources": None, "link.carrier_ghz": 1.2575}
    changes |= {"gnss.jammers": [jammer], "users.single": north_of_here(100), "weather.model": "clear"}
    result, cn0_dbhz = true_cn0_dbhz(JAMMED | changes, 2)
    before_db, after_db = result["cn0_dbhz"][:, 0, :5].mean("link").values
    assert [*(cn0_dbhz[:, 1, 0] < 42), after_db < before_db - 3] == [gps, beidou, leo]


def test_a_building_weakens_a_jammer_but_one_beyond_it_or_under_the_path_does_not():
    Path("city.geojson").write_bytes(geojson([([10 * BOX + 200j], {"height": 30})]))
    ues = [*north_of_here(400, -400), north_of_here(400)[0] | {"height_m": 70}]
    jammers = {"gnss.jammers": [HERE | {"power_dbm": -12, "height_m": 10}], "city.buildings": "city.geojson"}
    _, cn0_dbhz = true_cn0_dbhz(JAMMED | jammers | {"users.single": ues}, 1)
    hidden_db, clear_db, over_db = 10 * np.log10(10 ** ((42 - cn0_dbhz.ravel()) / 10) - 1)
    assert clear_db - hidden_db == pytest.approx(22, abs=0.01) and clear_db - over_db < 0.2


def test_a_threshold_above_every_signal_is_refused():
    with pytest.raises(InputError, match="not even a clear path"):
        smoke({"gnss.min_cn0_dbhz": 50})


def test_at_l_band_each_correction_leaves_its_share_of_the_ionosphere():
    """50 TECU delay 1.5 GHz by 8.96 m at the zenith, and vary by 30%. Some 71% of them are under 550 km."""
    alone = {f"navigation.{name}_error_m": 0 for name in ("orbit", "clock", "troposphere", "multipath")}
    alone |= {"link.carrier_ghz": 1.5, "navigation.errors": "full"}
    solved = [
        one_frame(alone | {"navigation.ionosphere_correction": each})
        for each in ("none", "broadcast", "dual_frequency")
    ]
    none_m, broadcast_m, dual_m = (each.truth.signals.drawn.range_m[0, :, 0] for each in solved)
    sine = solved[0].truth.medium.toward[0, :, 0] @ solved[0].truth.frame.ues.axes[0, 0, 2]
    height_m = to_geodetic(solved[0].truth.frame.satellites.design[0, :, :3])[2]
    z = np.linspace(-8, (height_m - 350e3) / 100e3, 2000)
    under = np.trapezoid(np.exp(-(z + np.exp(-z)) / 2), z, axis=0) / np.sqrt(2 * np.pi)
    slant = under / np.cos(np.arcsin(6371 / 6721 * np.cos(np.arcsin(sine))))
    np.testing.assert_allclose(none_m - broadcast_m, 8.956 * slant, rtol=1e-3)
    np.testing.assert_allclose(solved[1].truth.signals.sizes.ionosphere_m[0, :, 0], 2.687 * slant, rtol=1e-3)
    gain = np.hypot(1575.42**2, 1176.45**2) / (1575.42**2 - 1176.45**2)
    assert not dual_m.any()
    np.testing.assert_allclose(
        solved[2].score.navigation.bounds[0] / solved[0].score.navigation.bounds[0], gain, rtol=0.01
    )


@pytest.mark.parametrize("fleet", ["nominal", "current"])
def test_the_ionosphere_is_mostly_common_to_a_site_so_it_spares_the_horizontal(fleet):
    sky = {"gnss.systems": "gps", "navigation.sources": "gnss", "users.count": 1, "gnss.fleet": fleet}
    result = simulated(sky | {"gnss.correlation_s": 0.5, "gnss.ionosphere_error_m": 20}, 300)
    assert rms(result["horizontal_error_m"].values) < 0.5 * rms(result["vertical_error_m"].values)
    for name in ("horizontal", "vertical"):
        assert rms((result[f"{name}_error_m"] / result[f"{name}_sigma_m"]).values) == pytest.approx(
            1, abs=0.12
        )
