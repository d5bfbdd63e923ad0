"""Motion models. Each gives waypoints; a cubic through them makes velocity the derivative of position."""

import copy
import itertools
from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.core.earth import Place, point_in_disc
from simulator.core.types import Floats
from simulator.scenario.site import Site
from simulator.scenario.users import SingleUe

# ECEF positions and velocities [time, xyz] at some rising times since the start.
Motion = Callable[[Floats], tuple[Floats, Floats]]
# Time, then position and velocity on the map, each as east + j·north.
Waypoint = tuple[float, complex, complex]
Draw = Callable[[np.random.Generator], Iterator[Waypoint]]  # draws the endless waypoints of one UE
Way = Callable[[complex, np.random.Generator], complex]  # draws the next flight from a place; 0 is none

BLOCK_M = 200.0
LONGEST_FLIGHT_M = 3000.0
_WAYPOINTS_AT_ONCE = 256


class Gait(NamedTuple):
    """How a kind of UE moves through its grid of streets or fairways."""

    speed_mps: float
    corner_m: float  # distance before a crossing at which it stops or starts to turn
    corner_speed_mps: float
    stop_chance: float
    longest_stop_s: float
    block_m: float = BLOCK_M


PEDESTRIAN = Gait(speed_mps=1.4, corner_m=2.0, corner_speed_mps=1.2, stop_chance=0.3, longest_stop_s=40.0)
VEHICLE = Gait(speed_mps=13.0, corner_m=10.0, corner_speed_mps=5.0, stop_chance=0.35, longest_stop_s=60.0)
SHIP = Gait(
    speed_mps=6.0, corner_m=250.0, corner_speed_mps=4.0, stop_chance=0.1, longest_stop_s=600.0, block_m=2000.0
)
GAITS = {"pedestrian": PEDESTRIAN, "vehicle": VEHICLE, "ship": SHIP}
DRONE_SPEED_MPS = 15.0
ANTENNA_HEIGHT_M = {"pedestrian": 1.5, "vehicle": 1.5, "ship": 15.0, "drone": 120.0, "fixed": 10.0}


def street_waypoints(
    gait: Gait, centre: complex, radius_m: float, rng: np.random.Generator
) -> Iterator[Waypoint]:
    """A wander from the origin along a north-south grid, turning back at the edge of a disc."""
    block_m = min(gait.block_m, radius_m / 2)
    corner_m = min(gait.corner_m, block_m / 4)
    slow_mps = min(gait.corner_speed_mps, gait.speed_mps)

    def onward(crossing: complex, heading: complex) -> complex:
        turns = [1, 1j, -1j] if rng.random() < 0.6 else [1j, -1j, 1] if rng.random() < 0.5 else [-1j, 1j, 1]
        if abs(crossing + heading * turns[0] * block_m - centre) <= radius_m:
            return heading * turns[0]
        ways = [heading * turn for turn in turns]
        return min(ways, key=lambda way: max(abs(crossing + way * block_m - centre), radius_m))

    heading = onward(0j, 1j ** int(rng.integers(4)))
    time_s, crossing, place, speed = 0.0, 0j, 0j, slow_mps
    yield time_s, place, heading * speed
    while True:
        crossing += heading * block_m
        leaving, stops = onward(crossing, heading), rng.random() < gait.stop_chance
        cruise = gait.speed_mps * rng.uniform(0.8, 1.0)
        entry, through = crossing - heading * corner_m, cruise if leaving == heading else slow_mps
        legs = [((place + entry) / 2, heading, cruise), (entry, heading, 0.0 if stops else through)]
        legs.append((crossing + leaving * corner_m, leaving, min(through, slow_mps) if stops else through))
        for goal, direction, goal_speed in legs:
            if speed == 0:
                time_s += rng.uniform(5, gait.longest_stop_s)
                yield time_s, place, 0j
            bend = 1.0 if direction == heading else 1.11  # a quarter circle against its chord
            time_s += 2 * bend * abs(goal - place) / (speed + goal_speed)
            place, speed = goal, goal_speed
            yield time_s, place, direction * speed
        heading = leaving


def drone_waypoints(
    speed_mps: float | None, place: complex, way_from: Way, rng: np.random.Generator
) -> Iterator[Waypoint]:
    """Straight flights of up to 3 km along `way_from` each place, with a hover after each."""
    time_s = 0.0
    while True:
        yield time_s, place, 0j
        if not (way := way_from(place, rng)):
            time_s += 3600.0
            continue
        distance_m, direction = min(abs(way), LONGEST_FLIGHT_M), way / abs(way)
        top_mps = min(speed_mps or DRONE_SPEED_MPS, np.sqrt(distance_m))  # it accelerates at 2 m/s²
        ramp_m, ramp_s = top_mps**2 / 4, top_mps / 2
        time_s += ramp_s
        yield time_s, place + direction * ramp_m, direction * top_mps
        time_s += (distance_m - 2 * ramp_m) / top_mps
        yield time_s, place + direction * (distance_m - ramp_m), direction * top_mps
        time_s, place = time_s + ramp_s, place + direction * distance_m
        yield time_s, place, 0j
        time_s += rng.uniform(5, 30)


