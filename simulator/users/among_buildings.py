"""Motions that keep out of real buildings: where they start, the way they find, and how they drive it.

Places and headings are east + j·north on the site's map.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.city.clearance import NEAR_M, Leeway, clear_distance, clear_distances, nearest_wall
from simulator.city.walls import EAST_1, EAST_2, NORTH_1, NORTH_2, Walls, is_inside, on_map
from simulator.core.earth import Place, point_in_disc
from simulator.core.errors import InputError, log
from simulator.scenario.users import SingleUe
from simulator.users import motion
from simulator.users.motion import BLOCK_M, LONGEST_FLIGHT_M, Gait, Motion, Wander, Waypoint, standing_at

MARGIN_M = {"pedestrian": 1.0, "vehicle": 3.0, "ship": 3.0, "drone": 5.0, "fixed": 1.0}
OVERHEAD_M = 5.0  # a UE passes over a roof only if it clears it by this much
_LEAST_MARGIN_M = 0.2
STREET_M = 200.0  # a straight way this long is taken for a street, not a yard
_TRIES = 100
_GOOD_FLIGHT_M = 120.0
_SHORTEST_FLIGHT_M = 2.0

ACCELERATION_MPS2 = 2.0  # along the way and across it
_SHARPEST_CURVE_RAD = 2.0  # for a sharper turn a UE stops
_LEAST_M = 0.05
_LOOK_M = 120.0
_CHANCE_TO_LOOK = 0.4
_LEAST_STEP_M, _USUAL_STEP_M, _LONGEST_STEP_M = 2.0, 15.0, 60.0
_YARD_M, _STEPS_IN_A_YARD = 80.0, 25


class Outdoors:
    """The open ground of a site. Where there are buildings in the site, places are drawn beside them."""

    def __init__(self, walls: Walls, radius_m: float) -> None:
        self.walls, self.radius_m = walls, radius_m
        first = walls.table[:, EAST_1] + 1j * walls.table[:, NORTH_1]
        second = walls.table[:, EAST_2] + 1j * walls.table[:, NORTH_2]
        is_in_site = abs(first + second) / 2 <= radius_m
        self._frontage = ((first + second) / 2)[is_in_site]
        self._frontage_m = np.cumsum(abs(second - first)[is_in_site])
        self.has_buildings = bool(is_in_site.any())

    def anywhere(self, rng: np.random.Generator) -> complex:
        """A random place in the site, indoors or out, and beside a wall if the site has any."""
        if not self.has_buildings:
            return complex(*point_in_disc(self.radius_m, rng))
        wall = np.searchsorted(self._frontage_m, rng.random() * self._frontage_m[-1])
        place = complex(self._frontage[wall]) + complex(*point_in_disc(NEAR_M, rng))
        return place if abs(place) <= self.radius_m else complex(self._frontage[wall])

    def clearance_m(self, place: complex, below_m: float) -> float:
        """The distance to the nearest wall higher than `below_m`, up to NEAR_M. It is 0 indoors."""
        if is_inside(self.walls, (place.real, place.imag, below_m)):
            return 0.0
        return nearest_wall(self.walls, below_m, place)[0]

    def start(self, leeway: Leeway, rng: np.random.Generator) -> complex | None:
        """A place in a street, else the most open one found; None if the site is all built over."""
        best, longest_m = None, -1.0
        for attempt in range(20 * _TRIES):
            is_by_a_wall = attempt < 10 * _TRIES
            place = self.anywhere(rng) if is_by_a_wall else complex(*point_in_disc(self.radius_m, rng))
            if self.clearance_m(place, leeway.below_m) >= leeway.margin_m:
                unbounded = leeway._replace(radius_m=np.inf, keeps_near=False)
                runs_m = clear_distances(self.walls, unbounded, place, STREET_M)[1]
                if (straight_m := (runs_m[:8] + runs_m[8:]).max()) > longest_m:
                    best, longest_m = place, straight_m
            if longest_m >= STREET_M or (best is not None and attempt >= _TRIES):
                break
        return best

    def way_out(self, place: complex, leeway: Leeway) -> complex | None:
        """Roughly the nearest place out of doors that has room, found on a spiral round `place`."""
        for step in range(1, 20_000):
            tried = place + complex(0.02 * step * (1 + step / 2000) * np.exp(2.4j * step))
            if self.clearance_m(tried, leeway.below_m) >= leeway.margin_m:
                return tried
        return None

    def flight(self, leeway: Leeway, place: complex, rng: np.random.Generator) -> complex:
        """The next straight flight, as far towards some point as the towers allow; 0 if there is none."""
        longest = 0j
        for _ in range(_TRIES):
            if leeway.keeps_near:
                way = self.anywhere(rng) - place
            else:
                way = leeway.centre + complex(*point_in_disc(leeway.radius_m, rng)) - place
            if abs(way) >= _SHORTEST_FLIGHT_M:
                heading, aloft = way / abs(way), leeway._replace(keeps_near=False)
                run_m = clear_distance(self.walls, aloft, place, heading, min(abs(way), LONGEST_FLIGHT_M))
                if run_m >= min(abs(way), _GOOD_FLIGHT_M):
                    return heading * run_m
                longest = max(longest, heading * run_m, key=abs)
        return longest if abs(longest) >= _SHORTEST_FLIGHT_M else 0j


def outdoor_motion(
    ue: SingleUe, origin: Place | None, site: Place, outdoors: Outdoors, rng: np.random.Generator
) -> Motion:
    """A motion from `origin`, or from a place drawn in a street. A fixed UE stays where it is put."""
    name, kind, height_m = ue.name or ue.motion, ue.motion, motion.antenna_height_m(ue)
    if kind == "fixed" and origin is not None:
        return standing_at(origin.ground(np.zeros(2), height_m))
    below_m = site.height_m + (0.0 if kind == "fixed" else max(height_m - OVERHEAD_M, 0.0))
    leeway = Leeway(below_m, MARGIN_M[kind], 0j, outdoors.radius_m, keeps_near=outdoors.has_buildings)
    if origin is None:
        start = outdoors.start(leeway, rng)
    else:
        start, leeway = _leaving(name, origin, leeway, site, outdoors)
    if start is None:
        raise InputError(
            f"city.buildings leaves no room out of doors for {name}; raise site.radius_km, or move the site"
        )
    if kind == "fixed":
        return standing_at(site.ground(np.array([start.real, start.imag]), height_m))
    if kind == "drone":
        flights = partial(motion.drone_waypoints, ue.speed_mps, start, partial(outdoors.flight, leeway))
        return Wander(site, height_m, flights, rng)
    if outdoors.clearance_m(start, below_m) >= NEAR_M:
        leeway = leeway._replace(keeps_near=False)

    def streets(own: np.random.Generator) -> Iterator[Waypoint]:
        corners = corners_from(start, outdoors.walls, leeway, own)
        return waypoints_round(corners, start, motion.gait_of(ue), own)

    return Wander(site, height_m, streets, rng)


def _leaving(
    name: str, origin: Place, leeway: Leeway, site: Place, outdoors: Outdoors
) -> tuple[complex | None, Leeway]:
    """Where a UE that was given a place starts, and where it may go from there."""
    place = complex(*on_map(site, origin.latitude_rad, origin.longitude_rad))
    start: complex | None = place
    if (clearance_m := outdoors.clearance_m(place, leeway.below_m)) >= _LEAST_MARGIN_M:
        leeway = leeway._replace(margin_m=min(leeway.margin_m, clearance_m))
    elif (start := outdoors.way_out(place, leeway)) is not None:
        away_m = abs(start - place)
        log.warning("%s is placed in a building, and starts %.0f m away, out of doors", name, away_m)
    if start is not None and abs(start) > leeway.radius_m:
        leeway = leeway._replace(centre=start, keeps_near=False)
    return start, leeway


class Corner(NamedTuple):
    place: complex
    clearance_m: float  # a curve within this distance of it is clear


_Step = tuple[complex, complex]  # where a straight step ends, and its heading


def corners_from(place: complex, walls: Walls, leeway: Leeway, rng: np.random.Generator) -> Iterator[Corner]:
    """The corners of an endless walk, with clear straight lines between them; none if there is no way."""
    corner, heading = place, 0j
    for end, onward in _steps(place, walls, leeway, rng):
        if heading and (onward != heading or abs(place - corner) >= BLOCK_M):
            corner = place
            yield Corner(place, nearest_wall(walls, leeway.below_m, place)[0] - leeway.margin_m / 2)
        place, heading = end, onward


def _steps(place: complex, walls: Walls, leeway: Leeway, rng: np.random.Generator) -> Iterator[_Step]:
    """The straight steps of a walk. It leaves a yard with no other way out by the trail that led into it."""
    heading, approach, trail = 0j, list[complex](), [place]
    while True:
        step = _next_step(place, heading, walls, leeway, rng) if len(trail) <= _STEPS_IN_A_YARD else None
        if step is not None:
            place, heading = step
            yield step
            if abs(place - trail[0]) > _YARD_M:
                approach, trail = trail, []
            trail.append(place)
            continue
        if not heading:
            return
        for earlier in reversed((approach + trail)[:-1]):
            approach, trail = [place], [earlier]
            place, heading = earlier, (earlier - place) / abs(earlier - place)
            yield place, heading


def _next_step(
    place: complex, heading: complex, walls: Walls, leeway: Leeway, rng: np.random.Generator
) -> _Step | None:
    step_m = _USUAL_STEP_M + (_LONGEST_STEP_M - _USUAL_STEP_M) * rng.random()
    goes_on = heading != 0 and rng.random() > _CHANCE_TO_LOOK
    if not goes_on or clear_distance(walls, leeway, place, heading, 2 * step_m) < 1.5 * step_m:
        heading, run_m = _choose_heading(place, heading, walls, leeway, rng)
        step_m = min(step_m, max(run_m / 2, _LEAST_STEP_M))
    for limit_m in (step_m, _LOOK_M):  # across a square, the first place to stop may be further on
        if (run_m := clear_distance(walls, leeway, place, heading, limit_m)) >= _LEAST_STEP_M:
            return place + heading * run_m, heading
    return None


def _choose_heading(
    place: complex, heading: complex, walls: Walls, leeway: Leeway, rng: np.random.Generator
) -> tuple[complex, float]:
    """A heading and its free run. Long runs are far the likeliest, and turning back is rare."""
    headings, runs_m = clear_distances(walls, leeway, place, _LOOK_M)
    ahead = (headings * heading.conjugate()).real
    odds = np.cumsum(runs_m**3 * np.where(ahead > -0.3, 1.0, 0.01) * (runs_m >= _LEAST_STEP_M))
    chosen = odds.searchsorted(rng.random() * odds[-1])
    return complex(headings[chosen]), float(runs_m[chosen])


def waypoints_round(
    corners: Iterator[Corner], place: complex, gait: Gait, rng: np.random.Generator
) -> Iterator[Waypoint]:
    """Waypoints from rest at `place`: speeding up, slowing for each corner, and stopping now and then.

    A curve takes at most a third of the straight on either side of it.
    """
    time_s, speed, cruise, last = 0.0, 0.0, gait.speed_mps * rng.uniform(0.8, 1.0), place
    yield time_s, place, 0j
    for corner, after in itertools.pairwise(corners):
        way_in, way_out = corner.place - last, after.place - corner.place
        heading, leaving, last = way_in / abs(way_in), way_out / abs(way_out), corner.place
        turn_rad = abs(cmath.phase(leaving / heading))
        waits = rng.random() < gait.stop_chance * abs(way_in) / BLOCK_M
        cut_m, through, radius_m = 0.0, 0.0, 0.0
        if not waits and turn_rad <= _SHARPEST_CURVE_RAD:
            cut_m = min(gait.corner_m, corner.clearance_m, abs(way_in) / 3, abs(way_out) / 3)
            radius_m = cut_m / math.tan(max(turn_rad, 1e-6) / 2)
            reach_m = speed**2 / (2 * ACCELERATION_MPS2) + abs(corner.place - place) - cut_m
            brake_m = abs(way_out) - cut_m - min(gait.corner_m, abs(way_out) / 3)
            through = min(cruise, math.sqrt(ACCELERATION_MPS2 * min(radius_m, 2 * reach_m, 2 * brake_m)))

        entry = corner.place - heading * cut_m
        for goal, goal_speed in _straight(place, speed, entry, through, cruise):
            time_s += 2 * abs(goal - place) / (speed + goal_speed)
            place, speed = goal, goal_speed
            yield time_s, place, heading * speed
        if through:
            time_s += radius_m * max(turn_rad, 1e-6) / through
            place = corner.place + leaving * cut_m
        else:
            time_s += rng.uniform(5, gait.longest_stop_s) if waits else 1.0
            cruise = gait.speed_mps * rng.uniform(0.8, 1.0)
        yield time_s, place, leaving * speed
    while True:  # hemmed in
        time_s += 3600.0
        yield time_s, place, 0j


def _straight(
    start: complex, start_mps: float, end: complex, end_mps: float, cruise_mps: float
) -> list[tuple[complex, float]]:
    """Places and speeds after the start: where it reaches its top speed, where it brakes, and the end."""
    length_m = abs(end - start)
    top_mps = min(cruise_mps, math.sqrt((start_mps**2 + end_mps**2) / 2 + ACCELERATION_MPS2 * length_m))
    up_m, down_m = ((top_mps**2 - mps**2) / (2 * ACCELERATION_MPS2) for mps in (start_mps, end_mps))
    marks_m = [0.0]
    for mark_m in (max(up_m, 2 * _LEAST_M), length_m - max(down_m, 2 * _LEAST_M)):
        if marks_m[-1] + _LEAST_M < mark_m < length_m - _LEAST_M:
            marks_m.append(mark_m)
    return [*((start + (end - start) * mark_m / length_m, top_mps) for mark_m in marks_m[1:]), (end, end_mps)]
