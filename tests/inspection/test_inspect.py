import json
from pathlib import Path

import pytest
from track_files import SAMPLES, Drive

from simulator.inspection.findings import as_text

TLE = """ISS (ZARYA)
1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927
2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537
"""
RING = [[120.16, 30.27], [120.161, 30.27], [120.161, 30.271], [120.16, 30.27]]
COORDINATES = "<coordinates>" + " ".join(f"{x},{y},20" for x, y in RING) + "</coordinates>"


def found(navsense, path, *flags):
    status, out, _ = navsense("inspect", path, "--json", *flags)
    assert status == 0
    return json.loads(out)


def test_a_flight_log_shows_its_columns_units_and_motion(navsense):
    findings = found(navsense, SAMPLES / "flight_log.csv")
    assert (findings["kind"], findings["format"], findings["ignored"]) == (
        "track",
        "table",
        ["datetime(utc)"],
    )
    assert findings["columns"]["time"] == {"columns": ["time(millisecond)"], "unit": "ms"}
    assert findings["columns"]["height"] == {"columns": ["altitude(feet)"], "unit": "ft"}
    assert "datetime(utc)" in findings["warnings"][0]
    assert findings["vehicles"] == [
        {
            "name": "flight_log.csv",
            "points": 61,
            "start": "2026-03-02T06:15:54.800Z",
            "start_s": 0,
            "duration_s": 12,
            "top_speed_mps": 10,
            "lowest_m": 50,
            "highest_m": 50,
            "latitude_deg": 30.27,
            "longitude_deg": 120.16,
        }
    ]


def test_the_text_has_a_row_for_each_vehicle(navsense):
    lines = navsense("inspect", SAMPLES / "traffic_fcd.xml").out.splitlines()
    assert "top speed (m/s)" in lines[-3]
    assert [line.split()[:6] for line in lines[-2:]] == [
        ["bus", "13", "-", "0", "12", "10"],
        ["tram", "13", "-", "0", "12", "5"],
    ]


def test_gps_time_is_shown_as_utc(navsense):
    assert found(navsense, SAMPLES / "solution.pos")["vehicles"][0]["start"] == "2026-03-02T06:15:36Z"


def test_the_flag_in_a_refusal_works_for_inspect(navsense):
    Path("xy.csv").write_text("t,X,Y\n" + Drive().text("{t},{lon},{lat}"))
    status, _, err = navsense("inspect", "xy.csv")
    assert status == 2
    (vehicle,) = found(navsense, "xy.csv", "--set", err.split("'")[-2])["vehicles"]
    assert (vehicle["latitude_deg"], vehicle["top_speed_mps"], vehicle["lowest_m"]) == (30.27, 10, None)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (TLE, "elements"),
        (json.dumps({"type": "Polygon", "coordinates": [RING]}), "buildings"),
        (json.dumps({"type": "LineString", "coordinates": RING}), "track"),
        (f"<kml><Placemark><LineString>{COORDINATES}</LineString></Placemark></kml>", "track"),
        (f"<kml><Placemark><LinearRing>{COORDINATES}</LinearRing></Placemark></kml>", "buildings"),
        ("1 30.27 120.16\n2 30.27 120.1601\n", None),
    ],
    ids=range(6),
)
def test_the_kind_is_told_from_the_content(navsense, text, kind):
    Path("file").write_text(text)
    if kind:
        assert found(navsense, "file")["kind"] == kind
    else:
        assert "track_columns = { time = 1, latitude = 2, longitude = 3 }" in navsense("inspect", "file").err


def test_any_findings_are_shown_as_harmless_text():
    findings = {"lowest_km": 550.0, "gnss": {"gps": 31}, "faults": [], "name": "a\x1b[2J\nb"}
    assert as_text(findings).splitlines() == [
        "lowest (km)  550",
        "gnss         gps:  31",
        "name         a?[2J?b",
    ]
