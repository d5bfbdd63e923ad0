"""What several test files need."""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest

from simulator import Status, load_scenario, open_result, run
from simulator.engine.simulation import Engine
from simulator.engine.steps.csi_errors import believe
from simulator.engine.steps.knowledge import pose_problems
from simulator.engine.world import build_world
from simulator.results.opening import open_series
from simulator.scenario.loading import read_inputs

ROOT = Path(__file__).parents[1]
NAVSENSE = [sys.executable, "-m", "simulator"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is not in ../shared/data")
    return path


# GNSS and buildings bring these with them by default. A test of one effect turns on only what it names.
PLAIN = {"navigation.errors": "noise", "navigation.screening": "none", "city.reflections": False}


def smoke(changes=None, frames=None):
    changes = ({"time.duration_s": frames} if frames else {}) | (changes or {})
    plain = PLAIN | {"gnss.fleet": "nominal"} if any(key.startswith("gnss") for key in changes) else PLAIN
    return load_scenario("smoke", plain | changes)


def release_3(name, changes=None):
    """A scenario file that release 3 shipped, with the changelog's steps that keep its numbers."""
    path = ROOT / "tests" / "fixtures" / "release_3" / f"{name}.toml"
    plain = {"city.reflections": False, "navigation.screening": "none"} if name == "urban_canyon" else {}
    return load_scenario(path, {"model": "paper"} | plain | (changes or {}))


def simulated(changes=None, frames=None, **options):
    return open_result(run(smoke(changes, frames), "result.h5", **options))


def series_of(path):
    """A result in memory, as a report takes it."""
    with open_series(Path(path)) as series:
        return series.load(series.names)


class Solved(NamedTuple):
    world: object
    truth: object
    problem: object
    solution: object
    score: object
    objective: float  # NaN unless the frame meets the SAINR floor


def one_frame(changes=None):
    """The arrays of `truth` and `score` have a frame axis of length 1."""
    scenario = smoke(changes)
    world = build_world(scenario, read_inputs(scenario)).by_antenna()
    record = next(Engine(world).run())
    (problem,) = pose_problems(believe(record.truth, world), world)
    (solution,) = record.design.solution
    objective = record.navigation.pvt_error[0] if record.design.status[0] <= Status.NOT_CONVERGED else np.nan
    return Solved(world, record.truth, problem, solution, record, objective)


def datasets(path):
    """Every dataset that two equal runs share, by plain h5py."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    del found["solve_time_s"]
    return found


def assert_same_file(path, other):
    first, second = datasets(path), datasets(other)
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def wait_until(condition, what):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


# The same text as people and their programs save it.
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
