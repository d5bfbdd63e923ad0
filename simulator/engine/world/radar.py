"""The radar: what it looks at, how it treats the echoes, and what it must reach."""

from dataclasses import dataclass

from simulator.core.constants import from_db
from simulator.engine.world.radio import Radio
from simulator.scenario.schema import Scenario
from simulator.sensing.sainr import RECEIVERS, Processing
from simulator.sensing.scene import Scene


@dataclass(frozen=True)
class RadarSystem:
    scene: Scene
    processing: Processing
    floor: float  # of the SAINR, as a ratio
    margin: float  # by which the designs aim above it, likewise


def build_radar(scenario: Scenario, radio: Radio) -> RadarSystem:
    sensing = scenario.sensing
    return RadarSystem(
        scene=Scene(scenario, radio.array, radio.budget.wavelength_m),
        processing=Processing(
            receiver=RECEIVERS[sensing.receiver],
            power_combining=sensing.combining == "power",
            leak_factor=from_db(-sensing.code_rejection_db),
        ),
        floor=from_db(sensing.min_sainr_db),
        margin=from_db(sensing.margin_db),
    )
