"""Cholesky's method, as LDLᴴ, for small Hermitian systems, where a call to LAPACK would cost more.

Row i of a matrix holds column i of the system S, from the diagonal on. What lies before the diagonal is
never used. The elimination may stop after some `pivots`, which leaves the Schur complement.
"""

import math

import numpy as np

from simulator.core.compiled import inlined, kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, add_combination, inner, times


@kernel
def add_dyads(matrix: Complexes, rows: Complexes, weights: Floats) -> None:
    """S += Σ_j weights[j] · a_j a_jᴴ, for the rows a_j."""
    factors = np.empty(len(weights), np.complex128)
    for i in range(len(matrix)):
        for j in range(len(weights)):
            factors[j] = times(rows[j, i].conjugate(), weights[j])
        add_combination(matrix[i], rows, factors, i)


@kernel
def factorize(matrix: Complexes, pivots: int) -> bool:
    """The first rows become the columns of LD, but with D⁻¹ on the diagonal; False unless D is positive."""
    factors, is_definite = np.empty(pivots, np.complex128), True
    for i in range(len(matrix)):
        for j in range(min(i, pivots)):
            factors[j] = times(matrix[j, i].conjugate(), -matrix[j, j].real)
        add_combination(matrix[i], matrix, factors[: min(i, pivots)], i)
        if i < pivots:
            matrix[i, i], is_definite = 1 / matrix[i, i].real, is_definite and matrix[i, i].real > 0
    return is_definite


@kernel
def substitute_forward(factor: Complexes, pivots: int, x: Complexes) -> None:
    """x ← L⁻¹x. Beyond the pivots, that is the right side for the Schur complement."""
    for i in range(pivots):
        accumulate(x[i + 1 :], factor[i, i + 1 :], times(x[i], -factor[i, i].real))


@kernel
def substitute_back(factor: Complexes, pivots: int, x: Complexes) -> None:
    """x ← (DLᴴ)⁻¹x, with the entries beyond the pivots solved already."""
    for i in range(pivots - 1, -1, -1):
        x[i] = times(x[i] - inner(factor[i, i + 1 :], x[i + 1 :]), factor[i, i].real)


@inlined
def substitute(factor: Complexes, x: Complexes) -> None:
    """x ← S⁻¹x, for a whole factorization."""
    substitute_forward(factor, len(x), x)
    substitute_back(factor, len(x), x)


@kernel
def whiten(factor: Complexes, rows: Complexes, first: int) -> None:
    """x ← (L√D)⁻¹x for every row, from its entry `first` on. Then aᴴS⁻¹b is an inner product."""
    for i in range(len(factor)):
        inverse = factor[i, i].real
        for n in range(i + 1, len(factor)):
            entry = times(factor[i, n], -inverse)
            for j in range(len(rows)):
                rows[j, first + n] += entry * rows[j, first + i]
        root = math.sqrt(inverse)
        for j in range(len(rows)):
            rows[j, first + i] = times(rows[j, first + i], root)


@kernel
def unwhiten(factor: Complexes, rows: Complexes, first: int) -> None:
    """Likewise x ← (√D Lᴴ)⁻¹x, which after `whiten` gives S⁻¹x."""
    for i in range(len(factor) - 1, -1, -1):
        inverse = factor[i, i].real
        root = math.sqrt(inverse)
        for j in range(len(rows)):
            rows[j, first + i] = times(rows[j, first + i], root)
        for n in range(i + 1, len(factor)):
            entry = times(factor[i, n].conjugate(), -inverse)
            for j in range(len(rows)):
                rows[j, first + i] += entry * rows[j, first + n]
