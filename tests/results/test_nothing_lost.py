"""Kills, full disks, other readers and other writers."""

import errno
import random
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pytest
from element_files import write_catalogue
from helpers import NAVSENSE, assert_same_file, datasets, smoke, wait_until

from simulator import InputError, load_scenario, open_result, run
from simulator.engine import blocks
from simulator.results import writer
from simulator.results.writer import Rows

FRAMES = 12_000
COMMAND = ["run", "smoke", "--set", f"time.duration_s={FRAMES}", "--out", "run.h5", "--resume"]
# Small batches, so that a kill is likely to land in the middle of a write.
WRITING_OFTEN = [
    NAVSENSE[0],
    "-c",
    "import sys, simulator.cli, simulator.results.writer as w\n"
    "w.COMMIT_S = 0; w.SYNC_SHARE = 1e9; sys.exit(simulator.cli.main())",
]


def frames_written():
    if not Path("run.h5").exists():
        return 0
    with h5py.File("run.h5") as file:
        return int(file["frames_written"][()])


def assert_written_rows_are_right(whole):
    part, full = open_result("run.h5"), open_result(whole)
    count = part.frames.sizes["time"]
    assert part.frames.drop_vars("solve_time_s").equals(
        full.frames.drop_vars("solve_time_s").isel(time=slice(count))
    )
    assert part.beams.equals(full.beams.isel(snapshot=full.beams["frame"] < count))
    assert (
        part.handovers.values.tolist()
        == full.handovers[full.handovers["time"] < full["time"].values[count]].values.tolist()
    )


def failing_after(monkeypatch, writes):
    """Let a resumed run's disk fill up at one of its writes."""
    put, left = Rows.put, iter(range(writes))

    def limited(*arguments):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(*arguments)

    monkeypatch.setattr(Rows, "put", limited)
    add = writer.Writer.add

    def committing_often(self, record):
        add(self, record)
        self.commit(record.states[-1])

    monkeypatch.setattr(writer.Writer, "add", committing_often)
    monkeypatch.setattr(writer, "COMMIT_S", 1e9)
    monkeypatch.setattr(blocks, "MOST_FRAMES", 1)


def broken_run(scenario, monkeypatch, writes=200):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        failing_after(patch, writes)
        run(scenario, "run.h5", resume=True)


@pytest.mark.long
def test_kills_at_random_moments_lose_nothing_and_resume_gives_the_same_file(navsense):
    whole, rng = run(smoke(frames=FRAMES), "whole.h5"), random.Random(1)
    for stop, expected in [*[(signal.SIGKILL, -9)] * 4, (signal.SIGINT, 130), (signal.SIGTERM, 130)]:
        before = frames_written()
        with subprocess.Popen([*WRITING_OFTEN, *COMMAND], stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda before=before: frames_written() > before, "the run to write")
                time.sleep(rng.uniform(0, 0.1))
            finally:
                process.send_signal(stop)
            assert "Traceback" not in process.communicate()[1] and process.returncode == expected
        assert_written_rows_are_right(whole)
    assert navsense(*COMMAND).status == 0
    assert_same_file("run.h5", whole)


def test_a_running_file_can_be_read_but_not_written_by_another_and_stops_cleanly(navsense):
    longer = [*COMMAND, "--set", "time.duration_s=100000"]
    with subprocess.Popen([*NAVSENSE, *longer], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(frames_written, "the run to write")
            running = open_result("run.h5")
            assert not running.finished and (running["status"] == 0).all()
            assert "of 100,000" in navsense("summary", "run.h5").out
            for arguments in (longer, ["run", "smoke", "--out", "run.h5"]):
                status, _, err = navsense(*arguments)
                assert status == 2 and "another run is writing it" in err
        finally:
            process.terminate()
        assert "interrupted; the same command with --resume" in process.communicate()[1]
    assert process.returncode == 130 and frames_written() >= running.frames.sizes["time"]


@pytest.mark.long
def test_a_failure_at_each_write_of_a_batch_loses_nothing(monkeypatch):
    scenario = smoke(
        {"city.preset": "urban", "group.selection": "geometry", "navigation.errors": "full"}, frames=900
    )
    whole = run(scenario, "whole.h5")
    broken_run(scenario, monkeypatch)
    for writes in range(90, 140):
        broken_run(scenario, monkeypatch, writes)
        assert_written_rows_are_right(whole)
    assert 256 < frames_written() < 900
    assert_same_file(run(scenario, "run.h5", resume=True), whole)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"solver.form": "socp"}, marks=pytest.mark.long),
        {"solver.design": "navigation_only"},
        {"site.mask_deg": 38},
        {"solver.design": "zero_forcing"},
        {"sensing.combining": "power", "sensing.min_sainr_db": 4},
    ],
    ids=str,
)
def test_resume_is_exact_for_other_solvers_and_outages(changes, monkeypatch):
    scenario = smoke(changes, frames=20)
    broken_run(scenario, monkeypatch, writes=120)
    assert 0 < frames_written() < 20
    assert_same_file(run(scenario, "run.h5", resume=True), run(scenario, "whole.h5"))


