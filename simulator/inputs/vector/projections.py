"""From a file's coordinates to WGS84 degrees."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import shapely

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.vector.features import Features

if TYPE_CHECKING:
    import pyproj

_CURE = "export the file in WGS84 (EPSG:4326)"
_WGS84 = re.compile(r"CRS:?84h?$|\b4326$|^WGS ?84$", re.IGNORECASE)
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|GEOIDMODEL|PROJ4_GRIDS|PROJ[- ]|(grids|init|file|model)\s*=", re.I)
_NO_GRID = "+nadgrids=@null"  # as web Mercator has it


def to_degrees(features: Features, source: str) -> None:
    """Convert the shapes in place, and shorten `crs` to a name."""
    corners = shapely.get_coordinates(features.shapes, include_z=True)
    if not (np.abs(corners[:, :2]) < 1e12).all():
        raise InputError(f"{source}: a coordinate is not a finite number; mend or remove that feature")
    if features.crs is None or _WGS84.search(features.crs) or not len(corners):
        _check_degrees(corners[:, :2], source)
        return
    system = _system(features.crs, source)
    features.crs = system.name[:80] if "[" in features.crs else features.crs[:80]
    features.is_in_feet = "foot" in system.axis_info[0].unit_name.lower()
    corners[:, :2] = _converted(corners[:, :2], system, features.crs, source)
    shapely.set_coordinates(features.shapes, corners)


def _check_degrees(corners: Floats, source: str) -> None:
    for x, y in corners[(np.abs(corners) > [360, 90]).any(axis=1)][:1]:
        if abs(x) <= 90 and abs(y) <= 180:
            raise InputError(f"{source}: ({x:g}, {y:g}) has its latitude first; put the longitude first")
        raise InputError(
            f"{source}: ({x:.8g}, {y:.8g}) is not in degrees, and the file names no projected coordinate "
            f'system; {_CURE}, or give a shapefile its .prj, or GeoJSON a member such as "crs": "EPSG:32650"'
        )


def _system(crs: str, source: str) -> "pyproj.CRS":
    """From a code, or from WKT that names no file for PROJ to open."""
    import pyproj  # slow to import

    candidates = []
    if code := re.search(r"(?:^|(EPSG|ESRI)[:/ ](?:[\d.]*[:/])?)([0-9]{4,6})$", crs[-80:].upper()):
        candidates = [f"{code[1] or 'EPSG'}:{code[2]}", f"ESRI:{code[2]}"]
    elif re.match(r"\w+\s*\[", crs) and not _NAMES_A_FILE.search(crs.replace(_NO_GRID, "")):
        candidates = [crs.replace("\0", "")]
    for candidate in candidates:
        with suppress(pyproj.exceptions.ProjError, UnicodeError):
            system = pyproj.CRS.from_wkt(candidate) if "[" in candidate else pyproj.CRS(candidate)
            if system.is_projected or system.is_geographic:
                return system
    raise InputError(f"{source}: its coordinate system, {crs[:80]}, cannot be converted; {_CURE}")


def _converted(corners: Floats, system: "pyproj.CRS", name: str, source: str) -> Floats:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(system.to_2d(), "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{source}: its coordinate system, {name}, cannot be converted; {_CURE}") from None
    degrees = np.column_stack(transformer.transform(corners[:, 0], corners[:, 1]))
    spread = np.ptp(corners, axis=0)
    were_degrees = system.is_projected and (spread < 1).all() and (np.abs(corners) <= [360, 90]).all()
    if were_degrees or not (np.abs(degrees) <= [360, 90]).all():
        raise InputError(f"{source}: its coordinates do not fit the system that it names, {name}; {_CURE}")
    with suppress(pyproj.exceptions.ProjError):  # PROJ picks among several by the last point
        transformer = transformer.get_last_used_operation()
    if "ballpark" in transformer.description.lower():
        log.warning(
            "%s: PROJ knows no change of datum from %s to WGS84 here, and takes the two for the same; "
            "places may be hundreds of metres off, so check one on a map, or %s",
            source,
            name,
            _CURE,
        )
    return degrees
