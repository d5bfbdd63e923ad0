"""A GNSS almanac's orbit (IS-GPS-200, table 20-IV with no corrections), as SGP4 elements."""

import cmath
import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from simulator.core.types import Floats
from simulator.inputs.elements.element_set import ElementSet
from simulator.inputs.elements.ephemeris import eccentric_anomaly
from simulator.inputs.elements.sgp4_fit import (
    GPS_EARTH_RATE_RAD_PER_S,
    GRAVITY_M3_PER_S2,
    greenwich_rad,
    improved,
)
from simulator.inputs.gps_time import WEEK_S, gps_seconds, gps_to_utc

FIT_MINUTES = np.linspace(-1440, 1440, 33)


@dataclass(frozen=True)
class Almanac:
    satellite_id: int
    name: str
    week: int  # counted from 1980, with no rollover
    time_of_week_s: float
    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    node_longitude_rad: float  # east of where Greenwich was at the start of the week
    node_rate_rad_per_s: float
    perigee_rad: float
    anomaly_rad: float

    @property
    def epoch(self) -> datetime:
        return gps_to_utc(self.week, self.time_of_week_s)

    def elements(self, epoch: datetime) -> ElementSet:
        """The set that SGP4 keeps closest to this orbit around an epoch.

        The almanac's own numbers would be up to 40 km off, as SGP4 adds the pull of the Sun and the Moon.
        """
        kepler = self._kepler_elements(epoch)
        return improved(
            kepler, FIT_MINUTES, _kepler_positions_km(kepler, self.node_rate_rad_per_s), rcond=1e-3
        )

    def _kepler_elements(self, epoch: datetime) -> ElementSet:
        since_s = gps_seconds(epoch) - self.week * WEEK_S - self.time_of_week_s
        motion_rad_per_s = math.sqrt(GRAVITY_M3_PER_S2 / self.semi_major_axis_m**3)
        turned_rad = GPS_EARTH_RATE_RAD_PER_S * (self.time_of_week_s + since_s)
        longitude_rad = self.node_longitude_rad + self.node_rate_rad_per_s * since_s - turned_rad
        return ElementSet(
            satellite_id=self.satellite_id,
            name=self.name,
            epoch=epoch,
            revolutions_per_day=motion_rad_per_s * 86_400 / math.tau,
            eccentricity=self.eccentricity,
            inclination_deg=math.degrees(self.inclination_rad),
            node_deg=math.degrees(longitude_rad + greenwich_rad(epoch)) % 360,
            perigee_deg=math.degrees(self.perigee_rad) % 360,
            anomaly_deg=math.degrees(self.anomaly_rad + motion_rad_per_s * since_s) % 360,
            bstar=0.0,
        )


def _kepler_positions_km(orbit: ElementSet, node_rate_rad_per_s: float) -> Floats:
    """TEME positions [time, xyz] at FIT_MINUTES, on an ellipse whose node turns."""
    motion_rad_per_s, e = orbit.revolutions_per_day * math.tau / 86_400, orbit.eccentricity
    eccentric = eccentric_anomaly(math.radians(orbit.anomaly_deg) + motion_rad_per_s * 60 * FIT_MINUTES, e)
    from_perigee = np.cos(eccentric) - e + 1j * math.sqrt(1 - e**2) * np.sin(eccentric)
    axis_km = math.cbrt(GRAVITY_M3_PER_S2 / motion_rad_per_s**2) / 1e3
    from_node_km = from_perigee * cmath.rect(axis_km, math.radians(orbit.perigee_deg))
    tilt = math.radians(orbit.inclination_deg)
    node = math.radians(orbit.node_deg) + node_rate_rad_per_s * 60 * FIT_MINUTES
    equatorial_km = (from_node_km.real + 1j * math.cos(tilt) * from_node_km.imag) * np.exp(1j * node)
    return np.column_stack([equatorial_km.real, equatorial_km.imag, math.sin(tilt) * from_node_km.imag])
