"""The UEs' navigation receivers: what they measure, with which errors, and how they take a fix."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.beamforming.weights import with_position
from simulator.core.constants import from_db
from simulator.core.parts import VELOCITY
from simulator.engine.world.frozen import Frozen
from simulator.engine.world.logs import UeLog
from simulator.engine.world.orbits import Orbits
from simulator.engine.world.ues import Ues
from simulator.navigation.bounds import Precision, build_precision
from simulator.navigation.error_budget import DUAL_FREQUENCY_GAIN, gnss_budget, leo_budget, noise_gain
from simulator.navigation.estimators import ESTIMATORS
from simulator.navigation.measurements import KINDS
from simulator.orbits.gnss_systems import SYSTEMS, prns_of
from simulator.radio.reflections import build_reflections
from simulator.scenario.schema import Scenario


class Receivers(Frozen):
    """What the scenario fixes of the UEs' receivers. `logs` are the real ones', by the index of the UE."""

    def __init__(self, scenario: Scenario, ues: Ues, orbits: Orbits, logs: dict[int, UeLog]) -> None:
        navigation, gnss = scenario.navigation, scenario.gnss
        self.logs = logs
        self.observables: list[str] = [name for name in KINDS if name in navigation.observables]
        self.uses_leo = "leo" in (navigation.sources or ["leo"])
        self.uses_gnss = gnss.is_present and "gnss" in (navigation.sources or ["gnss"])
        self.is_robust = navigation.screening == "robust"
        self.drift_estimated = navigation.clock_drift == "estimated"
        least_db = navigation.min_snr_db
        self.min_sinr = 0.0 if least_db is None else from_db(least_db) / scenario.samples

        self.precision = build_precision(scenario, noise_gain(scenario))
        gain = DUAL_FREQUENCY_GAIN if "phase" in self.observables else 1.0
        self.clear_gnss_noise = Precision((gain * gnss.code_noise_m) ** 2, (gain * gnss.rate_noise_mps) ** 2)
        self.budgets = leo_budget(scenario), gnss_budget(scenario)
        self.reflections = [build_reflections(scenario, is_gnss) for is_gnss in (False, True)]

        self.weights = np.array([ue.weights for ue in ues.members])  # [ue, part]: of the objective
        self.weights[:, VELOCITY] *= "doppler" in self.observables
        systems = [1 + SYSTEMS.index(each) for each in orbits.gnss_systems if self.uses_gnss]
        members = [
            replace(ue, oscillator="steered") if m in logs and logs[m].is_steered else ue
            for m, ue in enumerate(ues.members)
        ]
        self.estimator = ESTIMATORS[navigation.estimator](scenario, members, systems)
        # The ids, systems and PRNs of the GNSS satellites in use, in order of id.
        ids, prns = [each.satellite_id for each in orbits.gnss], prns_of(orbits.gnss, orbits.gnss_systems)
        self.gnss_in_use = np.array([ids, systems, prns] if self.uses_gnss else [[], [], []], int)

    @property
    def weights_by_variance(self) -> bool:
        """Whether a single fix weights each measurement by its whole variance, and not as the paper does."""
        is_papers = "range" in self.observables and set(self.observables) <= {"range", "doppler"}
        return self.uses_gnss or self.is_robust or not is_papers

    @cached_property
    def logs_objective(self) -> bool:
        """Whether `pvt_error` follows from the weights of a problem alone."""
        is_papers = "range" in self.observables and not (self.min_sinr or self.uses_gnss)
        is_papers &= self.estimator.coast_frames is None
        return is_papers and np.array_equal(with_position(self.weights, self.precision), self.weights)
