"""The nominal GPS, Galileo and BeiDou constellations, as almanacs that hold at any date.

GPS and Galileo have the slots of EUROCAE ED-259, which gives them at the start of GPS week 1930. BeiDou's
medium orbits have no such reference, so their first satellite is then at its node, over Greenwich.
"""

import math
from datetime import datetime
from typing import NamedTuple

from simulator.inputs.elements.almanac import GPS_EARTH_RATE_RAD_PER_S, GRAVITY_M3_PER_S2, Almanac
from simulator.inputs.elements.element_set import ElementSet

REFERENCE_WEEK = 1930
GEOSYNCHRONOUS_M = math.cbrt(GRAVITY_M3_PER_S2 / GPS_EARTH_RATE_RAD_PER_S**2)
GPS_SLOTS_DEG = (  # from the node, in planes A to F
    (239.54, 133.20, 343.09, 13.22),
    (52.37, 144.75, 281.39, 175.79),
    (83.29, 343.21, 311.08, 212.97),
    (106.64, 236.86, 6.57, 138.77),
    (168.46, 274.01, 37.48, 305.10),
    (210.30, 316.64, 76.62, 106.76),
)


class Orbits(NamedTuple):
    """Circular orbits of one size and tilt."""

    semi_major_axis_m: float
    inclination_deg: float
    node_rate_rad_per_s: float
    slots_deg: list[tuple[float, float]]  # each satellite's longitude of the node, and angle from the node


def _walker_24_3_1(node_deg: float, from_node_deg: float) -> list[tuple[float, float]]:
    return [
        (node_deg + 120 * plane, from_node_deg + 15 * plane + 45 * slot)
        for plane in range(3)
        for slot in range(8)
    ]


_GPS = [(188.085 + 60 * plane, angle) for plane, angles in enumerate(GPS_SLOTS_DEG) for angle in angles]
NOMINAL = {
    "gps": [Orbits(26_559_800.0, 55.0, -8.1206679437e-9, _GPS)],
    "galileo": [Orbits(29_599_801.0, 56.0, -5.5841809418e-9, _walker_24_3_1(215.734, 142.66))],
    "beidou": [
        Orbits(6_378_137.0 + 21_528_000.0, 55.0, -6.59e-9, _walker_24_3_1(0.0, 0.0)),  # J2's node rate
        Orbits(GEOSYNCHRONOUS_M, 0.0, 0.0, [(80.0, 0.0), (110.5, 0.0), (140.0, 0.0)]),
        # One figure of eight, which crosses the equator at 118° E.
        Orbits(GEOSYNCHRONOUS_M, 55.0, 0.0, [(118.0 - angle, angle) for angle in (0.0, 120.0, 240.0)]),
    ],
}


def nominal_constellation(system: str, epoch: datetime) -> list[ElementSet]:
    """A system's satellites, with ids from 101 for GPS, 201 for Galileo and 301 for BeiDou."""
    hundreds = 100 * (list(NOMINAL).index(system) + 1)
    slots = [(orbits, slot) for orbits in NOMINAL[system] for slot in orbits.slots_deg]
    return [
        Almanac(
            satellite_id=hundreds + number,
            name=f"{system.upper()} {number}",
            week=REFERENCE_WEEK,
            time_of_week_s=0.0,
            semi_major_axis_m=orbits.semi_major_axis_m,
            eccentricity=0.0,
            inclination_rad=math.radians(orbits.inclination_deg),
            node_longitude_rad=math.radians(node_deg),
            node_rate_rad_per_s=orbits.node_rate_rad_per_s,
            perigee_rad=0.0,
            anomaly_rad=math.radians(from_node_deg),
        ).elements(epoch)
        for number, (orbits, (node_deg, from_node_deg)) in enumerate(slots, start=1)
    ]
