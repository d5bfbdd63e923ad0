"""A made-up city of any size, as GeoJSON: `python tests/benchmarks/city_files.py 50000 city.geojson`.

Blocks of three by two plots stand between streets 20 m wide, on a grid that is turned from north. Heights
have the mean of the `urban` preset, and one building in 500 is a tower of up to 300 m.
"""

import json
import sys
from pathlib import Path

import numpy as np

from simulator.core.earth import Place, to_geodetic
from simulator.scenario.site import Site

PLOT_M, STREET_M, TURN_RAD = 25.0, 20.0, 0.5
L_SHAPE = np.array([-1 - 1j, 1 - 1j, 1, 0.2, 0.2 + 1j, -1 + 1j, -1 - 1j])
BOX = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])


def geojson(buildings, site=None):
    """The file's bytes, for pairs of rings (east + j·north of the site, in metres) and properties."""
    place = site or Site().place
    corners = np.concatenate([ring for rings, _ in buildings for ring in rings])
    latitude, longitude, _ = to_geodetic(place.ground(np.column_stack([corners.real, corners.imag])))
    degrees = iter(np.degrees([longitude, latitude]).T.round(9).tolist())
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": [[next(degrees) for _ in ring] for ring in rings]},
        }
        for rings, properties in buildings
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def made_up_buildings(count, seed=1):
    """The `count` plots nearest to the site, each with a box, an L or a building round a courtyard."""
    rng, plots = np.random.default_rng(seed), np.arange(-int(count**0.5) - 2, int(count**0.5) + 2)
    east_m, north_m = ((plots + 0.5) * PLOT_M + (plots // size + 0.5) * STREET_M for size in (3, 2))
    centres = (east_m[:, None] + 1j * north_m).ravel()
    buildings = []
    for centre in centres[np.argsort(abs(centres), kind="stable")[:count]]:
        shape, half_m = rng.random(), PLOT_M / 2 * rng.uniform(0.8, 1)
        rings = [BOX] if shape < 0.5 else [L_SHAPE * 1j ** rng.integers(4)] if shape < 0.9 else [BOX, BOX / 2]
        height_m = (
            rng.uniform(100, 300) if rng.random() < 0.002 else 3 + rng.rayleigh(19 / np.sqrt(np.pi / 2))
        )
        turned = [(centre + half_m * ring) * np.exp(1j * TURN_RAD) for ring in rings]
        buildings.append((turned, {"building": "yes", "height": round(height_m, 1)}))
    return buildings


def write_city(path, count, seed=1, site: Place | None = None):
    """Write a city around the default site. One of 50,000 buildings has a radius of 4.2 km."""
    Path(path).write_bytes(geojson(made_up_buildings(count, seed), site))
    return path


if __name__ == "__main__":
    write_city(sys.argv[2], int(sys.argv[1]))
