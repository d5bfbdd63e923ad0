"""Buildings that OpenStreetMap draws in parts, such as a tower on a podium."""

import numpy as np
import shapely

from simulator.core.types import Flags, Floats
from simulator.inputs.buildings.footprints import Footprints

_COVERED = 0.8


def lowered_to_parts(footprints: Footprints, height_m: Floats, is_part: Flags) -> Floats:
    """Heights [outline], with each building that its parts cover lowered to the lowest of them.

    Such a building's own height is that of its top, which would hide the steps between the parts.
    """
    outer = footprints.where(~footprints.is_courtyard)
    parts, wholes = outer.where(is_part[outer.outline]), outer.where(~is_part[outer.outline])
    if not len(parts.rings) or not len(wholes.rings):
        return height_m
    part_areas = shapely.polygons(parts.rings)
    part, whole = shapely.STRtree(shapely.polygons(wholes.rings)).query_nearest(
        shapely.point_on_surface(part_areas), max_distance=1e-9, all_matches=False
    )
    covered, lowest_m = np.zeros(len(height_m)), np.full(len(height_m), np.inf)
    np.add.at(covered, wholes.outline[whole], shapely.area(part_areas[part]))
    np.minimum.at(lowest_m, wholes.outline[whole], height_m[parts.outline[part]])
    signed = shapely.area(shapely.polygons(footprints.rings)) * np.where(footprints.is_courtyard, -1, 1)
    area = np.bincount(footprints.outline, signed, len(height_m))
    return np.where((covered > 0) & (covered >= _COVERED * area), np.fmin(height_m, lowest_m), height_m)
