"""Judging beams on a problem, by the code that scores a run. No solver uses any of it."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.validation import valid_problem, valid_solution
from simulator.core.types import Floats
from simulator.core.vectors import (
    trace,
)
from simulator.navigation.assessment import assess
from simulator.navigation.bounds import velocity_covariance
from simulator.radio.sinr import link_sinr
from simulator.sensing.echoes import Echoes
from simulator.sensing.sainr import Processing, decibels, sainrs_db

POWER_TOLERANCE = 1e-6
FLOOR_TOLERANCE_DB = 0.001


class Evaluation(NamedTuple):
    pvt_error: float
    sainr_db: float  # NaN with no sensing beam
    power_w: Floats  # [slot]
    feasible: bool  # within the power limit, and at or above the floor


def evaluate(problem: Problem, solution: Solution) -> Evaluation:
    """What a run would log for these beams, if the problem's channels are the true ones."""
    problem = valid_problem(problem)
    w, v = valid_solution(problem, solution)[:2]
    power_w = (np.abs(w) ** 2).sum(axis=1) + (np.abs(v) ** 2).sum(axis=(1, 2))
    echoes = Echoes(h=problem.h[None], r=problem.r[None], e=problem.e[None], r_e=problem.r_e[None])
    processing = Processing(problem.receiver, problem.power_combining, problem.leak_factor)
    sainr_db = float(sainrs_db(echoes, problem.coherence, w[None], v[None], processing)[0])
    sinr = link_sinr(problem.b[None], w[None], v[None], problem.coherent, problem.codes_interfere)[0]
    return Evaluation(
        pvt_error=_pvt_error(problem, sinr),
        sainr_db=sainr_db,
        power_w=power_w,
        feasible=is_within_power(problem, power_w)
        and (not problem.floor or sainr_db >= decibels(problem.floor) - FLOOR_TOLERANCE_DB),
    )


def is_within_power(problem: Problem, power_w: Floats) -> bool:
    return bool((power_w <= problem.power_w * (1 + POWER_TOLERANCE)).all())


def _pvt_error(problem: Problem, sinr: Floats) -> float:
    if model := problem.fix_model:
        model = model._replace(min_sinr=problem.min_sinr, drift_estimated=problem.drift_estimated)
        return float(assess(model, sinr[None]).pvt_error[0])
    if not sinr[problem.served].all():
        return math.inf
    variances = np.divide(1, sinr, out=np.full(sinr.shape, np.inf), where=problem.served)
    velocity = sum(
        weight * trace(velocity_covariance(problem.toward, variances, m, problem.drift_estimated))
        for m, weight in enumerate(problem.rate_weight)
        if weight > 0
    )
    return float(problem.range_weight[problem.served] @ variances[problem.served] + velocity)
