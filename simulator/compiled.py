"""The `kernel` decorator: numba compilation with a cache that cannot go stale.

Numba refreshes a cached function when its own file changes, but not when a kernel that it calls does. So
each module caches in a folder named after its source and that of the kernels it imports. Kernels keep to
strict IEEE arithmetic, which lets a resumed run equal an unbroken one bit for bit.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from platformdirs import user_cache_path

from simulator.common import log

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives infinity or NaN, as in numpy."""
    root = _cache_root()
    previous = numba.config.CACHE_DIR
    if root:
        numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__))
    try:
        return cast(Function, numba.njit(cache=bool(root), error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


class _FirstCompilation(event.Listener):
    """Explains the wait."""

    has_spoken = False

    def on_start(self, start: event.Event) -> None:
        if not self.has_spoken and start.data["dispatcher"].py_func.__module__.startswith("simulator."):
            self.has_spoken = True
            log.info("compiling kernels; this takes up to a minute or two, and later runs skip it")

    def on_end(self, end: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


@cache
def _cache_root() -> Path | None:
    """The first place that can be written; with none, every process compiles for itself."""
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    for folder in [*chosen, PACKAGE / "__pycache__" / "kernels", user_cache_path("navsense")]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


@cache
def _fingerprint(module: str) -> str:
    source = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    if module.count(".") > 1 and "@kernel" not in source:
        return ""
    imported = re.findall(r"^from (simulator\.[\w.]+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]
