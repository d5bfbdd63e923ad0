"""Compiled kernels on disk, each in a file named after all that went into it.

Numba's own cache watches a function's file alone, so it misses a change in a kernel that the function calls
or a constant that it imports. Here the name covers the code, every global that the code reads, the argument
types, the processor and the compiler. A file that fails its checksum is compiled again.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite.binding import address_of_symbol  # type: ignore[import-untyped]
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseTuple
from platformdirs import user_cache_path

_CHECKSUM_BYTES = 32
_VERSIONED_MODULES = ("numpy", "math", "cmath")  # their versions stand for their contents


class KernelCache(caching.NullCache):
    """Takes the place of a dispatcher's cache."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        payload = next(filter(None, (_checked_payload(folder / name) for folder in _folders())), None)
        if payload is None:
            return None
        symbols, fields = pickle.loads(payload)
        rtsys.initialize(context)
        if not all(map(address_of_symbol, symbols)):
            context.refresh()  # imports the whole compiler, which would slow every start
        return compiler.CompileResult._rebuild(context, *fields)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder = writable_folder()
        if folder is None or compiled.library.has_dynamic_globals:  # addresses of this process alone
            return
        payload = serialize.dumps((_outside_symbols(compiled.library), compiled._reduce()))
        path = folder / self._file_name(signature, compiled.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.draft")
        with suppress(OSError):  # then the next process compiles for itself
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        parts = _tools(), repr(codegen.magic_tuple()), _fingerprint(self._function)
        return f"{self._function.__name__}.{_digest(*parts, *map(_described, signature))}.kernel"


def writable_folder() -> Path | None:
    return next(filter(_can_write, _folders()), None)


@cache
def _folders() -> list[Path]:
    """The places to look in, up to the first that can be written. A read-only one may have been filled."""
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    folders = [*chosen, Path(__file__).parents[1] / "__pycache__" / "kernels", user_cache_path("navsense")]
    for count, folder in enumerate(folders, 1):
        if _can_write(folder):
            return folders[:count]
    return folders


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _checked_payload(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _outside_symbols(library: Any) -> list[str]:
    """What the machine code expects the process to provide, beyond numba's runtime."""
    module = library._final_module
    declared = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    return [name for name in declared if not name.startswith(("llvm.", "NRT_"))]


@cache
def _tools() -> str:
    """The compiler: its versions and settings, and our own files that steer it."""
    here = Path(__file__).parent
    paths = [here / "compiled.py", here / "lanes.py", *sorted(here.glob("kernel_*.py"))]
    sources = [path.read_bytes().hex() for path in paths]
    settings = [repr(getattr(numba.config, name)) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    return _digest(sys.version, numba.__version__, np.__version__, *settings, *sources)


@cache
def _fingerprint(function: FunctionType) -> str:
    code = _code_and_globals(function.__code__, function.__globals__)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    bound = _described((function.__defaults__, enclosed))
    return _digest(function.__module__, function.__qualname__, bound, code)


def _code_and_globals(code: CodeType, namespace: dict[str, Any]) -> str:
    constants = [
        _code_and_globals(each, namespace) if isinstance(each, CodeType) else repr(each)
        for each in code.co_consts
    ]
    scopes, values = [namespace], []
    for scope in scopes:  # which grows by each module that the code names, as in `package.module.CONSTANT`
        for value in (scope[name] for name in code.co_names if name in scope):
            values.append(_described(value))
            is_searched = isinstance(value, ModuleType) and value.__name__ not in _VERSIONED_MODULES
            if is_searched and not any(vars(value) is each for each in scopes):
                scopes.append(vars(value))
    return _digest(code.co_code.hex(), *code.co_names, *code.co_varnames, *constants, *values)


def _described(value: Any) -> str:
    """Text that changes whenever code that was compiled with this global or argument type would."""
    if hasattr(value, "py_func"):
        return _fingerprint(value.py_func)
    if isinstance(value, tuple | BaseTuple):
        return _digest(_described(getattr(value, "instance_class", type(value))), *map(_described, value))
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
