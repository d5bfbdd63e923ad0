"""The UEs of a run: tracks first, then single UEs, then generated ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.common import Floats, InputError, log
from simulator.draws import stream
from simulator.earth import MEAN_RADIUS_M, Place, point_in_disc
from simulator.scenario.schema import Scenario
from simulator.scenario.world import SingleUe
from simulator.users.motion import ANTENNA_HEIGHT_M, Motion, build_motion
from simulator.users.track_files import read_track
from simulator.users.tracks import replay

BEYOND_SITE_M = 500e3  # further than this outside the radius, a UE does not share the site's sky


@dataclass(frozen=True)
class Ue:
    name: str
    key: int  # of its random draws; other UEs do not change it
    motion: Motion
    height_m: float  # above the street
    oscillator: str
    weights: tuple[float, float, float]  # position, velocity, time


def site_of(scenario: Scenario) -> Place:
    return Place.from_degrees(scenario.site.latitude_deg, scenario.site.longitude_deg, scenario.site.height_m)


def populate(scenario: Scenario, inputs: Mapping[str, bytes]) -> list[Ue]:
    users = scenario.users
    kinds = [users.motions[index % len(users.motions)] for index in range(users.count)]
    origins = {
        "track": [SingleUe(track=path) for path in users.tracks],
        "single": list(users.single),
        "generated": [SingleUe(name=f"{kind} {index + 1}", motion=kind) for index, kind in enumerate(kinds)],
    }
    return [
        _build(settings, stream(scenario.seed, "ue", origin, index), scenario, inputs)
        for origin, listed in origins.items()
        for index, settings in enumerate(listed)
    ]


def _build(settings: SingleUe, key: int, scenario: Scenario, inputs: Mapping[str, bytes]) -> Ue:
    site, radius_m, rng = site_of(scenario), scenario.site.radius_km * 1e3, np.random.default_rng(key)
    name = settings.name or (Path(settings.track).name if settings.track else settings.motion)
    height_m = settings.height_m
    if height_m is None:
        height_m = ANTENNA_HEIGHT_M["pedestrian" if settings.track else settings.motion]
    if path := settings.track:
        motion, points_m = replay(read_track(inputs[path], path), path, scenario.users, site.height_m)
        check_near_site(points_m, path, scenario)
    else:
        if settings.latitude_deg is None or settings.longitude_deg is None:
            origin = Place.at(site.ground(point_in_disc(radius_m, rng)))
        else:
            origin = Place.from_degrees(settings.latitude_deg, settings.longitude_deg, site.height_m)
            check_near_site(origin.position_m[None], f"users.single ({name})", scenario)
        motion = build_motion(settings.motion, origin, height_m, settings.speed_mps, site, radius_m, rng)

    def weight(name: str) -> float:
        own = getattr(settings, name)
        return float(getattr(scenario.navigation, name) if own is None else own)

    weights = weight("position_weight"), weight("velocity_weight"), weight("time_weight")
    return Ue(name, key, motion, height_m, settings.clock or scenario.users.clock, weights)


def check_near_site(points_m: Floats, what: str, scenario: Scenario) -> None:
    """Refuse places [point, xyz] that the site's satellites cannot serve; warn of those outside it."""
    chord_m = np.linalg.norm(points_m - site_of(scenario).position_m, axis=1).min()
    distance_m = 2 * MEAN_RADIUS_M * np.arcsin(min(chord_m / (2 * MEAN_RADIUS_M), 1))
    outside_m = distance_m - scenario.site.radius_km * 1e3
    if outside_m <= 0:
        return
    first = Place.at(points_m[0])
    message = (
        f"{what} is {distance_m / 1e3:,.0f} km from the site, for which the group is chosen; "
        f"move the site with --set site.latitude_deg={np.degrees(first.latitude_rad):.4f} "
        f"--set site.longitude_deg={np.degrees(first.longitude_rad):.4f}"
    )
    if outside_m > BEYOND_SITE_M:
        raise InputError(message)
    log.warning("%s", message)
