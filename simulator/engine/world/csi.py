"""What the group gets wrong in its channel state information (CSI)."""

from dataclasses import dataclass

from simulator.core.draws import stream
from simulator.core.types import Integers
from simulator.engine.world.ues import Ues
from simulator.scenario.knowledge_errors import Knowledge
from simulator.scenario.schema import Scenario


@dataclass(frozen=True)
class CsiErrors:
    sizes: Knowledge
    keys: dict[str, int]  # of each kind's random draws
    ue_keys: Integers


def build_csi_errors(scenario: Scenario, ues: Ues) -> CsiErrors | None:
    kinds = "position", "gain", "phase", "attitude", "element"
    keys = {kind: stream(scenario.seed, "knowledge", kind) for kind in kinds}
    return None if scenario.knowledge.is_exact else CsiErrors(scenario.knowledge, keys, ues.link_keys)
