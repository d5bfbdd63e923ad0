"""Weighted least squares for many small problems at once. LAPACK takes ten times as long for each."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers, indices

SMALLEST_PIVOT = 1e-14  # against its diagonal entry; under it, the matrix has lost rank


def least_squares_gains(design: Floats, weights: Floats) -> Floats:
    """(HᵀWH)⁻¹HᵀW for Jacobians H [unknown, frame, row, ue] and weights [frame, row, ue], shaped as H.

    The gains are NaN where H has less than full rank. An unknown after the first three, such as a clock,
    gets gains of 0 if no row involves it.
    """
    return _gains(np.ascontiguousarray(design), np.ascontiguousarray(weights))


def with_system_clocks(design: Floats, systems: Integers) -> Floats:
    """A Jacobian by position and clock bias [4, frame, row, ue], with a clock for each system of the rows."""
    if len(present := sorted(set(systems.tolist()))) <= 1:
        return design
    return np.concatenate([design[:3], design[3] * np.equal.outer(present, systems)[:, None, :, None]])


def of_first_clock(gains: Floats) -> Floats:
    """The gains of `with_system_clocks` on position and on one time: that of the first system with a row."""
    if len(gains) == 4:
        return gains
    reference = 3 + gains[3:].any(axis=2, keepdims=True).argmax(axis=0, keepdims=True)
    return np.concatenate([gains[:3], np.take_along_axis(gains, reference, axis=0)])


@kernel
def _gains(design: Floats, weights: Floats) -> Floats:
    unknowns, frames, rows, ues = design.shape
    gains, normal, own = np.empty(design.shape), np.empty((unknowns, unknowns)), np.empty((rows, unknowns))
    scratch = np.empty((2, unknowns))
    for f, m in indices(frames, ues):
        spare_rows = 0
        for k in range(rows):
            spare_rows += weights[f, k, m] > 0
            for i in range(unknowns):
                own[k, i] = design[i, f, k, m] if weights[f, k, m] > 0 else 0.0
        for i in range(unknowns):
            for j in range(i + 1):
                total = 0.0
                for k in range(rows):
                    total += weights[f, k, m] * own[k, i] * own[k, j]
                normal[i, j] = normal[j, i] = total
            spare_rows -= normal[i, i] > 0
            normal[i, i] += normal[i, i] == 0 and i >= 3
        factor = 1.0 if spare_rows >= 0 and invert(normal, scratch) else math.nan
        for i, k in indices(unknowns, rows):
            total = 0.0
            for j in range(unknowns):
                total += normal[i, j] * own[k, j]
            gains[i, f, k, m] = factor * weights[f, k, m] * total
    return gains


@kernel
def invert(matrix: Floats, scratch: Floats) -> bool:
    """Invert a positive definite matrix in place, by Gauss-Jordan. Returns whether it had full rank.

    `scratch` is [2, size]. A copy of the pivot's row and an unsigned index let the loops be vectorised.
    """
    size, has_rank = np.uint64(len(matrix)), True
    for i in range(size):
        scratch[0, i] = matrix[i, i]
    for i in range(size):
        has_rank &= matrix[i, i] > SMALLEST_PIVOT * scratch[0, i]
        scale, matrix[i, i] = 1 / matrix[i, i], 1.0
        for j in range(size):
            scratch[1, j] = matrix[i, j] * scale
        for other in range(size):
            factor, matrix[other, i] = matrix[other, i], 0.0
            for j in range(size):
                matrix[other, j] -= factor * scratch[1, j]
        for j in range(size):
            matrix[i, j] = scratch[1, j]
    return has_rank
