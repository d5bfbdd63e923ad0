"""The cache, on a small program of its own. Each load of the program stands for a new process."""

import importlib
import logging
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from simulator.core import compiled, kernel_cache

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCES = {
    "toy_constants.py": """
from typing import NamedTuple
import numpy as np

class Table(NamedTuple):
    values: np.ndarray

class Pair(NamedTuple):
    first: float
    second: float

GAIN = 2.0
OFFSET = 100.0
TABLE = Table(np.array([0.5, 0.25]))
""",
    "toy_inner.py": """
import toy_constants
from simulator.core.compiled import kernel
from toy_constants import GAIN, TABLE

@kernel
def amplified(x, less=0.0):
    return GAIN * x + toy_constants.OFFSET + TABLE.values[1] - less
""",
    "toy_outer.py": """
from simulator.core.compiled import kernel
from toy_constants import Pair
from toy_inner import amplified

@kernel
def outer(pair):
    return amplified(pair.first)

def answer():
    return outer(Pair(3.0, 5.0)), "loaded" if outer.stats.cache_hits else "compiled"
""",
}
ANSWER = 106.25


def forget():
    for name in SOURCES:
        sys.modules.pop(name.removesuffix(".py"), None)
    kernel_cache._folders.cache_clear()
    kernel_cache._tools.cache_clear()


def answer():
    forget()
    return importlib.import_module("toy_outer").answer()


def edit(name, old, new):
    assert old in SOURCES[name]
    Path(name).write_text(SOURCES[name].replace(old, new))


@pytest.fixture(autouse=True)
def program(in_own_folder, tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        Path(name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield
    forget()


def test_a_second_run_compiles_nothing_even_after_a_comment_is_added():
    assert answer() == (ANSWER, "compiled")
    edit("toy_inner.py", "@kernel", "# a remark\n@kernel")
    assert answer() == (ANSWER, "loaded")


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("toy_constants.py", "GAIN = 2.0", "GAIN = 3.0", ANSWER + 3),
        ("toy_constants.py", "OFFSET = 100.0", "OFFSET = 200.0", ANSWER + 100),
        ("toy_constants.py", "0.25]", "0.25 + 2**-40]", ANSWER + 2**-40),
        ("toy_constants.py", "first: float\n    second", "second: float\n    first", ANSWER + 4),
        ("toy_inner.py", "GAIN * x", "GAIN + x", ANSWER - 1),
        ("toy_inner.py", "less=0.0", "less=1.0", ANSWER - 1),
    ],
    ids=["constant", "constant by module", "array in a tuple", "order of fields", "called kernel", "default"],
)
def test_a_change_in_another_file_is_compiled(name, old, new, expected):
    assert answer() == (ANSWER, "compiled")
    edit(name, old, new)
    assert answer() == (expected, "compiled")


@pytest.mark.parametrize("name", ["compiled.py", "lanes.py", "kernel_linking.py"])
def test_a_change_of_the_compiler_is_compiled(monkeypatch, name):
    monkeypatch.setattr(kernel_cache, "__file__", str(Path("kernel_cache.py").absolute()))
    for each in ("compiled.py", "lanes.py", name):
        Path(each).write_text("one option")
    assert answer() == (ANSWER, "compiled")
    Path(name).write_text("another")
    assert answer() == (ANSWER, "compiled")


def test_closures_of_one_function_are_kept_apart():
    def times(factor):
        return compiled.kernel(lambda x: factor * x)

    assert (times(2)(5), times(3)(5)) == (10, 15)


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[:20], lambda old: old[:-100], lambda old: old[:-100] + bytes(100)],
    ids=["emptied", "cut in the checksum", "cut", "overwritten"],
)
def test_a_damaged_file_is_compiled_and_replaced(damage):
    answer()
    for path in Path("cache").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert answer() == (ANSWER, "compiled")
    assert answer() == (ANSWER, "loaded")


def test_a_full_disk_leaves_nothing_behind(monkeypatch):
    def write_half(path, content):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert answer() == (ANSWER, "compiled")
    assert not list(Path("cache").iterdir())


def test_a_folder_that_cannot_be_made_gives_way_to_the_next(monkeypatch):
    Path("cache").write_text("a file is in the way")
    monkeypatch.setattr(kernel_cache, "user_cache_path", lambda name: Path("home"))
    monkeypatch.setattr(os, "access", lambda folder, mode: folder == Path("home"))
    assert [answer()[1], answer()[1]] == ["compiled", "loaded"]
    assert list(Path("home").glob("outer.*.kernel"))


def test_with_no_folder_to_write_it_reads_what_is_there_and_warns_of_the_rest(monkeypatch, caplog):
    answer()
    monkeypatch.setattr(kernel_cache, "user_cache_path", lambda name: Path("home"))
    monkeypatch.setattr(os, "access", lambda folder, mode: False)  # permissions would not stop root
    monkeypatch.setattr(compiled._FirstCompilation, "has_spoken", False)
    caplog.set_level(logging.INFO, "navsense")
    caplog.clear()
    assert answer() == (ANSWER, "loaded")
    assert not caplog.messages

    edit("toy_constants.py", "GAIN = 2.0", "GAIN = 3.0")
    assert [answer(), answer()] == [(ANSWER + 3, "compiled")] * 2
    start, warning = caplog.messages
    assert start.startswith("compiling kernels")
    assert "NUMBA_CACHE_DIR" in warning


def test_two_processes_at_once_leave_files_that_a_third_can_use():
    def start():
        command = [sys.executable, "-c", "import toy_outer; print(*toy_outer.answer())"]
        env = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    assert [float(each.communicate()[0].split()[0]) for each in [start(), start()]] == [ANSWER] * 2
    assert {path.suffix for path in Path("cache").iterdir()} == {".kernel"}
    assert start().communicate()[0] == f"{ANSWER} loaded\n"


def test_a_kernel_that_python_calls_loads_after_a_cached_caller_of_it(tmp_path):
    """Only the call from Python needs the array's type, which the caller's cache file does not hold."""
    Path("nested.py").write_text(
        "import numpy as np\n"
        "from simulator.core.compiled import kernel\n"
        "@kernel\n"
        "def inner(n): return np.zeros(n)\n"
        "@kernel\n"
        "def outer(n): return len(inner(n))\n"
    )
    command = [sys.executable, "-c", "from nested import *; print(outer(3), inner(2))"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "own")}
    for _ in ("compiled", "loaded"):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.stdout == "3 [0. 0.]\n", done.stderr
