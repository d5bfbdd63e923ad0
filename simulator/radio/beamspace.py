"""Channels of a large array in few coordinates.

A beam gains nothing outside the span of the steering vectors that it serves, so a satellite needs one
coordinate for each of those, however many antennas it has. A planar array's steering vector is a Kronecker
product, and with its phase taken at the array's centre, the inner product of two is real: a product of two
Dirichlet kernels. With the Gram matrix G + εI = LLᵀ, the columns of A·L⁻ᵀ are the basis. They are orthonormal
but for ε, which keeps L smooth from frame to frame where vectors coincide, and only lowers a beam's power.
Phase errors of the antennas turn the whole basis, and so leave G as it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.radio.arrays import PlanarArray, steering_vectors
from simulator.radio.calibration import Calibration, calibrated_overlaps

RIDGE = 1e-12  # ε


class Beamspace(NamedTuple):
    cosines: Floats  # [frame, slot, vector, 2]: of the steering vectors A
    root: Floats  # [frame, slot, vector, vector]: L
    own: Floats  # [frame, slot, vector, coordinate]: the coordinates of A's own vectors
    calibration: Calibration | None = None  # on all of A


@kernel
def _dirichlet(antennas: int, difference: float) -> float:
    """The inner product of two lines of antennas, for the difference of their direction cosines."""
    angle = math.pi / 2 * difference
    below = antennas * math.sin(angle)
    return (
        math.sin(antennas * angle) / below
        if abs(below) > 1e-9
        else math.cos(antennas * angle) / math.cos(angle)
    )


@kernel
def _overlap(array: PlanarArray, first: Floats, i: int, second: Floats, j: int) -> float:
    return _dirichlet(array.nx, first[i, 0] - second[j, 0]) * _dirichlet(array.ny, first[i, 1] - second[j, 1])


@kernel
def _forward(root: Floats, values: Floats | Complexes, count: int) -> None:
    """values = L⁻¹ values, in the first `count` entries."""
    for i in range(count):
        total = values[i]
        for j in range(i):
            total -= root[i, j] * values[j]
        values[i] = total / root[i, i]


def span_beamspace(array: PlanarArray, cosines: Floats) -> Beamspace:
    """For each [frame, slot], the span of the steering vectors with cosines [frame, slot, vector, 2]."""
    gram = _gram(array, cosines)
    roots = _cholesky(gram)
    return Beamspace(cosines, roots, _in_basis(roots, gram))


def gram_roots(array: PlanarArray, cosines: Floats) -> Floats:
    """Its L alone, whose rows have the vectors' inner products."""
    return _cholesky(_gram(array, cosines))


@kernel
def _gram(array: PlanarArray, cosines: Floats) -> Floats:
    gram = np.ones((*cosines.shape[:3], cosines.shape[2]))
    for f, k, i in indices(cosines.shape[:3]):
        for j in range(i):
            gram[f, k, i, j] = gram[f, k, j, i] = _overlap(array, cosines[f, k], i, cosines[f, k], j)
    return gram


@kernel
def _cholesky(gram: Floats) -> Floats:
    """With the ridge, below which rounding may not take a pivot."""
    roots = np.zeros(gram.shape)
    for f, k, i in indices(gram.shape[:3]):
        root, left = roots[f, k], 1 + RIDGE
        for j in range(i):
            root[i, j] = gram[f, k, i, j]
        _forward(root, root[i], i)
        for j in range(i):
            left -= root[i, j] ** 2
        root[i, i] = math.sqrt(max(left, RIDGE))
    return roots


def project(array: PlanarArray, space: Beamspace, cosines: Floats) -> Floats | Complexes:
    """The coordinates of other steering vectors, as `Beamspace.own` has them."""
    if space.calibration is None:
        return _in_basis(space.root, _overlaps(array, space.cosines, cosines))
    return _in_basis(space.root, calibrated_overlaps(array, space.calibration, space.cosines, cosines))


@kernel
def _overlaps(array: PlanarArray, own: Floats, others: Floats) -> Floats:
    overlaps = np.empty((*others.shape[:3], own.shape[2]))
    for f, k, n in indices(others.shape[:3]):
        for j in range(own.shape[2]):
            overlaps[f, k, n, j] = _overlap(array, others[f, k], n, own[f, k], j)
    return overlaps


@kernel
def _in_basis(roots: Floats, overlaps: Any) -> Any:
    """In place, from the inner products [frame, slot, other, vector] with A's vectors."""
    for f, k, n in indices(overlaps.shape[:3]):
        _forward(roots[f, k], overlaps[f, k, n], roots.shape[2])
    return overlaps


def with_phases(
    array: PlanarArray, space: Beamspace, cosines: Floats, coordinates: Floats | Complexes, factor: Complexes
) -> Complexes:
    """What `steering_vectors` gives, in coordinates. The basis has the phase of its first vector."""
    return (factor * _centre_phasors(array, cosines - space.cosines[:, :, :1]))[..., None] * coordinates


def on_antennas(array: PlanarArray, space: Beamspace, frame: int, beams: Complexes) -> Complexes:
    """One frame's beams [slot, beam, antenna], from their coordinates."""
    cosines = space.cosines[frame : frame + 1]
    vectors = steering_vectors(array, cosines, _centre_phasors(array, cosines[:, :, :1] - cosines))[0]
    weights = np.linalg.solve(space.root[frame].transpose(0, 2, 1), beams.transpose(0, 2, 1))
    beams = weights.transpose(0, 2, 1) @ vectors
    if space.calibration is None:
        return beams
    return beams * np.exp(1j * space.calibration.errors_rad[frame, :, None])


def spanning_points(array: PlanarArray, radius_m: float, height_m: float) -> Floats:
    """East and north of points whose steering vectors span those of a disc, seen from this height or more.

    Over the disc, a steering vector is a polynomial in the place, of a degree a little above its greatest
    phase. A sunflower of as many points as that has terms determines it.
    """
    degree = math.ceil(1.3 * math.pi / 2 * math.hypot(array.nx, array.ny) * radius_m / height_m + 7)
    count = (degree + 1) * (degree + 2) // 2
    points = (
        radius_m * np.sqrt(np.linspace(0, 1, count)) * np.exp(1j * math.pi * (3 - 5**0.5) * np.arange(count))
    )
    return np.column_stack([points.real, points.imag])


def _centre_phasors(array: PlanarArray, cosines: Floats) -> Complexes:
    """The phase of a steering vector at the array's centre."""
    return np.exp(0.5j * np.pi * ((array.nx - 1) * cosines[..., 0] + (array.ny - 1) * cosines[..., 1]))
