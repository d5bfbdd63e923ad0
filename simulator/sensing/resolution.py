"""The resolution of a bistatic pair on the ground, by the gradient method.

g is the sum of the unit vectors from the target to the transmitter and to the receiver, projected on the
ground, and g′ is its rate. A point's image is sinc(B g·x / c) · sinc(T g′·x / λ). States are ECEF [6].
"""

import math
from typing import NamedTuple

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import ECCENTRICITY2
from simulator.core.types import Floats
from simulator.core.vectors import Vector, cross, dot, length, minus, moved, scaled, unit

HALF_POWER_WIDTH = 0.886  # of sinc², whose integral is 1


class Look(NamedTuple):
    """The signal that is added coherently."""

    wavelength_m: float
    bandwidth_hz: float
    duration_s: float


class Sight(NamedTuple):
    """A satellite as the target sees it."""

    toward: Vector  # unit vector
    turning: Vector  # its rate, per second
    range_m: float
    sin_elevation: float
    cos_off_nadir: float  # at the satellite, from its array's axis


@kernel
def vertical(target_m: Vector) -> Vector:
    return unit((target_m[0], target_m[1], target_m[2] / (1 - ECCENTRICITY2)))


@kernel
def sight_of(state: Floats, target_m: Vector, roll_rad: float = 0.0) -> Sight:
    """How the target sees a satellite with this state [6], whose array is rolled by `roll_rad`."""
    position_m, velocity_mps = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    line_m = minus(position_m, target_m)
    toward, range_m = unit(line_m), length(line_m)
    turning = scaled(moved(velocity_mps, toward, -dot(velocity_mps, toward)), 1 / range_m)
    up = unit(position_m)
    cos_off_axis = math.cos(roll_rad) * dot(toward, up)
    cos_off_axis += math.sin(roll_rad) * dot(toward, unit(cross(up, velocity_mps)))
    return Sight(toward, turning, range_m, dot(toward, vertical(target_m)), max(cos_off_axis, 1e-9))


@kernel
def resolution_cell(sender: Sight, receiver: Sight, up: Vector, look: Look) -> tuple[float, float, float]:
    """The half-power widths in range and azimuth, and the cell's area. Infinite where g or g′ is 0."""
    g, rate = moved(sender.toward, receiver.toward, 1.0), moved(sender.turning, receiver.turning, 1.0)
    range_m = HALF_POWER_WIDTH * LIGHT_SPEED_MPS / look.bandwidth_hz
    azimuth_m = HALF_POWER_WIDTH * look.wavelength_m / look.duration_s
    return (
        _over(range_m, length(cross(g, up))),
        _over(azimuth_m, length(cross(rate, up))),
        _over(range_m * azimuth_m, abs(dot(cross(g, rate), up))),
    )


@kernel
def _over(size: float, gradient: float) -> float:
    return size / gradient if gradient > 0 else math.inf
