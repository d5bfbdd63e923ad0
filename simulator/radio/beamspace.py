"""Channels of a large array in few coordinates.

A beam gains nothing outside the span of the steering vectors that it serves, so a satellite needs one
coordinate for each of those, however many antennas it has. A planar array's steering vector is a Kronecker
product, and with its phase taken at the array's centre, the inner product of two is real: a product of two
Dirichlet kernels. With the Gram matrix G + εI = LLᵀ, the columns of A·L⁻ᵀ are the basis. They are orthonormal
but for ε, which keeps L smooth from frame to frame where vectors coincide, and only lowers a beam's power.
Phase errors of the antennas turn the whole basis, and so leave G as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import phasor
from simulator.radio.arrays import PlanarArray, steering_vectors

RIDGE = 1e-12  # ε
MOST_PAIRS = 512  # of vectors whose products are formed at once, so that they stay in the processor's cache


class Calibration(NamedTuple):
    """The antennas' phase errors, as the matrix D of their phasors."""

    phasors: Complexes  # [frame, slot, antenna]
    hartley: Floats  # [frame, slot, (x, real or imaginary), y]: D for real lines of antennas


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
def calibration_of(array: PlanarArray, errors_rad: Floats) -> Calibration:
    """For errors [frame, slot, antenna], by exp(jθ) = ((1 + j)·cas θ + (1 − j)·cas(−θ))/2."""
    (frames, slots, _), nx, ny = errors_rad.shape, array.nx, array.ny
    phasors, hartley = np.empty(errors_rad.shape, np.complex128), np.empty((frames, slots, 2 * nx, ny))
    for f, k in indices(frames, slots):
        for n in range(nx * ny):
            phasors[f, k, n] = phasor(errors_rad[f, k, n])
        grid = phasors[f, k].reshape(nx, ny)
        for x, y in indices(nx, ny):
            far_x, far_y = nx - 1 - x, ny - 1 - y
            twice = grid[far_x, y] + grid[x, far_y] - 1j * (grid[x, y] - grid[far_x, far_y])
            hartley[f, k, 2 * x, y], hartley[f, k, 2 * x + 1, y] = twice.real / 2, -twice.imag / 2
    return Calibration(phasors, hartley)


def project(array: PlanarArray, space: Beamspace, cosines: Floats) -> Floats | Complexes:
    """The coordinates of other steering vectors, as `Beamspace.own` has them."""
    if space.calibration is None:
        return _project_in_closed_form(array, space, cosines)
    hartley, step = space.calibration.hartley, max(MOST_PAIRS // space.root.shape[2], 4)
    parts = np.split(cosines, range(step, cosines.shape[2], step), axis=2)
    return np.concatenate([_project_by_antenna(array, space, hartley, each.copy()) for each in parts], axis=2)


@kernel
def _project_in_closed_form(array: PlanarArray, space: Beamspace, cosines: Floats) -> Floats:
    count = space.root.shape[2]
    coordinates = np.empty((*cosines.shape[:3], count))
    for f, k, n in indices(cosines.shape[:3]):
        for j in range(count):
            coordinates[f, k, n, j] = _overlap(array, cosines[f, k], n, space.cosines[f, k], j)
        _forward(space.root[f, k], coordinates[f, k, n], count)
    return coordinates


@kernel
def _project_by_antenna(array: PlanarArray, space: Beamspace, hartley: Floats, cosines: Floats) -> Complexes:
    """The inner product of two steering vectors is xᵀDy, for the calibration D and lines x, y of antennas.

    With Hartley's cas = cos + sin in place of each phasor, x and y are real, which halves the work.
    """
    count, others = space.root.shape[2], cosines.shape[2]
    coordinates = np.zeros((len(cosines), cosines.shape[1], others, count), np.complex128)
    along_x, along_y = np.empty((array.nx, others, count)), np.empty((array.ny, others, count))
    for f, k in indices(cosines.shape[:2]):
        _line_products(along_x, space.cosines[f, k, :, 0], cosines[f, k, :, 0])
        _line_products(along_y, space.cosines[f, k, :, 1], cosines[f, k, :, 1])
        summed_y = hartley[f, k] @ along_y.reshape(array.ny, -1)
        products, lines = coordinates[f, k].reshape(-1), along_x.reshape(array.nx, -1)
        for n in range(array.nx):
            for pair in range(len(products)):
                real, imaginary = summed_y[2 * n, pair], summed_y[2 * n + 1, pair]
                products[pair] += complex(lines[n, pair] * real, lines[n, pair] * imaginary)
        for other in range(others):
            _forward(space.root[f, k], coordinates[f, k, other], count)
    return coordinates


@kernel
def _line_products(out: Floats, first: Floats, second: Floats) -> None:
    """Write cas of the phase of ā_j·a_i on a centred line, as [antenna, i, j], for two sets of cosines."""
    antennas, (cos_i, sin_i), (cos_j, sin_j) = len(out), _line(len(out), second), _line(len(out), first)
    for n in range(antennas):
        for i in range(len(second)):
            even, odd = (sin_i[n, i] + cos_i[n, i]) / antennas, (sin_i[n, i] - cos_i[n, i]) / antennas
            for j in range(len(first)):
                out[n, i, j] = even * cos_j[n, j] + odd * sin_j[n, j]


@kernel
def _line(antennas: int, cosines: Floats) -> tuple[Floats, Floats]:
    """The real and imaginary parts of the phasors [antenna, direction] of a centred line."""
    real, imaginary = np.empty((antennas, len(cosines))), np.empty((antennas, len(cosines)))
    for i in range(len(cosines)):
        entry, step = phasor(math.pi / 2 * (1 - antennas) * cosines[i]), phasor(math.pi * cosines[i])
        for n in range(antennas):
            real[n, i], imaginary[n, i], entry = entry.real, entry.imag, entry * step
    return real, imaginary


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
    return beams if space.calibration is None else beams * space.calibration.phasors[frame, :, None]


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
