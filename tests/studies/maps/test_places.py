import re
from pathlib import Path

import numpy as np
import pytest
from helpers import SAVED_AS, public_data
from hypothesis import given
from hypothesis import strategies as st
from vector_files import collection, feature

from simulator import InputError
from simulator.inputs.columns import find
from simulator.inputs.sites import read_site_table
from simulator.studies.coverage.places import Region, build_grid, parse_region, read_sites

TABLE = "name,latitude,longitude\nNew York,40.5,-74.25\nNull Island,0,0\nPole,-90,180\n007,1,2\n"


def sites(data):
    Path("sites.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_sites(Path("sites.csv"))


def test_the_world_at_10_degrees_has_648_centres():
    points = build_grid(10, Region()).points_deg
    assert len(points) == 648 and points[[0, 1, -1]].tolist() == [[-85, -175], [-85, -165], [85, 175]]


@pytest.mark.parametrize("region", ["-20,170,-10,-175", (-20, 170, -10, 185)])
def test_a_region_crosses_the_date_line_and_its_last_cells_fit_it(region):
    grid = build_grid(6, parse_region(region))
    assert grid.latitude_edges_deg.tolist() == [-20, -14, -10]
    assert grid.longitude_edges_deg.tolist() == [170, 176, 182, 185]


def test_a_step_that_binary_fractions_miss_leaves_no_sliver():
    assert len(build_grid(0.1, parse_region("30,120,30.3,120.7")).points_deg) == 21


@pytest.mark.parametrize(
    "region", ["1,2,3", "a,b,c,d", "60,0,30,10", "120,30,121,31", "0,5,1,5", "0,nan,1,1", 5]
)
def test_a_bad_region_is_refused(region):
    with pytest.raises(InputError, match="give south,west,north,east"):
        parse_region(region)


@pytest.mark.parametrize("step", [0, -1, np.nan, 1e-320, 0.01])
def test_a_bad_step_is_refused(step):
    with pytest.raises(InputError, match="--step"):
        build_grid(step, Region())


@pytest.mark.parametrize("saved", SAVED_AS)
def test_sites_keep_their_order_however_they_are_saved(saved):
    found = sites(SAVED_AS[saved](TABLE))
    assert found.names == ["New York", "Null Island", "Pole", "007"]
    assert found.points_deg.tolist() == [[40.5, -74.25], [0, 0], [-90, 180], [1, 2]]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Our sites\nLon;Lat;City\n-74,25;40,5;New York", "New York"),
        ("id\tsite name\tlat\tlng\n7\tNew York\t40°30'N\t74°15'W", "New York"),
        ("New York,40°30'N,74°15'W", "New York"),
        (
            "Region Name,Alternate Port Name,Main Port Name,lat,lon\nUS East,NYC,New York,40.5,-74.25",
            "New York",
        ),
        ("id,name,lat,lon\n1,New York,40.5,-74.25\n,Total,40.5,-74.25", "New York"),
        ("name,lat,lon\nNew York,40.5,-74.25\nTotaal,40.5,-74.25\nAverage,40.5,-74.25", "New York"),
        ("name,berths,lat,lon\nNew York,3,40.5,-74.25\n,3,0,0", "New York"),
        ("name,wkt\nNew York,POINT (-74.25 40.5)", "New York"),
        (
            "<kml><Placemark><name>NY</name><Point><coordinates>-74.25,40.5</coordinates></Point></Placemark></kml>",
            "NY",
        ),
        ("lat,NS,lon,EW\n40.5,N,74.25,W", "site 1"),
    ],
)
def test_other_layouts_of_sites(text, name):
    found = sites(text)
    assert (found.names, found.points_deg.tolist()) == ([name], [[40.5, -74.25]])


def test_a_longitude_beyond_90_degrees_settles_the_order_of_bare_columns():
    found = sites("7,120.16,30.27,Alpha\n8,-0.1,51.5,Bravo\n")
    assert (found.names, found.points_deg.tolist()) == (["Alpha", "Bravo"], [[30.27, 120.16], [51.5, -0.1]])


def test_the_names_are_those_that_tell_sites_apart():
    rows = "".join(f"Paris,{name},49,2\n" for name in ("Orly", "Roissy", "Le Bourget"))
    assert sites("city,airport_name,lat,lon\n" + rows).names == ["Orly", "Roissy", "Le Bourget"]


def test_other_columns_are_found_by_name():
    points = collection(
        feature([120.5, 30], "Point", NAME="A", pop_max=7), feature([1, 2], "Point", NAME="B")
    )
    for text in [points, "name;Pop Max;lat;lon\nA;7,0;30;120,5\nB;;2;1"]:
        table = read_site_table(text.encode(), "file")
        assert (table.names, table.points_deg.tolist()) == (["A", "B"], [[30, 120.5], [2, 1]])
        np.testing.assert_array_equal(find(table.columns, "pop_max").numbers(), [7, np.nan])


def test_natural_earth_has_395_cities_of_a_million():
    table = read_site_table(public_data("places/ne_50m_populated_places_simple.json").read_bytes(), "file")
    assert (len(table.names), (find(table.columns, "pop_max").numbers() >= 1e6).sum()) == (1249, 395)


def test_a_region_keeps_the_sites_within_it():
    assert sites(TABLE).within(parse_region("-90,170,50,-70")).names == ["New York", "Pole"]
    with pytest.raises(InputError, match="none of the sites"):
        sites(TABLE).within(parse_region("60,0,70,10"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Paris,48.9,2.3\n", "begin with name,latitude,longitude"),
        ("name,lat,lon\n", "has no site"),
        (TABLE + "Hangzhou,120.16,30.27\n", "line 6: '120.16' is not from -90 to 90"),
        (TABLE + "Hangzhou,30.27\n", "line 6: there is no value"),
        (TABLE + "Hangzhou,30,27,120,16\n", "line 6: 5 cells under 3 columns"),
        ("name,lat,lon\nA,3351000.5,226000.5\n", "convert them to degrees"),
    ],
)
def test_a_bad_table_of_sites_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        sites(text)


@given(
    st.integers(0, len(TABLE)),
    st.integers(0, 9),
    st.binary(max_size=6) | st.text(',;"\n0.NSé-').map(str.encode),
)
def test_any_bytes_give_sites_or_a_refusal(start, cut, inserted):
    try:
        found = sites(TABLE.encode()[:start] + inserted + TABLE.encode()[start + cut :])
    except InputError:
        return
    assert len(found.names) == len(found.points_deg) and (abs(found.points_deg) <= [90, 360]).all()
