"""Which satellites each UE can see, and by which path it hears them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from simulator.city.facades import REACH_M, facades_around, range_to_facade, shortest_reflection
from simulator.city.walls import Walls, is_inside, meets_wall
from simulator.core.compiled import kernel
from simulator.core.earth import ECCENTRICITY2, EQUATORIAL_RADIUS_M, Place
from simulator.core.types import Flags, Floats, indices
from simulator.core.vectors import cell, row
from simulator.radio.canyon import build_canyon, canyon_mirrors, closest_canyon, is_blocked, range_across
from simulator.radio.reflections import Paths, Reflections, Surroundings, choose_paths, direct_paths
from simulator.radio.sky_paths import SkyPaths, Terminals, along
from simulator.scenario.schema import Scenario
from simulator.users.population import Ue

if TYPE_CHECKING:
    from simulator.city.district import District

_SURVEYED_UES = 50
_SURVEY_TIMES_S = np.arange(0.0, 1200.0, 60.0)  # fixed, so that a longer run starts as a shorter one does
_SURVEY_ELEVATIONS_RAD = np.radians(np.arange(10.0, 90.0, 10.0))
_FAN_ELEVATION_RAD = np.radians(15.0)


def _rays_around(elevation_rad: Floats) -> Floats:
    """Directions [ray, east north up], 15° apart at each of these elevations."""
    turn, up = np.meshgrid(np.radians(np.arange(7.5, 360, 15)), elevation_rad)
    rays = np.stack([np.cos(up) * np.sin(turn), np.cos(up) * np.cos(turn), np.sin(up)], axis=-1)
    return rays.reshape(-1, 3)


_FAN = _rays_around(_FAN_ELEVATION_RAD)


class Blockage:
    """Real buildings take the place of street canyons, and so does a sky mask for its UE.

    Among real buildings `canyon` blocks nothing. It is the one that hides the most nearly equal share of the
    sky from the UEs, and serves the choice of the group.
    """

    def __init__(self, scenario: Scenario, ues: Sequence[Ue], district: "District | None" = None) -> None:
        self._masks_rad = {m: ue.sky_mask_rad for m, ue in enumerate(ues) if ue.sky_mask_rad is not None}
        self._walls, self._site = None if district is None else district.walls, scenario.site.place
        self.outlines_m = np.empty((0, 3)) if district is None else district.outlines_m
        self.canyon = build_canyon(scenario.city, scenario.seed)
        self._has_buildings = district is not None or self.canyon.building_height_m > 0
        if district is not None:
            self.canyon = closest_canyon(self.canyon.key, _SURVEY_ELEVATIONS_RAD, self._survey(ues))

    def in_sight(self, ues: Terminals, toward: Floats, sin_mask: float) -> Flags:
        """Whether each direction [frame, link, ue, xyz] is above the mask and clear."""
        visible: Flags = along(toward, ues.up[:, None]) >= sin_mask
        if self._has_buildings:
            visible &= self.is_clear(ues, toward, np.where(visible, np.inf, 0.0))
        local = ues.local(toward) if self._masks_rad else toward
        for m, skyline_rad in self._masks_rad.items():
            azimuth_rad = np.arctan2(local[:, :, m, 0], local[:, :, m, 1]) % (2 * np.pi)
            visible[..., m] &= local[:, :, m, 2] >= np.sin(np.interp(azimuth_rad, *skyline_rad.T))
        return visible

    def is_clear(self, ues: Terminals, toward: Floats, distance_m: Floats) -> Flags:
        """Whether no building stands in each direction [frame, link, ue, xyz] for a distance."""
        if not self._has_buildings:
            return np.ones(distance_m.shape, dtype=bool)
        if self._walls is not None:
            places, ways = _places_on_map(self._site, ues), _ways_on_map(self._site, ues, toward)
            is_outdoors = ~_under_roofs(self._walls, places)[:, None]
            return _clear_rays(self._walls, places, ways, distance_m) & is_outdoors
        is_clear = distance_m <= self._canyon_ranges_m(ues, ues.local(toward))
        is_clear[..., list(self._masks_rad)] = True
        return is_clear

    def paths(self, model: Reflections | None, sky: SkyPaths, ues: Terminals, sin_mask: float) -> Paths:
        """The path on which each link is heard. In a canyon, a UE with a sky mask has no reflections."""
        in_sight = self.in_sight(ues, sky.toward, sin_mask)
        if model is None or not self._has_buildings:
            return direct_paths(in_sight)
        local = ues.local(sky.toward)
        risen = local[..., 2] >= sin_mask
        if self._walls is not None:
            places, ways = _places_on_map(self._site, ues), _ways_on_map(self._site, ues, sky.toward)
            ranges_m, mirror_m = _walls_around(self._walls, places, ways, risen, _FAN)
            east, north = self._site.axes[:2]
        else:
            risen[..., list(self._masks_rad)] = False
            ranges_m = self._canyon_ranges_m(ues, _FAN[:, None])
            ranges_m[ranges_m >= REACH_M] = np.inf
            mirror_m = canyon_mirrors(self.canyon, ues.street[:, None], local)
            east, north = ues.axes[:, None, :, 0], ues.axes[:, None, :, 1]
        met = np.isfinite(ranges_m).sum(axis=1)
        middle = np.maximum(met[:, None] - 1, 0) // 2
        median_m = np.take_along_axis(np.sort(ranges_m, axis=1), middle, axis=1)[:, 0]
        distance_m = np.where(met > 0, median_m * np.cos(_FAN_ELEVATION_RAD), 0.0)
        around = Surroundings(
            met / len(_FAN), distance_m, mirror_m[..., :1] * east + mirror_m[..., 1:] * north
        )
        return choose_paths(model, around, sky, ues, in_sight, risen)

    def indoors(self, ues: Terminals) -> Flags:
        """Whether each UE is inside a building, [frame, ue]."""
        if self._walls is None:
            return np.zeros(ues.position_m.shape[:2], dtype=bool)
        return _under_roofs(self._walls, _places_on_map(self._site, ues))

    def _canyon_ranges_m(self, ues: Terminals, local: Floats) -> Floats:
        """The range at which each ray meets a building of the canyon; infinite if it meets none."""
        heading_rad = ues.heading_rad[:, None]
        is_met = is_blocked(self.canyon, ues.street[:, None, :, :3], heading_rad, local)
        return np.where(is_met, range_across(self.canyon, heading_rad, local), np.inf)

    def _survey(self, ues: Sequence[Ue]) -> Floats:
        """The share of the sky in sight at each elevation, from where the UEs are out of doors early on."""
        chosen = ues[:: -(-len(ues) // _SURVEYED_UES)]
        position_m = np.concatenate([ue.motion(_SURVEY_TIMES_S)[0] for ue in chosen])[None]
        axes = np.array([[Place.at(each).axes for each in position_m[0]]])
        surveyed = Terminals(position_m, axes, position_m)
        toward = np.einsum("ka,fmai->fkmi", _rays_around(_SURVEY_ELEVATIONS_RAD), axes)
        is_outdoors = ~self.indoors(surveyed)[0]
        visible = self.is_clear(surveyed, toward, np.full(toward.shape[:3], np.inf))[0][:, is_outdoors]
        elevations = len(_SURVEY_ELEVATIONS_RAD)
        return visible.reshape(elevations, -1).mean(axis=1) if visible.size else np.ones(elevations)


def _places_on_map(site: Place, ues: Terminals) -> Floats:
    """The UEs' places [frame, ue, 3]: east and north of the site, and height above the ellipsoid.

    The Earth's far side is above all the roofs.
    """
    position_m, up = ues.position_m, ues.up
    height_m = along(position_m, up) - EQUATORIAL_RADIUS_M * np.sqrt(1 - ECCENTRICITY2 * up[..., 2] ** 2)
    places = np.stack([*_along_vertical(site, position_m - site.position_m, up), height_m], axis=-1)
    return np.where(along(up, site.axes[2])[..., None] < 0.5, [0, 0, np.inf], places)


def _ways_on_map(site: Place, ues: Terminals, toward: Floats) -> Floats:
    """The ways [frame, link, ue, 3] of directions: the change of place on the map for each metre."""
    up = ues.up[:, None]
    level = np.array(_along_vertical(site, toward, up)) / along(up, site.axes[2])
    return np.stack([*level, along(toward, up)], axis=-1)


def _along_vertical(site: Place, vectors: Floats, up: Floats) -> list[Floats]:
    """East and north of vectors, projected onto the map along a UE's vertical."""
    level = vectors - up * (along(vectors, site.axes[2]) / along(up, site.axes[2]))[..., None]
    return [along(level, axis) for axis in site.axes[:2]]


