"""GNSS, and the fix that it shares with LEO."""

from pathlib import Path

import numpy as np
import pytest
from helpers import one_frame, public_data, rms, simulated, smoke
from skyfield.api import EarthSatellite, load, wgs84

from simulator import InputError, Status, problems
from simulator.core.earth import Place
from simulator.core.status import FixStatus

THREE = {"gnss.systems": ["gps", "galileo", "beidou"], "navigation.errors": "full"}
AT_THE_SITE = {
    "users.count": 0,
    "users.single": [{"latitude_deg": 30.27, "longitude_deg": 120.16, "height_m": 0}],
}
QUICK = {
    f"navigation.{name}_correlation_s": 0.5
    for name in ("orbit", "clock", "troposphere", "ionosphere", "multipath")
}
QUICK |= {"gnss.correlation_s": 0.5, "gnss.multipath_correlation_s": 0.5}


@pytest.mark.parametrize(("hour", "links", "pdop"), [(0, 11, 1.422), (6, 12, 1.399), (12, 9, 1.469)])
def test_links_and_pdop_of_real_gps_match_skyfields_table(hour, links, pdop):
    changes = {
        "gnss.elements": public_data("gnss/gps-ops_2026-04.tle"),
        "time.start": f"2026-04-27T{hour:02}:00:00Z",
    }
    result = simulated(changes | AT_THE_SITE, frames=1)
    assert result["gnss_links"].item() == links and result["gnss_pdop"].item() == pytest.approx(
        pdop, rel=0.005
    )


def test_links_and_pdop_of_nominal_gps_match_skyfield():
    changes = {"gnss.systems": "gps", "gnss.mask_deg": 10} | AT_THE_SITE
    scale = load.timescale(builtin=True)
    site, now = wgs84.latlon(30.27, 120.16), scale.utc(2026, 1, 1, 0, 0, 0.55)
    lines = [
        (EarthSatellite.from_satrec(each.satrec(), scale) - site).at(now)
        for each in one_frame(changes).world.orbits.gnss
    ]
    z = np.array([[*each.xyz.m / each.distance().m, 1] for each in lines if each.altaz()[0].degrees > 10])
    result = simulated(changes, frames=1)
    assert result["gnss_links"].item() == len(z)
    assert result["gnss_pdop"].item() == pytest.approx(
        np.sqrt(np.trace(np.linalg.inv(z.T @ z)[:3, :3])), rel=1e-3
    )


def test_the_joint_fix_is_least_squares_by_whole_variance_with_a_clock_for_each_system():
    world, truth, problem, _, score, _ = one_frame(THREE | {"city.preset": "urban"})
    model, sizes = truth.fix_model, truth.signals.sizes
    for m in range(5):
        with np.errstate(divide="ignore"):
            noise_m2 = np.r_[
                world.receivers.precision.range_m2 / score.sinr[0, :, m],
                truth.gnss.noise.range_m2[0, :, m],
            ]
        used = np.isfinite(noise_m2)
        systems = model.systems[used]
        z = np.column_stack([-model.toward[0, used, m], systems[:, None] == np.unique(systems)])
        ionosphere_m = sizes.ionosphere_m[0, used, m] * [systems == 0, systems > 0]
        shared_m = np.array([sizes.troposphere_m[0, used, m], *ionosphere_m])
        own_m2 = (noise_m2 + sizes.satellite_m[0, :, m] ** 2 + sizes.multipath_m[0, :, m] ** 2)[used]
        whole = np.diag(own_m2) + shared_m.T @ shared_m
        j = np.linalg.solve(z.T / np.diag(whole) @ z, z.T / np.diag(whole))
        axes = Place.at(truth.frame.ues.position_m[0, m]).axes
        local = axes @ j[:3] @ whole @ j[:3].T @ axes.T
        major_m, up_m = np.sqrt(np.linalg.eigvalsh(local[:2, :2])[1]), np.sqrt(local[2, 2])
        expected = [np.sqrt(np.trace(local[:2, :2])), up_m, 6 * major_m, 5.33 * up_m]
        np.testing.assert_allclose(score.navigation.uncertainties[:, 0, m], expected, rtol=1e-4)
        assert score.navigation.bounds[0, 0, m] == pytest.approx(np.sqrt((j[:3] ** 2 * noise_m2[used]).sum()))
        assert score.navigation.bounds[2, 0, m] * 299_792_458 == pytest.approx(
            np.sqrt(j[3] ** 2 @ noise_m2[used])
        )
    np.testing.assert_allclose((problem.jacobian**2).sum(axis=2), problem.range_weight)