@contextmanager
def files_up_to(size_bytes):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_names_the_file_keeps_the_earlier_result_and_advises_what_works(
    navsense, smoke_file, monkeypatch
):
    Path("run.h5").write_bytes(smoke_file.read_bytes())
    shorter = ["run", "smoke", "--set", "time.duration_s=100", "--out", "run.h5"]
    with files_up_to(20_000):
        status, _, err = navsense(*shorter)
        assert (
            status == 1 and "run.h5: File too large" in err and "untouched" in err and "--resume" not in err
        )
        for suffix in ("csv", "parquet", "nc", "mat", "czml", "html"):
            err = navsense("report" if suffix == "html" else "export", "run.h5", "--out", f"a.{suffix}").err
            assert f"a.{suffix}: File too large" in err
    assert [path.name for path in Path().iterdir()] == ["run.h5"]
    assert_same_file("run.h5", smoke_file)
    with monkeypatch.context() as patch:
        failing_after(patch, 200)
        err = navsense(*shorter).err
    assert "run.h5: No space left on device; the same command with --resume" in err
    assert navsense(*shorter, "--resume").status == 0


def test_resume_names_a_changed_setting_or_input_and_touches_nothing(monkeypatch):
    scenario = smoke({"constellation.elements": write_catalogue("mine.tle")})
    broken_run(scenario, monkeypatch)
    before = Path("run.h5").read_bytes()
    with pytest.raises(InputError, match=r"array\.nx was 4 and is now 2"):
        run(scenario.replace({"array.nx": 2}), "run.h5", resume=True)
    write_catalogue("mine.tle", "csv")
    with pytest.raises(InputError, match=r"the content of \S*mine\.tle .* has changed"):
        run(scenario, "run.h5", resume=True)
    assert Path("run.h5").read_bytes() == before
    assert np.all(datasets("run.h5")["status"][frames_written() + 7 :] == -1)


@pytest.mark.parametrize(
    "name, changes",
    [("urban_gnss", {}), ("urban_physical", {"array.nx": 8, "array.ny": 8}), ("smoke", {"array.nx": 16})],
)
def test_resume_is_exact_with_filters_knowledge_errors_and_large_arrays(name, changes, monkeypatch):
    scenario = load_scenario(name, changes | {"time.duration_s": 40})
    broken_run(scenario, monkeypatch, writes=260)
    assert 0 < frames_written() < 40
    assert_same_file(run(scenario, "run.h5", resume=True), run(scenario, "whole.h5"))


def test_a_power_cut_keeps_every_counted_row_whichever_writes_reach_the_disk(monkeypatch):
    """The disk holds what was forced, and any part of what was written since."""
    scenario, rng = smoke(frames=40), random.Random(1)
    whole, images, pending, put = run(scenario, "whole.h5"), [], [], Rows.put

    def remember(rows, *write):
        pending.append(write)
        put(rows, *write)

    def force(rows):
        if Path("run.h5").exists():
            images.append((Path("run.h5").read_bytes(), pending.copy()))
        pending.clear()

    with monkeypatch.context() as patch:
        failing_after(patch, 10**9)
        patch.setattr(Rows, "put", remember)
        patch.setattr(Rows, "sync", force)
        run(scenario, "run.h5")
    assert len(images) > 8
    for (forced, _), (_, writes) in pairwise(images[:8]):
        Path("run.h5").write_bytes(forced)
        with closing(Rows(Path("run.h5"))) as rows:
            for write in writes:
                if write[0] == "frames_written" or rng.random() < 0.5:
                    rows.put(*write)
        assert_written_rows_are_right(whole)
        assert_same_file(run(scenario, "run.h5", resume=True), whole)
