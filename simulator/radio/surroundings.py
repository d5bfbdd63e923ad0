"""The walls around each UE, real or of a street canyon, as far as they matter to reflections."""

import math
from typing import NamedTuple

import numpy as np

from simulator.city.facades import REACH_M, facades_around, range_to_facade, shortest_reflection
from simulator.city.rays import is_inside
from simulator.city.walls import Walls
from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, indices
from simulator.core.vectors import Vector, cell, dot, in_axes, moved, scaled
from simulator.radio.canyon import Canyon, canyon_reflection, is_blocked, range_across
from simulator.radio.shadows import place_on_map, way_on_map

FAN_RAYS, FAN_ELEVATION_RAD = 24, math.radians(15)


class Surroundings(NamedTuple):
    """A fan of rays round each UE finds how enclosed it is."""

    enclosure: Floats  # [frame, ue]: the share of those rays that meet a wall within reach
    wall_distance_m: Floats  # [frame, ue]: the median of theirs, on the map
    mirror_m: Floats  # [frame, link, ue, xyz]: from the plane of a link's reflecting wall to the UE, or NaN


def open_ground(shape: tuple[int, ...]) -> Surroundings:
    """For links [frame, link, ue]."""
    return Surroundings(np.zeros(shape[::2]), np.zeros(shape[::2]), np.full((*shape, 3), np.nan))


@kernel
def find_among_walls(
    found: Surroundings,
    walls: Walls,
    site: Floats,
    position_m: Floats,
    axes: Floats,
    toward: Floats,
    risen: Flags,
) -> None:
    """For the links that have `risen` above the mask. Nothing reaches a UE indoors."""
    ranges_m = np.empty(FAN_RAYS)
    for f, m in indices(found.enclosure.shape):
        up = cell(axes[f], m, 2)
        place = place_on_map(site, cell(position_m, f, m), up)
        if place[2] >= walls.tallest_m or is_inside(walls, place):
            continue
        lowest = math.sin(FAN_ELEVATION_RAD)
        for k in range(risen.shape[1]):
            lowest = min(lowest, dot(cell(toward[f], k, m), up) if risen[f, k, m] else 1.0)
        facades = facades_around(walls, place, lowest)
        for ray in range(FAN_RAYS):
            ranges_m[ray] = range_to_facade(facades, _fan(ray))
        found.enclosure[f, m], found.wall_distance_m[f, m] = _share_and_median(ranges_m)
        for k in range(risen.shape[1]):
            if risen[f, k, m]:
                way = way_on_map(site, cell(toward[f], k, m), up)
                east_m, north_m = shortest_reflection(walls, facades, place, way)
                for n in range(3):
                    found.mirror_m[f, k, m, n] = east_m * site[0, n] + north_m * site[1, n]


@kernel
def find_in_canyon(
    found: Surroundings, canyon: Canyon, street: Floats, axes: Floats, toward: Floats, risen: Flags
) -> None:
    ranges_m = np.empty(FAN_RAYS)
    for f, m in indices(found.enclosure.shape):
        place, heading_rad = cell(street, f, m), street[f, m, 3]
        for ray in range(FAN_RAYS):
            range_m = range_across(canyon, heading_rad, _fan(ray))
            is_met = range_m < REACH_M and is_blocked(canyon, place, heading_rad, _fan(ray))
            ranges_m[ray] = range_m if is_met else math.inf
        found.enclosure[f, m], found.wall_distance_m[f, m] = _share_and_median(ranges_m)
        for k in range(risen.shape[1]):
            if risen[f, k, m]:
                local = in_axes(axes[f], m, cell(toward[f], k, m))
                east_m, north_m = canyon_reflection(canyon, place, heading_rad, local)
                offset_m = moved(scaled(cell(axes[f], m, 0), east_m), cell(axes[f], m, 1), north_m)
                found.mirror_m[f, k, m, 0], found.mirror_m[f, k, m, 1], found.mirror_m[f, k, m, 2] = offset_m


@kernel
def _fan(ray: int) -> Vector:
    azimuth_rad, level = (ray + 0.5) * math.tau / FAN_RAYS, math.cos(FAN_ELEVATION_RAD)
    return level * math.sin(azimuth_rad), level * math.cos(azimuth_rad), math.sin(FAN_ELEVATION_RAD)


@kernel
def _share_and_median(ranges_m: Floats) -> tuple[float, float]:
    """Of the finite ranges; the lower of two middle ones. numba's own median takes seconds to compile."""
    met, median_m = 0, math.inf
    for range_m in ranges_m:
        met += range_m < math.inf
    for range_m in ranges_m:
        nearer = 0
        for other_m in ranges_m:
            nearer += other_m <= range_m
        if 2 * nearer >= met:
            median_m = min(median_m, range_m)
    return met / len(ranges_m), median_m * math.cos(FAN_ELEVATION_RAD) if met else 0.0
