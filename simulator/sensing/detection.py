"""A square-law detector, and the SAINR floor that a wanted probability of detection sets.

The detector adds the powers of n terms, each in Gaussian interference of known, unit power: one for each
look, or under power combining one for each look and transmitter. Its threshold T has Q(n, T) = P_fa, with Q
the regularised upper gamma function. Only the sum S of the terms' signal powers matters: looks × SAINR.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.types import Floats
from simulator.scenario.schema import Scenario


class Detector(NamedTuple):
    looks: int
    false_alarm: float
    fluctuates: bool  # Swerling 1: S is exponential, with one draw for all terms
    adds_powers: bool

    def probability(self, sainr: ArrayLike, transmitters: ArrayLike = 1) -> Floats:
        """Of detection, from the SAINR of one look as a ratio."""
        from scipy import special  # slow to import

        terms = self.looks * (np.maximum(transmitters, 1) if self.adds_powers else 1)
        threshold, total = special.gammainccinv(terms, self.false_alarm), self.looks * np.asarray(sainr)
        if not self.fluctuates:
            certain = 1e3 + 4 * threshold  # far beyond it, the series would be long
            return np.asarray(1 - special.chndtr(2 * threshold, 2 * terms, 2 * np.minimum(total, certain)))
        density = np.exp((terms - 1) * np.log(threshold) - threshold - special.gammaln(terms))
        gained = density * (special.hyp1f1(1, terms, threshold * total / (1 + total)) - 1)
        return np.asarray(np.minimum(self.false_alarm + gained, 1.0))


@lru_cache(maxsize=256)
def required_sainr_db(detector: Detector, probability: float, transmitters: int = 1) -> float:
    from scipy.optimize import brentq  # slow to import

    root_db = brentq(lambda db: detector.probability(10 ** (db / 10), transmitters) - probability, -80, 80)
    return float(root_db)


def build_detector(scenario: Scenario) -> Detector:
    from simulator.sensing.budget import radar_budget  # which imports numba, and a summary may need none

    sensing = scenario.sensing
    return Detector(
        looks=radar_budget(scenario).looks,
        false_alarm=sensing.false_alarm,
        fluctuates=sensing.fluctuation == "swerling1",
        adds_powers=sensing.combining == "power",
    )


def floor_db(scenario: Scenario) -> float:
    """The SAINR floor in force. That of `min_detection` is for a full group, whose sum has the most noise."""
    sensing = scenario.sensing
    if sensing.min_detection is None:
        return sensing.min_sainr_db
    from simulator.sensing.search import build_search, needed_sainr  # which imports numba

    transmitters = scenario.group.size - sensing.is_silent
    if search := build_search(scenario):
        return 10 * math.log10(needed_sainr(search, sensing.min_detection, transmitters, transmitters))
    return required_sainr_db(build_detector(scenario), sensing.min_detection, transmitters)
