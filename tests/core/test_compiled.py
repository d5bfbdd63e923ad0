"""The decorators and their cache, on a small program that stands in a copy of `simulator.core`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from helpers import ROOT

from simulator.core import compile_cache, compiled, vectors

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

KERNEL = "from simulator.core.compiled import kernel\n"
SOURCES = {
    "__init__": "",
    "gains": "GAIN = 2.0",
    "inner": f"{KERNEL}from simulator.gains import GAIN\n@kernel\ndef inner(x): return GAIN * x",
    "outer": f"{KERNEL}from simulator.inner import inner\n@kernel\ndef outer(x): return inner(x) + 1",
}


def answer():
    program = (
        "import logging; logging.basicConfig(level='INFO'); "
        "from simulator.outer import outer; print(outer(3.0))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": ".", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout), "compiling" in done.stderr


def test_the_cache_is_used_until_another_file_changes_and_survives_damage():
    shutil.copytree(ROOT / "simulator" / "core", "simulator/core", ignore=shutil.ignore_patterns("__*"))
    for name, source in SOURCES.items():
        Path(f"simulator/{name}.py").write_text(source)
    Path("coverage").mkdir()  # which numba would take for the tool of that name
    assert answer() == (7, True)
    for each in Path("cache").rglob("*.nb?"):
        each.write_bytes(b"")
    assert answer() == (7, False) and all(each.stat().st_size for each in Path("cache").rglob("*.nb?"))
    Path("simulator/gains.py").write_text("GAIN = 5.0")
    assert answer() == (16, True)


def test_a_folder_that_cannot_be_made_gives_way_and_none_at_all_gets_a_warning(monkeypatch, caplog):
    Path("file").touch()
    assert compile_cache.cache_folder(vectors.dot, "file/cache").is_absolute()
    monkeypatch.setattr(compiled, "cache_folder", lambda *_: None)
    assert compiled.kernel(lambda x: 1 / x)(0.0) == float("inf")
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_a_users_own_numba_code_is_left_alone():
    folder = numba.config.CACHE_DIR

    @numba.njit
    def with_objects(x):
        with numba.objmode(y="float64"):
            y = float(str(x))
        return vectors.length((y, 4.0, 0.0))

    assert vectors.length((0.0, 0.0, 2.0)) == 2 and folder == numba.config.CACHE_DIR
    assert with_objects(3.0) == 5 and numba.jit(forceobj=True)(lambda x: len(str(x)))(123) == 3
