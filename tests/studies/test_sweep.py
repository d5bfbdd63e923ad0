import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from distributed import Client
from element_files import write_catalogue
from helpers import assert_same_file, smoke, wait_until

from simulator import run
from simulator.studies import sweep as sweeping
from simulator.studies.cases import plan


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


def test_a_cluster_with_no_shared_disk_survives_the_death_of_a_worker():
    scenario, address_file = (
        smoke({"constellation.elements": write_catalogue("mine.tle")}, 1500),
        Path("address.json").absolute(),
    )
    expected = run(scenario.replace({"seed": 4}), "single.h5")
    with ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--scheduler-file",
                address_file,
            ]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen(
                    command, stderr=subprocess.DEVNULL, env=os.environ | {"TMPDIR": str(Path.cwd())}
                )
            )
            stack.callback(process.kill)
            return process

        pool = stack.enter_context(ThreadPoolExecutor(1))
        start("scheduler", "--port", "0")
        victim, _ = (
            start("worker", "--no-nanny", "--nthreads", "1", "--name", name)
            for name in ("victim", "survivor")
        )
        wait_until(lambda: address_file.exists() and address_file.stat().st_size, "the scheduler")
        address = json.loads(address_file.read_text())["address"]
        with Client(address, set_as_default=False) as watcher:
            watcher.wait_for_workers(2, timeout=120)
            sweep = pool.submit(sweeping.sweep, scenario, {}, 4, Path("out"), address)
            wait_until(lambda: len(list(Path().glob("navsense-*"))) == 2, "both workers to start a case")
            Path("mine.tle").unlink()
            victim.kill()
            assert sweep.result(timeout=180) == []
    table = pd.read_csv("out/summary.csv")
    assert table["frames"].tolist() == [1500] * 4
    assert_same_file(Path("out", table["file"][3]), expected)


def test_a_bad_scheduler_address_is_bad_input(navsense):
    status, _, err = navsense("sweep", "smoke", "--scheduler", "nonsense://here", "--out", "out")
    assert status == 2 and "no Dask scheduler answers" in err
