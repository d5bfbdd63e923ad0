"""The linear system of the sensing beams, S = diag λ + B + μQ.

It has one block for each satellite. Coherent interference couples the blocks by one outer product for each
UE, which Woodbury's identity takes out. With those vectors in U, and everything whitened by the blocks:

    S⁻¹ = I − U C⁻¹ Uᴴ        C = I + UᴴU
"""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import add_dyads, factorize, substitute, unwhiten, whiten
from simulator.beamforming.shared.instance import Instance
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, copy_scaled, energy, inner


class SensingSystem(NamedTuple):
    blocks: Complexes  # [slot, antenna, antenna], factorized
    rows: Complexes  # [row, slot × antenna]: U
    capacitance: Complexes  # [row, row]: C, factorized


@kernel
def sensing_system(
    problem: Instance, phi: Floats, gains: Floats, multipliers: Floats, blocks: Complexes
) -> SensingSystem:
    """`blocks` holds B for independent interference, and is overwritten. `gains` are the receiver's."""
    slots, antennas = problem.h.shape
    rows = _coupling(problem.b, phi) if problem.coherent else np.empty((0, slots * antennas), np.complex128)
    for k in range(slots):
        for n in range(antennas):
            if problem.coherent:
                blocks[k, n] = 0
            blocks[k, n, n] += multipliers[k]
        loads = multipliers[slots] * gains[k]
        if loads[0]:
            add_dyads(blocks[k], problem.h[k : k + 1], loads[:1])
        add_dyads(blocks[k], problem.e[k], loads[1:])
        factorize(blocks[k], antennas)
        whiten(blocks[k], rows, k * antennas)
    capacitance = np.zeros((len(rows), len(rows)), np.complex128)
    for i in range(len(rows)):
        for j in range(i, len(rows)):
            capacitance[i, j] = inner(rows[j], rows[i]) + (i == j)
    factorize(capacitance, len(rows))
    return SensingSystem(blocks, rows, capacitance)


@kernel
def solve_sensing(system: SensingSystem, beams: Complexes) -> None:
    """In place, for a right side [slot, antenna]."""
    stacked, overlaps = beams.reshape(1, -1), np.empty(len(system.rows), np.complex128)
    for k in range(len(beams)):
        whiten(system.blocks[k], stacked, k * beams.shape[1])
    for j in range(len(overlaps)):
        overlaps[j] = inner(system.rows[j], stacked[0])
    substitute(system.capacitance, overlaps)
    for j in range(len(overlaps)):
        accumulate(stacked[0], system.rows[j], -overlaps[j])
    for k in range(len(beams)):
        unwhiten(system.blocks[k], stacked, k * beams.shape[1])


@kernel
def add_products(out: Floats, system: SensingSystem, own: Complexes, joint: Complexes) -> None:
    """out += 2 Re AᴴS⁻¹A. A has a column for each satellite's row of `own` alone, and last `joint`."""
    (slots, antennas), rows = own.shape, system.rows
    pair, overlaps = np.empty((2, antennas), np.complex128), np.zeros((slots + 1, len(rows)), np.complex128)
    for k in range(slots):
        copy_scaled(pair[0], own[k], 1.0)
        copy_scaled(pair[1], joint[k], 1.0)
        whiten(system.blocks[k], pair, 0)
        mixed = 2 * inner(pair[0], pair[1]).real
        out[k, k] += 2 * energy(pair[0])
        out[k, slots] += mixed
        out[slots, k] += mixed
        out[slots, slots] += 2 * energy(pair[1])
        for j in range(len(rows)):
            overlaps[k, j] = inner(rows[j, k * antennas : (k + 1) * antennas], pair[0])
            overlaps[slots, j] += inner(rows[j, k * antennas : (k + 1) * antennas], pair[1])
    whiten(system.capacitance, overlaps, 0)
    for i in range(slots + 1):
        for j in range(slots + 1):
            out[i, j] -= 2 * inner(overlaps[i], overlaps[j]).real


@kernel
def _coupling(b: Complexes, phi: Floats) -> Complexes:
    """Rows whose outer products add up to B: √φ·b of each UE, or B's Cholesky factor if that has fewer."""
    slots, ues, antennas = b.shape
    size = slots * antennas
    rows = np.empty((ues, size), np.complex128)
    for m in range(ues):
        for k in range(slots):
            copy_scaled(rows[m, k * antennas :], b[k, m], phi[m] ** 0.5)
    if ues <= size:
        return rows
    factor, ridge = np.zeros((size, size), np.complex128), 1e-14 * energy(rows.ravel())
    add_dyads(factor, rows, np.ones(ues))
    for i in range(size):
        factor[i, i] += ridge
    factorize(factor, size)
    for i in range(size):
        inverse = factor[i, i].real
        factor[i, i] = 1 / inverse
        copy_scaled(factor[i], factor[i], inverse**0.5)
    return factor
