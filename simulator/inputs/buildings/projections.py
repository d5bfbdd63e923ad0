"""From a file's coordinates to WGS84 degrees."""

import re

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats

_CURE = "export the file in WGS84 (EPSG:4326)"


def in_degrees(corners: Floats, crs: str | None, source: str) -> Floats:
    """Longitudes and latitudes [corner, 2] of corners in the system that the file names, if it names one."""
    if not np.isfinite(corners).all():
        raise InputError(f"{source}: a coordinate is null or not finite; mend or remove that building")
    if crs is not None and not re.search(r"CRS:?84h?$|\b4326$|^WGS ?84$", crs, flags=re.IGNORECASE):
        return _converted(corners, crs[:80], source)
    is_wrong = (np.abs(corners) > [360, 90]).any(axis=1)
    if not is_wrong.any():
        return corners
    x, y = corners[is_wrong.argmax()]
    if abs(x) <= 90 and abs(y) <= 180:
        raise InputError(f"{source}: ({x:g}, {y:g}) has its latitude first; put the longitude first")
    raise InputError(
        f"{source}: ({x:.8g}, {y:.8g}) is not in degrees, and the file names no projected coordinate system; "
        f'{_CURE}, or give GeoJSON a member such as "crs": "EPSG:32650"'
    )


def _converted(corners: Floats, crs: str, source: str) -> Floats:
    """Only codes are looked up: a free definition could name files to open."""
    import pyproj  # slow to import

    unknown = InputError(f"{source}: its coordinate system, {crs}, cannot be converted; {_CURE}")
    code = re.search(r"(?:^|(EPSG|ESRI)[:/ ](?:[\d.]*[:/])?)([0-9]{4,6})$", crs.upper())
    if code is None:
        raise unknown
    try:
        system = pyproj.CRS.from_authority(code[1] or "EPSG", code[2])
        if not (system.is_projected or system.is_geographic):
            raise unknown
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise unknown from None
    degrees = np.column_stack(transformer.transform(corners[:, 0], corners[:, 1]))
    were_degrees = system.is_projected and (np.ptp(corners, axis=0) < 1).all()
    if were_degrees or not (np.abs(degrees) <= [360, 90]).all():
        raise InputError(f"{source}: its coordinates do not fit the system that it names, {crs}; {_CURE}")
    return degrees
