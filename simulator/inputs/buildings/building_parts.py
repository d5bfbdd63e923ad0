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
    """Heights [prism], with each building that its parts cover lowered to the lowest of them.

    Such a building's own height is that of its top, which would hide the steps between the parts. Parts may
    overlap, or stand on each other, so what they cover is their union.
    """
    parts, wholes = np.flatnonzero(is_part), np.flatnonzero(~is_part)
    if not len(parts) or not len(wholes):
        return height_m
    part, whole = _parts_in_wholes(footprints.polygons[parts], footprints.polygons[wholes], source)
    order = np.argsort(whole, kind="stable")
    holders, starts = np.unique(wholes[whole[order]], return_index=True)
    lowered_m = height_m.copy()
    for holder, own in zip(holders, np.split(parts[part[order]], starts)[1:], strict=True):
        outline, *pieces = shapely.make_valid(footprints.polygons[[holder, *own]], method="structure")
        if shapely.union_all(pieces).intersection(outline).area >= _COVERED * outline.area:
            lowered_m[holder] = np.fmin(height_m[holder], height_m[own].min())
    return lowered_m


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
