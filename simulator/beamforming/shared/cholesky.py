"""Cholesky's method for the solvers' small Hermitian systems, where a call to LAPACK would cost more."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Integers
from simulator.core.vectors import power


@kernel
def times(value: complex, factor: float) -> complex:
    """In two multiplications, where numba would make the factor complex."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def factorize(matrix: Complexes, first: Integers) -> bool:
    """Overwrite the lower triangle with L, its diagonal inverted; False unless positive definite.

    Row i is taken to be zero before first[i].
    """
    is_definite = True
    for i in range(len(matrix)):
        pivot = matrix[i, i].real
        for j in range(first[i], i):
            total = matrix[i, j]
            for n in range(
                np.uint64(max(first[i], first[j])), np.uint64(j)
            ):  # unsigned: no wrap-around check
                total -= matrix[i, n] * matrix[j, n].conjugate()
            matrix[i, j] = times(total, matrix[j, j].real)
            pivot -= power(matrix[i, j])
        matrix[i, i], is_definite = 1 / math.sqrt(pivot), is_definite and pivot > 0
    return is_definite


@kernel
def substitute(factor: Complexes, first: Integers, x: Complexes) -> None:
    """x ← (LLᴴ)⁻¹x"""
    for i in range(len(x)):
        total = x[i]
        for j in range(np.uint64(first[i]), np.uint64(i)):
            total -= factor[i, j] * x[j]
        x[i] = times(total, factor[i, i].real)
    for i in range(len(x) - 1, -1, -1):
        x[i] = known = times(x[i], factor[i, i].real)
        for j in range(np.uint64(first[i]), np.uint64(i)):
            x[j] -= factor[i, j].conjugate() * known
