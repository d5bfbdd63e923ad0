"""What a service is judged by: the errors made, their predicted uncertainty, and protection levels.

Sums are written out over short axes, as a matrix product's rounding could depend on the number of frames.
"""

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats
from simulator.navigation.bounds import Noise
from simulator.navigation.geometry import Geometry
from simulator.navigation.impairments import Residuals
from simulator.navigation.measurements import Pvt
from simulator.navigation.snapshot import Fixes

HORIZONTAL_FACTOR, VERTICAL_FACTOR = 6.0, 5.33  # as SBAS has them
# Where σ × PDOP nears the range, the equations bend within the error, and can double it. So σ is doubled.
CURVED_M = 500e3


def error_sizes(fixes: Fixes, truth: Pvt, axes: Floats) -> Floats:
    """The errors [part, frame, ue], in the order of `core.parts`. `axes` are the UEs' east, north and up."""
    miss_m, miss_mps = fixes.position_m - truth.position_m, fixes.velocity_mps - truth.velocity_mps
    east_m, north_m, up_m = (_dot(axes[:, :, n], miss_m) for n in range(3))
    time_s = abs(fixes.bias_m - LIGHT_SPEED_MPS * truth.clock[..., 0]) / LIGHT_SPEED_MPS
    position_m, velocity_mps = np.sqrt(_dot(miss_m, miss_m)), np.sqrt(_dot(miss_mps, miss_mps))
    return np.array([position_m, velocity_mps, time_s, np.sqrt(east_m**2 + north_m**2), abs(up_m)])


def fix_covariances(geometry: Geometry, noise: Noise, residuals: Residuals) -> Floats:
    """A single fix's second moment of position error by the whole error model, [frame, ue, xyz, xyz]."""
    jacobian = geometry.jacobian[..., :3]
    own_m2 = noise.range_m2 + residuals.persistent_m2 + residuals.multipath_m2
    total = _outer(jacobian * np.sqrt(np.where(own_m2 < np.inf, own_m2, 0.0))[..., None]).sum(axis=1)
    for shared_m in residuals.shared_m:
        if shared_m.any():
            total += _outer((jacobian * shared_m[..., None]).sum(axis=1))
    variance_m2 = total[..., 0, 0] + total[..., 1, 1] + total[..., 2, 2]
    total[variance_m2 * geometry.pdop**2 > CURVED_M**2] *= 4
    return total


def uncertainties(covariances: Floats, axes: Floats) -> Floats:
    """The σs and the protection levels [part, frame, ue], in the order of `core.parts`."""
    turned = _dot(covariances[:, :, None], axes[:, :, :, None])
    local = _dot(turned[:, :, None], axes[:, :, :, None])
    east_m2, north_m2, mixed_m2 = local[..., 0, 0], local[..., 1, 1], local[..., 0, 1]
    major_m2 = (east_m2 + north_m2) / 2 + np.sqrt((east_m2 - north_m2) ** 2 / 4 + mixed_m2**2)
    with np.errstate(invalid="ignore"):  # a variance that rounds to under 0 makes it no fix
        level_m, up_m, major_m = np.sqrt([east_m2 + north_m2, local[..., 2, 2], major_m2])
    return np.array([level_m, up_m, HORIZONTAL_FACTOR * major_m, VERTICAL_FACTOR * up_m])


def _dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]
