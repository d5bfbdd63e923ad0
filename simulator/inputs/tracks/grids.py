"""Coordinates on a map grid, or centred on the Earth."""

import re
from typing import TYPE_CHECKING

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats

if TYPE_CHECKING:
    import pyproj

ECEF = "EPSG:4978"


def system_of(crs: str, source: str) -> "pyproj.CRS":
    """Only codes are taken: a free definition could name a file."""
    import pyproj  # slow to import

    code = re.search(r"(?:^|(EPSG|ESRI)\D(?:[\d.]*[:/])?)(\d{4,6})$", crs[:100].upper().replace("ECEF", ECEF))
    try:
        system = pyproj.CRS.from_authority(code[1] or "EPSG", code[2]) if code else None
        if system and (system.is_projected or system.is_geographic or system.is_geocentric):
            pyproj.Transformer.from_crs(system, "EPSG:4979")
            return system
    except pyproj.exceptions.ProjError:
        pass
    raise InputError(f'{source}: the crs {crs!r:.60} is not known; give a code such as "EPSG:32651"')


def ecef_unit_m(points: Floats) -> float | None:
    """The unit, from millimetres to kilometres, in which points [point, xyz] are near the Earth's surface."""
    radii = np.linalg.norm(points, axis=1)
    radius = np.median(radii[radii > 0]) if (radii > 0).any() else 0
    return next(
        (unit_m for unit_m in (1, 1e3, 0.3048, 1e-2, 1e-3) if 6.34e6 < radius * unit_m < 6.48e6), None
    )


def from_grid(x: Floats, y: Floats, z: Floats, crs: str, source: str) -> tuple[Floats, Floats, Floats]:
    """Latitudes, longitudes and heights."""
    from pyproj import Transformer

    system, points = system_of(crs, source), np.c_[x, y, np.nan_to_num(z)]
    if system.is_geocentric:
        if np.isnan(z).any():
            raise InputError(f"{source}: {crs:.60} needs a Z on every row; give its column as the height")
        points *= ecef_unit_m(points) or 1
    transformer = Transformer.from_crs(system, "EPSG:4979", always_xy=True)
    longitude, latitude, height_m = map(np.array, transformer.transform(*points.T.tolist()))
    return latitude, longitude, height_m if system.is_geocentric else z
