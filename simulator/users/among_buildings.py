"""Motions that keep out of real buildings."""

from collections.abc import Iterator

import numpy as np

from simulator.city.clearance import NEAR_M, Limits
from simulator.city.plane import on_map
from simulator.core.earth import Place
from simulator.core.errors import InputError, log
from simulator.users.driving import waypoints_round
from simulator.users.motion import (
    DRONE_SPEED_MPS,
    LONGEST_FLIGHT_M,
    Motion,
    Wander,
    Waypoint,
    drone_waypoints,
    gait_of,
    standing_at,
)
from simulator.users.outdoors import Outdoors
from simulator.users.routes import corners_from

MARGIN_M = {"pedestrian": 1.0, "vehicle": 3.0, "ship": 3.0, "drone": 5.0, "fixed": 1.0}
OVERHEAD_M = 5.0  # a UE passes over a roof only if it clears it by this much
_LEAST_MARGIN_M = 0.2


def outdoor_motion(
    name: str,
    kind: str,
    origin: Place | None,
    height_m: float,
    speed_mps: float | None,
    site: Place,
    outdoors: Outdoors,
    rng: np.random.Generator,
) -> Motion:
    """A motion from `origin`, or from a place drawn in a street. A fixed UE stays where it is put."""
    if kind == "fixed" and origin is not None:
        return standing_at(origin.ground(np.zeros(2), height_m))
    below_m = site.height_m + (0.0 if kind == "fixed" else max(height_m - OVERHEAD_M, 0.0))
    limits = Limits(below_m, MARGIN_M[kind], 0j, outdoors.radius_m, keeps_near=outdoors.has_buildings)
    if origin is None:
        start = outdoors.start(limits, rng)
    else:
        start, limits = _leaving(name, origin, limits, site, outdoors)
    if start is None:
        raise InputError(
            f"city.buildings leaves no room out of doors for {name}; raise site.radius_km, or move the site"
        )
    if kind == "fixed":
        return standing_at(site.ground(np.array([start.real, start.imag]), height_m))
    if kind != "drone" and outdoors.clearance_m(start, below_m) >= NEAR_M:
        limits = limits._replace(keeps_near=False)

    def flights(own: np.random.Generator) -> Iterator[Waypoint]:
        def way_from(place: complex) -> complex:
            return outdoors.flight(limits, place, LONGEST_FLIGHT_M, own)

        return drone_waypoints(speed_mps or DRONE_SPEED_MPS, start, way_from, own)

    def streets(own: np.random.Generator) -> Iterator[Waypoint]:
        corners = corners_from(start, outdoors.walls, limits, own)
        return waypoints_round(corners, start, gait_of(kind, speed_mps), own)

    return Wander(site, height_m, flights if kind == "drone" else streets, rng)


def _leaving(
    name: str, origin: Place, limits: Limits, site: Place, outdoors: Outdoors
) -> tuple[complex | None, Limits]:
    """Where a UE that was given a place starts, and where it may go from there."""
    place = complex(*on_map(site, origin.latitude_rad, origin.longitude_rad))
    start: complex | None = place
    if (clearance_m := outdoors.clearance_m(place, limits.below_m)) >= _LEAST_MARGIN_M:
        limits = limits._replace(margin_m=min(limits.margin_m, clearance_m))
    elif (start := outdoors.way_out(place, limits)) is not None:
        log.warning(
            "%s is placed in a building, and starts %.0f m away, out of doors", name, abs(start - place)
        )
    if start is not None and abs(start) > limits.radius_m:
        limits = limits._replace(centre=start, keeps_near=False)
    return start, limits
