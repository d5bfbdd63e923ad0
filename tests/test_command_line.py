import subprocess
import sys
from pathlib import Path

import pytest
from element_files import write_catalogue
from helpers import assert_same_file, datasets

import simulator
from simulator import open_result


def test_run_writes_to_outputs_and_keeps_an_earlier_result(navsense, smoke_file):
    status, out, err = navsense("run", "smoke")
    assert status == 0 and "120 converged" in out and not err
    navsense("run", "smoke", "--set", "time.duration_s=3")
    assert sorted(path.name for path in Path("outputs").iterdir()) == ["smoke.1.h5", "smoke.h5"]
    assert_same_file("outputs/smoke.1.h5", smoke_file)


@pytest.mark.parametrize("name", ["urban_24h", "urban_canyon", "starlink"])
def test_shipped_scenarios_run(navsense, name):
    write_catalogue("starlink.csv", "csv")
    assert navsense("run", name, "--set", "time.duration_s=20").status == 0
    assert open_result(f"outputs/{name}.h5")["available"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.toml", "the shipped ones are baltic, europe, harbour"),
        ("run smoke --set array.nx", "give a key and a value"),
        ("run smoke --set users.tracks=lost.gpx", "lost.gpx: cannot be read"),
        ("run starlink", "celestrak.org"),
        ("run smoke --out .", "is a folder"),
        ("run smoke --set time.duration_s=1e9 --set users.count=1000", "but the disk has"),
        ("summary lost.h5", "no such result file"),
        ("sweep smoke --vary array.n=1,2 --out sweep", "did you mean array.n"),
        ("sweep smoke --vary group.size=2,3 --out sweep", "needs at least 4"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(navsense, arguments, message):
    status, out, err = navsense(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_the_stored_scenario_runs_again_as_it_is(navsense, smoke_file):
    Path("again.toml").write_text(open_result(smoke_file).frames.attrs["scenario"])
    navsense("run", "again.toml")
    assert_same_file("outputs/again.h5", smoke_file)


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [(["--help"], {"numpy"}), (["run", "smoke"], {"cvxpy", "distributed", "matplotlib", "plotly", "xarray"})],
    ids=["help", "run"],
)
def test_heavy_libraries_are_imported_only_when_used(arguments, spared):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simulator", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "simulator.cli" in imported and not imported & spared


def test_the_public_api_is_small_and_whole():
    first = "InputError Problem Result Scenario Solution Status View load_scenario open_result run"
    second, third = (
        "coverage_map evaluate problems solve summarize sweep",
        "Simulation environment network optimize",
    )
    names = sorted(f"{first} {second} {third}".split())
    assert [getattr(simulator, name).__name__ for name in simulator.__all__] == names
    path = simulator.run(simulator.load_scenario("smoke").replace({"time.duration_s": 2}))
    assert path == Path("outputs/run.h5").resolve() and datasets(path)["frames_written"] == 2


@pytest.mark.parametrize("command", [["summary"], ["export", "--out", "a.czml"]], ids=["summary", "czml"])
def test_a_quick_command_imports_no_slow_library(smoke_file, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "simulator", *command, smoke_file]
    lines = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "h5py" in imported and not imported & {"numba", "pandas", "xarray", "dask", "scipy"}
