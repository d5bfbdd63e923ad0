import json
import random
import re

import numpy as np
import pytest
import shapely
from helpers import SAVED_AS, public_data

from simulator import InputError
from simulator.inputs.buildings import outline
from simulator.inputs.buildings.building_files import read_buildings
from simulator.inputs.buildings.tags import height_of, tidy_tags
from simulator.inputs.sky_mask import read_sky_mask
from simulator.inspection.of_buildings import describe, recognises


def square(west, south, side, unit=1e-4):
    offsets = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return [[round(9 + (west + x) * unit, 7), round(45 + (south + y) * unit, 7)] for x, y in offsets]


BLOCK, YARD, HOUSE = square(0, 0, 6), square(2, 2, 2), square(10, 0, 1)


def feature(coordinates, kind="Polygon", **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features}, indent=1)


def coordinates(ring, altitude_m):
    return "<coordinates>\n" + " ".join(f"{x},{y},{altitude_m}" for x, y in ring) + "\n</coordinates>"


def kml(*placemarks):
    body = "\n".join(f"<Placemark><name>Café</name>{each}</Placemark>" for each in placemarks)
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{body}</Folder></kml>'


def tags(**values):
    return "".join(f'<tag k="{key.replace("_", ":")}" v="{value}"/>' for key, value in values.items())


def way(name, nodes, inside=""):
    return f'<way id="{name}">' + "".join(f'<nd ref="{node}"/>' for node in nodes) + f"{inside}</way>\n"


def relation(outer, inner, inside):
    roles = [(name, "outer") for name in outer] + [(name, "inner") for name in inner]
    members = "".join(f'<member type="way" ref="{name}" role="{role}"/>' for name, role in roles)
    return f'<relation id="1">{members}{tags(type="multipolygon")}{inside}</relation>\n'


def osm(*elements):
    """Nodes 0 to 3 are the block's, 4 to 7 the yard's and 8 to 11 the house's."""
    corners = enumerate(BLOCK[:4] + YARD[:4] + HOUSE[:4])
    nodes = "".join(f'<node id="{name}" lat="{y}" lon="{x}"/>\n' for name, (x, y) in corners)
    return f'<!-- an extract -->\n<osm version="0.6">{nodes}{"".join(elements)}</osm>'


FEATURES = [feature([BLOCK, YARD], height="30 m"), feature([HOUSE], **{"building:levels": 2})]
KML_BLOCK = (
    "<Polygon><altitudeMode>relativeToGround</altitudeMode>"
    f"<outerBoundaryIs><LinearRing>{coordinates(BLOCK, 30)}</LinearRing></outerBoundaryIs>"
    f"<innerBoundaryIs><LinearRing>{coordinates(YARD, 30)}</LinearRing></innerBoundaryIs></Polygon>"
)
EXTRUDED = (
    "<LineString><extrude>1</extrude><gx:altitudeMode>relativeToSeaFloor</gx:altitudeMode>{}</LineString>"
)
OSM_YARD, OSM_HOUSE = (
    way(3, [4, 5, 6, 7, 4]),
    way(4, [8, 9, 10, 11, 8], tags(building="yes", building_levels=2)),
)
TALL = tags(building="yes", height=30)

# Each holds a block of 30 m with a courtyard, and a house of 6 m.
FILES = {
    "GeoJSON": collection(*FEATURES),
    "GeoJSON lines": "\n".join(map(json.dumps, FEATURES)),
    "GeoJSON, not closed, with altitudes": collection(
        feature(
            [[[[*point, 99] for point in ring[:-1]] for ring in (BLOCK, YARD)]], "MultiPolygon", HEIGHT=30
        ),
        feature([HOUSE], tags={"height": "6"}),
    ),
    "GeoJSON among other things": collection(
        *FEATURES,
        feature([square(0, 0, 20)], leisure="park"),
        feature([square(0, 0, 20)], building="yes", location="underground"),
        feature(BLOCK, "LineString", building="yes"),
        feature([9, 45], "Point"),
        {"type": "Feature", "properties": None, "geometry": None},
    ),
    "KML": kml(KML_BLOCK, EXTRUDED.format(coordinates(HOUSE, 6))),
    "KML on the ground": kml(
        f"<MultiGeometry>{KML_BLOCK}</MultiGeometry>",
        '<ExtendedData><SchemaData><SimpleData name="Height">6</SimpleData></SchemaData></ExtendedData>'
        f"<LinearRing>{coordinates(HOUSE, 50).replace(',', ', ')}</LinearRing>",
        EXTRUDED.format(coordinates(BLOCK[:4], 6)),
    ),
    "OSM": osm(way(1, [0, 1, 2]), way(2, [0, 3, 2]), OSM_YARD, OSM_HOUSE, relation([1, 2], [3], TALL)),
    "OSM, tagged on the outer way": osm(
        way(1, [0, 1, 2, 3, 0], TALL), OSM_YARD, OSM_HOUSE, relation([1], [3], "")
    ),
    "OSM among other things": osm(
        way(1, [0, 1, 2, 3, 0], TALL),
        OSM_YARD,
        OSM_HOUSE,
        relation([1], [3], TALL),
        way(4, [8, 9, 10, 11, 8]),
        way(5, [0, 1, 99, 0], TALL),
        way(6, [0, 1, 2], TALL),
        way(7, [0, 1, 2, 0], tags(building="no")),
        way(8, [0, 1, 2, 0], TALL).replace("<way", '<way action="delete"'),
    ),
}


