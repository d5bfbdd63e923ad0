"""Uniform planar arrays at half-wavelength spacing: their axes, steering vectors and gain."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import from_db
from simulator.core.earth import Place
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import phasor, times
from simulator.scenario.array import Array


class PlanarArray(NamedTuple):
    """The array that every satellite carries."""

    nx: int
    ny: int
    gain: float  # on its axis
    follows_cosine: bool  # whether the gain falls off the axis, as the aperture's projection does
    roll_rad: float = 0.0  # about the flight direction, to the right of the track
    fixed_axes: Floats = np.empty((0, 3))  # under fixed pointing, the site's north, east and down

    def gain_at(self, cos_off_axis: Floats) -> Floats | float:
        """The gain of a beam that is steered this far from the axis."""
        return self.gain * np.maximum(cos_off_axis, 0) if self.follows_cosine else self.gain


def build_array(settings: Array, site: Place) -> PlanarArray:
    pattern = beam_pattern(math.radians(settings.pointing_error_deg), math.radians(settings.beamwidth_deg))
    east, north, up = site.axes
    if settings.element_gain_dbi is None:
        gain = from_db(settings.gain_dbi)
    else:
        gain = from_db(settings.element_gain_dbi) * settings.antennas
    return PlanarArray(
        nx=settings.nx,
        ny=settings.ny,
        gain=gain * pattern,
        follows_cosine=settings.element_gain_dbi is not None,
        roll_rad=math.radians(settings.roll_deg),
        fixed_axes=np.array([north, east, -up]) if settings.pointing == "fixed" else np.empty((0, 3)),
    )


def beam_pattern(angle_rad: float, half_power_rad: float) -> float:
    """The paper's beam pattern (J₁(u)/2u + 36·J₃(u)/u³)², with u = 2.071·sin(angle)/sin(half-power angle)."""
    u = 2.071 * math.sin(angle_rad) / math.sin(half_power_rad)
    if u < 1e-6:
        return 1.0
    from scipy.special import jv  # slow to import

    return float((jv(1, u) / (2 * u) + 36 * jv(3, u) / u**3) ** 2)


def array_axes(array: PlanarArray, state: Floats) -> Floats:
    """The arrays' axes [frame, slot, x y z, xyz] at the satellites' states [frame, slot, 6].

    Before the roll, z points to Earth's centre and x along the track.
    """
    axes = np.empty((*state.shape[:2], 3, 3))
    if array.fixed_axes.size:
        axes[:] = array.fixed_axes
    else:
        z, x = -state[..., :3], state[..., 3:]
        x = x - z * (np.vecdot(x, z) / np.vecdot(z, z))[..., None]
        axes[:, :, 0], axes[:, :, 2] = x, z
        axes[:, :, 1] = z[..., [1, 2, 0]] * x[..., [2, 0, 1]] - z[..., [2, 0, 1]] * x[..., [1, 2, 0]]
        axes /= np.sqrt(np.vecdot(axes, axes))[..., None]
    cos, sin = math.cos(array.roll_rad), math.sin(array.roll_rad)
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]) @ axes if array.roll_rad else axes


@kernel
def steering_vectors(array: PlanarArray, cosines: Floats, factor: Complexes) -> Complexes:
    """factor · a, as [frame, slot, path, antenna], for direction cosines [frame, slot, path, x y].

    The steering vector a has unit norm, and its antenna index is ix·Ny + iy.
    """
    antennas = array.nx * array.ny
    vectors = np.empty((*factor.shape, antennas), np.complex128)
    for f, k, n in indices(factor.shape):
        step_x, step_y = phasor(math.pi * cosines[f, k, n, 0]), phasor(math.pi * cosines[f, k, n, 1])
        entry = times(factor[f, k, n], 1 / math.sqrt(antennas))
        for i in range(array.ny):
            vectors[f, k, n, i], entry = entry, entry * step_y
        for i in range(array.ny, antennas):
            vectors[f, k, n, i] = vectors[f, k, n, i - array.ny] * step_x
    return vectors