@kernel
def _under_roofs(walls: Walls, places: Floats) -> Flags:
    """Whether each UE is inside a building, [frame, ue]."""
    is_indoors: Flags = np.empty(places.shape[:2], np.bool_)
    for f, m in indices(is_indoors.shape):
        is_indoors[f, m] = is_inside(walls, cell(places, f, m))
    return is_indoors


@kernel
def _clear_rays(walls: Walls, places: Floats, ways: Floats, limit_m: Floats) -> Flags:
    """Whether each ray [frame, link, ue] meets no wall within its limit. One with no length is not traced."""
    is_clear: Flags = np.empty(limit_m.shape, np.bool_)
    for f, k, m in indices(is_clear.shape):
        place, way = cell(places, f, m), cell(ways[f], k, m)
        is_clear[f, k, m] = limit_m[f, k, m] > 0 and not meets_wall(walls, place, way, limit_m[f, k, m])
    return is_clear


@kernel
def _walls_around(
    walls: Walls, places: Floats, ways: Floats, risen: Flags, fan: Floats
) -> tuple[Floats, Floats]:
    """The range to a wall along each way of a fan, and the mirror of each link that has `risen`.

    The ranges [frame, ray, ue] are infinite where no wall is within reach. A mirror [frame, link, ue, 2] is
    east and north from a wall's plane to the UE, or NaN. Nothing reaches a UE indoors.
    """
    frames, links, ues = risen.shape
    ranges_m, mirror_m = np.full((frames, len(fan), ues), math.inf), np.full((*risen.shape, 2), math.nan)
    for f, m in indices(frames, ues):
        place, lowest = cell(places, f, m), fan[0, 2]
        if place[2] >= walls.tallest_m or is_inside(walls, place):
            continue
        for k in range(links):
            lowest = min(lowest, ways[f, k, m, 2] if risen[f, k, m] else 1.0)
        facades = facades_around(walls, place, lowest)
        for ray in range(len(fan)):
            ranges_m[f, ray, m] = range_to_facade(facades, row(fan, ray))
        for k in range(links):
            if risen[f, k, m]:
                way = cell(ways[f], k, m)
                mirror_m[f, k, m, 0], mirror_m[f, k, m, 1] = shortest_reflection(walls, facades, place, way)
    return ranges_m, mirror_m
