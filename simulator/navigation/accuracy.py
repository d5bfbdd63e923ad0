"""What a service is judged by: the errors made, their predicted uncertainty, and protection levels."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.parts import (
    HORIZONTAL,
    HORIZONTAL_PROTECTION,
    HORIZONTAL_SIGMA,
    POSITION,
    TIME,
    VELOCITY,
    VERTICAL,
    VERTICAL_PROTECTION,
    VERTICAL_SIGMA,
)
from simulator.core.types import Floats, indices
from simulator.core.vectors import (
    ZERO,
    add_outer,
    applied,
    cell,
    dot,
    in_axes,
    length,
    minus,
    moved,
    trace,
)
from simulator.navigation.bounds import Noise
from simulator.navigation.geometry import Geometry
from simulator.navigation.impairments import Residuals
from simulator.navigation.measurements import Pvt
from simulator.navigation.snapshot import Fixes

HORIZONTAL_FACTOR, VERTICAL_FACTOR = 6.0, 5.33  # as SBAS has them
# Where σ × PDOP nears the range, the equations bend within the error, and can double it. So σ is doubled.
CURVED_M = 500e3


@kernel
def error_sizes(fixes: Fixes, truth: Pvt, axes: Floats) -> Floats:
    """The errors [part, frame, ue]. `axes` are the UEs' east, north and up."""
    errors = np.empty((5, *fixes.bias_m.shape))
    for f, m in indices(fixes.bias_m.shape):
        miss_m = minus(cell(fixes.position_m, f, m), cell(truth.position_m, f, m))
        east_m, north_m, up_m = in_axes(axes[f], m, miss_m)
        errors[POSITION, f, m] = length(miss_m)
        errors[VELOCITY, f, m] = length(minus(cell(fixes.velocity_mps, f, m), cell(truth.velocity_mps, f, m)))
        errors[TIME, f, m] = (
            abs(fixes.bias_m[f, m] - LIGHT_SPEED_MPS * truth.clock[f, m, 0]) / LIGHT_SPEED_MPS
        )
        errors[HORIZONTAL, f, m], errors[VERTICAL, f, m] = math.sqrt(east_m**2 + north_m**2), abs(up_m)
    return errors


@kernel
def fix_covariances(geometry: Geometry, noise: Noise, residuals: Residuals) -> Floats:
    """The second moment of a single fix's position error under the whole error model, as [frame, ue, 6]."""
    frames, links, count = noise.range_m2.shape
    covariances = np.empty((frames, count, 6))
    for f, m in indices(frames, count):
        total, troposphere, ionosphere = ZERO, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for k in range(links):
            if noise.range_m2[f, k, m] < math.inf:
                column = cell(geometry.jacobian[f], k, m)
                own_m2 = (
                    noise.range_m2[f, k, m]
                    + residuals.persistent_m2[f, k, m]
                    + residuals.multipath_m2[f, k, m]
                )
                total = add_outer(total, column, own_m2)
                troposphere = moved(troposphere, column, residuals.troposphere_m[f, k, m])
                ionosphere = moved(ionosphere, column, residuals.ionosphere_m[f, k, m])
        total = add_outer(add_outer(total, troposphere, 1.0), ionosphere, 1.0)
        is_curved = trace(total) * geometry.pdop[f, m] ** 2 > CURVED_M**2
        for n in range(6):
            covariances[f, m, n] = total[n] * (4 if is_curved else 1)
    return covariances


@kernel
def uncertainties(covariances: Floats, axes: Floats) -> Floats:
    """The σs and the protection levels [part, frame, ue], from ECEF covariances [frame, ue, 6]."""
    sizes = np.empty((4, *covariances.shape[:2]))
    for f, m in indices(covariances.shape[:2]):
        matrix = (*cell(covariances, f, m), covariances[f, m, 3], covariances[f, m, 4], covariances[f, m, 5])
        east, north, up = cell(axes[f], m, 0), cell(axes[f], m, 1), cell(axes[f], m, 2)
        east_m2, north_m2 = dot(east, applied(matrix, east)), dot(north, applied(matrix, north))
        mixed_m2, up_m = dot(east, applied(matrix, north)), math.sqrt(dot(up, applied(matrix, up)))
        major_m2 = (east_m2 + north_m2) / 2 + math.sqrt((east_m2 - north_m2) ** 2 / 4 + mixed_m2**2)
        sizes[HORIZONTAL_SIGMA, f, m], sizes[VERTICAL_SIGMA, f, m] = math.sqrt(east_m2 + north_m2), up_m
        sizes[HORIZONTAL_PROTECTION, f, m] = HORIZONTAL_FACTOR * math.sqrt(major_m2)
        sizes[VERTICAL_PROTECTION, f, m] = VERTICAL_FACTOR * up_m
    return sizes
