import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from element_files import write_catalogue
from helpers import assert_same_file, smoke

from simulator import InputError, run
from simulator.studies.cases import plan
from simulator.studies.portable import portable
from simulator.studies.sweep import sweep


def test_a_local_sweep_equals_single_runs_reports_failures_and_skips_finished_cases(navsense):
    arguments = [
        "sweep",
        "smoke",
        "--vary",
        "array.nx=2,4",
        "--vary",
        "users.tracks=[],=bad.csv",
        "--seeds",
        2,
        "--out",
        "out",
        "--workers",
        1,
    ]
    Path("=bad.csv").write_text("no track here")
    status, _, err = navsense(*arguments)
    table = pd.read_csv("out/summary.csv")
    assert status == 1 and err.count(" failed: ") == 4 and "8/8" in err
    assert (
        table["error"].notna().tolist() == [False, False, True, True] * 2
        and table["seed"].tolist() == [1, 2] * 4
    )
    assert table["users.tracks"][2] == "'=bad.csv" and Path("out/summary.png").stat().st_size > 10_000
    assert_same_file(Path("out", table["file"][1]), run(smoke({"array.nx": 2, "seed": 2}), "single.h5"))

    written = {path: path.stat().st_mtime_ns for path in Path("out").glob("*.h5")}
    status, _, err = navsense(*arguments[:5], "users.tracks=[]", *arguments[6:])
    assert status == 0 and "4 of 4 cases are finished already" in err
    assert written == {path: path.stat().st_mtime_ns for path in Path("out").glob("*.h5")}


def test_a_changed_setting_or_input_is_another_case():
    def name(changes):
        return plan(smoke({"constellation.elements": "mine.tle"} | changes), {"array.nx": [2]}, 1)[
            0
        ].file_name

    write_catalogue("mine.tle")
    first = name({})
    assert first == name({}) != name({"array.ny": 2})
    write_catalogue("mine.tle", "csv")
    assert name({}) != first


STUDY = """
import numpy as np
import simulator
print("began")
def weaker(scale):
    def beams(problem, previous):
        best = simulator.solve(problem)
        return simulator.Solution(best.w, scale * best.v)
    return beams
vary = {"time.duration_s": np.arange(2, 4)}
table = simulator.sweep("smoke", vary=vary, out="out", workers=1, beamformer=weaker(0.5))
print(table["frames"].tolist(), table["availability"].dtype)
simulator.run(simulator.load_scenario("smoke", {"time.duration_s": 3}), "single.h5", beamformer=weaker(0.5))
"""


@pytest.mark.long
def test_a_script_with_no_main_guard_runs_once_and_sends_its_own_beamformer():
    Path("study.py").write_text(STUDY)
    done = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("began\n[2, 3] float64\n", "")
    assert_same_file(next(Path("out").glob("*=3_*.h5")), "single.h5")


NOTEBOOK = """
import functools
GAIN = 1
def helper(x): return x * GAIN if x in {"a", "b"} else helper(x)
class Beams:
    def __init__(self, scale): self.scale = scale
    def __call__(self, problem, previous): return helper(self.scale) + 5
def closure(power): return lambda problem, previous, shift=7: (power, Beams(2), shift)
beamformer = functools.partial(closure(3))
"""


def test_a_beamformer_makes_a_new_case_when_its_code_or_values_change_and_only_then(monkeypatch):
    def name(source):
        exec(source, cell := {"__name__": "__main__"})
        return plan(smoke(), {}, 1, portable(cell["beamformer"]))[0].file_name

    assert name(NOTEBOOK) == name(f"\n# a remark\n{NOTEBOOK}") != plan(smoke(), {}, 1)[0].file_name
    edits = [("GAIN = 1", "GAIN = 2"), ("+ 5", "- 5"), ("=7", "=8"), ("Beams(2)", "Beams(4)"), ("(3)", "(4)")]
    assert len({name(NOTEBOOK), *(name(NOTEBOOK.replace(*edit)) for edit in edits)}) == 1 + len(edits)

    monkeypatch.syspath_prepend(Path.cwd())
    Path("own_beams.py").write_text("def beamformer(problem, previous): return 1")
    before = name("from own_beams import beamformer")
    Path("own_beams.py").write_text("def beamformer(problem, previous): return 2")
    assert name("from own_beams import beamformer") != before
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        name("import threading; lock = threading.Lock(); beamformer = lambda *_: lock")


def test_a_case_has_one_name_however_its_values_are_given():
    given = [{"array.nx": [2]}, {"Array.NX": np.array([2])}, {"array.nx": (n for n in [2])}]
    assert len({plan(smoke(), vary, 1)[0].file_name for vary in given}) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"solver.hold": "receiver"}}, "needs a list of values"),
        ({"vary": {"array.nx": 4}}, "needs a list of values"),
        ({"vary": {"array.nx": []}}, "takes 1 to"),
        ({"vary": {"aray.nx": [4]}}, "did you mean array.nx"),
        ({"seeds": [1, 2]}, "a whole number"),
        ({"workers": 0}, "1 or more"),
        ({"beamformer": "zero_forcing"}, "give a function"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(arguments, message):
    with pytest.raises(InputError, match=message):
        sweep("smoke", out="out", **arguments)
    assert not list(Path().iterdir())


def test_a_bad_scheduler_address_is_bad_input(navsense):
    status, _, err = navsense("sweep", "smoke", "--scheduler", "nonsense://here", "--out", "out")
    assert status == 2 and "no Dask scheduler answers" in err
