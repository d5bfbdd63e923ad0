"""Solving S w = h, where S is a multiple of the identity on each satellite plus a few outer products.

Every satellite k has vectors a_k0 … a_kJ, and h_k is a multiple of a_k0. The first `own` vectors load that
satellite's block of S alone. The others are stacked over the satellites and couple them:

    S = diag(λ_k I + Σ_{j < own} p_kj a_kj a_kjᴴ) + Σ_{j ≥ own} p_j a_j a_jᴴ

The system is solved among the vectors (Woodbury) or among the antennas, whichever are fewer.
"""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import (
    add_dyads,
    factorize,
    substitute,
    substitute_back,
    substitute_forward,
)
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, add_combination, copy_scaled, inner, rescale, times

_DYADS_AT_ONCE = 12  # so that they stay in the nearest cache


class Subspace(NamedTuple):
    vectors: Complexes  # [slot, vector, antenna]
    gram: Complexes  # [slot, i, j]: a_jᴴa_i; empty where the antennas are fewer
    own: int


class Loaded(NamedTuple):
    """S, factorized."""

    blocks: Complexes  # [slot, ·, ·]: each satellite's own unknowns, eliminated
    joint: Complexes  # the system that is left among the unknowns that they share
    multiplier: Floats  # λ [slot]


@kernel
def subspace_of(vectors: Complexes, own: int) -> Subspace:
    slots, count, antennas = vectors.shape
    shared = count - own
    if (shared > 0.7 * slots * antennas) if shared else count > antennas:
        count = 0
    gram = np.empty((slots, count, count), np.complex128)
    for k in range(slots):
        for i in range(count):
            for j in range(i + 1):
                gram[k, i, j] = product = inner(vectors[k, j], vectors[k, i])
                gram[k, j, i] = product.conjugate()
    return Subspace(vectors, gram, own)


@kernel
def loaded(subspace: Subspace, multiplier: Floats, load: Floats) -> Loaded:
    """S for λ = multiplier [slot] and p = load [slot, vector]."""
    if subspace.gram.size:
        blocks, joint = _among_vectors(subspace, multiplier, load)
    else:
        blocks, joint = _among_antennas(subspace, multiplier, load)
    factorize(joint, len(joint))
    return Loaded(blocks, joint, multiplier)


@kernel
def solve_loaded(subspace: Subspace, system: Loaded, weights: Complexes) -> Complexes:
    """S⁻¹h [slot, antenna] for h_k = weights_k · a_k0.

    With the vectors in A, that is Λ⁻¹(h − A c), where (diag 1/p + AᴴΛ⁻¹A) c = AᴴΛ⁻¹h.
    """
    vectors = subspace.vectors
    slots, _, antennas = vectors.shape
    flat = np.zeros(slots * antennas, np.complex128)
    w = flat.reshape(slots, antennas)
    if subspace.gram.size:
        c = _coefficients(subspace, system, weights)
        for k in range(slots):
            c[k, 0] -= weights[k]
            rescale(c[k], -1 / system.multiplier[k])
            add_combination(w[k], vectors[k], c[k], 0)
        return w
    for k in range(slots):
        accumulate(w[k], vectors[k, 0], weights[k])
        if not len(system.joint):
            substitute(system.blocks[k], w[k])
    substitute(system.joint, flat[: len(system.joint)])
    return w


@kernel
def _coefficients(subspace: Subspace, system: Loaded, weights: Complexes) -> Complexes:
    """c [slot, vector]"""
    own, c = subspace.own, np.zeros(subspace.gram.shape[:2], np.complex128)
    shared = np.zeros(len(system.joint), np.complex128)
    for k in range(len(c)):
        accumulate(c[k], subspace.gram[k, 0], times(weights[k], 1 / system.multiplier[k]))
        substitute_forward(system.blocks[k], own, c[k])
        accumulate(shared, c[k, own:], 1 + 0j)
    substitute(system.joint, shared)
    for k in range(len(c)):
        copy_scaled(c[k, own:], shared, 1.0)
        substitute_back(system.blocks[k], own, c[k])
    return c


@kernel
def _among_vectors(subspace: Subspace, multiplier: Floats, load: Floats) -> tuple[Complexes, Complexes]:
    """diag 1/p + AᴴΛ⁻¹A. A vector with no load has an infinite pivot, and so takes no part."""
    gram, own, (slots, count) = subspace.gram, subspace.own, load.shape
    blocks, joint = np.empty(gram.shape, np.complex128), np.zeros((count - own, count - own), np.complex128)
    for k in range(slots):
        for i in range(count):
            copy_scaled(blocks[k, i], gram[k, i], 1 / multiplier[k])
        for i in range(own):
            blocks[k, i, i] += 1 / load[k, i]
        factorize(blocks[k], own)
        for i in range(own, count):
            accumulate(joint[i - own], blocks[k, i, own:], 1 + 0j)
    for i in range(own, count):
        joint[i - own, i - own] += 1 / load[0, i]
    return blocks, joint


@kernel
def _among_antennas(subspace: Subspace, multiplier: Floats, load: Floats) -> tuple[Complexes, Complexes]:
    """S itself. Shared vectors make it one joint system."""
    vectors, own = subspace.vectors, subspace.own
    slots, count, antennas = vectors.shape
    size = slots * antennas if count > own else 0
    blocks, joint = (
        np.zeros((slots, antennas, antennas), np.complex128),
        np.zeros((size, size), np.complex128),
    )
    for k in range(slots):
        add_dyads(blocks[k], vectors[k], load[k, :own])
        for i in range(antennas):
            blocks[k, i, i] += multiplier[k]
            if size:
                copy_scaled(joint[k * antennas + i, k * antennas :], blocks[k, i], 1.0)
        factorize(blocks[k], 0 if size else antennas)
    stacked = np.empty((min(count - own, _DYADS_AT_ONCE), size), np.complex128)
    for first in range(own, count, _DYADS_AT_ONCE):
        weights = load[0, first : first + _DYADS_AT_ONCE]
        for j in range(len(weights)):
            for k in range(slots):
                copy_scaled(stacked[j, k * antennas :], vectors[k, first + j], 1.0)
        add_dyads(joint, stacked, weights)
    return blocks, joint
