"""Time scales and the turn from TEME to ECEF. Polar motion is left out."""

from datetime import UTC, datetime

import numpy as np

from simulator.core.earth import EARTH_RATE_RAD_PER_S
from simulator.core.types import Floats

J2000_JULIAN_DAY = 2_451_545.0
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def julian_date(start: datetime, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """Whole Julian days and their fractions, kept apart for precision."""
    since = start - _J2000
    days, seconds = np.divmod(since.seconds + since.microseconds / 1e6 + elapsed_s, 86_400)
    return J2000_JULIAN_DAY + since.days + days, seconds / 86_400


def sidereal_angle_rad(day: Floats, fraction: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982) of a UT1 Julian date split at noon."""
    centuries = (day - J2000_JULIAN_DAY + fraction) / 36_525
    seconds = 67_310.54841 + centuries * (8_640_184.812866 + centuries * (0.093104 - centuries * 6.2e-6))
    return 2 * np.pi * ((fraction + seconds / 86_400) % 1)


def teme_to_ecef(position_m: Floats, velocity_mps: Floats, angle_rad: Floats) -> Floats:
    """States [..., time, 6] from TEME vectors [..., time, xyz]. Velocities lose Earth's rotation."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = np.moveaxis(position_m, -1, 0)
    vx, vy, vz = np.moveaxis(velocity_mps, -1, 0)
    x, y = cos * x + sin * y, cos * y - sin * x
    vx, vy = cos * vx + sin * vy + EARTH_RATE_RAD_PER_S * y, cos * vy - sin * vx - EARTH_RATE_RAD_PER_S * x
    return np.stack([x, y, z, vx, vy, vz], axis=-1)
