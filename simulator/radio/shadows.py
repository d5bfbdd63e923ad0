"""What real buildings and surveyed skylines hide from each UE."""

import math
from typing import NamedTuple

import numpy as np

from simulator.city.rays import is_inside, meets_wall
from simulator.city.walls import Walls
from simulator.core.compiled import kernel
from simulator.core.earth import ECCENTRICITY2, EQUATORIAL_RADIUS_M
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import Vector, cell, dot, in_axes, minus, moved, row


class Skylines(NamedTuple):
    """The sky masks of all UEs, end to end."""

    points_rad: Floats  # [point, azimuth elevation], as `read_sky_mask` gives them
    first: Integers  # [ue + 1]: where each UE's points start


def join_skylines(masks: list[Floats | None]) -> Skylines:
    tables = [np.empty((0, 2)) if mask is None else mask for mask in masks]
    return Skylines(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))


@kernel
def hide_under_skylines(skylines: Skylines, axes: Floats, toward: Floats, in_sight: Flags) -> None:
    points = skylines.points_rad
    for m in range(in_sight.shape[1]):
        for k in range(in_sight.shape[0]):
            low, high = skylines.first[m], skylines.first[m + 1] - 1
            if not in_sight[k, m] or high < low:
                continue
            east, north, up = in_axes(axes, m, cell(toward, k, m))
            azimuth = math.atan2(east, north) % (2 * math.pi)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if points[middle, 0] <= azimuth else (low, middle)
            share = (azimuth - points[low, 0]) / (points[high, 0] - points[low, 0])
            in_sight[k, m] = up >= math.sin(points[low, 1] + share * (points[high, 1] - points[low, 1]))


@kernel
def hide_behind_walls(
    walls: Walls,
    site: Floats,
    position_m: Floats,
    axes: Floats,
    toward: Floats,
    limit_m: Floats,
    in_sight: Flags,
) -> None:
    """`site` holds its east, north and up axes and then its position. The rays end at `limit_m` [ue]."""
    for m in range(in_sight.shape[1]):
        up = cell(axes, m, 2)
        place = place_on_map(site, row(position_m, m), up)
        is_indoors = is_inside(walls, place)
        for k in range(in_sight.shape[0]):
            if in_sight[k, m]:
                way = way_on_map(site, cell(toward, k, m), up)
                in_sight[k, m] = not (is_indoors or meets_wall(walls, place, way, limit_m[m]))


@kernel
def under_roofs(walls: Walls, site: Floats, position_m: Floats, axes: Floats) -> Flags:
    is_indoors = np.empty(len(position_m), np.bool_)
    for m in range(len(position_m)):
        is_indoors[m] = is_inside(walls, place_on_map(site, row(position_m, m), cell(axes, m, 2)))
    return is_indoors


@kernel
def place_on_map(site: Floats, position_m: Vector, up: Vector) -> Vector:
    """East and north on the map, and height above the ellipsoid. The Earth's far side is above it all."""
    if dot(up, row(site, 2)) < 0.5:
        return 0.0, 0.0, math.inf
    east_m, north_m = _along_vertical(site, minus(position_m, row(site, 3)), up)
    return (
        east_m,
        north_m,
        dot(position_m, up) - EQUATORIAL_RADIUS_M * math.sqrt(1 - ECCENTRICITY2 * up[2] ** 2),
    )


@kernel
def way_on_map(site: Floats, toward: Vector, up: Vector) -> Vector:
    """The change of place for a metre along a direction."""
    (east, north), tilt = _along_vertical(site, toward, up), dot(up, row(site, 2))
    return east / tilt, north / tilt, dot(toward, up)


@kernel
def _along_vertical(site: Floats, vector: Vector, up: Vector) -> tuple[float, float]:
    """East and north of a vector, projected onto the map along a UE's vertical."""
    level = moved(vector, up, -dot(vector, row(site, 2)) / dot(up, row(site, 2)))
    return dot(level, row(site, 0)), dot(level, row(site, 1))
