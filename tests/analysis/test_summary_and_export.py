import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import datasets, simulated

from simulator import open_result


def test_summary_json_agrees_with_plain_numpy(navsense, smoke_file):
    summary, file = json.loads(navsense("summary", smoke_file, "--json").out), datasets(smoke_file)
    assert summary["availability"] == summary["sainr"]["share_meeting_floor"] == 1
    expected_m = np.percentile(file["position_error_m"][:, 3], [50, 95, 99])
    assert list(summary["ues"][3]["position_error_m"].values()) == pytest.approx(expected_m)
    assert (
        summary["handovers"]["events"]
        == sum(summary["handovers"]["by_reason"].values())
        == len(file["handovers/time"])
    )
    assert summary["iterations"]["warm"]["mean"] == pytest.approx(file["iterations"][1:].mean())
    assert summary["iterations"]["cold"] == {
        "frames": 1,
        "mean": file["iterations"][0],
        "max": file["iterations"][0],
    }


def test_summaries_stand_side_by_side_even_with_no_service(navsense, smoke_file):
    outage = simulated({"site.latitude_deg": 85, "users.count": 2}, frames=3).path
    rows = [line.split() for line in navsense("summary", smoke_file, outage).out.splitlines()]
    assert rows[0] == ["smoke.h5", "result.h5"] and ["availability", "100%", "0.00%"] in rows
    both = json.loads(navsense("summary", smoke_file, outage, "--json").out)
    assert both[1]["position_bound_m"]["p99"] is None and both[1]["status"]["outage"] == 3


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_table_has_a_row_for_each_frame_and_ue(navsense, smoke_file, suffix):
    assert navsense("export", smoke_file, "--out", f"a.{suffix}").status == 0
    table = pd.read_csv("a.csv", parse_dates=["time"]) if suffix == "csv" else pd.read_parquet("a.parquet")
    file = datasets(smoke_file)
    assert (
        table["time"].iloc[5] == pd.Timestamp("2026-01-01T00:00:01Z")
        and table["ue_name"].iloc[4] == "drone 5"
    )
    np.testing.assert_allclose(table["position_error_m"], file["position_error_m"].ravel(), rtol=1e-12)
    np.testing.assert_allclose(table["ue_position_m_z"], file["ue_position_m"][..., 2].ravel(), rtol=1e-12)
    np.testing.assert_allclose(table["sainr_db"], file["sainr_db"].repeat(5), rtol=1e-12)


@pytest.mark.parametrize(
    ("variables", "columns", "rows"),
    [
        ("sainr_db", ["time", "sainr_db"], 10),
        ("satellite_id,status", ["time", "slot", "satellite_id", "status"], 50),
    ],
)
def test_a_choice_of_variables_and_times(navsense, smoke_file, variables, columns, rows):
    navsense(
        "export",
        smoke_file,
        "--out",
        "a.csv",
        "--variables",
        variables,
        "--start",
        10,
        "--end",
        "2026-01-01T00:00:20",
    )
    table = pd.read_csv("a.csv")
    assert (list(table), len(table)) == (columns, rows) and table["time"].iloc[0].startswith(
        "2026-01-01 00:00:10"
    )


def test_handovers_export_as_their_own_table(navsense, smoke_file):
    navsense("export", smoke_file, "--out", "a.csv", "--variables", "handovers")
    assert pd.read_csv("a.csv")["reason"].tolist() == open_result(smoke_file).handovers["reason"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.xlsx", "must end in .csv"),
        ("--out a.csv --variables sainr", "did you mean sainr_db"),
        ("--out a.csv --variables pdop,satellite_id", "two files"),
        ("--out a.csv --start 500", "leave no frame"),
        ("--out a.csv --end noon", "is not a date and time"),
    ],
)
def test_a_bad_export_is_refused(navsense, smoke_file, arguments, message):
    status, _, err = navsense("export", smoke_file, *arguments.split())
    assert status == 2 and message in err and not list(Path().iterdir())


def test_an_export_does_not_replace_the_runs_own_track(navsense):
    Path("walk.csv").write_text(text := "lat,lon\n30.27,120.16\n")
    path = simulated({"users.tracks": ["walk.csv"]}, frames=1).path
    assert navsense("export", path, "--out", "walk.csv").status == 2 and Path("walk.csv").read_text() == text


def test_names_stay_text_in_a_spreadsheet(navsense):
    names = ["=1+1", "@SUM(A1)", 'a, "b"\nc', "西湖"]
    path = simulated({"users.single": [{"name": name} for name in names], "users.count": 0}, frames=1).path
    for out in ("a.csv", "a.parquet"):
        navsense("export", path, "--out", out)
    assert pd.read_csv("a.csv")["ue_name"].tolist() == ["'=1+1", "'@SUM(A1)", *names[2:]]
    assert pd.read_parquet("a.parquet")["ue_name"].tolist() == names


def test_czml_holds_the_serving_satellites_the_ues_and_their_links(navsense, smoke_file):
    navsense("export", smoke_file, "--out", "a.czml")
    document, *packets = json.loads(Path("a.czml").read_text())
    file, by_id = datasets(smoke_file), {packet["id"]: packet for packet in packets}
    assert (document["id"], document["version"]) == ("document", "1.0")
    assert len(by_id) == 5 + 6 * len(np.unique(file["satellite_id"]))
    for satellite in np.unique(file["satellite_id"]):
        own, paths = file["satellite_id"] == satellite, by_id[f"satellite/{satellite}"]["position"]
        samples = np.concatenate([np.reshape(path["cartesian"], (-1, 4)) for path in paths])
        np.testing.assert_allclose(samples[:, 0], file["design_time"][own.any(axis=1)] / 1e6)
        np.testing.assert_allclose(samples[:, 1:], file["satellite_position_m"][own], atol=1e-3, rtol=0)
        link = by_id[f"link/{satellite}/2"]
        assert link["availability"] == [path["interval"] for path in paths]
        assert all(each.partition("#")[0] in by_id for each in link["polyline"]["positions"]["references"])
