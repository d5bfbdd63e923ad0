"""Coordinates on a map grid, or centred on the Earth."""

import re

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats


def from_grid(x: Floats, y: Floats, z: Floats, crs: str, source: str) -> tuple[Floats, Floats, Floats]:
    """Latitudes, longitudes and heights. Only codes are taken: a free definition could name a file."""
    import pyproj  # slow to import

    code = re.search(r"(?:^|(EPSG|ESRI)\D(?:[\d.]*[:/])?)(\d{4,6})$", crs[:100].upper())
    try:
        system = pyproj.CRS.from_authority(code[1] or "EPSG", code[2]) if code else None
        if system is None or not (system.is_projected or system.is_geographic or system.is_geocentric):
            raise pyproj.exceptions.CRSError(crs)
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4979", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f'{source}: the crs {crs!r:.60} is not known; give a code such as "EPSG:32651"'
        ) from None
    if system.is_geocentric and np.isnan(z).any():
        raise InputError(f"{source}: {crs:.60} needs a Z on every row; give its column as the height")
    longitude, latitude, height_m = transformer.transform(x.tolist(), y.tolist(), np.nan_to_num(z).tolist())
    return np.array(latitude), np.array(longitude), np.array(height_m) if system.is_geocentric else z
