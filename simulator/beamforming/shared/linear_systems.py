"""The solvers' linear systems, which are too small for calls to LAPACK to pay.

The system S is a multiple of the identity on each satellite k, plus outer products of its vectors a_k0 …
a_kJ. The first `own` vectors load that satellite's block of S alone. The others are stacked over the
satellites and couple them:

    S = diag(λ_k I + Σ_{j < own} p_kj a_kj a_kjᴴ) + Σ_{j ≥ own} p_j a_j a_jᴴ

It is solved among the vectors (Woodbury) or among the antennas, whichever are fewer, by Cholesky's method as
LDLᴴ. Row i of a matrix holds column i of its system from the diagonal on, and what lies before the diagonal
is never used. The elimination may stop after some `pivots`, which leaves the Schur complement.
"""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import inlined, kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import accumulate, copy_scaled, inner, times


class System(NamedTuple):
    """The vectors of a system S, and its latest factorization."""

    vectors: Complexes  # [slot, vector, antenna]
    own: int
    gram: Complexes  # [slot, i, j]: a_jᴴa_i; empty where the antennas are fewer
    multiplier: Floats  # λ [slot]
    blocks: Complexes  # [slot, ·, ·]: each satellite's own unknowns, eliminated
    joint: Complexes  # the system that is left among the unknowns that they share


@kernel
def system_of(vectors: Complexes, own: int) -> System:
    """A system on the vectors [slot, vector, antenna], which is yet to be factorized."""
    slots, count, antennas = vectors.shape
    block, joint = count, count - own
    if (joint > 0.7 * slots * antennas) if joint else count > antennas:
        count, block, joint = 0, antennas, slots * antennas if joint else 0
    gram = np.zeros((slots, count, count), np.complex128)
    for k, i in indices(slots, count):
        for j in range(i, count):
            gram[k, i, j] = inner(vectors[k, j], vectors[k, i])
    blocks = np.empty((slots, block, block), np.complex128)
    return System(vectors, own, gram, np.empty(slots), blocks, np.empty((joint, joint), np.complex128))


@kernel
def factorize_system(system: System, multiplier: Floats, load: Floats) -> None:
    """Factorize S in place, for the multipliers λ [slot] and the loads p [slot, vector]."""
    for k in range(len(load)):
        system.multiplier[k] = multiplier[k]
    system.joint.fill(0)
    if system.gram.size:
        _among_vectors(system, load)
    else:
        _among_antennas(system, load)
    factorize(system.joint, len(system.joint))


@kernel
def solve_system(system: System, x: Complexes) -> Complexes:
    """Replace x [slot, antenna] by S⁻¹x, and return it."""
    products = np.empty(system.gram.shape[:2], np.complex128)
    for k, j in indices(products.shape):
        products[k, j] = inner(system.vectors[k, j], x[k])
    return _solved(system, x, products)


@kernel
def solve_for_echoes(system: System, weights: Complexes) -> Complexes:
    """S⁻¹h [slot, antenna], for h_k = weights_k · a_k0. The Gram matrix holds its products."""
    h = np.zeros((len(weights), system.vectors.shape[2]), np.complex128)
    products = np.zeros(system.gram.shape[:2], np.complex128)
    for k in range(len(h)):
        accumulate(h[k], system.vectors[k, 0], weights[k])
        if products.size:
            accumulate(products[k], system.gram[k, 0], weights[k])
    return _solved(system, h, products)


@part_of_caller
def _solved(system: System, x: Complexes, products: Complexes) -> Complexes:
    """Replace x by S⁻¹x. Woodbury's identity also needs the products Aᴴx [slot, vector]."""
    if products.size:
        _by_woodbury(system, x, products)
    elif len(system.joint):
        substitute(system.joint, x.reshape(x.size))
    else:
        for k in range(len(x)):
            substitute(system.blocks[k], x[k])
    return x


