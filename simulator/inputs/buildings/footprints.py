"""A file's outlines as arrays: rings in degrees, without those that cannot be buildings."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.types import Flags, Floats, Integers
from simulator.inputs.buildings.outline import Outlines
from simulator.inputs.buildings.projections import in_degrees

WIDEST_M = 5000.0
_SMALLEST_M2 = 0.01
_DEGREE_M = np.radians(MEAN_RADIUS_M)


class Footprints(NamedTuple):
    """Closed rings. A prism's rings are consecutive, and so are an outline's prisms."""

    rings: np.ndarray  # [ring] of shapely's LinearRing, in longitude and latitude
    prism: Integers  # [ring]
    outline: Integers  # [ring]: its place in `Outlines.found`
    is_courtyard: Flags  # [ring]

    def where(self, is_kept: Flags) -> "Footprints":
        return Footprints(
            self.rings[is_kept], self.prism[is_kept], self.outline[is_kept], self.is_courtyard[is_kept]
        )


def footprints_of(outlines: Outlines) -> tuple[Footprints, Counter[str]]:
    """The footprints, and how many outlines were left out for each reason."""
    polygons = ((index, each) for index, outline in enumerate(outlines.found) for each in outline.polygons)
    listed = [
        (ring, prism, index, is_courtyard)
        for prism, (index, polygon) in enumerate(polygons)
        for is_courtyard, rings in ((False, polygon.outer), (True, polygon.inner))
        for ring in rings
        if len(ring) >= 3
    ]
    corners = [ring for ring, *_ in listed]
    prism, outline, is_courtyard = np.array([each[1:] for each in listed], dtype=int).reshape(-1, 3).T
    footprints = Footprints(_closed_rings(corners, outlines), prism, outline, is_courtyard == 1)

    footprints = footprints.where(_hull_m2(footprints.rings) >= _SMALLEST_M2)
    footprints = footprints.where(np.isin(footprints.prism, footprints.prism[~footprints.is_courtyard]))
    with_area = len(np.unique(footprints.outline))
    footprints = footprints.where(_width_m(footprints) <= WIDEST_M)
    left_out = {
        "with no area": len(outlines.found) - with_area,
        f"wider than {WIDEST_M / 1e3:g} km": with_area - len(np.unique(footprints.outline)),
    }
    return footprints, outlines.left_out + Counter(left_out)


def _closed_rings(corners: list[Floats], outlines: Outlines) -> np.ndarray:
    if not corners:
        return np.empty(0, dtype=object)
    degrees = in_degrees(np.concatenate(corners), outlines.crs, outlines.source)
    sizes = np.array([len(ring) for ring in corners])
    first_deg = np.repeat(degrees[np.cumsum(sizes) - sizes, 0], sizes)
    degrees[:, 0] -= 360 * np.round((degrees[:, 0] - first_deg) / 360)  # across the 180th meridian
    return shapely.linearrings(degrees, indices=np.repeat(np.arange(len(sizes)), sizes))


def _hull_m2(rings: np.ndarray) -> Floats:
    """The hull's area, because the halves of a ring that crosses itself cancel in its own."""
    latitude_rad = np.radians(shapely.bounds(rings)[:, 1])
    return shapely.area(shapely.convex_hull(rings)) * _DEGREE_M**2 * np.cos(latitude_rad)


def _width_m(footprints: Footprints) -> Floats:
    """For each ring, the longer side of its prism's bounding box."""
    bounds = shapely.bounds(footprints.rings)
    _, starts, prism = np.unique(footprints.prism, return_index=True, return_inverse=True)
    low, high = np.minimum.reduceat(bounds[:, :2], starts), np.maximum.reduceat(bounds[:, 2:], starts)
    east_deg, north_deg = (high - low).T
    return _DEGREE_M * np.maximum(east_deg * np.cos(np.radians(low[:, 1])), north_deg)[prism]
