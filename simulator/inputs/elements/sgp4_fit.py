"""SGP4 elements that follow an orbit given in another form."""

import cmath
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sgp4.propagation import gstime

from simulator.core.types import Floats
from simulator.inputs.elements.element_set import ElementSet
from simulator.inputs.gps_time import GPS_EPOCH

GRAVITY_M3_PER_S2 = 3.986005e14  # as GPS defines it
GPS_EARTH_RATE_RAD_PER_S = 7.2921151467e-5
LARGEST_MISS_KM = 100.0  # beyond which positions are of no one orbit
_GPS_EPOCH_JULIAN_DAY = 2_444_244.5
_STEP = 1e-4
_ITERATIONS = 5
_NEAREST = 7  # positions that give the velocity of the first guess


def greenwich_rad(epoch: datetime) -> float:
    """Greenwich mean sidereal time, with UTC for UT1."""
    return float(gstime(_GPS_EPOCH_JULIAN_DAY + (epoch - GPS_EPOCH) / timedelta(days=1)))


def turned(position: Floats, angle_rad: Floats | float) -> Floats:
    """Positions [time, xyz], turned eastward about the pole."""
    equatorial = (position[:, 0] + 1j * position[:, 1]) * np.exp(1j * angle_rad)
    return np.column_stack([equatorial.real, equatorial.imag, position[:, 2]])


def fitted_to_ecef(
    satellite_id: int, name: str, epoch: datetime, since_s: Floats, ecef_m: Floats
) -> ElementSet:
    """The set closest to positions [time, xyz] around an epoch. Raises ValueError if none is close."""
    teme_km = turned(ecef_m / 1e3, greenwich_rad(epoch) + GPS_EARTH_RATE_RAD_PER_S * since_s)
    near = np.argsort(np.abs(since_s))[:_NEAREST]
    position_km, per_hour_km = np.polynomial.polynomial.polyfit(
        since_s[near] / 3600, teme_km[near], min(len(near) - 1, 4)
    )[:2]
    orbit = ElementSet(satellite_id, name, epoch, *_osculating(position_km, per_hour_km / 3600), bstar=0.0)
    for _ in range(_ITERATIONS):
        orbit = improved(orbit, since_s / 60, teme_km, rcond=1e-7)
    if not (miss_km := np.abs(_misses_km(orbit, since_s / 60, teme_km)).max()) < LARGEST_MISS_KM:
        raise ValueError(f"its positions are up to {miss_km:,.0f} km from any one orbit")
    return orbit


def _osculating(
    position_km: Floats, velocity_kmps: Floats
) -> tuple[float, float, float, float, float, float]:
    """Revolutions a day, eccentricity, and the inclination, node, perigee and mean anomaly in degrees."""
    gravity, radius_km = GRAVITY_M3_PER_S2 / 1e9, math.hypot(*position_km)
    momentum = np.cross(position_km, velocity_kmps)
    if not momentum.any() or not (per_axis := 2 / radius_km - math.hypot(*velocity_kmps) ** 2 / gravity) > 0:
        raise ValueError("its position and velocity are of no orbit round the Earth")
    node = math.atan2(momentum[0], -momentum[1])
    toward_node = np.array([math.cos(node), math.sin(node), 0.0])
    in_plane = toward_node + 1j * np.cross(momentum / math.hypot(*momentum), toward_node)
    vector = complex((np.cross(velocity_kmps, momentum) / gravity - position_km / radius_km) @ in_plane)
    e, perigee = cmath.polar(vector)
    true = cmath.phase(position_km @ in_plane) - perigee
    eccentric = math.atan2(math.sqrt(max(1 - e**2, 0)) * math.sin(true), e + math.cos(true))
    return (
        math.sqrt(gravity * per_axis**3) * 86_400 / math.tau,
        e,
        math.degrees(math.atan2(math.hypot(*momentum[:2]), momentum[2])),
        math.degrees(node) % 360,
        math.degrees(perigee) % 360,
        math.degrees(eccentric - e * math.sin(eccentric)) % 360,
    )


def improved(guess: ElementSet, minutes: Floats, wanted_km: Floats, rcond: float) -> ElementSet:
    """One Gauss-Newton step toward TEME positions [time, xyz]. It is not taken if it does not help."""

    def misses_km(change: Floats) -> Floats:
        return _misses_km(_changed(guess, change), minutes, wanted_km)

    before_km = misses_km(np.zeros(6))
    slopes = np.column_stack([(misses_km(step) - before_km) / _STEP for step in _STEP * np.eye(6)])
    if not np.isfinite(slopes).all():
        raise ValueError("SGP4 cannot propagate this orbit")
    change = -np.linalg.lstsq(slopes, before_km, rcond=rcond)[0]
    return _changed(guess, change) if np.linalg.norm(misses_km(change)) < np.linalg.norm(before_km) else guess


def _misses_km(orbit: ElementSet, minutes: Floats, wanted_km: Floats) -> Floats:
    record = orbit.satrec()
    day = np.full(len(minutes), record.jdsatepoch)
    return np.ravel(record.sgp4_array(day, record.jdsatepochF + minutes / 1440)[1] - wanted_km)


def _changed(orbit: ElementSet, change: Floats) -> ElementSet:
    """With a change of mean motion, the eccentricity vector, inclination, node and angle from the node."""
    motion, toward_node, across, inclination, node, from_node = change.tolist()
    vector = cmath.rect(orbit.eccentricity, math.radians(orbit.perigee_deg)) + complex(toward_node, across)
    perigee_deg = math.degrees(cmath.phase(vector))
    return replace(
        orbit,
        revolutions_per_day=orbit.revolutions_per_day * (1 + motion),
        eccentricity=abs(vector),
        inclination_deg=min(max(orbit.inclination_deg + math.degrees(inclination), 0.0), 180.0),
        node_deg=(orbit.node_deg + math.degrees(node)) % 360,
        perigee_deg=perigee_deg % 360,
        anomaly_deg=(orbit.anomaly_deg + orbit.perigee_deg + math.degrees(from_node) - perigee_deg) % 360,
    )
