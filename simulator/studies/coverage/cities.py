"""The cities that a map marks, each of which is simulated at its own place."""

import math

import numpy as np

from simulator.studies.coverage.places import Grid, Sites

MOST_CITIES = 30

# Latitudes and longitudes in degrees. The first thirty are spread over the world, roughly by size, and the
# others fill the maps of regions.
CITIES = {
    "Tokyo": (35.7, 139.7),
    "New York": (40.7, -74.0),
    "Mexico City": (19.4, -99.1),
    "Mumbai": (19.1, 72.9),
    "São Paulo": (-23.6, -46.6),
    "Shanghai": (31.2, 121.5),
    "Dhaka": (23.8, 90.4),
    "Buenos Aires": (-34.6, -58.4),
    "Los Angeles": (34.1, -118.2),
    "Cairo": (30.0, 31.2),
    "Manila": (14.6, 121.0),
    "Moscow": (55.8, 37.6),
    "London": (51.5, -0.1),
    "Lagos": (6.5, 3.4),
    "Jakarta": (-6.2, 106.8),
    "Chicago": (41.9, -87.6),
    "Lima": (-12.0, -77.0),
    "Tehran": (35.7, 51.4),
    "Kinshasa": (-4.3, 15.3),
    "Bogotá": (4.7, -74.1),
    "Bangkok": (13.8, 100.5),
    "Johannesburg": (-26.2, 28.0),
    "Santiago": (-33.4, -70.7),
    "Miami": (25.8, -80.2),
    "Sydney": (-33.9, 151.2),
    "Nairobi": (-1.3, 36.8),
    "Vancouver": (49.3, -123.1),
    "Perth": (-32.0, 115.9),
    "Auckland": (-36.8, 174.8),
    "Oslo": (59.91, 10.75),
    "Delhi": (28.6, 77.2),
    "Beijing": (39.9, 116.4),
    "Istanbul": (41.0, 29.0),
    "Paris": (48.9, 2.4),
    "Seoul": (37.6, 127.0),
    "Hong Kong": (22.3, 114.2),
    "Madrid": (40.4, -3.7),
    "Singapore": (1.3, 103.8),
    "Riyadh": (24.7, 46.7),
    "Houston": (29.8, -95.4),
    "Berlin": (52.5, 13.4),
    "Rome": (41.9, 12.5),
    "Kyiv": (50.5, 30.5),
    "Dakar": (14.7, -17.4),
    "Recife": (-8.1, -34.9),
    "Stockholm": (59.3, 18.1),
    "Helsinki": (60.2, 24.9),
    "Anchorage": (61.2, -149.9),
}


def large_cities(grid: Grid) -> Sites:
    """The cities on the grid that lie clear of each other; one for each four cells at most."""
    region, most = grid.region, min(MOST_CITIES, len(grid.points_deg) // 4)
    marked: dict[str, tuple[float, float]] = {}
    for name, (north, east) in CITIES.items():
        point = north, round(region.west + (east - region.west) % 360, 9)
        is_clear = all(math.dist(point, each) > (region.east - region.west) / 30 for each in marked.values())
        if len(marked) < most and is_clear and region.holds(*np.array(point)):
            marked[name] = point
    return Sites(list(marked), np.reshape(list(marked.values()), (-1, 2)))
