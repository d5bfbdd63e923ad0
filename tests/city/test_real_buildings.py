import numpy as np
import pytest
import shapely
from benchmarks.city_files import BOX, geojson, made_up_buildings
from helpers import public_data, smoke

from simulator import InputError
from simulator.core.earth import Place, to_ecef, to_geodetic
from simulator.engine.world.ues import build_streets
from simulator.radio.canyon import line_of_sight_share
from simulator.radio.sky_paths import Terminals

SITE = Place.from_degrees(30.27, 120.16)
TOWER = [([10 * BOX], {"height": 40})]
WHAMPOA = {"site.latitude_deg": 22.3066, "site.longitude_deg": 114.1868}


def streets(data, changes=None, **files):
    own = {"site.latitude_deg": 30.27, "city.buildings": "city", "users.count": 1, "users.motions": "fixed"}
    scenario = smoke(own | (changes or {}))
    contents = {"city": data, **files}
    return build_streets(scenario, {path: contents[path.rpartition("/")[2]] for path in scenario.input_files})


def terminals(position_m):
    axes = np.array([Place.at(each).axes for each in position_m])
    return Terminals(np.array(position_m), axes, np.tile([0.0, 0.0, 1.5, 0.0], (len(axes), 1)))


def standing(places_m, site=SITE):
    places_m = np.array(places_m, dtype=float)
    return terminals(site.ground(places_m[:, :2], places_m[:, 2]))


def in_one_frame(ues):
    return ues._make(each[None] for each in ues)


def in_sight(blockage, ues, azimuth_deg, elevation_deg):
    """[direction, ue]"""
    turn, up = np.radians(np.broadcast_arrays(np.atleast_1d(azimuth_deg), elevation_deg))
    local = np.column_stack([np.cos(up) * np.sin(turn), np.cos(up) * np.cos(turn), np.sin(up)])
    return blockage.in_sight(in_one_frame(ues), np.einsum("ka,mai->kmi", local, ues.axes)[None].copy(), 0.0)[
        0
    ]


def test_the_whampoa_drive_sees_the_sky_that_two_other_ray_tests_give():
    rows = np.loadtxt(public_data("tracks/urbannav_whampoa.txt"))[::10]
    latitude_rad, longitude_rad = (np.radians(rows[:, n : n + 3] @ [1, 1 / 60, 1 / 3600]) for n in (3, 6))
    ues = terminals(to_ecef(latitude_rad, longitude_rad, rows[:, 9]))
    _, blockage = streets(public_data("buildings/hongkong_whampoa.kml").read_bytes(), WHAMPOA)
    seen = [100 * in_sight(blockage, ues, np.arange(0, 360, 15), up).mean() for up in range(10, 90, 10)]
    np.testing.assert_allclose(seen, [13, 20, 32, 43, 53, 65, 78, 95], atol=1)


@pytest.mark.parametrize("apart_m", [0, 20_480 + 100j])
def test_rays_and_points_agree_with_shapely(apart_m):
    """The second city also lies one turn of the grid away, where it shares the first one's cells."""
    buildings, rng = made_up_buildings(150), np.random.default_rng(3)
    buildings += [([ring + apart_m + 7 for ring in rings], tags) for rings, tags in made_up_buildings(60, 2)]
    buildings.append(([BOX * 90 * 1j**0.3 + 200, BOX * 20 + 200], {"height": 12}))
    outlines = [[np.column_stack([ring.real, ring.imag]) for ring in rings] for rings, _ in buildings]
    areas = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in outlines])
    roof_m = np.array([tags["height"] for _, tags in buildings])
    places_m = np.column_stack([rng.uniform(-400, 400, (80, 2)), rng.exponential(8, 80)])
    azimuth_deg, elevation_deg = np.r_[0:360:90, rng.uniform(0, 360, 20)], rng.uniform(3, 60, 24)

    expected = np.empty((24, 80), dtype=bool)
    for k, (turn, up) in enumerate(np.radians([azimuth_deg, elevation_deg]).T):
        for m, (*start, height_m) in enumerate(places_m):
            reach_m = (roof_m[roof_m > height_m] - height_m) / np.tan(up)
            ends = start + np.outer(reach_m, [np.sin(turn), np.cos(turn)])
            rays = shapely.linestrings(np.stack(np.broadcast_arrays(start, ends), axis=1))
            expected[k, m] = not shapely.intersects(rays, areas[roof_m > height_m]).any()
    indoors = [(shapely.contains_xy(areas, x, y) & (roof_m > z)).any() for x, y, z in places_m]

    _, blockage = streets(geojson(buildings))
    assert 0.3 < expected.mean() < 0.8 and sum(indoors) > 5
    np.testing.assert_array_equal(blockage.indoors(in_one_frame(standing(places_m)))[0], indoors)
    np.testing.assert_array_equal(
        in_sight(blockage, standing(places_m), azimuth_deg, elevation_deg), expected
    )


