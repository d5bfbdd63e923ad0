"""The UEs' navigation receivers: what they measure, with which errors, and how they take a fix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.beamforming.weights import with_position
from simulator.core.constants import from_db
from simulator.core.types import Floats
from simulator.engine.world.orbits import Orbits
from simulator.engine.world.ues import Ues
from simulator.navigation.bounds import Precision, build_precision
from simulator.navigation.gnss_errors import GnssBudget, build_gnss_budget
from simulator.navigation.impairments import Impairments, build_impairments
from simulator.navigation.tracking import Tracker, build_tracker
from simulator.orbits.gnss_systems import SYSTEMS
from simulator.scenario.schema import Scenario


@dataclass(frozen=True)
class Receivers:
    uses_leo: bool
    uses_gnss: bool
    precision: Precision
    min_sinr: float
    impairments: Impairments | None
    gnss_budget: GnssBudget
    gnss_sin_mask: float
    by_elevation: bool
    drift_estimated: bool
    tracker: Tracker | None
    weights: Floats  # [ue, part]: of the objective

    @cached_property
    def design_weights(self) -> Floats:
        return with_position(self.weights, self.precision)

    @cached_property
    def logs_objective(self) -> bool:
        """Whether `pvt_error` follows from the weights of a problem alone."""
        is_papers = not (self.min_sinr or self.uses_gnss or self.tracker)
        return is_papers and np.array_equal(self.design_weights, self.weights)


def build_receivers(scenario: Scenario, ues: Ues, orbits: Orbits) -> Receivers:
    navigation, tracker = scenario.navigation, None
    uses_leo = "leo" in (navigation.sources or ["leo"])
    uses_gnss = scenario.gnss.is_present and "gnss" in (navigation.sources or ["gnss"])
    if navigation.estimator == "filter":
        first_system = 0 if uses_leo else 1 + min(map(SYSTEMS.index, orbits.gnss_systems))
        tracker = build_tracker(scenario, list(ues.members), first_system)
    return Receivers(
        uses_leo=uses_leo,
        uses_gnss=uses_gnss,
        precision=build_precision(scenario),
        min_sinr=0.0 if navigation.min_snr_db is None else from_db(navigation.min_snr_db) / scenario.samples,
        impairments=build_impairments(scenario) if navigation.errors == "full" else None,
        gnss_budget=build_gnss_budget(scenario),
        gnss_sin_mask=math.sin(math.radians(scenario.gnss.mask_deg)),
        by_elevation=navigation.weighting == "elevation" and not uses_gnss,
        drift_estimated=navigation.clock_drift == "estimated",
        tracker=tracker,
        weights=np.array([ue.weights for ue in ues.members]),
    )
