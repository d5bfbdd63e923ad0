"""Channels of a large array in few coordinates.

A beam gains nothing outside the span of the steering vectors that it serves, so a satellite needs one
coordinate for each of those, however many antennas it has. A planar array's steering vector is a Kronecker
product, and with its phase taken at the array's centre, the inner product of two is real: a product of two
Dirichlet kernels. With the Gram matrix G + εI = LLᵀ, the columns of A·L⁻ᵀ are the basis. They are orthonormal
but for ε, which keeps L smooth from frame to frame where vectors coincide, and only lowers a beam's power.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.radio.arrays import PlanarArray, steering_vectors

RIDGE = 1e-12  # ε


class Beamspace(NamedTuple):
    cosines: Floats  # [frame, slot, vector, 2]: of the steering vectors A
    root: Floats  # [frame, slot, vector, vector]: L
    own: Floats  # [frame, slot, vector, coordinate]: the coordinates of A's own vectors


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
def _forward(root: Floats, values: Floats, count: int) -> None:
    """values = L⁻¹ values, in the first `count` entries."""
    for i in range(count):
        total = values[i]
        for j in range(i):
            total -= root[i, j] * values[j]
        values[i] = total / root[i, i]


@kernel
def span_beamspace(array: PlanarArray, cosines: Floats) -> Beamspace:
    """For each [frame, slot], the span of the steering vectors with cosines [frame, slot, vector, 2]."""
    frames, slots, count, _ = cosines.shape
    roots, coordinates = np.zeros((frames, slots, count, count)), np.empty((frames, slots, count, count))
    for f, k in indices(frames, slots):
        directions, root, own = cosines[f, k], roots[f, k], coordinates[f, k]
        for i in range(count):
            own[i, i], left = 1.0, 1 + RIDGE
            for j in range(i):
                own[i, j] = own[j, i] = root[i, j] = _overlap(array, directions, i, directions, j)
            _forward(root, root[i], i)
            for j in range(i):
                left -= root[i, j] ** 2
            root[i, i] = math.sqrt(max(left, RIDGE))
        for i in range(count):
            _forward(root, own[i], count)
    return Beamspace(cosines, roots, coordinates)


@kernel
def project(array: PlanarArray, space: Beamspace, cosines: Floats) -> Floats:
    """The coordinates of other steering vectors, as `Beamspace.own` has them."""
    count = space.root.shape[2]
    coordinates = np.empty((*cosines.shape[:3], count))
    for f, k, n in indices(cosines.shape[:3]):
        for j in range(count):
            coordinates[f, k, n, j] = _overlap(array, cosines[f, k], n, space.cosines[f, k], j)
        _forward(space.root[f, k], coordinates[f, k, n], count)
    return coordinates


def with_phases(
    array: PlanarArray, space: Beamspace, cosines: Floats, coordinates: Floats, factor: Complexes
) -> Complexes:
    """What `steering_vectors` gives, in coordinates. The basis has the phase of its first vector."""
    return (factor * _centre_phasors(array, cosines - space.cosines[:, :, :1]))[..., None] * coordinates


def on_antennas(array: PlanarArray, space: Beamspace, frame: int, beams: Complexes) -> Complexes:
    """One frame's beams [slot, beam, antenna], from their coordinates."""
    cosines = space.cosines[frame : frame + 1]
    vectors = steering_vectors(array, cosines, _centre_phasors(array, cosines[:, :, :1] - cosines))[0]
    weights = np.linalg.solve(space.root[frame].transpose(0, 2, 1), beams.transpose(0, 2, 1))
    return weights.transpose(0, 2, 1) @ vectors


def _centre_phasors(array: PlanarArray, cosines: Floats) -> Complexes:
    """The phase of a steering vector at the array's centre."""
    return np.exp(0.5j * np.pi * ((array.nx - 1) * cosines[..., 0] + (array.ny - 1) * cosines[..., 1]))
