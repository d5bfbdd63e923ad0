"""Warnings for UEs whose given places or heights do not fit the real buildings."""

import numpy as np
from scipy.spatial import KDTree

from simulator.city.district import District
from simulator.city.plane import on_map
from simulator.city.rays import is_inside
from simulator.city.walls import EAST_1, NORTH_1
from simulator.core.earth import to_geodetic
from simulator.core.errors import log
from simulator.core.types import Floats
from simulator.scenario.schema import Scenario
from simulator.users.datum import cure, is_in_street
from simulator.users.population import Ue

FAR_M = 500.0
_HIGHEST_GROUND_M = 9000.0
_SAMPLES = 100


def warn_of_mismatches(ues: list[Ue], district: District, scenario: Scenario) -> None:
    """One warning of each kind. A track is judged along the run, any other UE where it starts."""
    if not (placed := [ue for ue in ues if ue.is_placed]):
        return
    corners = KDTree(district.walls.table[:, [EAST_1, NORTH_1]], balanced_tree=False)
    far, indoors, off_ground = {}, {}, {}
    for ue in placed:
        places_m = _places_m(ue, scenario)
        if (distance_m := corners.query(places_m[:, :2])[0].min()) > FAR_M:
            far[ue.name] = f"stays {distance_m / 1e3:.1f} km from the nearest building"
            continue
        if all(is_inside(district.walls, tuple(place)) for place in places_m.tolist()):
            indoors[ue.name] = "stands inside a building"
        if finding := _off_ground(places_m[:, 2] - scenario.site.height_m, ue, district, scenario):
            off_ground[ue.name] = finding
    _warn(far, f"{district.source} hides little or nothing there")
    _warn(indoors, "a UE has no links there, so check its place and height")
    _warn(off_ground, "buildings stand on that ground")


def _places_m(ue: Ue, scenario: Scenario) -> Floats:
    """East, north and height [time, 3]."""
    times_s = np.linspace(0, scenario.time.duration_s, _SAMPLES) if ue.kind == "track" else np.zeros(1)
    latitude_rad, longitude_rad, height_m = to_geodetic(ue.motion(times_s)[0])
    return np.column_stack([on_map(scenario.site.place, latitude_rad, longitude_rad), height_m])


def _off_ground(above_m: Floats, ue: Ue, district: District, scenario: Scenario) -> str | None:
    """Heights that count from the ground cannot miss it, and no street is as high as an airliner."""
    usual_m = float(np.median(above_m))
    if not ue.track or ue.track.height_above == "ground" or is_in_street(above_m):
        return None
    if scenario.site.height_m + usual_m > _HIGHEST_GROUND_M:
        return None
    flags = cure(ue.track, usual_m - ue.height_m, scenario.site, district.roofs)
    if "track_columns" in flags and any(each.columns for each in scenario.users.single):
        flags += "; a single UE with its own columns needs height_above there"
    side = "above" if usual_m > 0 else "below"
    return f"runs {abs(usual_m):.0f} m {side} the ground (if it is in the street, use {flags})"


def _warn(findings: dict[str, str], consequence: str) -> None:
    if findings:
        name, finding = next(iter(findings.items()))
        others = f", as do {len(findings) - 1} more UEs" if len(findings) > 1 else ""
        log.warning("%s %s%s; %s", name, finding, others, consequence)
