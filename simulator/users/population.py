"""The UEs of a run: tracks first, then single UEs, then generated ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.core.draws import stream
from simulator.core.earth import Place, point_in_disc
from simulator.scenario.schema import Scenario
from simulator.scenario.site import check_near_site
from simulator.scenario.users import SingleUe
from simulator.users.motion import ANTENNA_HEIGHT_M, Motion, build_motion
from simulator.users.replay import replay_file


@dataclass(frozen=True)
class Ue:
    name: str
    key: int  # of its random draws; other UEs do not change it
    motion: Motion
    height_m: float  # above the street
    oscillator: str
    weights: tuple[float, float, float]  # position, velocity, time
    kind: str  # its motion in the scenario, or "track"


def populate(scenario: Scenario, inputs: Mapping[str, bytes]) -> list[Ue]:
    users = scenario.users
    kinds = [users.motions[index % len(users.motions)] for index in range(users.count)]
    origins = {
        "track": [SingleUe(track=path) for path in users.tracks],
        "single": list(users.single),
        "generated": [SingleUe(name=f"{kind} {index + 1}", motion=kind) for index, kind in enumerate(kinds)],
    }
    ues = []
    for origin, listed in origins.items():
        for index, settings in enumerate(listed):
            key = stream(scenario.seed, "ue", origin, index)
            if settings.track is None:
                ues.append(_wandering(settings, key, scenario))
                continue
            height_m = ANTENNA_HEIGHT_M["pedestrian"] if settings.height_m is None else settings.height_m
            for number, (name, motion) in enumerate(replay_file(inputs[settings.track], settings, scenario)):
                own_key = stream(key, "vehicle", number) if number else key
                ues.append(_ue(name, own_key, motion, height_m, settings, scenario))
    return ues


def _wandering(settings: SingleUe, key: int, scenario: Scenario) -> Ue:
    site, radius_m, rng = scenario.site.place, scenario.site.radius_km * 1e3, np.random.default_rng(key)
    name = settings.name or settings.motion
    height_m = ANTENNA_HEIGHT_M[settings.motion] if settings.height_m is None else settings.height_m
    if settings.latitude_deg is None or settings.longitude_deg is None:
        origin = Place.at(site.ground(point_in_disc(radius_m, rng)))
    else:
        origin = Place.from_degrees(settings.latitude_deg, settings.longitude_deg, site.height_m)
        check_near_site(origin.position_m[None], f"users.single ({name})", scenario.site)
    motion = build_motion(settings.motion, origin, height_m, settings.speed_mps, site, radius_m, rng)
    return _ue(name, key, motion, height_m, settings, scenario)


def _ue(name: str, key: int, motion: Motion, height_m: float, settings: SingleUe, scenario: Scenario) -> Ue:
    def weight(name: str) -> float:
        own = getattr(settings, name)
        return float(getattr(scenario.navigation, name) if own is None else own)

    weights = weight("position_weight"), weight("velocity_weight"), weight("time_weight")
    kind = "track" if settings.track else settings.motion
    return Ue(name, key, motion, height_m, settings.clock or scenario.users.clock, weights, kind)
