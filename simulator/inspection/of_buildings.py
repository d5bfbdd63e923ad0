"""What a file of buildings holds."""

import re
from typing import Any

import numpy as np

from simulator.core.earth import Place, to_ecef
from simulator.core.errors import InputError
from simulator.inputs.buildings.building_files import format_of, read_buildings
from simulator.inputs.buildings.kml import read_kml
from simulator.inputs.text import decode


def recognises(data: bytes) -> bool:
    """Whether the file is meant to hold buildings. GeoJSON and KML may hold a route instead."""
    try:
        text = decode(data, "")
    except InputError:
        return False
    name = format_of(text)
    if name == "GeoJSON":
        areas, lines = (len(re.findall(f'"(?:Multi)?{kind}"', text)) for kind in ("Polygon", "LineString"))
        return areas >= max(lines, 1) or (areas + lines > 0 and bool(re.search(r'"building"\s*:', text)))
    if name == "KML":
        try:
            return bool(read_kml(text, "").found)
        except InputError:
            return bool(re.search(r"[<:](Polygon|LinearRing)\b", text)) or text.count("extrude>") > 2
    return name is not None


def describe(data: bytes, source: str) -> dict[str, Any]:
    buildings = read_buildings(data, source)
    longitude_deg, latitude_deg = buildings.corners_deg.T
    corners_m = to_ecef(np.radians(latitude_deg), np.radians(longitude_deg), 0.0)
    centre = Place.at((corners_m.min(axis=0) + corners_m.max(axis=0)) / 2)
    radius_m = np.linalg.norm(
        corners_m - to_ecef(centre.latitude_rad, centre.longitude_rad, 0.0), axis=1
    ).max()
    known_m, counts = buildings.height_m[~np.isnan(buildings.height_m)], buildings.heights_from
    lowest_m, median_m, tallest_m = (
        np.percentile(known_m, [0, 50, 100]).round(2).tolist() if len(known_m) else [None] * 3
    )
    return {
        "kind": "buildings",
        "format": buildings.format,
        "buildings": counts.total(),
        "building_parts": buildings.parts,
        "courtyards": buildings.courtyards,
        "with_height": counts["height"],
        "with_roof_altitude": counts["altitude"],
        "with_floors_only": counts["floors"],
        "without_height": counts["none"],
        "lowest_m": lowest_m,
        "median_m": median_m,
        "tallest_m": tallest_m,
        "coordinates": buildings.crs or "WGS84",
        "latitude_deg": round(float(np.degrees(centre.latitude_rad)), 5),
        "longitude_deg": round(float(np.degrees(centre.longitude_rad)), 5),
        "radius_km": round(float(radius_m) / 1e3, 3),
    }
