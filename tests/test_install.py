"""Installed copies, outside the checkout. They borrow this environment's libraries, and skip compilation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, datasets


def call(*command, **options):
    done = subprocess.run([str(each) for each in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source():
    folder = Path("source").absolute()
    for name in ("simulator", "scenarios"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", source)
    return next(Path("dist").glob("*.whl"))


def git_url(source):
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, pytest.param(git_url, marks=pytest.mark.long)])
def test_an_installed_copy_runs_smoke(package, source, smoke_file):
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        "site",
        package(source),
    )
    shutil.rmtree(source)
    env = os.environ | {"PYTHONPATH": str(Path("site").absolute()), "NUMBA_DISABLE_JIT": "1"}
    assert call(sys.executable, "-c", "import simulator; print(simulator.__file__)", env=env).startswith(
        env["PYTHONPATH"]
    )
    assert "5 converged" in call("site/bin/navsense", "run", "smoke", "--set", "time.duration_s=5", env=env)
    np.testing.assert_allclose(
        datasets("outputs/smoke.h5")["pvt_error"], datasets(smoke_file)["pvt_error"][:5], rtol=1e-6
    )
    pages = {
        path.relative_to(ROOT) for kind in ("html", "js") for path in (ROOT / "simulator").rglob(f"*.{kind}")
    }
    assert pages and all(Path("site", each).exists() for each in pages)