def solids(text):
    """Each prism's height and its area in squares of 0.0001°."""
    found = read_buildings(text if isinstance(text, bytes) else text.encode(), "file")
    areas = []
    for prism in range(len(found.height_m)):
        rings = [
            found.corners_deg[found.ring == ring] for ring in np.unique(found.ring[found.prism == prism])
        ]
        area = shapely.Polygon()
        for ring in rings:
            area ^= shapely.make_valid(shapely.Polygon(ring))
        areas.append(round(area.area * 1e8, 2))
    return list(zip(found.height_m.tolist(), areas, strict=True))


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_buildings_however_it_is_saved(name):
    for save in [str.encode, *SAVED_AS.values()]:
        assert solids(save(FILES[name])) == [(30, 32), (6, 1)]
        assert recognises(save(FILES[name]))


def test_what_is_left_out_is_counted(caplog):
    solids(FILES["OSM among other things"])
    assert "left out: 2 with nodes or ways that the file lacks" in caplog.text
    solids(
        collection(
            *FEATURES,
            feature([HOUSE[:2] * 2]),
            feature([square(0, 0, 900)]),
            feature([HOUSE], roofHeightFt=9),
        )
    )
    assert "1 with no area, 1 wider than 5 km" in caplog.text
    assert "1 heights are not understood, such as roofheightft = '9'" in caplog.text


def test_a_multipolygon_is_one_building_and_rings_may_cross_or_touch():
    both = collection(feature([[BLOCK, YARD], [HOUSE]], "MultiPolygon", height=9))
    assert solids(both) == [(9, 32), (9, 1)] and describe(both.encode(), "file")["buildings"] == 1
    assert solids(collection(feature([[BLOCK[n] for n in (0, 2, 1, 3)]], height=9))) == [(9, 18)]
    ways = [way(name, nodes) for name, nodes in enumerate([[0, 3, 2], [1, 2], [1, 8, 11], [0, 1], [11, 1]])]
    assert solids(osm(*ways, relation(range(5), [], TALL))) == [(30, 38)]


def test_parts_give_a_building_its_steps_where_they_cover_it():
    whole = feature([BLOCK], building="yes", height=90)
    podium, tower = (
        feature([ring], **{"building:part": "yes", "height": top}) for ring, top in [(BLOCK, 8), (YARD, 90)]
    )
    assert solids(collection(whole, podium, tower)) == [(8, 36), (8, 36), (90, 4)]
    assert solids(collection(feature([BLOCK], height=20), tower)) == [(20, 36), (90, 4)]


def test_overpass_may_put_the_points_in_the_ways():
    points = "".join(f'<nd lat="{y}" lon="{x}"/>' for x, y in BLOCK)
    assert solids(f'<osm><way id="1">{points}{TALL}</way></osm>') == [(30, 36)]
    member = f'<member type="way" ref="1" role="outer">{points}</member>'
    assert solids(f"<osm>{relation([], [], member + TALL)}</osm>") == [(30, 36)]


@pytest.mark.parametrize(
    ("height", "expected_m"),
    [
        *((text, 12.5) for text in [12.5, "12.5", "12,5", " 12.5 m", "12.5M", "12.5 metres", "１２.５"]),
        *((text, 12.192) for text in ["40'", "40 ft", "40 feet", "40′", "40’"]),
        *((text, 12.3444) for text in ["40'6\"", "40' 6''", "40 ft 6 in", "40′6″"]),
        *((text, 15) for text in [None, True, -1, 0, "", "tall", "1,200", "nan", "12;18", 1e9, "3 floors"]),
    ],
)
def test_a_height_is_read_in_its_unit_or_else_from_the_floors(height, expected_m):
    properties = {"height": height, "building:levels": "4", "roof:levels": 1}
    assert height_of(tidy_tags(properties.items())).metres == pytest.approx(expected_m)


