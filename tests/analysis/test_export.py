import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, datasets, simulated, smoke
from scipy.interpolate import BarycentricInterpolator
from scipy.io import loadmat

from simulator import open_result, run
from simulator.analysis import czml
from simulator.results.datasets import CLOCK, DATASETS, UDUNITS
from simulator.studies.coverage.quantities import QUANTITIES

NAMES = ["西湖", "Zoë's car", "=1+1 🛰"]


@pytest.fixture(scope="module")
def rich_file(tmp_path_factory):
    """With snapshots, handovers, and names that are not ASCII."""
    changes = {"users.single": [{"name": name} for name in NAMES], "users.count": 0, "output.beams_every": 20}
    return run(smoke(changes), tmp_path_factory.mktemp("rich") / "rich.h5")


def output_of(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *arguments], capture_output=True, check=True).stdout.decode()


def stored(path):
    """The datasets that an export must hold."""
    return {name: each for name, each in datasets(path).items() if each.ndim and each.size}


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
        ("--out a.csv --variables beams", "export it to .nc or .mat"),
        ("--out a.czml --variables pdop", "not for .czml"),
        ("--out a.nc --variables pdp", "did you mean pdop"),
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


def test_czml_of_a_thinned_run_stays_within_a_metre_of_every_frame(navsense, monkeypatch):
    monkeypatch.setattr(czml, "SAMPLES_KEPT", 30)
    result = simulated({"users.motions": ["vehicle", "drone"], "users.count": 2}, frames=300)
    navsense("export", result.path, "--out", "a.czml")
    by_id = {packet["id"]: packet for packet in json.loads(Path("a.czml").read_text())}
    design_s = datasets(result.path)["design_time"] / 1e6
    for m in range(2):
        time_s, *axes_m = np.reshape(by_id[f"ue/{m}"]["position"]["cartesian"], (-1, 4)).T
        shown_m = np.transpose([np.interp(design_s, time_s, each) for each in axes_m])
        assert np.linalg.norm(shown_m - result["ue_position_m"].values[:, m], axis=1).max() < 1
        assert 31 < len(time_s) < 300


def test_thinned_orbits_stay_within_a_centimetre_under_six_point_interpolation(navsense, monkeypatch):
    monkeypatch.setattr(czml, "SAMPLES_KEPT", 1)
    result = simulated({"users.count": 1}, frames=300)
    navsense("export", result.path, "--out", "a.czml")
    file, kept = datasets(result.path), 0
    for packet in json.loads(Path("a.czml").read_text()):
        for path in packet["position"] if packet["id"].startswith("satellite") else ():
            samples, own = np.reshape(path["cartesian"], (-1, 4)), file["satellite_id"] == int(packet["name"])
            kept += len(samples)
            times_s = file["design_time"][own.any(axis=1)] / 1e6
            for time_s, position_m in zip(times_s, file["satellite_position_m"][own], strict=True):
                if samples[0, 0] <= time_s <= samples[-1, 0]:
                    nodes = samples[np.argsort(abs(samples[:, 0] - time_s))[:6]]
                    shown_m = BarycentricInterpolator(nodes[:, 0], nodes[:, 1:])(time_s)
                    assert np.linalg.norm(shown_m - position_m) < 0.01
    assert 0 < kept < 150


def test_no_page_or_export_holds_the_folder_of_an_input(navsense):
    tracks = [Path(folder, "walk.csv") for folder in ("private/a", "private/b")]
    for track in tracks:
        track.parent.mkdir(parents=True)
        track.write_text("lat,lon\n30.27,120.16\n")
    path, other = simulated({"users.tracks": tracks}, frames=1).path, run(smoke(frames=1), "other.h5")
    for arguments in (["export", path, "a.nc"], ["export", path, "a.mat"], ["report", path, "a.html"],
                      ["report", path, other, "b.html"]):  # fmt: skip
        navsense(*arguments[:-1], "--out", arguments[-1])
        content = Path(arguments[-1]).read_bytes().replace(b"\0", b"")
        assert b"walk.csv" in content and str(Path.cwd()).encode() not in content
    assert len(json.loads(xr.load_dataset("a.nc").attrs["input_sha256"])) == 2


