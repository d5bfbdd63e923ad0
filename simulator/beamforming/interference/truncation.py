"""Channels in few coordinates. Over a city they lie close to a subspace of 4 to 15 dimensions.

Beams inside it have their exact gains, so the truncation costs a little accuracy and breaks no constraint.
"""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.core.compiled import kernel
from simulator.core.types import Complexes
from simulator.core.vectors import accumulate, copy_scaled, energy, inner

FEWEST_COORDINATES = 8  # with no more than these, it would save nothing
NEGLIGIBLE = 1e-3  # of a channel's gain, and of the noise at full power


def truncated(problem: Problem) -> tuple[Problem, Complexes | None]:
    """The problem in an orthonormal basis [slot, axis, antenna]; or as it is, and None."""
    if problem.h.shape[1] <= FEWEST_COORDINATES:
        return problem, None
    vectors = np.concatenate([problem.h[:, None], problem.e, problem.b], axis=1)
    basis, coordinates, rank = _gram_schmidt(vectors, float(problem.power_w))
    h, e, b = (part.copy() for part in np.split(coordinates[..., :rank], [1, 1 + problem.e.shape[1]], axis=1))
    return problem._replace(h=h[:, 0], e=e, b=b), basis[:, :rank]


@kernel
def _gram_schmidt(vectors: Complexes, power_w: float) -> tuple[Complexes, Complexes, int]:
    """With pivoting, until what is left of every vector is negligible. It uses the vectors up."""
    slots, count, antennas = vectors.shape
    most, rank = min(count, antennas), 1
    basis = np.zeros((slots, most, antennas), np.complex128)
    coordinates, allowed = np.zeros((slots, count, most), np.complex128), np.empty(count)
    for k in range(slots):
        for j in range(count):
            gain = energy(vectors[k, j])
            allowed[j] = max(NEGLIGIBLE * min(gain, 1 / power_w), 1e-14 * gain, 1e-300)
        for axis in range(most):
            pivot, excess = -1, 1.0
            for j in range(count):
                left = energy(vectors[k, j]) / allowed[j]
                if left > excess:
                    pivot, excess = j, left
            if pivot < 0:
                break
            copy_scaled(basis[k, axis], vectors[k, pivot], energy(vectors[k, pivot]) ** -0.5)
            for j in range(count):
                coordinates[k, j, axis] = inner(basis[k, axis], vectors[k, j])
                accumulate(vectors[k, j], basis[k, axis], -coordinates[k, j, axis])
            rank = max(rank, axis + 1)
    return basis, coordinates, rank