@pytest.mark.parametrize(
    "sources",
    [["leo", "gnss"], *(pytest.param([each], marks=pytest.mark.long) for each in ("leo", "gnss"))],
    ids=str,
)
def test_errors_have_the_logged_sigmas(sources):
    result = simulated(THREE | QUICK | {"navigation.sources": sources, "city.preset": "suburban"}, frames=600)
    for name in ("horizontal", "vertical"):
        ratio = (result[f"{name}_error_m"] / result[f"{name}_sigma_m"]).values
        assert rms(ratio[np.isfinite(ratio)]) == pytest.approx(1, abs=0.05)


def test_each_source_has_the_same_errors_whatever_else_is_used():
    alone, beside = (
        simulated({"navigation.errors": "full"}, 30),
        simulated(THREE | {"navigation.sources": "leo"}, 30),
    )
    assert beside.frames.drop_vars(["gnss_links", "gnss_pdop", "solve_time_s"]).equals(
        alone.frames.drop_vars("solve_time_s")
    )
    polar = THREE | {"site.latitude_deg": 85}
    both, gnss = simulated(polar, 30), simulated(polar | {"navigation.sources": "gnss"}, 30)
    assert (both["status"] == Status.OUTAGE).all() and both["available"].all()
    np.testing.assert_array_equal(both["position_error_m"], gnss["position_error_m"])
    joint, gnss = (
        simulated(THREE | {"navigation.sources": each, "output.measurements": True}, 2)["pseudorange_m"][
            ..., 5:
        ]
        for each in (None, "gnss")
    )
    np.testing.assert_array_equal(joint, gnss)


@pytest.mark.parametrize(
    "solver",
    [
        {},
        pytest.param({"solver.form": "socp"}, marks=pytest.mark.long),
        {"solver.hold": "covariance"},
        {"solver.design": "zero_forcing"},
    ],
    ids=str,
)
def test_a_ue_with_few_leo_links_is_served_if_gnss_completes_its_fix(solver):
    changes = {"city.preset": "dense", "users.count": 24, "users.motions": "pedestrian"} | solver
    alone, joint = (next(problems(smoke(changes | each))).served.sum(axis=0) for each in ({}, THREE))
    result = simulated(changes | THREE, frames=1)
    links, available = (
        np.count_nonzero(result.beams["alpha"].values[0], axis=0),
        result["available"].values[0],
    )
    assert {1, 2, 3} <= set(links[available]) and (result["status"] == Status.CONVERGED).all()
    np.testing.assert_array_equal(alone, links * (links >= 4))
    np.testing.assert_array_equal(joint, links * available)
    np.testing.assert_array_equal(result["usable_links"][0], joint)


def test_buildings_block_gnss_too_and_too_few_links_are_named():
    open_sky, street = (
        simulated({"gnss.systems": "gps", "navigation.sources": "gnss", "city.preset": each}, 30)
        for each in ("open", "dense")
    )
    assert street["gnss_links"].mean() < 0.75 * open_sky["gnss_links"].mean()
    np.testing.assert_array_equal(street["fix_status"] == FixStatus.TOO_FEW_LINKS, street["gnss_links"] < 4)


@pytest.mark.parametrize(("sources", "message"), [(["gnss"], r"set gnss\.systems"), ([], "is empty")])
def test_sources_that_the_scenario_lacks_are_refused(sources, message):
    with pytest.raises(InputError, match=message):
        smoke({"navigation.sources": sources})


@pytest.mark.parametrize(("height_m", "is_blocked"), [(8, True), (120, False)])
def test_in_a_preset_a_track_is_blocked_at_its_own_height(height_m, is_blocked):
    rows = "".join(f"{n},{30.27 + n / 1e4},120.16,{height_m}\n" for n in range(20))
    Path("drone.csv").write_text("time,lat,lon,height\n" + rows)
    changes = {"gnss.systems": "gps", "users.tracks": "drone.csv", "users.count": 0}
    town, field = (simulated(changes | {"city.preset": each}, 20)["gnss_links"] for each in ("urban", "open"))
    assert (town < field).any() == is_blocked