def in_utm(crs, **changes):
    """Zone 32 has its central meridian at 9° E, where 45° N is 4,984,944.4 m of arc times 0.9996."""
    ring = [[500_000 + x, 4_982_950.4 + y] for x, y in [(0, 0), (20, 0), (20, 20)]]
    return collection(feature([changes.get("ring", ring)]), crs=crs)


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}},
        {"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/32632"}},
        {"type": "EPSG", "properties": {"code": 32632}},
        "epsg:32632",
    ],
)
def test_projected_coordinates_are_converted(crs):
    assert read_buildings(in_utm(crs).encode(), "file").corners_deg[0] == pytest.approx([9, 45], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (in_utm(None), "names no projected coordinate system"),
        (in_utm("urn:ogc:def:crs:OGC:1.3:CRS84"), "is not in degrees"),
        (in_utm("EPSG:999999"), "EPSG:999999, cannot be converted"),
        (in_utm("EPSG:4978"), "EPSG:4978, cannot be converted"),
        (in_utm("+proj=utm +zone=32"), "+proj=utm +zone=32, cannot be converted"),
        (in_utm("EPSG:32632", ring=BLOCK), "do not fit the system that it names, EPSG:32632"),
        (collection(feature([[[30, 120], [30, 120.001], [30.001, 120]]])), "has its latitude first"),
        (collection(feature([[[9, None], *BLOCK]])), "null or not finite"),
        (collection(*FEATURES, feature(BLOCK)), "feature 3: its coordinates are not rings"),
        (collection(feature(BLOCK, "LineString")), "holds no buildings"),
        (FILES["GeoJSON"][:-9], "is not valid JSON"),
        (FILES["KML"][:-9], "is not valid XML"),
        (FILES["KML"].replace("9.0,45.0,30", "9.0;45.0"), "placemark Café: '9.0;45.0' is not longitude"),
        (FILES["OSM"].replace('lat="45.0"', 'lat="x"'), "node 0 has no lat and lon"),
        (osm(way(1, [20, 21, 22, 20], TALL)), "holds no buildings (left out: 1 with nodes or ways"),
        ('<!DOCTYPE osm [<!ENTITY a "b">]><osm/>', ""),
        ('{"elements": []}', "is Overpass JSON"),
        ("[" * 100_000, "is not valid JSON"),
        ("\0\0\x27\x0a", "is a shapefile"),
        ("PK\x03\x04", "unpack it"),
        ("", "is not GeoJSON, OpenStreetMap XML or KML"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_by_its_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message) or None):
        read_buildings(text.encode(), "file")


@pytest.mark.parametrize("name", ["GeoJSON", "KML", "OSM"])
@pytest.mark.parametrize(("limit", "value"), [("MAX_BUILDINGS", 1), ("MAX_CORNERS", 12)])
def test_a_file_over_a_limit_is_refused(name, limit, value, monkeypatch):
    monkeypatch.setattr(outline, limit, value)
    with pytest.raises(InputError, match=f"over the limit of {value} {limit[4:].lower()}"):
        solids(FILES[name])


def test_a_building_may_straddle_the_180th_meridian():
    ring = [[179.9999, 0], [-179.9999, 0], [-179.9999, 1e-4], [179.9999, 1e-4]]
    assert solids(collection(feature([ring], height=5))) == [(5, 2)]


@pytest.mark.parametrize(
    "text",
    [
        collection(feature(BLOCK, "LineString")),
        kml(f"<LineString>{coordinates(BLOCK, 0)}</LineString>"),
        kml(EXTRUDED.format(coordinates(BLOCK[:4], 100))),
        kml("<gx:Track><gx:coord>9 45 0</gx:coord></gx:Track>"),
        '<gpx><trk><name>"Polygon"</name></trk></gpx>',
        '<fcd-export><timestep time="0"/></fcd-export>',
        '[{"OBJECT_NAME": "ISS"}]',
        "\0\1\2",
    ],
)
def test_routes_and_other_files_are_not_taken_for_buildings(text):
    assert not recognises(text.encode())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "hongkong_whampoa.kml",
            {"buildings": 624, "with_roof_altitude": 624, "lowest_m": 5, "tallest_m": 234},
        ),
        ("manhattan.geojson", {"buildings": 1238, "with_height": 1228}),  # the 1,239th is underground
        ("taipei.osm", {"buildings": 61, "building_parts": 2}),
    ],
)
def test_public_files_hold_what_their_sources_say(name, expected):
    data = public_data(f"buildings/{name}").read_bytes()
    assert recognises(data) and describe(data, name).items() >= expected.items()


