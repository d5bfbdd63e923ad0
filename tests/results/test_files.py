"""Forcing files to disk and renaming them, on systems that are mocked."""

import errno
import os
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import assert_same_file, smoke

from simulator import run
from simulator.results import files
from simulator.results.files import staged


@pytest.fixture
def system(monkeypatch):
    return lambda name: monkeypatch.setattr(files, "sys", SimpleNamespace(platform=name))


def test_a_draft_is_on_disk_before_it_takes_its_place_and_its_name_after(monkeypatch):
    forced = []
    monkeypatch.setattr(
        files,
        "sync",
        lambda file: forced.append((stat.S_ISDIR(os.fstat(file).st_mode), Path("map.nc").exists())),
    )
    with staged(Path("map.nc")) as draft:
        draft.write_text("whole")
    assert forced == [(False, False), (True, True)]


@pytest.mark.parametrize("failure", [None, errno.ENOTSUP, errno.EIO])
def test_macos_empties_the_drives_cache_where_it_can(system, monkeypatch, failure):
    calls = []

    def fcntl(_, command):
        calls.append(command)
        if failure:
            raise OSError(failure, os.strerror(failure))

    system("darwin")
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC="full"))
    monkeypatch.delattr(os, "fdatasync", raising=False)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    Path("a").touch()
    if failure == errno.EIO:
        with pytest.raises(OSError, match="Input/output"):
            files.to_disk(Path("a"))
    else:
        files.to_disk(Path("a"))
    assert calls == ["full", "plain"][: 1 + (failure == errno.ENOTSUP)]


def test_on_windows_nothing_open_is_renamed_and_another_programs_hold_is_named(system, navsense, monkeypatch):
    process, replace = pytest.importorskip("psutil").Process(), Path.replace

    def as_windows_does(old, new):
        if {old.resolve(), new.resolve()} & {Path(each.path) for each in process.open_files()}:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(old, new)

    system("win32")
    monkeypatch.setattr(Path, "replace", as_windows_does)
    for _ in range(2):
        run(smoke(frames=2), "run.h5")
    for suffix in ("csv", "parquet", "nc", "mat") * 2:
        assert navsense("export", "run.h5", "--out", f"a.{suffix}").status == 0
    with Path("run.h5").open("rb"), Path("a.csv").open("rb"):
        for command in ("run smoke --out run.h5", "export run.h5 --out a.csv"):
            status, _, err = navsense(*command.split())
            assert status == 1 and f"{command.split()[-1]}: it is open in another program" in err
    assert_same_file("run.h5", "run.1.h5")
    assert not list(Path().glob(".*"))
