"""The `kernel` decorator: numba compilation with a cache that cannot go stale.

Kernels keep to strict IEEE arithmetic, which lets a resumed run equal an unbroken one bit for bit.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from simulator.core.errors import log
from simulator.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives infinity or NaN, as in numpy."""
    dispatcher = numba.njit(error_model="numpy")(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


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
