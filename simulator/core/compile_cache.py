"""Where compiled kernels are kept.

Numba's cache watches a function's own file alone, and would run stale code after a kernel or constant in
another file has changed. So a module's folder is named after a hash of its source and of all it imports.
"""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).parents[1]
UNREAD = ("simulator.scenario.", "simulator.inputs.")  # no kernel reads a name of theirs
_IMPORT = re.compile(rb"^from (simulator[\w.]+) import", re.MULTILINE)


@cache
def cache_folder(module: str, preferred: str) -> Path | None:
    """The module's folder, under the first place that can be written."""
    digest = hashlib.sha256(b"".join(map(_source, sorted(_imported(module))))).hexdigest()[:16]
    for place in [Path(preferred)] * bool(preferred) + [PACKAGE / "__pycache__", user_cache_path("navsense")]:
        folder = place / "kernels" / f"{module}.{digest}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _imported(module: str) -> set[str]:
    """The module, and those of the package that it imports, directly or not."""
    found, waiting = set[str](), [module]
    while waiting:
        if (name := waiting.pop()) not in found and not name.startswith(UNREAD):
            found.add(name)
            waiting += map(bytes.decode, _IMPORT.findall(_source(name)))
    return found


@cache
def _source(module: str) -> bytes:
    """Empty for a package, or a module that is not ours."""
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""
