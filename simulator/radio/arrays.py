"""Uniform planar arrays at half-wavelength spacing: their axes, steering vectors and gain."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    from_db,
)
from simulator.core.earth import Place
from simulator.core.lanes import WIDTH, load, repeated, store
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import (
    Vector,
    add_product,
    cell,
    cross,
    in_axes,
    inner,
    length,
    minus,
    phasor,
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
def steer(out: Complexes, panel: Panel, cosine_x: float, cosine_y: float, factor: complex) -> None:
    """Write factor · a for two direction cosines; a has unit norm and antenna index ix·Ny + iy."""
    step_x, step_y, ny = phasor(cosine_x), phasor(cosine_y), panel.ny
    out[0] = entry = times(factor, 1 / math.sqrt(len(out)))
    for n in range(1, ny):
        out[n] = entry = entry * step_y
    first_lane = len(out) if ny < WIDTH else ny + (len(out) - ny) % WIDTH
    for n in range(ny, first_lane):
        out[n] = out[n - ny] * step_x
    for n in range(first_lane, len(out), WIDTH):
        store(add_product(repeated(0.0, 0.0), load(out, n - ny), step_x), out, n)


@kernel
def steering_vectors(panel: Panel, cosines: Floats, factor: Complexes) -> Complexes:
    """factor · a, as [frame, slot, path, antenna], for cosines [frame, slot, path, 2] along x and y."""
    vectors = np.empty((*factor.shape, panel.nx * panel.ny), np.complex128)
    for f, k, n in indices(factor.shape):
        steer(vectors[f, k, n], panel, cosines[f, k, n, 0], cosines[f, k, n, 1], factor[f, k, n])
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
            steer(a, panel, direction[0], direction[1], 1 + 0j)
            gain = panel.gain * scan_loss(panel, direction)
            flux[n] += gain * power(inner(a, beams[k])) / (4 * np.pi * length(line) ** 2)
    return flux
