"""The walls around one place: how far they are in a direction, and which of them mirror a satellite."""

import math

import numpy as np

from simulator.city.rays import meets_wall
from simulator.city.walls import EAST_1, EAST_2, NORTH_1, NORTH_2, ROOF, Walls, cell_at
from simulator.core.compiled import inlined, kernel
from simulator.core.types import Floats
from simulator.core.vectors import Vector, dot, moved

REACH_M = 150.0  # walls further away are taken to reflect nothing
CLEARANCE_M = 0.01  # keeps a ray off the wall that it starts or ends on

# The columns of a table of facades. The normal points to the place. The ends are measured along the wall, to
# the left of the normal, from the foot of the perpendicular. The roof is a height above the place.
NORMAL_EAST, NORMAL_NORTH, DISTANCE, LOW_END, HIGH_END, HEIGHT = range(6)


@kernel
def facades_around(walls: Walls, place: Vector, least_slope: float) -> Floats:
    """The walls within reach whose roof stands at least this steeply over the place."""
    table, cells = walls.table, math.ceil(REACH_M / walls.cell_m)
    facades, count = np.empty((256, 6)), 0
    middle_column, middle_row = math.floor(place[0] / walls.cell_m), math.floor(place[1] / walls.cell_m)
    for row in range(middle_row - cells, middle_row + cells + 1):
        for column in range(middle_column - cells, middle_column + cells + 1):
            cell = cell_at(walls.side, column, row)
            for entry in range(walls.first[cell], walls.first[cell + 1]):
                wall = walls.listed[entry]
                east_m, north_m = table[wall, EAST_1], table[wall, NORTH_1]
                x, y, height_m = east_m - place[0], north_m - place[1], table[wall, ROOF] - place[2]
                away_m = math.sqrt(x * x + y * y)
                if away_m > REACH_M or height_m <= least_slope * max(away_m - walls.cell_m, 0.0):
                    continue
                if math.floor(east_m / walls.cell_m) != column or math.floor(north_m / walls.cell_m) != row:
                    continue  # it is taken in the cell of its first end alone
                if count == len(facades):
                    facades = np.concatenate((facades, facades))
                dx, dy = table[wall, EAST_2] - east_m, table[wall, NORTH_2] - north_m
                scale = math.copysign(1 / math.sqrt(dx * dx + dy * dy), y * dx - x * dy)
                east, north = dy * scale, -dx * scale
                first_m, second_m = y * east - x * north, (y + dy) * east - (x + dx) * north
                found, count = facades[count], count + 1
                found[NORMAL_EAST], found[NORMAL_NORTH], found[HEIGHT] = east, north, height_m
                found[DISTANCE] = -x * east - y * north
                found[LOW_END], found[HIGH_END] = min(first_m, second_m), max(first_m, second_m)
    return facades[:count]


@inlined
def _range_to(facades: Floats, n: int, way: Vector) -> float:
    """The range at which a rising ray from the place meets a facade; infinite if it misses."""
    east, north = facades[n, NORMAL_EAST], facades[n, NORMAL_NORTH]
    range_m = -facades[n, DISTANCE] / (way[0] * east + way[1] * north)
    along_m = range_m * (way[1] * east - way[0] * north)
    is_on_it = (facades[n, LOW_END] <= along_m) & (along_m <= facades[n, HIGH_END])
    return range_m if is_on_it & (range_m > 0) & (range_m * way[2] < facades[n, HEIGHT]) else math.inf


@kernel
def range_to_facade(facades: Floats, way: Vector) -> float:
    least_m = math.inf
    for n in range(len(facades)):
        least_m = min(least_m, _range_to(facades, n, way))
    return least_m


@kernel
def shortest_reflection(walls: Walls, facades: Floats, place: Vector, way: Vector) -> tuple[float, float]:
    """East and north from a wall's plane to the place, for the shortest single bounce of a distant source.

    By the image method, with both legs clear of other walls. NaN if there is none.
    """
    least_m, offset_m = math.inf, (math.nan, math.nan)
    for n in range(len(facades)):
        normal, distance_m = (facades[n, NORMAL_EAST], facades[n, NORMAL_NORTH], 0.0), facades[n, DISTANCE]
        cosine = dot(way, normal)
        arrival = moved(way, normal, -2 * cosine)
        range_m = _range_to(facades, n, arrival)
        if range_m < math.inf and distance_m * cosine < least_m:
            bounce = moved(moved(place, arrival, range_m), normal, CLEARANCE_M)
            if not (
                meets_wall(walls, bounce, way, math.inf)
                or meets_wall(walls, place, arrival, range_m - CLEARANCE_M)
            ):
                least_m, offset_m = distance_m * cosine, (distance_m * normal[0], distance_m * normal[1])
    return offset_m
