"""A file's buildings, set on the ground of the site."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from simulator.city.walls import Walls, build_walls, on_map
from simulator.core.earth import to_ecef
from simulator.core.errors import InputError, log
from simulator.core.readings import read_once
from simulator.core.types import Flags, Floats
from simulator.scenario.schema import Scenario
from simulator.scenario.site import BEYOND_SITE_M, Site, check_near_site

if TYPE_CHECKING:
    from simulator.inputs.buildings.building_files import Buildings

_HIGH_ABOVE_GROUND_M = 100.0


class District(NamedTuple):
    source: str
    walls: Walls
    outlines_m: Floats  # rows of east, north and roof height from the site; NaN after each ring
    roofs: Literal["ground", "sea"] = "ground"  # what the file's heights count from


def load_district(scenario: Scenario, inputs: Mapping[str, bytes]) -> District:
    from simulator.inputs.buildings.building_files import read_buildings  # pandas is slow to import

    source, site = str(scenario.city.buildings), scenario.site
    in_file = read_once(read_buildings, inputs[source], source, scenario.city.file_settings)
    buildings = _near_site(in_file, source, site)
    roof_m = _roofs_m(buildings, source, scenario)
    longitude_rad, latitude_rad = np.radians(buildings.corners_deg.T)
    corners_m = on_map(site.place, latitude_rad, longitude_rad)
    walls = build_walls(corners_m, buildings.ring, buildings.prism, roof_m)

    east_north_m = site.place.local(_on_ground(buildings.corners_deg, site))[:, :2]
    rows_m = np.column_stack([east_north_m, roof_m[buildings.prism] - site.height_m])
    ring_ends = np.flatnonzero(np.diff(buildings.ring, append=-1)) + 1
    outlines_m = np.insert(rows_m, ring_ends, np.nan, axis=0)
    return District(source, walls, outlines_m, "sea" if buildings.is_altitude.any() else "ground")


def _on_ground(corners_deg: Floats, site: Site) -> Floats:
    return to_ecef(np.radians(corners_deg[:, 1]), np.radians(corners_deg[:, 0]), site.height_m)


def _near_site(buildings: "Buildings", source: str, site: Site) -> "Buildings":
    """The buildings less those so far from the site that they do not share its sky."""
    first_deg = buildings.corners_deg[np.flatnonzero(np.diff(buildings.prism, prepend=-1))]
    is_near = _shares_sky(first_deg, site)
    if not is_near.any() and _shares_sky(first_deg[:, ::-1], site).any():
        raise InputError(f"{source}: is near the site only if its latitudes come first; put longitudes first")
    points_m = _on_ground(buildings.corners_deg, site)
    middle = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).argmin()
    check_near_site(np.roll(points_m, -middle, axis=0), source, site)  # which names its first point
    if is_near.all() or not is_near.any():
        return buildings
    message = "%s: %d outlines lie over %g km outside the site, and are left out"
    log.warning(message, source, (~is_near).sum(), BEYOND_SITE_M / 1e3)
    kept = is_near[buildings.prism]
    return buildings._replace(
        corners_deg=buildings.corners_deg[kept],
        ring=buildings.ring[kept],
        prism=(np.cumsum(is_near) - 1)[buildings.prism[kept]],
        height_m=buildings.height_m[is_near],
        is_altitude=buildings.is_altitude[is_near],
    )


def _shares_sky(points_deg: Floats, site: Site) -> Flags:
    chord_m = np.linalg.norm(_on_ground(points_deg, site) - site.place.position_m, axis=1)
    return chord_m <= site.radius_km * 1e3 + BEYOND_SITE_M


def _roofs_m(buildings: "Buildings", source: str, scenario: Scenario) -> Floats:
    """The height of each prism's roof above the ellipsoid."""
    default_m, counts = scenario.city.default_height_m, buildings.heights_from
    if counts["floors"] or counts["none"]:
        message = (
            f"of {counts.total()} buildings, {counts['floors']} take their height from their floors, and "
            f"{counts['none']} have neither and take city.building_height_m = {default_m:g}"
        )
        log.warning("%s: %s", source, message)
    base_m = np.where(buildings.is_altitude, scenario.site.geoid_height_m or 0.0, scenario.site.height_m)
    roof_m = np.nan_to_num(buildings.height_m, nan=default_m) + base_m
    if buildings.is_altitude.any():
        _check_ground(roof_m[buildings.is_altitude], source, scenario.site)
    return roof_m


def _check_ground(roofs_m: Floats, source: str, site: Site) -> None:
    """Refuse roofs, given above the sea, that the ground buries or that all stand far over it."""
    lowest_m, is_stated = roofs_m.min(), site.height_m != 0 or site.geoid_height_m is not None
    if np.median(roofs_m) <= site.height_m or (lowest_m > _HIGH_ABOVE_GROUND_M and not is_stated):
        raise InputError(
            f"{source}: its roofs are at {lowest_m:.0f} to {roofs_m.max():.0f} m, and the ground at "
            f"{site.height_m:g} m. Give the level of the streets with --set site.height_m=METRES; "
            "if that is 0, confirm it with --set site.geoid_height_m=0"
        )
    if buried := int((roofs_m <= site.height_m).sum()):
        log.warning("%s: %d roofs are not above site.height_m = %g", source, buried, site.height_m)
