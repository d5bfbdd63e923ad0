"""Solving S w = h, where S is a multiple of the identity on each satellite plus a few outer products.

Every satellite k has vectors a_k0 … a_kJ, and h_k is a multiple of a_k0. The first `own` vectors load that
satellite's block of S alone. The others are stacked over the satellites and couple them:

    S = diag(λ_k I + Σ_{j < own} p_kj a_kj a_kjᴴ) + Σ_{j ≥ own} p_j a_j a_jᴴ

The system is solved among the vectors (Woodbury) or among the antennas, whichever are fewer.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import factorize, substitute, times
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, Integers
from simulator.core.vectors import accumulate


class Subspace(NamedTuple):
    vectors: Complexes  # [slot, vector, antenna]
    gram: Complexes  # [slot, vector, vector]: a_iᴴa_j; empty where the antennas are fewer
    own: int


class Loaded(NamedTuple):
    """S, factorized."""

    factor: Complexes
    first: Integers  # the first column of each row of the factor that is not zero
    price: Floats  # λ [slot]
    root: Floats  # √p [slot, vector]


@kernel
def subspace_of(vectors: Complexes, own: int) -> Subspace:
    slots, count, antennas = vectors.shape
    shared = count - own
    if (shared > 0.7 * slots * antennas) if shared else count > antennas:
        count = 0
    gram = np.empty((slots, count, count), np.complex128)
    for k in range(slots if count else 0):
        _inner_products(vectors[k], gram[k])
    return Subspace(vectors, gram, own)


@kernel
def loaded(subspace: Subspace, price: Floats, load: Floats) -> Loaded:
    """S for λ = price [slot] and p = load [slot, vector], which is overwritten."""
    for k in range(load.shape[0]):
        for j in range(load.shape[1]):
            load[k, j] = math.sqrt(load[k, j])
    if subspace.gram.size:
        matrix, first = _among_vectors(subspace, price, load)
    else:
        matrix, first = _among_antennas(subspace, price, load)
    factorize(matrix, first)
    return Loaded(matrix, first, price, load)


@kernel
def solve_loaded(subspace: Subspace, system: Loaded, share: Complexes) -> Complexes:
    """S⁻¹h [slot, antenna] for h_k = share_k · a_k0.

    With A = the vectors times √p, that is Λ⁻¹(h − A c), where (I + AᴴΛ⁻¹A) c = AᴴΛ⁻¹h.
    """
    vectors, gram, root = subspace.vectors, subspace.gram, system.root
    slots, count, antennas = vectors.shape
    w, c = np.zeros((slots, antennas), np.complex128), np.zeros(len(system.first), np.complex128)
    for k in range(slots):
        for j in range(count if gram.size else 0):
            c[_line(subspace, k, j)] += times(share[k], root[k, j] / system.price[k]) * gram[k, j, 0]
        for n in range(0 if gram.size else antennas):
            c[k * antennas + n] = share[k] * vectors[k, 0, n]
    substitute(system.factor, system.first, c)
    for k in range(slots):
        for j in range(count if gram.size else 0):
            weight = (share[k] if j == 0 else 0j) - times(c[_line(subspace, k, j)], root[k, j])
            accumulate(w[k], vectors[k, j], times(weight, 1 / system.price[k]))
        for n in range(0 if gram.size else antennas):
            w[k, n] = c[k * antennas + n]
    return w


@kernel
def _line(subspace: Subspace, k: int, j: int) -> int:
    """The row of vector j of satellite k: every satellite's own vectors, and then the shared ones."""
    return j + subspace.own * (k if j < subspace.own else len(subspace.vectors) - 1)


@kernel
def _among_vectors(subspace: Subspace, price: Floats, root: Floats) -> tuple[Complexes, Integers]:
    """I + AᴴΛ⁻¹A"""
    gram, own = subspace.gram, subspace.own
    slots, count = root.shape
    size = slots * own + count - own
    matrix, first = np.zeros((size, size), np.complex128), np.zeros(size, np.int64)
    for k in range(slots):
        for i in range(count):
            line, factor = _line(subspace, k, i), root[k, i] / price[k]
            first[line] = own * k if i < own else 0
            for j in range(i + 1):
                matrix[line, _line(subspace, k, j)] += times(gram[k, i, j], factor * root[k, j])
    for line in range(size):
        matrix[line, line] += 1
    return matrix, first


@kernel
def _among_antennas(subspace: Subspace, price: Floats, root: Floats) -> tuple[Complexes, Integers]:
    """S itself."""
    vectors, own = subspace.vectors, subspace.own
    slots, count, antennas = vectors.shape
    size = slots * antennas
    matrix, first = np.zeros((size, size), np.complex128), np.zeros(size, np.int64)
    shared, private = np.empty((size, count - own), np.complex128), np.empty((antennas, own), np.complex128)
    block = np.empty((antennas, antennas), np.complex128)
    if count > own:
        for k in range(slots):
            _conjugate_columns(shared[k * antennas :], vectors[k, own:], root[k, own:])
        _inner_products(shared, matrix)
    for k in range(slots):
        _conjugate_columns(private, vectors[k, :own], root[k, :own])
        _inner_products(private, block)
        corner = k * antennas
        for i in range(antennas):
            first[corner + i] = 0 if count > own else corner
            matrix[corner + i, corner + i] += price[k]
            for j in range(i + 1):
                matrix[corner + i, corner + j] += block[i, j]
    return matrix, first


@kernel
def _conjugate_columns(out: Complexes, rows: Complexes, factors: Floats) -> None:
    for j in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            out[n, j] = times(rows[j, n].conjugate(), factors[j])


@kernel
def _inner_products(rows: Complexes, out: Complexes) -> None:
    """out[i, j] = a_iᴴa_j"""
    conjugates = np.empty(rows.shape, np.complex128)
    for j in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            conjugates[j, n] = rows[j, n].conjugate()
    np.dot(conjugates, rows.T, out)