def test_indoors_there_are_no_links_but_a_courtyard_and_a_roof_are_out_of_doors():
    _, blockage = streets(geojson([([30 * BOX, 10 * BOX], {"height": 20})]))
    ues = standing([(20, 0, 1.5), (0, 0, 1.5), (20, 0, 20.1), (20, 0, 19.9)])
    assert blockage.indoors(in_one_frame(ues))[0].tolist() == [True, False, False, True]
    assert in_sight(blockage, ues, 0, [90, 30]).tolist() == [[0, 1, 1, 0], [0, 0, 1, 0]]


@pytest.mark.parametrize(("ground_m", "from_site_m"), [(0, 0), (1600, 0), (0, 400e3), (0, 1900e3)])
def test_a_roof_stands_on_the_ground_and_hides_what_trigonometry_says(ground_m, from_site_m):
    latitude, longitude, _ = to_geodetic(SITE.ground(np.array([0.6, 0.8]) * from_site_m))
    town = Place(float(latitude), float(longitude), ground_m)
    _, blockage = streets(geojson(TOWER, town), {"site.height_m": ground_m, "site.radius_km": 2000})
    for azimuth_deg, place_m in {0: (0, -40, 10), 270: (40, 0, 10)}.items():
        seen = in_sight(blockage, standing([place_m], town), azimuth_deg, [44.8, 45.2])
        assert seen.ravel().tolist() == [False, True]


def test_the_ground_curves_away_under_a_long_ray():
    _, blockage = streets(geojson([([100 * BOX + 10_100j], {"height": 100})]))
    top_m = SITE.local(SITE.ground(np.array([0.0, 10_000]), 100))
    grazing_deg = np.degrees(np.arctan2(top_m[2], top_m[1]))
    seen = in_sight(blockage, standing([(0, 0, 0)]), 0, grazing_deg + np.array([-0.002, 0.002]))
    assert seen.ravel().tolist() == [False, True]


def test_an_absolute_roof_keeps_its_altitude_whatever_the_ground(caplog):
    ring = "120.16,30.27,A 120.161,30.27,A 120.161,30.271,A 120.16,30.27,A".replace("A", "130")
    shape = f"<LinearRing><altitudeMode>absolute</altitudeMode><coordinates>{ring}</coordinates></LinearRing>"
    kml = f"<kml><Placemark>{shape}</Placemark></kml>".encode()
    assert streets(kml, {"site.height_m": 100})[1].outlines_m[0, 2] == 30 and not caplog.text
    assert streets(kml, {"site.geoid_height_m": 0})[1].outlines_m[0, 2] == 130
    for ground_m in (0, 200):
        with pytest.raises(InputError, match=f"roofs are at 130 to 130 m, and the ground at {ground_m} m"):
            streets(kml, {"site.height_m": ground_m})


@pytest.mark.parametrize(
    ("changes", "default_m"), [({}, 10), ({"city.preset": "dense"}, 44), ({"city.building_height_m": 7}, 7)]
)
def test_missing_heights_are_filled_in_and_counted(changes, default_m, caplog):
    tags = [{"height": 5}, {"building:levels": "4"}, {}, {}]
    _, blockage = streets(geojson([([BOX + 9 * n], each) for n, each in enumerate(tags)]), changes)
    outlines_m = blockage.outlines_m.reshape(4, 6, 3)
    assert outlines_m[:, 0, 2].tolist() == [5, 12, default_m, default_m] and np.isnan(outlines_m[:, 5]).all()
    np.testing.assert_allclose(outlines_m[1, :5, 0] + 1j * outlines_m[1, :5, 1], BOX + 9, atol=1e-3)
    assert "of 4 buildings, 1 take their height from their floors, and 2 have neither" in caplog.text