def hermite_path(times_s: Floats, position_m: Floats, velocity_mps: Floats) -> Motion:
    """The cubic Hermite path through states [point, xyz]. SciPy's would add a tenth to a short run."""
    step_s = np.diff(times_s)[:, None]
    mean_mps, first_mps, last_mps = np.diff(position_m, axis=0) / step_s, velocity_mps[:-1], velocity_mps[1:]
    square = (3 * mean_mps - 2 * first_mps - last_mps) / step_s
    cube = (first_mps + last_mps - 2 * mean_mps) / step_s**2
    coefficients = np.array([position_m[:-1], first_mps, square, cube])

    def motion(elapsed_s: Floats) -> tuple[Floats, Floats]:
        piece = np.searchsorted(times_s[1:-1], elapsed_s, side="right")
        t, (a, b, c, d) = (elapsed_s - times_s[piece])[:, None], coefficients[:, piece]
        return a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d)

    return motion


class Wander:
    """Motion through endless waypoints on the map around a place.

    It keeps only the waypoints near the time asked for, and draws them again for an earlier time.
    """

    def __init__(self, origin: Place, height_m: float, draw: Draw, rng: np.random.Generator) -> None:
        self._origin, self._height_m, self._draw, self._rng = origin, height_m, draw, rng
        self._path: Motion
        self._rewind()

    def _rewind(self) -> None:
        self._waypoints = self._draw(copy.deepcopy(self._rng))
        self._kept = [next(self._waypoints)]

    def __call__(self, elapsed_s: Floats) -> tuple[Floats, Floats]:
        if max(elapsed_s[0], 0) < self._kept[0][0]:
            self._rewind()
        if self._kept[-1][0] <= elapsed_s[-1]:
            while self._kept[-1][0] <= elapsed_s[-1]:
                passed = bisect(self._kept, elapsed_s[0], key=lambda waypoint: waypoint[0])
                self._kept = self._kept[max(passed - 1, 0) :]
                self._kept.extend(itertools.islice(self._waypoints, _WAYPOINTS_AT_ONCE))
            times_s, places, velocities = (np.array(column) for column in zip(*self._kept, strict=True))
            ahead, behind = self._ecef(places + velocities), self._ecef(places - velocities)
            self._path = hermite_path(times_s, self._ecef(places), (ahead - behind) / 2)
        return self._path(elapsed_s)

    def _ecef(self, places: Floats) -> Floats:
        return self._origin.ground(np.stack([places.real, places.imag], axis=-1), self._height_m)


def standing_at(position_m: Floats) -> Motion:
    """The motion of a UE that stays at one ECEF position."""
    return lambda elapsed_s: (np.tile(position_m, (len(elapsed_s), 1)), np.zeros((len(elapsed_s), 3)))


def build_motion(ue: SingleUe, origin: Place, site: Site, rng: np.random.Generator) -> Motion:
    """A motion that starts at `origin` and stays within the site, or near its origin if that is outside."""
    height_m, radius_m = antenna_height_m(ue), site.radius_km * 1e3
    if ue.motion == "fixed":
        return standing_at(origin.ground(np.zeros(2), height_m))
    centre = complex(*origin.local(site.place.position_m)[:2])
    centre = centre if abs(centre) <= radius_m else 0j

    def way_from(place: complex, own: np.random.Generator) -> complex:
        return centre + complex(*point_in_disc(radius_m, own)) - place

    if ue.motion == "drone":
        return Wander(origin, height_m, partial(drone_waypoints, ue.speed_mps, 0j, way_from), rng)
    return Wander(origin, height_m, partial(street_waypoints, gait_of(ue), centre, radius_m), rng)


def gait_of(ue: SingleUe) -> Gait:
    """The gait of a UE's kind, at its own speed if it has one."""
    return GAITS[ue.motion]._replace(speed_mps=ue.speed_mps or GAITS[ue.motion].speed_mps)


def antenna_height_m(ue: SingleUe) -> float:
    """A UE's height above the street: its own, or else that of its kind. A track's is a pedestrian's."""
    return ANTENNA_HEIGHT_M["pedestrian" if ue.track else ue.motion] if ue.height_m is None else ue.height_m
