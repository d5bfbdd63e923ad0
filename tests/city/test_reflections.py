"""Reflections: their geometry, their statistics beside a real receiver's, and what they leave alone."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from benchmarks.city_files import BOX, geojson, made_up_buildings
from helpers import public_data, simulated, smoke, unit

from simulator import load_scenario, open_result, run
from simulator.core.earth import Place
from simulator.engine.simulation import Engine
from simulator.engine.state import State
from simulator.engine.world import build_world
from simulator.engine.world.ues import build_streets
from simulator.radio.reflections import DIRECT, WALL, build_reflections, correlator_error_m
from simulator.radio.sky_paths import SkyPaths, Terminals

SITE = Place.from_degrees(30.27, 120.16)
MIRRORS_ALONE = {"city.reflections": True, "city.clutter_share": 0, "city.diffuse_loss_db": 100}
MIRRORS_ALONE |= {"city.wall_loss_db": 30, "gnss.min_cn0_dbhz": 0, "gnss.cn0_dbhz": 60}
STREETS = {"city.reflections": True, "gnss.systems": ["gps", "beidou"], "navigation.errors": "full"}
STREETS |= {"users.motions": ["pedestrian", "vehicle"], "output.measurements": True}
ROBUST_FILTER = {"navigation.estimator": "filter", "navigation.screening": "robust"}


def paths_at(changes, city, place_m, satellites_m, velocity_mps=(0, 0, 0), motion_mps=(0, 0, 0)):
    """Of one UE that heads north, with everything as east, north and up from the site."""
    scenario = smoke(MIRRORS_ALONE | {"users.count": 1, "users.motions": "fixed"} | changes)
    blockage = build_streets(scenario, dict.fromkeys(scenario.input_files, city))[1]

    def at(time_s):
        here_m = np.add(place_m, np.multiply(velocity_mps, time_s))
        there_m = satellites_m + np.multiply(motion_mps, time_s)
        position_m = SITE.position_m + here_m @ SITE.axes
        ues = Terminals(*(np.array([[each]]) for each in (position_m, SITE.axes, np.r_[here_m, 0.0])))
        state = np.hstack([there_m @ SITE.axes, np.broadcast_to(motion_mps @ SITE.axes, there_m.shape)])
        line_m = ((there_m - here_m) @ SITE.axes)[None, :, None].copy()
        ids, moving_mps = np.arange(len(state)), np.array([[velocity_mps @ SITE.axes]])
        sky = SkyPaths(ids[None], ids, ids, ids, state[None], unit(line_m), np.linalg.norm(line_m, axis=3))
        model = build_reflections(scenario, is_gnss=True)
        paths = blockage.paths(
            model, sky, ues._replace(elapsed_s=np.array([float(time_s)]), velocity_mps=moving_mps), 0.0
        )
        return paths.kind.ravel(), *paths.offsets.reshape(-1, 2).T

    return at


def sky_m(count, rng):
    turn, up = rng.uniform(0, 2 * np.pi, count), rng.uniform(0.2, 1.3, count)
    return 1e6 * np.column_stack([np.cos(up) * np.sin(turn), np.cos(up) * np.cos(turn), np.sin(up)])


def test_a_bounce_is_the_shortest_that_shapely_finds_by_images():
    buildings, place_m, satellites_m = (
        made_up_buildings(60),
        np.array([3.0, 2.0, 1.5]),
        sky_m(150, np.random.default_rng(1)),
    )
    buildings = [each for each in buildings if abs(each[0][0]).max() < 95 and abs(each[0][0].mean()) > 30]
    rings = [np.column_stack([rings[0].real, rings[0].imag]) for rings, _ in buildings]
    areas, roof_m = (
        np.array([shapely.Polygon(ring) for ring in rings]),
        np.array([tags["height"] for _, tags in buildings]),
    )

    def is_clear(start_m, way, limit_m=np.inf):
        reach_m = np.clip((roof_m - start_m[2]) / way[2], 0, limit_m)
        ends_m = start_m[:2] + np.outer(reach_m, way[:2])
        rays = shapely.linestrings(np.stack(np.broadcast_arrays(start_m[:2], ends_m), axis=1))
        return not (shapely.intersects(rays, areas) & (reach_m > 0)).any()

    def extra_lengths_m(way):
        for ring, top_m in zip(rings, roof_m, strict=True):
            for first, second in pairwise(ring):
                normal = unit(np.r_[first[1] - second[1], second[0] - first[0], 0])
                normal *= np.sign(normal[:2] @ (place_m[:2] - first))
                image_m = place_m - 2 * normal * (normal[:2] @ (place_m[:2] - first))
                range_m = (normal[:2] @ (first - image_m[:2])) / (normal @ way)
                bounce_m = image_m + range_m * way + 0.01 * normal
                is_on_wall = (bounce_m[:2] - first) @ (bounce_m[:2] - second) < 0 and bounce_m[2] < top_m
                legs = (bounce_m, way), (place_m, unit(bounce_m - place_m), range_m - 0.02)
                if range_m > 0 and is_on_wall and all(is_clear(*leg) for leg in legs):
                    yield (place_m - image_m) @ way

    kind, extra_m, _ = paths_at({"city.buildings": "city"}, geojson(buildings), place_m, satellites_m)(0)
    hidden, extra_m = np.flatnonzero(kind != DIRECT), np.where(kind == WALL, extra_m, 0)
    expected_m = [min(extra_lengths_m(way), default=0) for way in unit(satellites_m[hidden] - place_m)]
    assert 5 < np.count_nonzero(expected_m) < len(hidden)
    np.testing.assert_allclose(extra_m[hidden], expected_m, atol=0.02)


@pytest.mark.parametrize("is_real", [True, False], ids=["buildings", "preset"])
def test_across_a_street_the_extra_length_is_twice_the_way_to_the_wall_and_the_rate_is_its_change(is_real):
    blocks = [([(10 * BOX.real + 100j * BOX.imag) + east_m], {"height": 30}) for east_m in (-20, 20)]
    changes = {"city.buildings": "city"} if is_real else {"city.preset": "urban", "city.street_width_m": 20}
    satellites_m, velocity_mps = sky_m(300, np.random.default_rng(2)), np.array([2.0 * is_real, 9, 0])
    at = paths_at(changes, geojson(blocks), [0, 0, 1.5], satellites_m, velocity_mps, np.array([5e3, 4e3, 0]))
    (kind, extra_m, rate_mps), (later_kind, later_m, _) = at(0), at(1e-3)
    bounced = (kind == WALL) & (later_kind == WALL)
    assert bounced.sum() > 20
    np.testing.assert_allclose(extra_m[bounced], 20 * abs(unit(satellites_m)[bounced, 0]), atol=0.01)
    np.testing.assert_allclose(rate_mps[bounced], (later_m - extra_m)[bounced] / 1e-3, atol=1e-3)


@pytest.mark.parametrize("ratio", [0.3, -0.3])
def test_the_correlators_error_is_where_early_equals_late(ratio):
    errors_m = np.linspace(-10, 10, 20_001)
    for delay_m in (2, 12, 19, 100, 280, 300, 320):
        early, late = (
            sum(
                size * np.maximum(1 - abs(errors_m + shift_m - at_m) / 293, 0)
                for size, at_m in [(1, 0), (ratio, delay_m)]
            )
            for shift_m in (-14.65, 14.65)
        )
        assert correlator_error_m(float(delay_m), ratio, 293.0) == pytest.approx(
            errors_m[abs(early - late).argmin()], abs=0.002
        )


@pytest.mark.parametrize(
    "city", [{}, {"city.buildings": "far.geojson"}], ids=["open", "far from the buildings"]
)
def test_under_an_open_sky_nothing_changes(city):
    Path("far.geojson").write_bytes(geojson([([10 * BOX + 2000], {"height": 30})]))
    city |= {"users.count": 0, "users.single": [{"latitude_deg": 30.27, "longitude_deg": 120.16}]}
    without, reflecting = (
        simulated(STREETS | city | {"city.reflections": each}, 10).frames.drop_vars("solve_time_s")
        for each in (False, True)
    )
    assert reflecting.drop_vars(["reflected_links", "path_error_rms_m"]).equals(without)


def test_in_a_preset_reflections_are_smooth_spoil_a_plain_filter_and_are_screened_out():
    street = STREETS | {"city.preset": "dense", "group.size": 8, "navigation.estimator": "filter"}
    street |= {"users.motions": "pedestrian", "users.count": 8}
    plain, robust = simulated(street, 100), simulated(street | ROBUST_FILTER, 100)
    path, error_m = plain["signal_path"], plain["path_error_m"]
    for is_leo in (True, False):
        own = path.where((plain["link_system"] == 0) == is_leo, 0)
        assert set(np.unique(own)) == {0, 1, 2, 3} and 0.1 < (own > 1).sum() / (own > 0).sum() < 0.7
    assert (error_m.where(path > DIRECT, 0) >= 0).all() and (path.diff("time") != 0).sum() < 0.1 * (
        path > 0
    ).sum()
    reflected_m = error_m.where(path > DIRECT)
    assert abs(reflected_m.diff("time")).median() < 0.05 * reflected_m.median()
    assert plain["pseudorange_m"].equals(robust["pseudorange_m"])
    assert (plain["horizontal_error_m"] > 4 * plain["horizontal_sigma_m"]).mean() > 0.3
    assert robust["horizontal_error_m"].median() < 0.4 * plain["horizontal_error_m"].median()


def test_a_resume_among_reflections_and_a_jammer_is_exact():
    jammer = {"latitude_deg": 30.27, "longitude_deg": 120.16, "power_dbm": 20, "start_s": 5}
    changes = (
        STREETS | ROBUST_FILTER | {"city.preset": "urban", "gnss.jammers": [jammer], "site.radius_km": 1}
    )
    whole = simulated(changes | {"gnss.fleet": "current"}, 16)
    world = build_world(whole.scenario, {})
    first = next(Engine(world).run())
    records = list(Engine(world, State.from_bytes(first.states[-1].to_bytes())).run())
    resumed_m = np.concatenate([each.navigation.position_m for each in [first, *records]])
    assert records
    np.testing.assert_array_equal(resumed_m, whole["estimated_position_m"])


def drive(changes):
    """The satellites tracked above 15°, and the errors of plain single fixes and of the robust filter."""
    changes |= {"gnss.mask_deg": 15, "navigation.sources": "gnss", "users.count": 0, "site.geoid_height_m": 0}
    for receiver in ({"navigation.screening": "none"}, {"navigation.estimator": "filter"}):
        result = open_result(run(load_scenario("harbour", changes | receiver), "result.h5"))
        yield result["gnss_links"].values[:, 0], result["horizontal_error_m"].values[:, 0]


def figures(changes, frames=np.s_[:]):
    (links, single_m), (_, filtered_m) = drive(changes)
    return np.r_[
        links[frames].mean(), *np.nanpercentile([single_m[frames], filtered_m[frames]], [50, 95], axis=1).T
    ]


@pytest.mark.long
def test_whampoa_is_within_a_factor_of_two_of_a_real_receiver():
    whampoa = {
        "site": {"latitude_deg": 22.3066, "longitude_deg": 114.1868, "radius_km": 1},
        "time": {"start": "2021-05-21T06:28:44Z", "duration_s": 1538},
        "city.buildings": public_data("buildings/hongkong_whampoa.kml"),
        "users.tracks": public_data("tracks/urbannav_whampoa.txt"),
        "users.track_columns": {"time": 1, "latitude": [4, 5, 6], "longitude": [7, 8, 9], "height": 10},
        "gnss.elements": [public_data(f"gnss/hksc141g.21{system}") for system in "nb"],
    }
    found = np.array([figures(whampoa | {"seed": seed}) for seed in range(1, 6)])
    print(np.percentile(found, [0, 50, 100], axis=0).round(1))
    assert (abs(np.log2(np.median(found, axis=0) / [11.3, 8.0, 31, 5.0, 15])) < 1).all()


@pytest.mark.long
def test_tsim_sha_tsui_is_within_a_factor_of_two_of_its_log_where_its_buildings_stand():
    track, among_walls = {"track": public_data("receiver/tst_2019_truth.csv")}, np.r_[:145, 400:485]
    streets = {
        "site": {"latitude_deg": 22.3005, "longitude_deg": 114.179, "radius_km": 1},
        "time": {"start": "2019-04-28T12:58:03Z", "duration_s": 485},
        "city.buildings": public_data("buildings/hongkong_tst.kml"),
        "gnss.elements": [public_data(f"receiver/hksc1180.19{system}") for system in "nb"],
    }
    logged = track | {"observations": public_data("receiver/tst_2019.obs")}
    real = figures(streets | {"users.single": [logged], "time.start": None}, among_walls)
    found = np.array(
        [figures(streets | {"users.single": [track], "seed": n}, among_walls) for n in range(1, 6)]
    )
    print(real.round(1), np.percentile(found, [0, 50, 100], axis=0).round(1))
    assert (abs(np.log2(np.median(found, axis=0) / real)) < 1).all()
