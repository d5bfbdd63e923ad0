"""Buildings that OpenStreetMap draws in parts, such as a tower on a podium."""

import numpy as np
import shapely

from simulator.core.errors import InputError
from simulator.core.types import Flags, Floats, Integers
from simulator.inputs.buildings.footprints import Footprints

_COVERED = 0.8
_PARTS_AT_ONCE = 16
_VISITS_A_CORNER = 500


def lowered_to_parts(footprints: Footprints, height_m: Floats, is_part: Flags, source: str) -> Floats:
    """Heights [outline], with each building that its parts cover lowered to the lowest of them.

    Such a building's own height is that of its top, which would hide the steps between the parts.
    """
    outer = footprints.where(~footprints.is_courtyard)
    parts, wholes = outer.where(is_part[outer.outline]), outer.where(~is_part[outer.outline])
    if not len(parts.rings) or not len(wholes.rings):
        return height_m
    part_areas = shapely.polygons(parts.rings)
    part, whole = _parts_in_wholes(part_areas, shapely.polygons(wholes.rings), source)
    covered, lowest_m = np.zeros(len(height_m)), np.full(len(height_m), np.inf)
    np.add.at(covered, wholes.outline[whole], shapely.area(part_areas[part]))
    np.minimum.at(lowest_m, wholes.outline[whole], height_m[parts.outline[part]])
    signed = shapely.area(shapely.polygons(footprints.rings)) * np.where(footprints.is_courtyard, -1, 1)
    area = np.bincount(footprints.outline, signed, len(height_m))
    return np.where((covered > 0) & (covered >= _COVERED * area), np.fmin(height_m, lowest_m), height_m)


def _parts_in_wholes(parts: np.ndarray, wholes: np.ndarray, source: str) -> Integers:
    """Indices [2, pair] of parts and the buildings that hold them, in time linear in their size."""
    tree, points = shapely.STRtree(wholes), shapely.point_on_surface(parts)
    corners, pairs = shapely.get_num_coordinates(wholes), []
    visits_left = _VISITS_A_CORNER * (corners.sum() + len(parts))
    for start in range(0, len(parts), _PARTS_AT_ONCE):
        part, whole = tree.query(points[start : start + _PARTS_AT_ONCE]) + np.array([[start], [0]])
        if (visits_left := visits_left - corners[whole].sum()) < 0:
            raise InputError(f"{source}: its building parts overlap outlines hundreds of times; remove some")
        pairs.append(np.array([part, whole])[:, shapely.intersects(wholes[whole], points[part])])
    return np.hstack(pairs)
