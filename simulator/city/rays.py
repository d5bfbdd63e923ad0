"""Rays and points against flat-roofed prisms. A place is east and north on the map, and height."""

import math

from simulator.city.walls import EAST_1, EAST_2, NORTH_1, NORTH_2, PRISM_KEY, PRISM_WEST, ROOF, Walls, cell_at
from simulator.core.compiled import kernel
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.vectors import Vector


@kernel
def meets_wall(walls: Walls, place: Vector, way: Vector, limit_m: float) -> bool:
    """Whether a ray meets a wall below its roof within a range. `way` is the change of place for a metre.

    It walks from cell to cell (Amanatides and Woo), until it is above the tallest roof or off the map.
    """
    east_m, north_m, height_m = place
    west, south, east, north = walls.bounds_m
    end_m = min(_range_out(east_m, way[0], west, east), _range_out(north_m, way[1], south, north), limit_m)
    lowest_m = height_m + limit_m * way[2] if way[2] < 0 else math.inf  # of a falling ray
    drop = (1 - way[2] ** 2) / (2 * MEAN_RADIUS_M)  # of the ground, by the square of the range
    column, row = math.floor(east_m / walls.cell_m), math.floor(north_m / walls.cell_m)
    to_column_m = _range_out(east_m, way[0], column * walls.cell_m, (column + 1) * walls.cell_m)
    to_row_m = _range_out(north_m, way[1], row * walls.cell_m, (row + 1) * walls.cell_m)
    per_column_m, per_row_m = walls.cell_m / abs(way[0]), walls.cell_m / abs(way[1])
    table, range_m, ray_m = walls.table, 0.0, min(height_m, lowest_m)
    while range_m <= end_m and ray_m < walls.tallest_m:
        cell = cell_at(walls.side, column, row)
        if ray_m < walls.top_m[cell]:
            for entry in range(walls.first[cell], walls.first[cell + 1]):
                wall = walls.listed[entry]
                if ray_m < table[wall, ROOF]:
                    first = table[wall, EAST_1] - east_m, table[wall, NORTH_1] - north_m
                    second = table[wall, EAST_2] - east_m, table[wall, NORTH_2] - north_m
                    hit_m = _range_to(first, second, way)
                    is_under = height_m + hit_m * (way[2] + drop * hit_m) < table[wall, ROOF]
                    if is_under and 0 <= hit_m <= limit_m:
                        return True
        if to_column_m < to_row_m:
            range_m, to_column_m = to_column_m, to_column_m + per_column_m
            column += 1 if way[0] > 0 else -1
        else:
            range_m, to_row_m = to_row_m, to_row_m + per_row_m
            row += 1 if way[1] > 0 else -1
        ray_m = min(height_m + range_m * (way[2] + drop * range_m), lowest_m)
    return False


@kernel
def _range_out(start_m: float, rate: float, low_m: float, high_m: float) -> float:
    """The range at which a coordinate passes the bound that it moves towards."""
    return math.inf if rate == 0 else ((high_m if rate > 0 else low_m) - start_m) / rate


@kernel
def _range_to(first: tuple[float, float], second: tuple[float, float], way: Vector) -> float:
    """The range to the line between two points, given from the ray's start; negative if it is not ahead."""
    first_side, second_side = first[0] * way[1] - first[1] * way[0], second[0] * way[1] - second[1] * way[0]
    if (first_side > 0) == (second_side > 0):
        return -1.0
    return (first[0] * second[1] - first[1] * second[0]) / (first_side - second_side)


@kernel
def is_inside(walls: Walls, place: Vector) -> bool:
    """Whether a place is under a roof: a line to the east crosses some prism's walls an odd number of times.

    Each prism has a random key, so one exclusive or keeps the parities of them all.
    """
    east_m, north_m, height_m = place
    west, south, east, north = walls.bounds_m
    if not (west <= east_m <= east and south <= north_m <= north and height_m < walls.tallest_m):
        return False
    table, row, odd = walls.table, math.floor(north_m / walls.cell_m), 0
    last_column = math.floor((east_m + walls.widest_m) / walls.cell_m) + 1
    for column in range(math.floor(east_m / walls.cell_m), last_column + 1):
        cell = cell_at(walls.side, column, row)
        for entry in range(walls.first[cell], walls.first[cell + 1]):
            wall = walls.listed[entry]
            north_1, north_2 = table[wall, NORTH_1], table[wall, NORTH_2]
            may_hold = table[wall, PRISM_WEST] <= east_m and height_m < table[wall, ROOF]
            if may_hold and (north_1 > north_m) != (north_2 > north_m):
                east_1, east_2 = table[wall, EAST_1], table[wall, EAST_2]
                crossing_m = east_1 + (east_2 - east_1) * (north_m - north_1) / (north_2 - north_1)
                crossing_m = min(max(crossing_m, min(east_1, east_2)), max(east_1, east_2))
                if crossing_m > east_m and math.floor(crossing_m / walls.cell_m) == column:
                    odd ^= int(table[wall, PRISM_KEY])
    return odd != 0
