"""Any file of buildings: its format is found from its content."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from simulator.core.errors import InputError, log
from simulator.core.types import Flags, Floats, Integers
from simulator.inputs.buildings.building_parts import lowered_to_parts
from simulator.inputs.buildings.footprints import footprints_of
from simulator.inputs.buildings.geojson import read_geojson
from simulator.inputs.buildings.kml import read_kml
from simulator.inputs.buildings.osm import read_osm
from simulator.inputs.text import decode

# Each format's reader, and what it takes for a building.
FORMATS = {
    "GeoJSON": (read_geojson, "Polygon or MultiPolygon features"),
    "OpenStreetMap XML": (read_osm, "closed ways or multipolygons with a building tag, and their nodes"),
    "KML": (read_kml, "Polygons, or closed LineStrings that are extruded"),
}
_ROOTS = {"osm": "OpenStreetMap XML", "kml": "KML", "Document": "KML", "Folder": "KML", "Placemark": "KML"}
_PROLOGUE_AND_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<![A-Z][^>]*>)*+<(?:[\w.-]+:)?(\w+)", re.DOTALL)


class Buildings(NamedTuple):
    """Closed rings, and the prisms that they bound. A prism's inside is within an odd number of its rings."""

    format: str
    crs: str | None  # as the file names it
    corners_deg: Floats  # [corner, longitude latitude]
    ring: Integers  # [corner], rising
    prism: Integers  # [corner], rising from 0 without gaps
    height_m: Floats  # [prism]: NaN where the file has none
    is_altitude: Flags  # [prism]: whether that height is from the ellipsoid, not from the ground
    heights_from: Counter[str]  # buildings, by `Height.origin`
    parts: int
    courtyards: int


def format_of(text: str) -> str | None:
    if re.match(r"[\s\x1e]*[{\[]", text):
        return "GeoJSON"
    root = _PROLOGUE_AND_ROOT.match(text)
    return _ROOTS.get(root[1]) if root else None


def read_buildings(data: bytes, source: str) -> Buildings:
    text = _text(data, source)
    if (name := format_of(text)) is None:
        found = f"it starts with {text.lstrip()[:20]!r}" if text.strip() else "it is empty"
        raise InputError(f"{source}: is not GeoJSON, OpenStreetMap XML or KML ({found}); export it as one")
    reader, wanted = FORMATS[name]
    outlines = reader(text, source)
    footprints, left_out = footprints_of(outlines)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())

    height_m = np.array([outline.height.metres for outline in outlines.found])
    origin = np.array([outline.height.origin for outline in outlines.found], dtype=object)
    is_part = np.array([outline.is_part for outline in outlines.found], dtype=bool)
    footprints = footprints.where(~(is_part & np.isnan(height_m))[footprints.outline])
    if not len(footprints.rings):
        aside = f" (left out: {reasons})" if reasons else ""
        raise InputError(f"{source}: holds no buildings{aside}; in {name} they are {wanted}")
    if reasons:
        log.warning("%s: outlines left out: %s", source, reasons)
    _warn_of_unread_heights(outlines.unread_heights, source)

    corners_deg, ring = shapely.get_coordinates(footprints.rings, return_index=True)
    _, first_ring, prism = np.unique(footprints.prism, return_index=True, return_inverse=True)
    outline, kept = footprints.outline[first_ring], np.unique(footprints.outline)
    height_m = lowered_to_parts(footprints, height_m, is_part, source)
    origin[(origin == "none") & ~np.isnan(height_m)] = "height"
    return Buildings(
        format=name,
        crs=outlines.crs,
        corners_deg=corners_deg,
        ring=ring,
        prism=prism[ring],
        height_m=height_m[outline],
        is_altitude=origin[outline] == "altitude",
        heights_from=Counter(origin[kept][~is_part[kept]].tolist()),
        parts=int(is_part[kept].sum()),
        courtyards=int(footprints.is_courtyard.sum()),
    )


def _text(data: bytes, source: str) -> str:
    for name, is_it in {
        "a shapefile": data.startswith(b"\0\0\x27\x0a"),
        "a GeoPackage": data.startswith(b"SQLite format 3"),
        "OpenStreetMap PBF": data.startswith(b"\0\0\0") and b"OSMHeader" in data[:20],
    }.items():
        if is_it:
            raise InputError(f"{source}: is {name}; export it as GeoJSON, OpenStreetMap XML or KML")
    return decode(data, source)


def _warn_of_unread_heights(unread: Counter[str], source: str) -> None:
    if unread:
        log.warning(
            "%s: %s heights are not understood, such as %s; write them as height = 12, 12 m or 40 ft",
            source,
            f"{unread.total():,}",
            next(iter(unread)),
        )
