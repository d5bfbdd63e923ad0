"""The UEs of a run, and what stands between them and the sky."""

from collections.abc import Mapping

from simulator.radio.blockage import Blockage
from simulator.scenario.schema import Scenario
from simulator.users.population import Ue, populate


def build_streets(scenario: Scenario, inputs: Mapping[str, bytes]) -> tuple[list[Ue], Blockage]:
    return populate(scenario, inputs), Blockage(scenario)
