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
    in_axes,
    inner,
    length,
    minus,
    phasors,
    power,
    row,
    scaled,
    times,
    unit,
)
from simulator.scenario.array import Array


class Panel(NamedTuple):
    """The array that every satellite carries."""

    nx: int
    ny: int
    gain: float  # on its axis
    follows_cosine: bool  # whether the gain falls off the axis, as the aperture's projection does
    is_fixed: bool
    fixed_x: Vector  # the axes that all arrays share under fixed pointing: the site's north and east
    fixed_y: Vector


def build_panel(array: Array, site: Place) -> Panel:
    pattern = beam_pattern(math.radians(array.pointing_error_deg), math.radians(array.beamwidth_deg))
    east, north, _ = (tuple(axis) for axis in site.axes.tolist())
    if array.element_gain_dbi is None:
        gain = from_db(array.gain_dbi)
    else:
        gain = from_db(array.element_gain_dbi) * array.antennas
    return Panel(
        nx=array.nx,
        ny=array.ny,
        gain=gain * pattern,
        follows_cosine=array.element_gain_dbi is not None,
        is_fixed=array.pointing == "fixed",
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
def array_axes(panel: Panel, state: Floats) -> Floats:
    """Axes [frame, slot, x y z, xyz] at states [frame, slot, 6]: z to Earth's centre, y ∥ z × velocity."""
    axes = np.empty((state.shape[0], state.shape[1], 3, 3))
    for f, k in indices(state.shape[:2]):
        z = scaled(unit(cell(state, f, k)), -1.0)
        y = unit(cross(z, (state[f, k, 3], state[f, k, 4], state[f, k, 5])))
        x = cross(y, z)
        if panel.is_fixed:
            x, y, z = panel.fixed_x, panel.fixed_y, cross(panel.fixed_x, panel.fixed_y)
        for n in range(3):
            axes[f, k, 0, n], axes[f, k, 1, n], axes[f, k, 2, n] = x[n], y[n], z[n]
    return axes


@kernel
def scan_loss(panel: Panel, direction: Vector) -> float:
    """The share of the gain that is left along a unit direction in the array's axes."""
    return max(direction[2], 0.0) if panel.follows_cosine else 1.0


@kernel
def steer(out: Complexes, panel: Panel, steps: Complexes, factor: complex) -> None:
    """Write factor · a, which has unit norm and antenna index ix·Ny + iy.

    `steps` are the `phasors` of the direction's cosines along x and y.
    """
    ny, entry, along_x = panel.ny, times(factor, 1 / math.sqrt(len(out))), steps[0]
    for n in range(ny):
        out[n], entry = entry, entry * steps[1]
    for n in range(1, panel.nx):
        copy_multiplied(out[n * ny :], out[:ny], along_x)
        along_x *= steps[0]


@kernel
def steering_vectors(panel: Panel, cosines: Floats, factor: Complexes) -> Complexes:
    """factor · a, as [frame, slot, path, antenna], for cosines [frame, slot, path, 2] along x and y."""
    vectors, steps = np.empty((*factor.shape, panel.nx * panel.ny), np.complex128), phasors(cosines)
    for f, k, n in indices(factor.shape):
        steer(vectors[f, k, n], panel, steps[f, k, n], factor[f, k, n])
    return vectors


@kernel
def flux_density(panel: Panel, state: Floats, beams: Complexes, places_m: Floats) -> Floats:
    """W/m² at places [place, xyz] from beams [slot, antenna], with the satellites' powers added."""
    flux, a = np.zeros(len(places_m)), np.empty(beams.shape[1], np.complex128)
    axes = array_axes(panel, state.reshape(1, len(state), 6))[0]
    for k in range(len(state)):
        for n in range(len(places_m)):
            line = minus(row(places_m, n), row(state, k))
            direction = in_axes(axes, k, unit(line))
            steer(a, panel, phasors(np.array(direction[:2])), 1 + 0j)
            gain = panel.gain * scan_loss(panel, direction)
            flux[n] += gain * power(inner(a, beams[k])) / (4 * np.pi * length(line) ** 2)
    return flux
