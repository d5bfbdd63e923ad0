"""The satellites' arrays, and the paths from them to the ground."""

import math

from simulator.core.constants import from_db, watts
from simulator.core.earth import EQUATORIAL_RADIUS_M
from simulator.core.types import Floats
from simulator.engine.world.frozen import Frozen
from simulator.engine.world.orbits import Orbits
from simulator.engine.world.ues import Ues
from simulator.radio.arrays import PlanarArray, build_array
from simulator.radio.beamspace import spanning_points
from simulator.radio.blockage import Blockage
from simulator.radio.links import Budget
from simulator.radio.rain import build_rain
from simulator.scenario.schema import Scenario

MANY_UES = 200


class Radio(Frozen):
    """What the scenario fixes of the satellites' transmitters and of their links."""

    def __init__(self, scenario: Scenario, ues: Ues, orbits: Orbits, blockage: Blockage) -> None:
        sensing, knowledge = scenario.sensing, scenario.knowledge
        self.site, self.blockage, self.weather = scenario.site.place, blockage, scenario.weather
        self.array = build_array(scenario.array, self.site)
        self.power_w = watts(scenario.array.power_dbm)  # of each satellite
        self.budget = Budget(scenario)
        self.rain = build_rain(scenario)
        # The step of a link's random walk in one frame.
        self.phase_step_rad = math.radians(self.weather.phase_walk_deg) * math.sqrt(scenario.time.frame_s)
        self.coherent = sensing.interference == "coherent"  # the sensing signals add at a UE as amplitudes
        self.codes_interfere = scenario.navigation.code_interference == "noise"
        self.codes_shared = scenario.navigation.codes == "shared"
        if (margin_db := scenario.solver.tracking_margin_db) is None:
            margin_db = 0.0 if knowledge.is_exact else max(2 * knowledge.gain_db, 1.0)
        self.tracking_margin = from_db(margin_db)  # by which a design keeps a link above the threshold

        # Places [point, xyz] that span the beamspace, where the UEs are too many to.
        is_crowd = len(ues) > MANY_UES and not ues.may_leave_site
        self.span_m = _span_m(scenario, self.array, ues, orbits) if is_crowd else None
        places, areas = len(ues if self.span_m is None else self.span_m), sensing.ambiguity_areas
        vectors = 1 + max(areas + places, scenario.group.size * areas)
        self.uses_beamspace = scenario.array.antennas > 2 * vectors and sensing.receiver != "unsteered"
        self.beam_length = vectors if self.uses_beamspace else scenario.array.antennas  # at most


def _span_m(scenario: Scenario, array: PlanarArray, ues: Ues, orbits: Orbits) -> Floats | None:
    """A beam is so wide on the ground that a few dozen places span a city. None if that saves nothing."""
    perigee_m = min(1e3 * each.semi_major_axis_km * (1 - each.eccentricity) for each in orbits.satellites)
    height_m = max(perigee_m - EQUATORIAL_RADIUS_M, 100e3)
    radius_m = 1.1e3 * scenario.site.radius_km + 3 * scenario.knowledge.ue_position_m
    points_m = spanning_points(array, radius_m, height_m)
    return scenario.site.place.ground(points_m) if 2 * len(points_m) < len(ues) else None
