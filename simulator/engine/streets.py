"""The UEs of a run, and what stands between them and the sky."""

from collections.abc import Mapping

from simulator.core.errors import log
from simulator.radio.blockage import Blockage
from simulator.scenario.schema import Scenario
from simulator.users.outdoors import Outdoors
from simulator.users.population import Ue, populate


def build_streets(scenario: Scenario, inputs: Mapping[str, bytes]) -> tuple[list[Ue], Blockage]:
    if scenario.city.buildings is None:
        ues = populate(scenario, inputs)
        return ues, Blockage(scenario, ues)

    from simulator.city.district import load_district  # shapely is slow to import
    from simulator.users.mismatches import warn_of_mismatches

    if scenario.city.street_width_m is not None or scenario.city.built_share is not None:
        log.warning("city.street_width_m and city.built_share have no effect with city.buildings")
    district = load_district(scenario, inputs)
    ues = populate(scenario, inputs, Outdoors(district.walls, scenario.site.radius_km * 1e3))
    warn_of_mismatches(ues, district, scenario)
    return ues, Blockage(scenario, ues, district)
