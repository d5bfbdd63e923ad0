"""The UEs of a run: tracks first, then single UEs, then generated ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.core.draws import stream
from simulator.core.earth import Place, point_in_disc
from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.tracks.track import Track
from simulator.scenario.schema import Scenario
from simulator.scenario.site import check_near_site
from simulator.scenario.users import SingleUe
from simulator.users.among_buildings import Outdoors, outdoor_motion
from simulator.users.datum import STREET_M, Roofs
from simulator.users.motion import ANTENNA_HEIGHT_M, Motion, antenna_height_m, build_motion
from simulator.users.replay import replays


@dataclass(frozen=True)
class Ue:
    """One user of a run: its motion, its clock, and its weights in the objective."""

    name: str
    key: int  # of its random draws; other UEs do not change it
    motion: Motion
    height_m: float  # above the street
    oscillator: str
    weights: tuple[float, float, float]  # position, velocity, time
    kind: str  # its motion in the scenario, or "track"
    is_placed: bool = False  # by a track or by coordinates, not by a draw
    observations: str | None = None  # the path of its receiver's log
    flies: bool = False  # its height above the street is then its motion's, and at least `height_m`
    sky_mask_rad: Floats | None = field(default=None, compare=False)  # as `read_sky_mask` gives it
    track: Track | None = field(default=None, compare=False)  # the points that it replays


def populate(
    scenario: Scenario, inputs: Mapping[str, bytes], outdoors: Outdoors | None = None, roofs: Roofs = "none"
) -> list[Ue]:
    """A scenario's UEs. With `outdoors`, those that are not tracks keep out of its buildings."""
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
                own = [_wandering(settings, key, scenario, outdoors)]
            else:
                own = list(_replayed(inputs[settings.track], settings, key, scenario, roofs))
            if settings.sky_mask is not None:
                from simulator.inputs.sky_mask import read_sky_mask  # few runs need the reader of tables

                mask_rad = read_sky_mask(inputs[settings.sky_mask], settings.sky_mask)
                own = [replace(ue, sky_mask_rad=mask_rad) for ue in own]
            if settings.observations is not None and len(own) > 1:
                raise InputError(f"{settings.track}: holds {len(own)} vehicles, but observations are of one")
            ues += own
    return ues


def _replayed(data: bytes, settings: SingleUe, key: int, scenario: Scenario, roofs: Roofs) -> Iterator[Ue]:
    for number, (name, motion, track) in enumerate(replays(data, settings, scenario, roofs)):
        ue = _ue(name, stream(key, "vehicle", number) if number else key, motion, settings, scenario)
        yield replace(ue, track=track, flies=settings.height_m is None and _flies(track, name, scenario))


def _flies(track: Track, name: str, scenario: Scenario) -> bool:
    """Whether a track rises above the street by more than a receiver's heights are wrong."""
    if np.isnan(track.height_m).all():
        return False
    above_m = track.filled_height_m - scenario.site.height_m * (track.height_above != "ground")
    low_m, high_m = np.percentile(above_m, [5, 95])
    if low_m > STREET_M[1] and scenario.city.has_buildings and not scenario.city.buildings:
        ground_m = scenario.site.height_m + low_m - ANTENNA_HEIGHT_M["vehicle"]
        message = (
            f"{name} stays {low_m:.0f} m or more above the streets. If it drives, use --set site.height_m="
            f"{ground_m:.0f}, or among hills a [[users.single]] with height_m = 1.5"
        )
        if track.height_above in ("sea", "ellipsoid") and "height_m" not in scenario.site.model_fields_set:
            raise InputError(f"{message}; if it flies, set site.height_m to the level of the ground")
        log.warning("%s", message)
    return bool(high_m > STREET_M[1])


def _wandering(settings: SingleUe, key: int, scenario: Scenario, outdoors: Outdoors | None) -> Ue:
    name, site = settings.name or settings.motion, scenario.site
    rng, origin = np.random.default_rng(key), None
    if settings.latitude_deg is not None and settings.longitude_deg is not None:
        origin = Place.from_degrees(settings.latitude_deg, settings.longitude_deg, site.place.height_m)
        check_near_site(origin.position_m[None], f"users.single ({name})", site)
    if outdoors is not None:
        return _ue(name, key, outdoor_motion(settings, origin, site.place, outdoors, rng), settings, scenario)
    origin = origin or Place.at(site.place.ground(point_in_disc(site.radius_km * 1e3, rng)))
    return _ue(name, key, build_motion(settings, origin, site, rng), settings, scenario)


def _ue(name: str, key: int, motion: Motion, settings: SingleUe, scenario: Scenario) -> Ue:
    def weight(name: str) -> float:
        own = getattr(settings, name)
        return float(getattr(scenario.navigation, name) if own is None else own)

    weights = weight("position_weight"), weight("velocity_weight"), weight("time_weight")
    kind = "track" if settings.track else settings.motion
    is_placed = settings.track is not None or settings.latitude_deg is not None
    height_m, oscillator = antenna_height_m(settings), settings.clock or scenario.users.clock
    return Ue(name, key, motion, height_m, oscillator, weights, kind, is_placed, settings.observations)
