"""The UEs of a run, and what stands between them and the sky."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simulator.core.draws import stream
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.errors import InputError
from simulator.engine.world.frozen import Frozen
from simulator.radio.blockage import Blockage
from simulator.scenario.schema import Scenario
from simulator.scenario.site import BEYOND_SITE_M
from simulator.users.among_buildings import Outdoors
from simulator.users.motion import Motion
from simulator.users.population import Ue, populate


class Ues(Frozen):
    """The UEs of a run. `motions` replace those of some members, by their index."""

    def __init__(self, scenario: Scenario, members: list[Ue], motions: Mapping[int, Motion]) -> None:
        for index, motion in motions.items():
            if not 0 <= index < len(members):
                raise InputError(f"motions: there is no UE {index}; they run from 0 to {len(members) - 1}")
            members[index] = replace(members[index], motion=motion, kind="track", flies=True)
        self.members = tuple(members)
        self.link_keys = stream(scenario.seed, "links") ^ np.array([ue.key for ue in members])  # of the draws
        self.may_leave_site = any(ue.kind == "track" for ue in members) or bool(scenario.users.single)
        # How much higher a UE may see a distant satellite than the site's centre does.
        reach_m = scenario.site.radius_km * 1e3 + BEYOND_SITE_M * self.may_leave_site
        self.extent_rad = 1.4 * reach_m / MEAN_RADIUS_M + 0.01

    def __len__(self) -> int:
        return len(self.members)


def build_streets(scenario: Scenario, inputs: Mapping[str, bytes]) -> tuple[list[Ue], Blockage]:
    if scenario.city.buildings is None:
        ues = populate(scenario, inputs)
        return ues, Blockage(scenario, ues)

    from simulator.city.district import load_district  # shapely is slow to import
    from simulator.users.placement import check_placement

    district = load_district(scenario, inputs)
    ues = populate(scenario, inputs, Outdoors(district.walls, scenario.site.radius_km * 1e3), district.roofs)
    check_placement(ues, district, scenario)
    return ues, Blockage(scenario, ues, district)