MASKS = {
    "header": "Site: roof 7\n\nazimuth_deg,elevation_deg\n0,10.5\n90,30\n180,5\n",
    "other order and columns": "Elevation (°);Note;Az [deg]\n10,5°;tree;0\n30;;90\n5;;180\n",
    "spaces": "az (deg)   el (deg)\n  0   10.5\n 90   30\n180    5\n",
    "header in a comment": "% el az\n10.5 0\n30 90\n5 180\n",
    "units row": "az,el\ndeg,deg\n0,10.5\n90,30\n180,5\n",
    "no header": "# a survey\n0,10.5\n180,5\n90,30\n",
    "no header, tabs": "0\t10,5\n90\t30\n180\t5\n",
    "radians": "azimuth_rad,elevation_rad\n0,0.18325957\n1.57079633,0.52359878\n3.14159265,0.08726646\n",
}


@pytest.mark.parametrize("name", MASKS)
def test_each_form_of_sky_mask_gives_the_same_skyline(name):
    for save in [str.encode, *SAVED_AS.values()]:
        points_deg = np.degrees(read_sky_mask(save(MASKS[name]), "mask"))
        np.testing.assert_allclose(points_deg[3:6], [[0, 10.5], [90, 30], [180, 5]], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("az,el\n", "has 0 rows"),
        ("az,el\n0,10\n90,x", "line 3: 'x' is not a number"),
        ("az,el\n0,10\n90", "line 3"),
        ("az,el\n0,10\n#DIV/0!,20", "line 3: holds the spreadsheet error #DIV/0!"),
        ("10,0\n20,180", "line 2: the elevation 180° is not from -90° to 90°"),
        ("az,el\n400,10", "the azimuth 400°"),
        ("az,el\n-90,10\n350,5", "span more than 360°"),
        ("az,el\n0,0.1\n3.1,0.2\n6.2,0.3", "seem to be radians"),
        ("azimuth,zenith\n0,80", "line 1: is not an azimuth and an elevation"),
    ],
)
def test_a_bad_sky_mask_is_refused_by_its_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_sky_mask(text.encode(), "mask")


VALUES = [r"\d[\d.]*", r"\[[^][]*\]", r"\{[^{}]*\}", r'"[^"]*"', r"<[^<>]*/>", r"(?<=>)[^<>]+"]
ODD_WORDS = [
    "",
    "null",
    "[]",
    "{}",
    "[[]]",
    '""',
    "1e999",
    "NaN",
    "-0",
    "1e308",
    "9" * 400,
    "true",
    "90",
    '"x"',
]


def damaged(text, rng):
    """The text with a few values replaced, which keeps its syntax, or else with a stretch replaced."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        spans = list(re.finditer(rng.choice([*VALUES, "(?s).{1,9}"]), text))
        if spans:
            span = rng.choice(spans)
            new = rng.choice([rng.choice(ODD_WORDS), rng.choice(spans)[0], rng.choice(spans)[0]])
            text = (
                text[: span.start()]
                + (chr(rng.randrange(256)) if rng.random() < 0.05 else new)
                + text[span.end() :]
            )
    return text.encode()


@pytest.mark.filterwarnings("error")
def test_any_damage_gives_values_or_an_input_error():
    rng, outcomes = random.Random(1), []
    for text in [*FILES.values(), in_utm("EPSG:32632")] * 200:
        data = damaged(re.sub(r"\n +", "", text), rng)
        recognises(data)
        try:
            outcomes.append(json.dumps(describe(data, "file"), allow_nan=False))
        except InputError:
            outcomes.append(None)
    assert 0.1 < outcomes.count(None) / len(outcomes) < 0.9


@pytest.mark.filterwarnings("error")
def test_any_damage_to_a_sky_mask_gives_a_whole_turn_or_an_input_error():
    rng, read = random.Random(1), 0
    for text in [*MASKS.values()] * 300:
        try:
            azimuth_rad = read_sky_mask(damaged(text, rng), "mask")[:, 0]
        except InputError:
            continue
        assert azimuth_rad[0] <= 0 and azimuth_rad[-1] > 2 * np.pi and (np.diff(azimuth_rad) > -1e-12).all()
        read += 1
    assert read > 200


def test_parts_stacked_on_outlines_without_end_are_refused():
    stack = [feature([BLOCK]), feature([YARD], **{"building:part": "yes", "height": 9})] * 700
    with pytest.raises(InputError, match="overlap outlines hundreds of times"):
        read_buildings(collection(*stack).encode(), "file")
