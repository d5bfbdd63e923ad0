"""Cholesky's method, as LDLᴴ, for small Hermitian systems, where a call to LAPACK would cost more.

Row i of a matrix holds column i of the system S, from the diagonal on. What lies before the diagonal is
overwritten and never used. The elimination may stop after some `pivots`, which leaves the Schur complement.
"""

from simulator.core.compiled import kernel
from simulator.core.lanes import WIDTH
from simulator.core.types import Complexes
from simulator.core.vectors import accumulate, inner, times


@kernel
def add_dyad(matrix: Complexes, a: Complexes, weight: float, first: int) -> None:
    """S += weight · a aᴴ, in the rows from `first` on."""
    for i in range(first, len(matrix)):
        start = max(i - (i - len(a)) % WIDTH, 0)  # whole lanes are quicker than fewer entries
        accumulate(matrix[i, start:], a[start:], times(a[i].conjugate(), weight))


@kernel
def factorize(matrix: Complexes, pivots: int) -> bool:
    """Overwrite the first rows with the columns of LD, but D⁻¹ on the diagonal; False unless D is positive."""
    is_definite = True
    for i in range(pivots):
        pivot = matrix[i, i].real
        add_dyad(matrix, matrix[i], -1 / pivot, i + 1)
        matrix[i, i], is_definite = 1 / pivot, is_definite and pivot > 0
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


@kernel
def substitute(factor: Complexes, x: Complexes) -> None:
    """x ← S⁻¹x, for a whole factorization."""
    substitute_forward(factor, len(x), x)
    substitute_back(factor, len(x), x)
