"""The radar: what it looks at, how it treats the echoes, and what it must reach."""

from collections.abc import Mapping

import numpy as np

from simulator.core.constants import MICROSECONDS, from_db
from simulator.core.earth import Place
from simulator.core.errors import InputError
from simulator.engine.world.frozen import Frozen
from simulator.scenario.schema import Scenario
from simulator.scenario.users import SingleUe
from simulator.sensing.clutter import build_clutter
from simulator.sensing.detection import build_detector, floor_db
from simulator.sensing.echoes import Scene
from simulator.sensing.levels import build_processing
from simulator.sensing.margin import MarginRule
from simulator.sensing.search import build_search
from simulator.users.motion import Motion
from simulator.users.replay import replays


class RadarSystem(Frozen):
    """What the scenario fixes of the radar. Its floor and margins are ratios."""

    def __init__(self, scenario: Scenario, inputs: Mapping[str, bytes]) -> None:
        sensing, time, is_physical = scenario.sensing, scenario.time, scenario.model == "physical"
        self.track = _read_track(scenario, inputs)  # of the target
        target = _place_on(self.track, 0.0) if self.track else None
        self.scene = Scene(scenario, target)
        self.processing = build_processing(scenario)
        self.floor = from_db(floor_db(scenario))  # of the SAINR
        self.margin_rule = MarginRule(scenario)  # by how much each frame's design aims above the floor
        self.margin = self.margin_rule.typical
        self.detector = build_detector(scenario)  # of a target whose cell is known
        self.search = build_search(scenario)
        self.clutter = build_clutter(scenario)
        # Whether a satellite that would blind the radar must send less.
        has_beams = scenario.solver.design != "navigation_only"
        self.turns_down = is_physical and sensing.surface != "none" and has_beams
        data_subframe_s = (time.frame_us - time.syn_us) / MICROSECONDS
        self.dwell_share = sensing.dwell(time) / data_subframe_s
        self.rain_echoes = is_physical and scenario.weather.attenuates_echo
        self.has_clutter = sensing.surface != "none" or self.rain_echoes
        self.is_silent = sensing.is_silent  # whether the central satellite only listens
        self._timing = time

    def target_in(self, frame: int) -> Place:
        """The sensing area at a frame's design time."""
        if not self.track:
            return self.scene.target
        return _place_on(self.track, (frame * self._timing.frame_us + self._timing.design_us) / MICROSECONDS)


def _read_track(scenario: Scenario, inputs: Mapping[str, bytes]) -> Motion | None:
    if (path := scenario.sensing.track) is None:
        return None
    vehicles = replays(inputs[path], SingleUe(track=path, columns=scenario.sensing.columns), scenario)
    if len(vehicles) > 1:
        names = ", ".join(name for name, *_ in vehicles[:3])
        raise InputError(
            f"sensing.track: {path} holds {len(vehicles):,} vehicles, such as {names}; "
            "the radar follows one, so name it in sensing.columns.only"
        )
    return vehicles[0][1]


def _place_on(track: Motion, elapsed_s: float) -> Place:
    return Place.at(track(np.array([elapsed_s]))[0][0])
