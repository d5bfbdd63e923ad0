"""What a service is judged by: the errors made, their predicted spread, and protection levels."""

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
from simulator.core.types import Floats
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
    row,
)
from simulator.navigation.bounds import Noise
from simulator.navigation.impairments import Residuals
from simulator.navigation.measurements import Pvt
from simulator.navigation.snapshot import Fixes

HORIZONTAL_FACTOR, VERTICAL_FACTOR = 6.0, 5.33  # as SBAS has them


@kernel
def error_sizes(fixes: Fixes, truth: Pvt, axes: Floats) -> Floats:
    """Position, velocity, time, horizontal and vertical, [part, ue]. `axes` are the UEs' east, north, up."""
    errors = np.empty((5, len(axes)))
    for m in range(len(axes)):
        miss_m = minus(row(fixes.position_m, m), row(truth.position_m, m))
        east_m, north_m, up_m = in_axes(axes, m, miss_m)
        errors[POSITION, m] = length(miss_m)
        errors[VELOCITY, m] = length(minus(row(fixes.velocity_mps, m), row(truth.velocity_mps, m)))
        errors[TIME, m] = abs(fixes.bias_m[m] - LIGHT_SPEED_MPS * truth.clock[m, 0]) / LIGHT_SPEED_MPS
        errors[HORIZONTAL, m], errors[VERTICAL, m] = math.sqrt(east_m**2 + north_m**2), abs(up_m)
    return errors


@kernel
def fix_covariances(jacobian: Floats, noise: Noise, residuals: Residuals) -> Floats:
    """The second moment of a single fix's position error under the whole error model, as [ue, 6]."""
    links, count = noise.range_m2.shape
    covariances = np.empty((count, 6))
    for m in range(count):
        total, troposphere, ionosphere = ZERO, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for k in range(links):
            if noise.range_m2[k, m] < math.inf:
                column = cell(jacobian, k, m)
                own_m2 = noise.range_m2[k, m] + residuals.persistent_m2[k, m] + residuals.multipath_m2[k, m]
                total = add_outer(total, column, own_m2)
                troposphere = moved(troposphere, column, residuals.shared_m[k, m, 0])
                ionosphere = moved(ionosphere, column, residuals.shared_m[k, m, 1])
        total = add_outer(add_outer(total, troposphere, 1.0), ionosphere, 1.0)
        for n in range(6):
            covariances[m, n] = total[n]
    return covariances


@kernel
def spreads(covariances: Floats, axes: Floats) -> Floats:
    """Horizontal and vertical σ, then the protection levels, [part, ue], from ECEF covariances [ue, 6]."""
    sizes = np.empty((4, len(axes)))
    for m in range(len(axes)):
        matrix = (*row(covariances, m), covariances[m, 3], covariances[m, 4], covariances[m, 5])
        east, north, up = cell(axes, m, 0), cell(axes, m, 1), cell(axes, m, 2)
        east_m2, north_m2 = dot(east, applied(matrix, east)), dot(north, applied(matrix, north))
        mixed_m2, up_m = dot(east, applied(matrix, north)), math.sqrt(dot(up, applied(matrix, up)))
        major_m2 = (east_m2 + north_m2) / 2 + math.sqrt((east_m2 - north_m2) ** 2 / 4 + mixed_m2**2)
        sizes[HORIZONTAL_SIGMA, m], sizes[VERTICAL_SIGMA, m] = math.sqrt(east_m2 + north_m2), up_m
        sizes[HORIZONTAL_PROTECTION, m] = HORIZONTAL_FACTOR * math.sqrt(major_m2)
        sizes[VERTICAL_PROTECTION, m] = VERTICAL_FACTOR * up_m
    return sizes
