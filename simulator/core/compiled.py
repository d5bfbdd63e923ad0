"""Decorators that compile a function with numba.

Called from Python, such a function is a cached `njit`. Called from another, it is compiled into its caller,
as under `register_jitable`. Division by zero gives infinity or NaN, as in numpy.

None uses `fastmath`: with it, a kernel just compiled and the same one read from the cache round differently.
"""

import pickle
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

from simulator.core.compile_cache import cache_folder
from simulator.core.errors import log
from simulator.core.import_numba import numba, overload

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use. It may not call itself."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """A kernel so small that a call would cost more than its body."""
    return _compiled(function, forceinline=True)


def part_of_caller(function: Function) -> Function:
    """A kernel with one caller, also a kernel, into which it is inlined before either is compiled.

    Numba optimises each kernel with its own copy of all that it calls, so each level of a deep tree costs.
    """
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def _compiled(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options["error_model"] = "numpy"
    dispatcher = cache(lambda: _dispatcher(function, options))

    @wraps(function)
    def entry(*arguments: Any, **named: Any) -> Any:
        try:
            return dispatcher()(*arguments, **named)
        except (EOFError, pickle.UnpicklingError):  # a damaged file in the cache
            dispatcher().recompile()
        except OSError:  # it is compiled, but the disk has no room for it
            pass
        return dispatcher()(*arguments, **named)

    overload(entry, jit_options=options, strict=False)(lambda *arguments, **named: function)
    return cast(Function, entry)


def _dispatcher(function: Function, options: dict[str, Any]) -> Any:
    """Numba reads its cache's folder as a function is decorated, so the user's own code keeps theirs."""
    users_folder, folder = numba.config.CACHE_DIR, cache_folder(function, numba.config.CACHE_DIR)
    if folder is None or not any(folder.iterdir()):
        _explain_wait(is_kept=folder is not None)
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _explain_wait(is_kept: bool) -> None:
    log.info("compiling kernels: about a minute on a first run, less when only some are new")
    if not is_kept:
        log.warning(
            "no folder can keep the compiled kernels, so every run compiles them again; "
            "set NUMBA_CACHE_DIR to one that you can write"
        )
