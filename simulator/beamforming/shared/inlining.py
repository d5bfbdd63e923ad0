"""A decorator for the upper levels of a deep tree of kernels.

Numba optimises each kernel together with its own copy of all that it calls, so every level of a tree pays
again for the levels below it.
"""

from typing import cast

from simulator.core.compiled import Function
from simulator.core.import_numba import numba


def part_of_caller(function: Function) -> Function:
    """A kernel with one caller, also a kernel, into which it is inlined before either is compiled."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
