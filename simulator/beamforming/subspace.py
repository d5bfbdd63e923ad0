"""Solving S w = h, where S is a multiple of the identity on each satellite plus a few outer products.

Every satellite k has vectors a_k0 … a_kJ, and h_k is a multiple of a_k0. The first `own` vectors load that
satellite's block of S alone. The others are stacked over the satellites and couple them:

    S = diag(λ_k I + Σ_{j < own} p_kj a_kj a_kjᴴ) + Σ_{j ≥ own} p_j a_j a_jᴴ

The system is solved among the vectors (Woodbury) or among the antennas, whichever are fewer.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, Integers
from simulator.core.vectors import accumulate, power


class Subspace(NamedTuple):
    vectors: Complexes  # [slot, vector, antenna]
    gram: Complexes  # [slot, vector, vector]: a_iᴴa_j; empty where the antennas are fewer
    own: int


@kernel
def subspace_of(vectors: Complexes, own: int) -> Subspace:
    slots, count, antennas = vectors.shape
    shared = count - own
    if (shared > 0.7 * slots * antennas) if shared else count > antennas:
        count = 0
    gram = np.empty((slots, count, count), np.complex128)
    for k in range(slots if count else 0):
        np.dot(np.conj(vectors[k]), vectors[k].T, gram[k])
    return Subspace(vectors, gram, own)


@kernel
def solve_loaded(subspace: Subspace, price: Floats, load: Floats, share: Complexes) -> Complexes:
    """S⁻¹h [slot, antenna] for λ = price [slot], p = load [slot, vector] and h_k = share_k · a_k0."""
    if subspace.gram.size:
        return _among_vectors(subspace, price, load, share)
    return _among_antennas(subspace, price, load, share)


@kernel
def _among_vectors(subspace: Subspace, price: Floats, load: Floats, share: Complexes) -> Complexes:
    """With A = the vectors times √p: w = Λ⁻¹(h − A c), where (I + AᴴΛ⁻¹A) c = AᴴΛ⁻¹h."""
    vectors, gram, own = subspace
    slots, count, antennas = vectors.shape
    size = slots * own + count - own
    matrix, c = np.zeros((size, size), np.complex128), np.zeros(size, np.complex128)
    first, root = np.zeros(size, np.int64), np.sqrt(load)
    for k in range(slots):
        for i in range(count):
            line = i + own * (k if i < own else slots - 1)
            first[line] = own * k if i < own else 0
            factor = root[k, i] / price[k]
            c[line] += _times(share[k], factor) * gram[k, i, 0]
            for j in range(i + 1):
                matrix[line, j + own * (k if j < own else slots - 1)] += _times(
                    gram[k, i, j], factor * root[k, j]
                )
    for line in range(size):
        matrix[line, line] += 1
    _cholesky_solve(matrix, first, c)
    w = np.zeros((slots, antennas), np.complex128)
    for k in range(slots):
        for j in range(count):
            weight = (share[k] if j == 0 else 0j) - root[k, j] * c[j + own * (k if j < own else slots - 1)]
            accumulate(w[k], vectors[k, j], _times(weight, 1 / price[k]))
    return w


@kernel
def _among_antennas(subspace: Subspace, price: Floats, load: Floats, share: Complexes) -> Complexes:
    vectors, _, own = subspace
    slots, count, antennas = vectors.shape
    size = slots * antennas
    stacked, block = np.empty((count - own, size), np.complex128), np.empty((own, antennas), np.complex128)
    for k in range(slots):
        for j in range(own, count):
            _scale_into(stacked[j - own, k * antennas :], vectors[k, j], math.sqrt(load[k, j]))
    matrix = np.dot(stacked.T, np.conj(stacked)) if count > own else np.zeros((size, size), np.complex128)
    w, first = np.zeros((slots, antennas), np.complex128), np.zeros(size, np.int64)
    for k in range(slots):
        for j in range(own):
            _scale_into(block[j], vectors[k, j], math.sqrt(load[k, j]))
        loaded, corner = np.dot(block.T, np.conj(block)), k * antennas
        for i in range(antennas):
            first[corner + i] = 0 if count > own else corner
            matrix[corner + i, corner + i] += price[k]
            for j in range(i + 1):
                matrix[corner + i, corner + j] += loaded[i, j]
        accumulate(w[k], vectors[k, 0], share[k])
    _cholesky_solve(matrix, first, w.reshape(size))
    return w


@kernel
def _times(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@kernel
def _scale_into(out: Complexes, a: Complexes, factor: float) -> None:
    for n in range(len(a)):
        out[n] = _times(a[n], factor)


@kernel
def _cholesky_solve(matrix: Complexes, first: Integers, x: Complexes) -> None:
    """Solve in place, from the lower triangle of a Hermitian matrix whose row i is zero before first[i]."""
    size = len(x)
    inverse_root = np.empty(size)
    for i in range(size):
        pivot = matrix[i, i].real
        for j in range(first[i], i):
            total = matrix[i, j]
            for n in range(
                np.uint64(max(first[i], first[j])), np.uint64(j)
            ):  # unsigned: no wrap-around check
                total -= matrix[i, n] * matrix[j, n].conjugate()
            matrix[i, j] = _times(total, inverse_root[j])
            pivot -= power(matrix[i, j])
            x[i] -= matrix[i, j] * x[j]
        inverse_root[i] = 1 / math.sqrt(pivot)
        x[i] = _times(x[i], inverse_root[i])
    for i in range(size - 1, -1, -1):
        x[i] = _times(x[i], inverse_root[i])
        for j in range(first[i], i):
            x[j] -= matrix[i, j].conjugate() * x[i]
