"""The WGS84 ellipsoid and places on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.types import Floats

EQUATORIAL_RADIUS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)
MEAN_RADIUS_M = 6_371_008.8
EARTH_RATE_RAD_PER_S = 7.292115146706979e-5
GRAVITY_M3_PER_S2 = 3.986004418e14


def to_ecef(latitude_rad: ArrayLike, longitude_rad: ArrayLike, height_m: ArrayLike) -> Floats:
    """ECEF positions [..., xyz] of geodetic coordinates."""
    sine = np.sin(latitude_rad)
    normal_m = EQUATORIAL_RADIUS_M / np.sqrt(1 - ECCENTRICITY2 * sine**2)
    axial_m = (normal_m + height_m) * np.cos(latitude_rad)
    z_m = (normal_m * (1 - ECCENTRICITY2) + height_m) * sine
    return np.stack([axial_m * np.cos(longitude_rad), axial_m * np.sin(longitude_rad), z_m], axis=-1)


def to_geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and height of ECEF positions [..., xyz]."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    axial_m = np.hypot(x, y)
    latitude = np.arctan2(z, axial_m * (1 - ECCENTRICITY2))
    for _ in range(4):  # each pass gains a factor of about 150
        sine = np.sin(latitude)
        normal_m = EQUATORIAL_RADIUS_M / np.sqrt(1 - ECCENTRICITY2 * sine**2)
        latitude = np.arctan2(z + ECCENTRICITY2 * normal_m * sine, axial_m)
    surface_m = EQUATORIAL_RADIUS_M * np.sqrt(1 - ECCENTRICITY2 * np.sin(latitude) ** 2)
    return latitude, np.arctan2(y, x), axial_m * np.cos(latitude) + z * np.sin(latitude) - surface_m


@dataclass(frozen=True)
class Place:
    """A point on or above the ellipsoid, with its east, north and up axes."""

    latitude_rad: float
    longitude_rad: float
    height_m: float = 0.0

    @classmethod
    def from_degrees(cls, latitude_deg: float, longitude_deg: float, height_m: float = 0.0) -> "Place":
        return cls(float(np.radians(latitude_deg)), float(np.radians(longitude_deg)), height_m)

    @classmethod
    def at(cls, position_m: Floats) -> "Place":
        return cls(*map(float, to_geodetic(position_m)))

    @cached_property
    def position_m(self) -> Floats:
        return to_ecef(self.latitude_rad, self.longitude_rad, self.height_m)

    @cached_property
    def axes(self) -> Floats:
        """Rows: east, north, up."""
        sin_lat, cos_lat = np.sin(self.latitude_rad), np.cos(self.latitude_rad)
        sin_lon, cos_lon = np.sin(self.longitude_rad), np.cos(self.longitude_rad)
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )

    def local(self, position_m: Floats) -> Floats:
        """East, north and up of ECEF positions [..., xyz]."""
        return (position_m - self.position_m) @ self.axes.T

    def ground(self, east_north_m: Floats, above_m: ArrayLike = 0.0) -> Floats:
        """ECEF positions of map offsets [..., 2], following the ellipsoid at this place's height."""
        latitude, longitude, _ = to_geodetic(self.position_m + east_north_m @ self.axes[:2])
        return to_ecef(latitude, longitude, np.add(self.height_m, above_m))


def point_in_disc(radius_m: float, rng: np.random.Generator) -> Floats:
    """East and north of a point drawn uniformly from a disc."""
    area, turn = rng.random(2)
    return radius_m * np.sqrt(area) * np.array([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
