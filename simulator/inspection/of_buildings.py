"""What a file of buildings holds."""

from typing import Any

import numpy as np

from simulator.core.earth import Place, to_ecef
from simulator.inputs.buildings.building_files import read_buildings
from simulator.inputs.buildings.choice import Choice


def describe(data: bytes, source: str, choice: Choice | None = None) -> dict[str, Any]:
    buildings = read_buildings(data, source, choice)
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
        "heights_from": buildings.height_properties
        + ["altitudes above sea level"] * bool(counts["altitude"]),
        "left_out": dict(buildings.left_out),
        "lowest_m": lowest_m,
        "median_m": median_m,
        "tallest_m": tallest_m,
        "coordinates": buildings.crs or "WGS84",
        "latitude_deg": round(float(np.degrees(centre.latitude_rad)), 5),
        "longitude_deg": round(float(np.degrees(centre.longitude_rad)), 5),
        "radius_km": round(float(radius_m) / 1e3, 3),
    }
