"""Inner products of steering vectors, one of which has the antennas' phase errors.

For the matrix D of the errors' phasors, that is xᵀDy, where x and y are products of two lines of antennas.
With Hartley's cas = cos + sin in place of each phasor, x and y are real, which halves the work. For two
directions close together they vary slowly along the aperture, and a few samples of each determine it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import phasor, times
from simulator.radio.arrays import PlanarArray

SAMPLES = 14  # along a line, evenly spaced from its first antenna to its last
SAMPLED_PHASE_RAD = 3.0  # from a line's centre to its end: up to this, they give every antenna to 1e-10
MOST_PAIRS = 512  # of vectors whose products are formed at once, so that they stay in the processor's cache


class Calibration(NamedTuple):
    errors_rad: Floats  # [frame, slot, antenna]
    by_antenna: Floats  # [frame, slot, real or imaginary, x, y]: D for real lines
    by_sample: Floats  # likewise, for their samples


def calibration_of(array: PlanarArray, errors_rad: Floats) -> Calibration:
    """For errors [frame, slot, antenna]."""
    by_antenna = _hartley(array, errors_rad)
    return Calibration(
        errors_rad, by_antenna, _interpolation(array.nx).T @ by_antenna @ _interpolation(array.ny)
    )


@kernel
def _hartley(array: PlanarArray, errors_rad: Floats) -> Floats:
    """By exp(jθ) = ((1 + j)·cas θ + (1 − j)·cas(−θ))/2. It takes in the steering vectors' norms."""
    (frames, slots, antennas), nx, ny = errors_rad.shape, array.nx, array.ny
    grid, parts = np.empty((nx, ny), np.complex128), np.empty((frames, slots, 2, nx, ny))
    for f, k in indices(frames, slots):
        for x in range(nx):
            for y in range(ny):
                grid[x, y] = times(phasor(errors_rad[f, k, x * ny + y]), 0.5 / antennas)
        for x in range(nx):
            for y in range(ny):
                far_x, far_y = nx - 1 - x, ny - 1 - y
                even, odd = grid[far_x, y] + grid[x, far_y], grid[x, y] - grid[far_x, far_y]
                parts[f, k, 0, x, y] = even.real + odd.imag
                parts[f, k, 1, x, y] = odd.real - even.imag
    return parts


@cache
def _interpolation(antennas: int) -> Floats:
    """[antenna, sample]: the least-squares weights over all phases up to `SAMPLED_PHASE_RAD`."""
    if antennas <= SAMPLES:
        return np.eye(antennas)
    phases = SAMPLED_PHASE_RAD * np.cos(np.linspace(0, math.pi, 4 * SAMPLES))
    sampled, whole = (
        np.sin(np.outer(phases, np.linspace(-1, 1, n)) + math.pi / 4) for n in (SAMPLES, antennas)
    )
    return np.linalg.lstsq(sampled, whole, rcond=1e-15)[0].T.copy()


@kernel
def calibrated_overlaps(
    array: PlanarArray, calibration: Calibration, own: Floats, others: Floats
) -> Complexes:
    """[frame, slot, other, own], for cosines [frame, slot, vector, 2]. The `own` vectors have the errors."""
    count, ends = own.shape[2], (math.pi / 2 * (array.nx - 1), math.pi / 2 * (array.ny - 1))
    overlaps, step = np.empty((*others.shape[:3], count), np.complex128), max(MOST_PAIRS // count, 4)
    for f, k in indices(own.shape[:2]):
        for first in range(0, others.shape[2], step):
            some = others[f, k, first : first + step]
            is_close = _greatest_phase(ends, own[f, k], some) <= SAMPLED_PHASE_RAD
            parts = calibration.by_sample[f, k] if is_close else calibration.by_antenna[f, k]
            along_x = _line_products(parts.shape[1], ends[0], own[f, k, :, 0], some[:, 0])
            along_y = _line_products(parts.shape[2], ends[1], own[f, k, :, 1], some[:, 1])
            _bilinear(overlaps[f, k].reshape(-1)[first * count :], along_x, parts, along_y)
    return overlaps


@kernel
def _greatest_phase(ends: tuple[float, float], own: Floats, others: Floats) -> float:
    """That of any product, at the end of a line whose own phase there is `ends` times its cosine."""
    phase = 0.0
    for i in range(len(others)):
        for j in range(len(own)):
            phase = max(
                phase, ends[0] * abs(others[i, 0] - own[j, 0]), ends[1] * abs(others[i, 1] - own[j, 1])
            )
    return phase


@kernel
def _bilinear(out: Complexes, along_x: Floats, parts: Floats, along_y: Floats) -> None:
    """Write xᵀDy of each pair at the start of `out`."""
    rows, pairs = along_x.shape
    summed_y, sums = parts.reshape(2 * rows, -1) @ along_y, np.zeros((2, pairs))
    for n in range(2 * rows):
        part, x = divmod(n, rows)
        for pair in range(pairs):
            sums[part, pair] += along_x[x, pair] * summed_y[n, pair]
    for pair in range(pairs):
        out[pair] = complex(sums[0, pair], sums[1, pair])


@kernel
def _line_products(points: int, end: float, own: Floats, others: Floats) -> Floats:
    """cas of the phase of ā_j·a_i, as [point, (i, j)], for cosines i of `others` and j of `own`."""
    (cos_i, sin_i), (cos_j, sin_j) = _line(points, end, others), _line(points, end, own)
    products = np.empty((points, len(others), len(own)))
    for n in range(points):
        for i in range(len(others)):
            even, odd = sin_i[n, i] + cos_i[n, i], sin_i[n, i] - cos_i[n, i]
            for j in range(len(own)):
                products[n, i, j] = even * cos_j[n, j] + odd * sin_j[n, j]
    return products.reshape(points, -1)


@kernel
def _line(points: int, end: float, cosines: Floats) -> tuple[Floats, Floats]:
    """The real and imaginary parts of the phasors [point, direction] along a centred line."""
    real, imaginary = np.empty((points, len(cosines))), np.empty((points, len(cosines)))
    for i in range(len(cosines)):
        entry, step = phasor(-end * cosines[i]), phasor(2 * end / max(points - 1, 1) * cosines[i])
        for n in range(points):
            real[n, i], imaginary[n, i], entry = entry.real, entry.imag, entry * step
    return real, imaginary
