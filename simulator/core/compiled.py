"""The `kernel` decorator: numba compilation that is quick, with a cache that cannot go stale.

The compiler may not reorder or fuse arithmetic, which lets a resumed run equal an unbroken one bit for bit.
`lanes` does both, always in the same way. A kernel may be called from Python and from other kernels, but not
from itself.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from simulator.core.errors import log
from simulator.core.import_numba import event, numba
from simulator.core.kernel_cache import KernelCache, writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# `Kernel` builds on numba's internals, so it serves only the releases that tests/core has passed on.
# Any other compiles in numba's own way, which gives the same results and takes about twice as long.
IS_TUNED = (0, 62) <= numba.version_info.short <= (0, 68)


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives infinity or NaN, as in numpy."""
    if numba.config.DISABLE_JIT:
        return function
    if IS_TUNED:
        from simulator.core.kernel_dispatch import Kernel

        dispatcher = Kernel(function, {}, {"nopython": True, "error_model": "numpy"})
    else:
        dispatcher = numba.njit(error_model="numpy")(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


class _FirstCompilation(event.Listener):
    """Explains the wait."""

    has_spoken = False

    def on_start(self, start: event.Event) -> None:
        if self.has_spoken or not isinstance(start.data["dispatcher"]._cache, KernelCache):
            return
        _FirstCompilation.has_spoken = True
        duration = "about half a minute" if IS_TUNED else "a minute or two"
        log.info(f"compiling kernels: {duration} on a first run, less when only some are new")
        if writable_folder() is None:
            log.warning(
                "no folder can keep the compiled kernels, so every run compiles them again; "
                "set NUMBA_CACHE_DIR to one that you can write"
            )

    def on_end(self, end: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
