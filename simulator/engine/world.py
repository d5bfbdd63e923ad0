"""Everything about a run that its scenario fixes before the first frame."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simulator.core.constants import from_db, watts
from simulator.core.draws import stream
from simulator.core.errors import InputError
from simulator.navigation.bounds import build_precision
from simulator.navigation.impairments import build_impairments
from simulator.orbits.catalogue import load_satellites
from simulator.radio.arrays import build_panel
from simulator.radio.canyon import build_canyon
from simulator.radio.links import build_budget
from simulator.radio.rain import build_rain
from simulator.scenario.schema import Scenario
from simulator.sensing.sainr import RECEIVERS
from simulator.sensing.scene import Scene
from simulator.users.motion import Motion
from simulator.users.population import populate


class World:
    """A scenario in SI units, with its files read. `scenario` has its start filled in."""

    def __init__(
        self, scenario: Scenario, inputs: Mapping[str, bytes], motions: Mapping[int, Motion] | None = None
    ) -> None:
        self.satellites, self.start = load_satellites(scenario, inputs)
        self.scenario = scenario.model_copy(
            update={"time": scenario.time.model_copy(update={"start": self.start})}
        )
        self.site = scenario.site.place
        self.ues = populate(scenario, inputs)
        for index, motion in (motions or {}).items():
            if not 0 <= index < len(self.ues):
                raise InputError(f"motions: there is no UE {index}; they run from 0 to {len(self.ues) - 1}")
            self.ues[index] = replace(self.ues[index], motion=motion)
        self.weights = np.array([ue.weights for ue in self.ues])

        self.panel = build_panel(scenario.array, self.site)
        self.budget = build_budget(scenario)
        self.rain = build_rain(scenario)
        self.canyon = build_canyon(scenario.city, scenario.seed)
        self.scene = Scene(scenario, self.panel, self.budget.wavelength_m)
        self.precision = build_precision(scenario)
        self.impairments = build_impairments(scenario) if scenario.navigation.errors == "full" else None
        self.link_key = stream(scenario.seed, "links")

        self.power_w = watts(scenario.array.power_dbm)
        self.floor = from_db(scenario.sensing.min_sainr_db)
        self.coherent = scenario.sensing.interference == "coherent"
        self.receiver = RECEIVERS[scenario.sensing.receiver]
        self.by_elevation = scenario.navigation.weighting == "elevation"