def test_real_buildings_replace_the_canyons_but_tell_the_group_how_much_they_hide():
    _, blockage = streets(geojson(made_up_buildings(300)), {"city.preset": "dense", "users.count": 30})
    assert in_sight(blockage, standing([(3000, 0, 1.5)]), np.arange(0, 180, 5), 10).all()
    low, high = line_of_sight_share(blockage.canyon, np.radians([10, 80]))
    assert low < 0.5 and high > 0.8


def test_buildings_far_from_the_site_are_warned_of_or_refused(caplog):
    def shifted(east_m):
        return [([10 * BOX + east_m], {"height": 9})]

    streets(geojson(shifted(40e3)))
    assert "is 40 km from the site" in caplog.text and "--set site.longitude_deg=120.57" in caplog.text
    with pytest.raises(InputError, match="km from the site"):
        streets(geojson(shifted(900e3)))
    assert len(streets(geojson(shifted(900e3) + TOWER))[1].outlines_m) == 6
    assert "1 outlines lie over 500 km outside the site" in caplog.text
    with pytest.raises(InputError, match="put longitudes first"):
        streets(
            geojson(TOWER, Place.from_degrees(10, 50)), {"site.latitude_deg": 50, "site.longitude_deg": 10}
        )


@pytest.mark.parametrize(
    ("latitude_deg", "height_m", "warning"),
    [
        (30.271, 2, ""),
        (30.29, 2, "stays 2.2 km from the nearest building"),
        (30.27, 2, "stands inside a building"),
        (30.27, 300, ""),  # over a roof, so it flies
    ],
)
def test_a_track_that_does_not_fit_the_buildings_is_warned_of(latitude_deg, height_m, warning, caplog):
    rows = "".join(f"{time_s},{latitude_deg},120.16,{height_m}\n" for time_s in range(3))
    streets(geojson(TOWER), {"users.tracks": "walk"}, walk=f"time,lat,lon,height\n{rows}".encode())
    assert (
        warning in caplog.text if warning else "building" not in caplog.text and "ground" not in caplog.text
    )


def masked(table, changes=None):
    scenario = smoke({"users.count": 1, "users.single": [{"sky_mask": "mask"}]} | (changes or {}))
    return build_streets(scenario, dict.fromkeys(scenario.input_files, table))[1]


def test_a_sky_mask_is_interpolated_round_north_for_its_own_ue_alone():
    azimuths_deg, elevations_deg, rng = [20, 100, 300], [10, 70, 40], np.random.default_rng(1)
    blockage = masked(b"azimuth,elevation\n20,10\n100,70\n300,40")
    turn_deg, up_deg = rng.uniform(0, 360, 2000), rng.uniform(1, 90, 2000)
    seen = in_sight(blockage, standing([(0, 0, 5)] * 2), turn_deg, up_deg)
    np.testing.assert_array_equal(
        seen[:, 0], up_deg > np.interp(turn_deg, azimuths_deg, elevations_deg, period=360)
    )
    assert seen[:, 1].all()


@pytest.mark.parametrize(
    "table",
    ["0 5/90 5/90 60/360 60", "360 60/90 60/90 5/0 5", "# azimuth from north/-90 60/0 60/0 5/90 5/90 60"],
)
def test_two_rows_at_one_azimuth_make_a_step(table):
    blockage = masked(table.replace("/", "\n").encode())
    seen = in_sight(blockage, standing([(0, 0, 5)] * 2), [0.1, 89.9, 90.1, 200, 359.9], 30)
    assert seen[:, 0].tolist() == [True, True, False, False, False]


def test_a_sky_mask_replaces_a_canyon_and_adds_to_real_buildings():
    ues, turn_deg = standing([(0, -30, 1.5)] * 2), np.arange(0, 360, 10)
    seen = in_sight(masked(b"0 15", {"city.preset": "dense"}), ues, turn_deg, 20)
    assert seen[:, 0].all() and not seen[:, 1].all()
    _, blockage = streets(geojson(TOWER), {"users.single": [{"sky_mask": "mask"}]}, mask=b"0 15")
    assert in_sight(blockage, ues, [0, 180, 180], [20, 20, 10])[:, 0].tolist() == [False, True, False]