@part_of_caller
def _by_woodbury(system: System, x: Complexes, c: Complexes) -> None:
    """Replace x by Λ⁻¹(x − A c), where A holds the vectors and (diag 1/p + AᴴΛ⁻¹A) c = AᴴΛ⁻¹x.

    c comes in as Aᴴx.
    """
    vectors, own, (slots, count, antennas) = system.vectors, system.own, system.vectors.shape
    shared = np.zeros(count - own, np.complex128)
    for k in range(slots):
        copy_scaled(c[k], c[k], 1 / system.multiplier[k])
        _forward(system.blocks[k], own, c[k])
        accumulate(shared, c[k, own:], 1 + 0j)
    substitute(system.joint, shared)
    for k in range(slots):
        copy_scaled(c[k, own:], shared, 1.0)
        _back(system.blocks[k], own, c[k])
        for n in range(antennas):
            left = x[k, n]
            for j in range(count):
                left -= c[k, j] * vectors[k, j, n]
            x[k, n] = times(left, 1 / system.multiplier[k])


@part_of_caller
def _among_vectors(system: System, load: Floats) -> None:
    """Write diag 1/p + AᴴΛ⁻¹A into the blocks and the joint part.

    A vector with no load has an infinite pivot, and so takes no part.
    """
    blocks, joint, own, (slots, count) = system.blocks, system.joint, system.own, load.shape
    for k in range(slots):
        for i in range(count):
            copy_scaled(blocks[k, i], system.gram[k, i], 1 / system.multiplier[k])
        for i in range(count if k == 0 else own):
            blocks[k, i, i] += 1 / load[k, i]
        factorize(blocks[k], own)
        for i in range(own, count):
            accumulate(joint[i - own], blocks[k, i, own:], 1 + 0j)


@part_of_caller
def _among_antennas(system: System, load: Floats) -> None:
    """Write S itself into the blocks. Shared vectors make it one joint system."""
    vectors, own, joint = system.vectors, system.own, system.joint
    slots, count, antennas = vectors.shape
    system.blocks.fill(0)
    for k in range(slots):
        block, first = system.blocks[k], k * antennas
        add_dyads(block, vectors[k], load[k, :own])
        for i in range(antennas):
            block[i, i] += system.multiplier[k]
            if len(joint):
                copy_scaled(joint[first + i, first:], block[i], 1.0)
        factorize(block, 0 if len(joint) else antennas)
    for j in range(own, count):  # for rows this long, one vector at a time is faster than `add_dyads`
        stacked = vectors[:, j].flatten()
        for i in range(len(joint)):
            accumulate(joint[i, i:], stacked[i:], times(stacked[i].conjugate(), load[0, j]))


@kernel
def add_dyads(matrix: Complexes, rows: Complexes, weights: Floats) -> None:
    """Add Σ_j weights[j] · a_j a_jᴴ to a matrix, for the rows a_j."""
    factors = np.empty(len(weights), np.complex128)
    for i in range(len(matrix)):
        for j in range(len(weights)):
            factors[j] = times(rows[j, i].conjugate(), weights[j])
        for n in range(i, len(matrix)):
            added = 0j
            for j in range(len(factors)):
                added += factors[j] * rows[j, n]
            matrix[i, n] += added


@kernel
def factorize(matrix: Complexes, pivots: int) -> bool:
    """Factorize a matrix in place, and say whether it is positive definite so far.

    Its first `pivots` rows become the columns of LD, but with D⁻¹ on the diagonal.
    """
    is_definite = True
    for j in range(pivots):
        inverse = 1 / matrix[j, j].real
        for i in range(j + 1, len(matrix)):
            ratio = times(matrix[j, i].conjugate(), inverse)
            for n in range(i, len(matrix)):
                matrix[i, n] -= ratio * matrix[j, n]
        matrix[j, j], is_definite = inverse, is_definite and inverse > 0
    return is_definite


@kernel
def substitute(factor: Complexes, x: Complexes) -> None:
    """Replace x by S⁻¹x, for a whole factorization."""
    _forward(factor, len(x), x)
    _back(factor, len(x), x)


@inlined
def _forward(factor: Complexes, pivots: int, x: Complexes) -> None:
    """Replace x by L⁻¹x. Beyond the pivots, that is the right side for the Schur complement."""
    for i in range(pivots):
        accumulate(x[i + 1 :], factor[i, i + 1 :], times(x[i], -factor[i, i].real))


@inlined
def _back(factor: Complexes, pivots: int, x: Complexes) -> None:
    """Replace x by (DLᴴ)⁻¹x, with the entries beyond the pivots solved already."""
    for i in range(pivots - 1, -1, -1):
        x[i] = times(x[i] - inner(factor[i, i + 1 :], x[i + 1 :]), factor[i, i].real)
