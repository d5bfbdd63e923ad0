"""The linear system of the sensing beams, diag λ + B + μQ.

It has one block for each satellite. Coherent interference couples the blocks by one outer product for each
UE, which Woodbury's identity takes out.
"""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.cholesky import add_dyads, factorize, substitute
from simulator.beamforming.shared.instance import Instance
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, copy_scaled, energy, inner


class SensingSystem(NamedTuple):
    blocks: Complexes  # [slot, antenna, antenna], factorized
    solved: Complexes  # [row, slot × antenna]: the coupling vectors, through the blocks' inverse
    rows: Complexes  # the vectors themselves
    capacitance: Complexes  # [row, row], factorized


@kernel
def sensing_system(
    problem: Instance, phi: Floats, gains: Floats, multipliers: Floats, blocks: Complexes
) -> SensingSystem:
    """`blocks` holds B for independent interference, and is overwritten. `gains` are the receiver's."""
    slots, antennas = problem.h.shape
    rows = _coupling(problem.b, phi) if problem.coherent else np.empty((0, slots * antennas), np.complex128)
    solved = rows.copy()
    for k in range(slots):
        for n in range(antennas):
            if problem.coherent:
                blocks[k, n] = 0
            blocks[k, n, n] += multipliers[k]
        loads = multipliers[slots] * gains[k]
        add_dyads(blocks[k], problem.h[k : k + 1], loads[:1])
        add_dyads(blocks[k], problem.e[k], loads[1:])
        factorize(blocks[k], antennas)
        for j in range(len(rows)):
            substitute(blocks[k], solved[j, k * antennas : (k + 1) * antennas])
    capacitance = np.zeros((len(rows), len(rows)), np.complex128)
    for i in range(len(rows)):
        for j in range(i, len(rows)):
            capacitance[i, j] = inner(rows[j], solved[i]) + (i == j)
    factorize(capacitance, len(rows))
    return SensingSystem(blocks, solved, rows, capacitance)


@kernel
def solve_sensing(system: SensingSystem, beams: Complexes) -> None:
    """In place, for a right side [slot, antenna]."""
    for k in range(len(beams)):
        if energy(beams[k]) > 0:
            substitute(system.blocks[k], beams[k])
    stacked, overlaps = beams.ravel(), np.empty(len(system.rows), np.complex128)
    for j in range(len(overlaps)):
        overlaps[j] = inner(system.rows[j], stacked)
    substitute(system.capacitance, overlaps)
    for j in range(len(overlaps)):
        accumulate(stacked, system.solved[j], -overlaps[j])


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
