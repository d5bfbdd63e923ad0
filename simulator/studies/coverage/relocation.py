"""A scenario's world, set down anywhere on Earth with the same UEs, streets and sensing area around it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.core.earth import Place
from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.engine.world import World
from simulator.engine.world.radio import Radio, build_radio
from simulator.scenario.schema import Scenario
from simulator.sensing.scene import Areas, Scene
from simulator.users.motion import Motion

DAY_S = 86_400


def relocatable(scenario: Scenario) -> Scenario:
    """The scenario of single frames at 0°, 0°. Refuses one that is tied to its own place."""
    if tied := list(tied_keys(scenario)):
        raise InputError(
            f"{', '.join(tied[:5])}: {'these belong' if tied[1:] else 'this belongs'} to one place, but a "
            "map moves the site; leave it out, and use generated UEs (users.count) and city.preset"
        )
    if scenario.navigation.estimator != "snapshot":
        log.warning("navigation.estimator is not used: a map's frames stand alone, so it shows single fixes")
    unused = ("navigation.estimator", "navigation.signal_frames")
    return scenario.replace({"site.latitude_deg": 0, "site.longitude_deg": 0} | dict.fromkeys(unused))


def tied_keys(scenario: Scenario) -> Iterator[str]:
    settings = {
        "users.tracks": scenario.users.tracks or None,
        "city.buildings": scenario.city.buildings,
        "sensing.track": scenario.sensing.track,
        "sensing.latitude_deg and longitude_deg": scenario.sensing.latitude_deg,
    }
    for index, ue in enumerate(scenario.users.single):
        settings[f"users.single.{index}.track"] = ue.track
        settings[f"users.single.{index}.sky_mask"] = ue.sky_mask
        settings[f"users.single.{index}.latitude_deg and longitude_deg"] = ue.latitude_deg
    return (key for key, value in settings.items() if value is not None)


class MovableWorld:
    """Finds once where the UEs are at some times, and then moves them with the site as one rigid body."""

    def __init__(self, home: World, elapsed_s: Floats) -> None:
        self._home = home
        self._states = [_sampled(ue.motion, elapsed_s) for ue in home.ues.members]

    def at(self, latitude_deg: float, longitude_deg: float) -> World:
        """Its UEs' motions hold for the sampled times alone."""
        home, place = self._home, {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
        site = home.scenario.site.model_copy(update=place)
        scenario, move = home.scenario.model_copy(update={"site": site}), _Move(home.radio.site, site.place)
        members = tuple(
            replace(ue, motion=move.motion(*states))
            for ue, states in zip(home.ues.members, self._states, strict=True)
        )
        radio = build_radio(scenario, home.ues, home.orbits, home.radio.blockage)
        radar = replace(home.radar, scene=_MovedScene(scenario, radio, home.radar.scene))
        return replace(
            home, scenario=scenario, ues=replace(home.ues, members=members), radio=radio, radar=radar
        )


def _sampled(motion: Motion, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """A wander costs time in proportion to its length, so later days repeat the first."""
    times_s, order = np.unique(elapsed_s % DAY_S, return_inverse=True)
    position_m, velocity_mps = motion(times_s)
    return position_m[order], velocity_mps[order]


class _Move:
    """The turn and shift that take one place and its axes to another."""

    def __init__(self, origin: Place, goal: Place) -> None:
        self._turn = origin.axes.T @ goal.axes
        self._shift_m = goal.position_m - origin.position_m @ self._turn

    def position(self, position_m: Floats) -> Floats:
        return position_m @ self._turn + self._shift_m

    def motion(self, position_m: Floats, velocity_mps: Floats) -> Motion:
        return lambda _: (self.position(position_m), velocity_mps @ self._turn)


class _MovedScene(Scene):
    """Takes each satellite's areas from the home scene, as drawing them anew would cost half a solve."""

    def __init__(self, scenario: Scenario, radio: Radio, home: Scene) -> None:
        super().__init__(scenario, radio.array, radio.budget.wavelength_m)
        self._home, self._move = home, _Move(home.target, self.target)

    def areas(self, ids: list[int], target: Place) -> Areas:
        areas = self._home.areas(ids, self._home.target)
        return areas._replace(position_m=self._move.position(areas.position_m))
