"""Broadcast ephemerides: where each system's own equations put a satellite around its reference time."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.types import Floats
from simulator.inputs.elements.sgp4_fit import GPS_EARTH_RATE_RAD_PER_S, GRAVITY_M3_PER_S2, turned

FIT_S = np.linspace(-7200, 7200, 17)
_BEIDOU_EARTH_RATE_RAD_PER_S = 7.292115e-5
_J2_M2 = 1.08262575e-3 * 6_378_136.0**2  # times the radius squared, as GLONASS defines them


class Keplerian(NamedTuple):
    """The ephemeris of IS-GPS-200, table 20-IV, which all systems but GLONASS share. In RINEX's order."""

    crs_m: float
    delta_n_rad_per_s: float
    anomaly_rad: float
    cuc_rad: float
    eccentricity: float
    cus_rad: float
    root_a: float
    toe_s: float  # of the system's own week
    cic_rad: float
    node_longitude_rad: float
    cis_rad: float
    inclination_rad: float
    crc_m: float
    perigee_rad: float
    node_rate_rad_per_s: float
    inclination_rate_rad_per_s: float
    is_beidou: bool

    def positions_m(self) -> Floats:
        """ECEF [time, xyz] at FIT_S. The systems' values of gravity differ by 2 m along that arc."""
        e, axis_m = self.eccentricity, self.root_a**2
        motion = math.sqrt(GRAVITY_M3_PER_S2 / axis_m**3) + self.delta_n_rad_per_s
        eccentric = eccentric_anomaly(self.anomaly_rad + motion * FIT_S, e)
        latitude = (
            np.arctan2(math.sqrt(1 - e**2) * np.sin(eccentric), np.cos(eccentric) - e) + self.perigee_rad
        )
        cos, sin = np.cos(2 * latitude), np.sin(2 * latitude)
        latitude += self.cuc_rad * cos + self.cus_rad * sin
        radius_m = axis_m * (1 - e * np.cos(eccentric)) + self.crc_m * cos + self.crs_m * sin
        tilt = self.inclination_rad + self.inclination_rate_rad_per_s * FIT_S
        tilt += self.cic_rad * cos + self.cis_rad * sin
        from_node_m = _tilted(np.column_stack([np.cos(latitude), np.sin(latitude), 0 * tilt]), tilt)
        earth_rate = _BEIDOU_EARTH_RATE_RAD_PER_S if self.is_beidou else GPS_EARTH_RATE_RAD_PER_S
        node = self.node_longitude_rad + self.node_rate_rad_per_s * FIT_S - earth_rate * self.toe_s
        inertial_m = turned(radius_m[:, None] * from_node_m, node)
        if self.is_beidou and axis_m > 4e7 and abs(self.inclination_rad) < math.radians(20):
            # Geostationary orbits are given against a plane 5° from the equator, where they have a node.
            inertial_m = _tilted(inertial_m, math.radians(5))
        return turned(inertial_m, -earth_rate * FIT_S)


class StateVector(NamedTuple):
    """The ephemeris of GLONASS. Each vector is Earth-fixed."""

    position_m: Floats
    velocity_mps: Floats
    lunisolar_mps2: Floats

    def positions_m(self) -> Floats:
        """ECEF [time, xyz] at FIT_S, integrated in the inertial frame that is ECEF at the reference time."""
        from scipy.integrate import odeint

        def rates(state: Floats, _: float) -> list[float]:
            position_m, radius_m = state[:3], math.hypot(*state[:3])
            oblate = 1.5 * _J2_M2 / radius_m**2 * (np.array([1, 1, 3]) - 5 * (position_m[2] / radius_m) ** 2)
            pull_mps2 = self.lunisolar_mps2 - GRAVITY_M3_PER_S2 / radius_m**3 * (1 + oblate) * position_m
            return [*state[3:], *pull_mps2]

        carried_mps = np.cross([0, 0, GPS_EARTH_RATE_RAD_PER_S], self.position_m)
        state = np.concatenate([self.position_m, self.velocity_mps + carried_mps])
        before, after = (odeint(rates, state, sign * FIT_S[FIT_S >= 0], atol=1e-4) for sign in (-1, 1))
        return turned(np.vstack([before[:0:-1], after])[:, :3], -GPS_EARTH_RATE_RAD_PER_S * FIT_S)


def eccentric_anomaly(mean_rad: Floats, eccentricity: float) -> Floats:
    eccentric = mean_rad
    for _ in range(20):
        eccentric = mean_rad + eccentricity * np.sin(eccentric)
    return eccentric


def _tilted(position: Floats, angle_rad: Floats | float) -> Floats:
    """Positions [time, xyz], turned about x."""
    return turned(position[:, [1, 2, 0]], angle_rad)[:, [2, 0, 1]]