@pytest.mark.parametrize("source", ["rich", "format 1"])
def test_netcdf_holds_every_dataset(navsense, rich_file, source):
    path = rich_file if source == "rich" else ROOT / "tests/fixtures/version_1.h5"
    assert navsense("export", path, "--out", "a.nc").status == 0
    plain = xr.load_dataset("a.nc", decode_times=False)
    for name, values in stored(path).items():
        flat, last = name.replace("/", "_"), name.rpartition("/")[2]
        if values.dtype.kind == "c":
            np.testing.assert_array_equal(plain[f"{flat}_real"] + 1j * plain[f"{flat}_imag"], values, name)
        elif values.dtype.kind in "OS":
            assert plain[flat].values.tolist() == [each.decode() for each in values]
        else:
            np.testing.assert_array_equal(plain[flat if flat in plain else last], values, name)
    decoded, result = xr.load_dataset("a.nc"), open_result(path)
    np.testing.assert_array_equal(decoded["design_time"], result["design_time"])
    assert decoded["sainr_db"].units == "0.1 lg(re 1)" and decoded["sainr_db"].long_name.endswith(" in dB")
    assert decoded.attrs["scenario"] == result.frames.attrs["scenario"]


@pytest.mark.parametrize("part", [[], ["--end", "1"]], ids=["whole", "no handover"])
def test_ncdump_prints_the_whole_netcdf_file(navsense, rich_file, part):
    navsense("export", rich_file, "--out", "a.nc", *part)
    header, data = output_of("ncdump", "a.nc").split("\ndata:\n")
    plain = xr.load_dataset("a.nc")
    assert set(re.findall(r"^\t(?:byte|char|int|double) (\w+)", header, re.MULTILINE)) == set(plain.variables)
    assert ("handovers_reason" in header) == (not part)
    printed = re.search(r" sainr_db = ([^;]*)", data)[1].split(",")
    np.testing.assert_allclose(
        np.array(printed, float), datasets(rich_file)["sainr_db"][: len(printed)], 1e-13
    )


def test_udunits_knows_every_unit_of_a_result_and_a_map():
    units = {each.units for each in (*DATASETS.values(), *QUANTITIES.values())} - {CLOCK}
    for each in units:
        assert output_of("udunits2", "-H", UDUNITS.get(each, each), "-W", "").strip(), each
    assert output_of("udunits2", "-H", f"20 ({UDUNITS['dB']})", "-W", "1").split("\n")[0].endswith("= 100 1")


def test_a_part_keeps_its_snapshots_and_handovers_with_their_frames(navsense, rich_file):
    for out in ("a.nc", "a.mat"):
        arguments = ["--variables", "pdop,satellite_id,beams,handovers", "--start", 30, "--end", 90]
        navsense("export", rich_file, "--out", out, *arguments)
    part, result, matlab = (
        xr.load_dataset("a.nc"),
        open_result(rich_file),
        loadmat("a.mat", simplify_cells=True),
    )
    assert "sainr_db" not in part and "sainr_db" not in matlab
    np.testing.assert_array_equal(part["time"][part["beams_frame"].values], result["time"][[40, 60, 80]])
    np.testing.assert_array_equal(matlab["time"][matlab["beams"]["frame"].astype(int)], [40, 60, 80])
    np.testing.assert_array_equal(matlab["beams"]["w"], result.beams["w"][2:5])
    assert part.sizes["event"] == np.diff(result["handovers_so_far"][[29, 89]]) > 0


def test_a_matlab_file_holds_every_dataset(navsense, rich_file):
    navsense("export", rich_file, "--out", "a.mat")
    content = loadmat("a.mat", simplify_cells=True)
    for name, values in stored(rich_file).items():
        *group, last = name.split("/")
        found, about = (each[group[0]][last] if group else each[last] for each in (content, content["about"]))
        if values.dtype.kind in "OS":
            assert list(np.atleast_1d(found)) == [each.decode() for each in values]
        else:
            scale = 1e6 if about["units"] == "s since start_utc" else 1
            np.testing.assert_array_equal(np.reshape(found, values.shape), values / scale, name)


def test_octave_loads_the_matlab_file(navsense, rich_file):
    navsense("export", rich_file, "--out", "a.mat")
    script = """load a.mat
        printf("%s\\n", ue_name{:}, class(available), handovers.reason{1}, about.pdop.axes, start_utc);
        printf("%.17g\\n", ue_position_m(7, 2, 3), imag(beams.v(2, 3, 1, 4)), time(end));"""
    lines, file = (
        output_of("octave", "--no-gui", "--quiet", "--eval", script).splitlines(),
        datasets(rich_file),
    )
    reason = file["handovers/reason"][0].decode()
    assert lines[:7] == [*NAMES, "logical", reason, "time ue", "2026-01-01T00:00:00.000000Z"]
    expected = [file["ue_position_m"][6, 1, 2], file["beams/v"][1, 2, 0, 3].imag, 119]
    assert list(map(float, lines[7:])) == expected
