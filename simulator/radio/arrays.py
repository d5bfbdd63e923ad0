"""Uniform planar arrays at half-wavelength spacing: their axes, steering vectors and gain."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    from_db,
)
from simulator.core.earth import Place
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import (
    Vector,
    cell,
    copy_multiplied,
    cross,
    phasor,
    scaled,
    times,
    unit,
)
from simulator.scenario.array import Array


class PlanarArray(NamedTuple):
    """The array that every satellite carries."""

    nx: int
    ny: int
    gain: float  # on its axis
    follows_cosine: bool  # whether the gain falls off the axis, as the aperture's projection does
    is_fixed: bool
    fixed_x: Vector  # the axes that all arrays share under fixed pointing: the site's north and east
    fixed_y: Vector


def build_array(settings: Array, site: Place) -> PlanarArray:
    pattern = beam_pattern(math.radians(settings.pointing_error_deg), math.radians(settings.beamwidth_deg))
    east, north, _ = (tuple(axis) for axis in site.axes.tolist())
    if settings.element_gain_dbi is None:
        gain = from_db(settings.gain_dbi)
    else:
        gain = from_db(settings.element_gain_dbi) * settings.antennas
    return PlanarArray(
        nx=settings.nx,
        ny=settings.ny,
        gain=gain * pattern,
        follows_cosine=settings.element_gain_dbi is not None,
        is_fixed=settings.pointing == "fixed",
        fixed_x=north,
        fixed_y=east,
    )


def beam_pattern(angle_rad: float, half_power_rad: float) -> float:
    """(J₁(u)/2u + 36·J₃(u)/u³)² with u = 2.071·sin(angle)/sin(half-power angle)."""
    u = 2.071 * math.sin(angle_rad) / math.sin(half_power_rad)
    if u < 1e-6:
        return 1.0
    from scipy.special import jv  # slow to import

    return float((jv(1, u) / (2 * u) + 36 * jv(3, u) / u**3) ** 2)


@kernel
def array_axes(array: PlanarArray, state: Floats) -> Floats:
    """Axes [frame, slot, x y z, xyz] at states [frame, slot, 6]: z to Earth's centre, y ∥ z × velocity."""
    axes = np.empty((state.shape[0], state.shape[1], 3, 3))
    for f, k in indices(state.shape[:2]):
        z = scaled(unit(cell(state, f, k)), -1.0)
        y = unit(cross(z, (state[f, k, 3], state[f, k, 4], state[f, k, 5])))
        x = cross(y, z)
        if array.is_fixed:
            x, y, z = array.fixed_x, array.fixed_y, cross(array.fixed_x, array.fixed_y)
        for n in range(3):
            axes[f, k, 0, n], axes[f, k, 1, n], axes[f, k, 2, n] = x[n], y[n], z[n]
    return axes


@kernel
def scan_loss(array: PlanarArray, direction: Vector) -> float:
    """The share of the gain that is left along a unit direction in the array's axes."""
    return max(direction[2], 0.0) if array.follows_cosine else 1.0


@kernel
def steer(out: Complexes, array: PlanarArray, cosines: Floats, factor: complex) -> None:
    """Write factor · a, which has unit norm and antenna index ix·Ny + iy, for cosines along x and y."""
    step_x, step_y = phasor(math.pi * cosines[0]), phasor(math.pi * cosines[1])
    ny, entry, along_x = array.ny, times(factor, 1 / math.sqrt(len(out))), step_x
    for n in range(ny):
        out[n], entry = entry, entry * step_y
    for n in range(1, array.nx):
        copy_multiplied(out[n * ny :], out[:ny], along_x)
        along_x *= step_x


@kernel
def steering_vectors(array: PlanarArray, cosines: Floats, factor: Complexes) -> Complexes:
    """factor · a, as [frame, slot, path, antenna], for cosines [frame, slot, path, 2] along x and y."""
    vectors = np.empty((*factor.shape, array.nx * array.ny), np.complex128)
    for f, k, n in indices(factor.shape):
        steer(vectors[f, k, n], array, cosines[f, k, n], factor[f, k, n])
    return vectors


def flux_density(array: PlanarArray, state: Floats, beams: Complexes, places_m: Floats) -> Floats:
    """W/m² at places [place, xyz] from beams [slot, antenna], with the satellites' powers added."""
    lines_m = places_m - state[:, None, :3]
    range_m = np.linalg.norm(lines_m, axis=2)
    x, y, z = np.einsum("kai,kpi->akp", array_axes(array, state[None])[0], lines_m) / range_m
    along_x, along_y = (
        np.exp(-1j * np.pi * cosine[..., None] * np.arange(count))
        for cosine, count in ((x, array.nx), (y, array.ny))
    )
    field = ((along_x @ beams.reshape(-1, array.nx, array.ny)) * along_y).sum(axis=2)
    gain = array.gain * (np.maximum(z, 0) if array.follows_cosine else 1) / (array.nx * array.ny)
    return (gain * np.abs(field) ** 2 / (4 * np.pi * range_m**2)).sum(axis=0)
