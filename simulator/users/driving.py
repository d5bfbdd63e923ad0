"""Waypoints along a line of corners: speeding up, slowing for each curve, and stopping now and then."""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np

from simulator.users.motion import BLOCK_M, Gait, Waypoint
from simulator.users.routes import Corner

ACCELERATION_MPS2 = 2.0  # along the way and across it
_SHARPEST_CURVE_RAD = 2.0  # for a sharper turn it stops
_LEAST_M = 0.05


def waypoints_round(
    corners: Iterator[Corner], place: complex, gait: Gait, rng: np.random.Generator
) -> Iterator[Waypoint]:
    """From rest at `place`. A curve takes at most a third of the straight on either side of it."""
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
