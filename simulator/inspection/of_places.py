"""What a file of sites or a sky mask holds."""

from typing import Any

import numpy as np

from simulator.inputs.sites.site_file import read_site_table
from simulator.inputs.sky_mask import read_sky_mask

_SITES_SHOWN = 5


def describe_sites(data: bytes, source: str) -> dict[str, Any]:
    table = read_site_table(data, source)
    first = zip(table.names[:_SITES_SHOWN], table.points_deg.round(6).tolist(), strict=False)
    return {
        "kind": "sites",
        "format": table.format,
        "sites": len(table.names),
        "named_by": table.name_column and table.name_column.key,
        "other_columns": [each.key for each in table.columns if each is not table.name_column],
        "first_sites": [{"name": name, "latitude_deg": y, "longitude_deg": x} for name, (y, x) in first],
    }


def describe_mask(data: bytes, source: str) -> dict[str, Any]:
    """By the compass, whatever the file counts from."""
    azimuth_rad, elevation_rad = read_sky_mask(data, source).T
    skyline_rad = np.interp(np.radians(np.arange(0.05, 360, 0.1)), azimuth_rad, elevation_rad)
    points = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
    at_points_deg = np.degrees(
        np.interp(np.radians(np.arange(0, 360, 45)) + 1e-9, azimuth_rad, elevation_rad)
    )
    return {
        "kind": "sky mask",
        "highest_deg": round(float(np.degrees(elevation_rad.max())), 2),
        "percent_of_sky_hidden": round(100 * float(np.sin(skyline_rad.clip(0)).mean()), 1),
        "elevation_deg": dict(zip(points, (at_points_deg.round(2) + 0).tolist(), strict=True)),
    }
