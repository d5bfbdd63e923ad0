"""The satellites' arrays, and the paths from them to the ground."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from simulator.core.constants import watts
from simulator.core.earth import Place
from simulator.radio.arrays import PlanarArray, build_array
from simulator.radio.blockage import Blockage
from simulator.radio.links import Budget, build_budget
from simulator.radio.rain import Rain, build_rain
from simulator.scenario.schema import Scenario
from simulator.scenario.weather import Weather


@dataclass(frozen=True)
class Radio:
    site: Place
    array: PlanarArray
    power_w: float  # of each satellite
    budget: Budget
    blockage: Blockage
    weather: Weather
    rain: Rain
    phase_step_rad: float  # of a link's random walk, in one frame
    coherent: bool  # whether the sensing signals add at a UE as amplitudes
    codes_interfere: bool
    codes_shared: bool
    uses_beamspace: bool

    @cached_property
    def by_antenna(self) -> "Radio":
        """Without the beamspace of a large array, which a user's beamformer does not know."""
        return replace(self, uses_beamspace=False)


def build_radio(scenario: Scenario, ues: int, blockage: Blockage) -> Radio:
    sensing = scenario.sensing
    vectors = 1 + max(sensing.ambiguity_areas + ues, scenario.group.size * sensing.ambiguity_areas)
    is_large = scenario.array.antennas > 2 * vectors and sensing.receiver != "unsteered"
    return Radio(
        site=scenario.site.place,
        array=build_array(scenario.array, scenario.site.place),
        power_w=watts(scenario.array.power_dbm),
        budget=build_budget(scenario),
        blockage=blockage,
        weather=scenario.weather,
        rain=build_rain(scenario),
        phase_step_rad=math.radians(scenario.weather.phase_walk_deg) * math.sqrt(scenario.time.frame_s),
        coherent=sensing.interference == "coherent",
        codes_interfere=scenario.navigation.code_interference == "noise",
        codes_shared=scenario.navigation.codes == "shared",
        uses_beamspace=is_large and scenario.knowledge.is_exact,
    )
