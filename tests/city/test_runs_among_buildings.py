from pathlib import Path

from benchmarks.city_files import BOX, geojson
from helpers import simulated

AT_THE_SITE = {"latitude_deg": 30.27, "longitude_deg": 120.16}


def test_a_ue_in_a_building_has_no_links_and_one_on_its_roof_has_them_all():
    Path("house.geojson").write_bytes(geojson([([10 * BOX], {"height": "12 m"})]))
    ues = [AT_THE_SITE | {"height_m": height_m} for height_m in (11, 13)]
    result = simulated({"city.buildings": "house.geojson", "users.count": 0, "users.single": ues}, frames=5)
    assert result["usable_links"].values.tolist() == [[0, 5]] * 5


def test_a_sky_mask_takes_links_from_its_own_ue():
    Path("shaft.csv").write_text("azimuth,elevation\n0,89.9\n")
    ues = [AT_THE_SITE | {"sky_mask": "shaft.csv"}, AT_THE_SITE | {"latitude_deg": 30.3}]
    result = simulated({"users.count": 0, "users.single": ues}, frames=5)
    assert result["usable_links"].values.tolist() == [[0, 5]] * 5
