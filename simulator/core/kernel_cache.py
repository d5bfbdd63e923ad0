"""Compiled kernels on disk, each in a file named after all that went into it.

Numba's own cache watches a function's file alone, so it misses a change in a kernel that the function calls
or a constant that it imports. Here the name covers the code, every global that the code reads, the argument
types, the processor and numba's version. A file that fails its checksum is compiled again.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize, types
from platformdirs import user_cache_path

_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):
    """Takes the place of a dispatcher's cache."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        payload = serialize.dumps(compiled._reduce())
        with suppress(OSError):  # then the next process compiles for itself
            path = self._path(signature, compiled.codegen)
            draft = path.with_suffix(f".{os.getpid()}.draft")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        name = _digest(repr(tools), _fingerprint(self._function), *map(_described, signature))
        return cache_folder() / f"{self._function.__name__}.{name}.kernel"


@cache
def cache_folder() -> Path:
    """The first place that can be written."""
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    beside_package = Path(__file__).parents[1] / "__pycache__" / "kernels"
    for folder in [*chosen, beside_package, user_cache_path("navsense")]:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return beside_package


@cache
def _fingerprint(function: FunctionType) -> str:
    code = _code_and_globals(function.__code__, function.__globals__)
    return _digest(function.__module__, function.__qualname__, repr(function.__defaults__), code)


def _code_and_globals(code: CodeType, namespace: dict[str, Any]) -> str:
    constants = [
        _code_and_globals(each, namespace) if isinstance(each, CodeType) else repr(each)
        for each in code.co_consts
    ]
    modules = [each for name in code.co_names if isinstance(each := namespace.get(name), ModuleType)]
    scopes = [namespace, *(vars(each) for each in modules if each.__name__ not in ("numpy", "math", "cmath"))]
    values = [_described(scope[name]) for scope in scopes for name in code.co_names if name in scope]
    return _digest(code.co_code.hex(), *code.co_names, *constants, *values)


def _described(value: Any) -> str:
    """Text that changes whenever code that was compiled with this global or argument type would."""
    if hasattr(value, "py_func"):
        return _fingerprint(value.py_func)
    if isinstance(value, types.BaseNamedTuple):
        return _digest(_described(value.instance_class), *map(_described, value))
    if isinstance(value, EnumMeta):
        return repr(list(value))
    if isinstance(value, type):
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
        return f"{value.__module__}.{value.__qualname__}{fields}"
    if isinstance(value, np.ndarray):
        return _digest(str(value.dtype), str(value.shape), value.tobytes().hex())
    return value.__name__ if isinstance(value, ModuleType | FunctionType) else repr(value)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]
