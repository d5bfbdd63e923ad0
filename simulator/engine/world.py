"""Everything about a run that its scenario fixes before the first frame."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simulator.beamforming.weights import with_position
from simulator.core.constants import from_db, watts
from simulator.core.draws import stream
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.errors import InputError
from simulator.engine.catalogues import Orbits, load_orbits
from simulator.engine.streets import build_streets
from simulator.navigation.bounds import build_precision
from simulator.navigation.gnss_errors import build_gnss_budget
from simulator.navigation.impairments import build_impairments
from simulator.navigation.tracking import build_tracker
from simulator.orbits.gnss_systems import SYSTEMS
from simulator.radio.arrays import build_panel
from simulator.radio.links import build_budget
from simulator.radio.rain import build_rain
from simulator.scenario.schema import Scenario
from simulator.scenario.site import BEYOND_SITE_M
from simulator.sensing.sainr import RECEIVERS, Radar
from simulator.sensing.scene import Scene
from simulator.users.motion import Motion


class World:
    """A scenario in SI units, with its files read. `scenario` has its start filled in.

    Large arrays get their channels in a beamspace, unless a user's beamformer needs them `by_antenna`.
    """

    def __init__(
        self,
        scenario: Scenario,
        inputs: Mapping[str, bytes],
        motions: Mapping[int, Motion] | None = None,
        orbits: Orbits | None = None,
        by_antenna: bool = False,
    ) -> None:
        self.orbits = orbits or load_orbits(scenario, inputs)
        self.satellites, self.start = self.orbits.satellites, self.orbits.start
        self.scenario = scenario.model_copy(
            update={"time": scenario.time.model_copy(update={"start": self.start})}
        )
        self.site = scenario.site.place
        self.ues, self.blockage = build_streets(scenario, inputs)
        scenario.check_size(len(self.ues))
        for index, motion in (motions or {}).items():
            if not 0 <= index < len(self.ues):
                raise InputError(f"motions: there is no UE {index}; they run from 0 to {len(self.ues) - 1}")
            self.ues[index] = replace(self.ues[index], motion=motion, kind="track")
        self.weights = np.array([ue.weights for ue in self.ues])

        self.panel = build_panel(scenario.array, self.site)
        self.budget = build_budget(scenario)
        self.rain = build_rain(scenario)
        self.phase_step_rad = math.radians(scenario.weather.phase_walk_deg) * math.sqrt(scenario.time.frame_s)
        self.scene = Scene(scenario, self.panel, self.budget.wavelength_m)
        self.precision = build_precision(scenario)
        self.impairments = build_impairments(scenario) if scenario.navigation.errors == "full" else None
        self.link_keys = np.array([stream(scenario.seed, "links") ^ ue.key for ue in self.ues])

        navigation, sensing = scenario.navigation, scenario.sensing
        self.power_w = watts(scenario.array.power_dbm)
        self.floor = from_db(sensing.min_sainr_db)
        self.radar = Radar(
            receiver=RECEIVERS[sensing.receiver],
            power_combining=sensing.combining == "power",
            leak_factor=from_db(-sensing.code_rejection_db),
        )
        self.coherent = sensing.interference == "coherent"
        self.codes_interfere = navigation.code_interference == "noise"
        self.min_sinr = (
            0.0 if navigation.min_snr_db is None else from_db(navigation.min_snr_db) / scenario.samples
        )
        self.gnss_budget = build_gnss_budget(scenario)
        self.uses_leo = "leo" in (navigation.sources or ["leo"])
        self.uses_gnss = scenario.gnss.is_present and "gnss" in (navigation.sources or ["gnss"])
        self.by_elevation = navigation.weighting == "elevation" and not self.uses_gnss
        self.tracker = None
        if navigation.estimator == "filter":
            self.tracker = build_tracker(scenario, self.ues, self._first_system())
        self.drift_estimated = navigation.clock_drift == "estimated"
        self.knows_truth = scenario.knowledge.is_exact
        vectors = 1 + max(
            sensing.ambiguity_areas + len(self.ues), scenario.group.size * sensing.ambiguity_areas
        )
        is_large = scenario.array.antennas > 2 * vectors and sensing.receiver != "unsteered"
        self.uses_beamspace = is_large and self.knows_truth and not by_antenna
        self.has_buildings = scenario.city.buildings is not None
        self.design_weights = with_position(self.weights, self.precision)
        # Whether `pvt_error` follows from the weights of a problem alone.
        is_papers = not (self.min_sinr or self.uses_gnss or self.tracker)
        self.logs_objective = is_papers and np.array_equal(self.design_weights, self.weights)

    @property
    def beam_weights(self) -> int:
        """The numbers in one frame's beams."""
        scenario, ues = self.scenario, len(self.ues)
        length = (
            1 + scenario.sensing.ambiguity_areas + ues if self.uses_beamspace else scenario.array.antennas
        )
        return scenario.group.size * (1 + ues) * length

    @property
    def reach_rad(self) -> float:
        """How much higher a UE may see a distant satellite than the site's centre does."""
        may_roam = any(ue.kind == "track" for ue in self.ues) or bool(self.scenario.users.single)
        return 1.4 * (self.scenario.site.radius_km * 1e3 + BEYOND_SITE_M * may_roam) / MEAN_RADIUS_M + 0.01

    def _first_system(self) -> int:
        """The one whose time a filter keeps."""
        return 0 if self.uses_leo else 1 + min(map(SYSTEMS.index, self.orbits.gnss_systems))
