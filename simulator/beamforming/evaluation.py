"""Judging beams on one problem's channels, by the code that scores a run. Designs choose by it too."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem, Solution, valid_problem, valid_solution
from simulator.core.types import Complexes, Flags, Floats
from simulator.navigation.bounds import Geometry, assess, fix_geometry, velocity_variance
from simulator.radio.sinr import link_sinr
from simulator.sensing.echoes import Echoes
from simulator.sensing.sainr import Processing, decibels, sainr_terms

POWER_TOLERANCE = 1e-6
FLOOR_TOLERANCE_DB = 0.001


class Evaluation(NamedTuple):
    """What some beams achieve. `pvt_error` leaves out UEs with no fix, so compare `available` first."""

    pvt_error: float  # the mean of `ue_error` over the available UEs
    sainr_db: float  # NaN with no sensing beam
    power_w: Floats  # [slot]
    feasible: bool  # within the power limit, and at or above the floor without its margin
    available: Flags  # [ue]: whether it has a fix
    ue_error: Floats  # [ue]: its weighted error; NaN with no fix
    sinr: Floats  # [slot, ue]: as a ratio


def evaluate(problem: Problem, solution: Solution) -> Evaluation:
    """What a run would log for these beams, if the problem's channels are the true ones."""
    problem = valid_problem(problem)
    w, v = valid_solution(problem, solution)[:2]
    of_ues, feasible = score_ues(problem, w, v)._asdict(), is_feasible(problem, w, v)
    return Evaluation(sainr_db=sainr_db(problem, w, v), power_w=_power_w(w, v), feasible=feasible, **of_ues)


def is_feasible(problem: Problem, w: Complexes, v: Complexes) -> bool:
    """Whether beams keep the power limit, and reach the floor without its margin."""
    least_db = decibels(problem.floor / problem.margin) - FLOOR_TOLERANCE_DB
    meets_floor = least_db == -math.inf or sainr_db(problem, w, v) >= least_db
    return bool(meets_floor and (_power_w(w, v) <= problem.power_w * (1 + POWER_TOLERANCE)).all())


def _power_w(w: Complexes, v: Complexes) -> Floats:
    return (np.vecdot(w, w) + np.vecdot(v, v).sum(axis=1)).real


class UeScore(NamedTuple):
    """The navigation half of an `Evaluation`, whose fields these are."""

    pvt_error: float
    available: Flags
    ue_error: Floats
    sinr: Floats

    def rank(self, objective: str = "mean") -> tuple[int, float]:
        """A key by which better beams sort first: the number of UEs with no fix, and then the error."""
        if not self.available.any():
            return len(self.available), math.inf
        error = self.ue_error[self.available].max() if objective == "worst" else self.pvt_error
        return int((~self.available).sum()), float(error)


def radar_terms(problem: Problem, w: Complexes, v: Complexes) -> list[float]:
    """The wanted echo, clutter, leak and noise of one frame's beams, as in `SainrTerms`."""
    echoes = Echoes(h=problem.h, r=problem.r, e=problem.e, r_e=problem.r_e)
    processing = Processing(problem.receiver, problem.power_combining, problem.leak_factor)
    clutter = problem.clutter, problem.clutter_leak
    terms = sainr_terms(echoes, problem.coherence, w, v, processing, *clutter)
    return [each.item() for each in terms]


def sainr_db(problem: Problem, w: Complexes, v: Complexes) -> float:
    """The SAINR of one frame's beams; NaN with no sensing beam."""
    wanted, *disturbance = radar_terms(problem, w, v)
    return decibels(wanted / sum(disturbance)) if w.any() else math.nan


def score_ues(problem: Problem, w: Complexes, v: Complexes) -> UeScore:
    """The SINRs, fixes and errors that some beams give the UEs."""
    sinr = link_sinr(problem.b[None], w[None], v[None], problem.coherent, problem.codes_interfere)[0]
    if not (model := problem.fix_model):
        return _by_link_weights(problem, sinr)
    model = model._replace(min_sinr=problem.min_sinr, drift_estimated=problem.drift_estimated)
    found = assess(model, sinr[None])
    available = found.geometry.pdop[0] > 0
    variances = np.where(model.weights > 0, found.bounds[:, 0].T ** 2, 0.0)
    ue_error = np.where(available, (model.weights * variances).sum(axis=1), np.nan)
    return UeScore(float(found.pvt_error[0]), available, ue_error, sinr)


def geometry_of(problem: Problem, links: Flags) -> Geometry:
    """The geometry of fixes from these links [slot, ue] and any GNSS, with a frame axis of length 1."""
    weights = links[None] * 1.0
    if not (model := problem.fix_model):
        systems = np.zeros(len(links), np.int64)
        return fix_geometry(problem.toward[None], weights, systems)
    if model.gnss:
        weights = np.concatenate([weights, np.isfinite(model.gnss.noise.range_m2)], axis=1)
    return model.geometry(weights)


def _by_link_weights(problem: Problem, sinr: Floats) -> UeScore:
    """The UEs' score by the paper's objective, which is infinite if a served link has no power."""
    served, powered = problem.served, problem.served & (sinr > 0)
    variances = np.divide(1, sinr, out=np.full(sinr.shape, np.inf), where=powered)
    shares = (problem.range_weight * np.where(powered, variances, 0.0)).sum(axis=0)
    velocity = velocity_variance(problem.toward[None], variances[None], problem.drift_estimated)[0]
    shares += problem.rate_weight * np.where(problem.rate_weight > 0, velocity, 0.0)
    shares[(served & ~powered).any(axis=0)] = math.inf
    is_served, tracked = served.sum(axis=0) > 0, powered & (sinr >= problem.min_sinr)
    available = is_served if (tracked == served).all() else geometry_of(problem, tracked).pdop[0] > 0
    pvt_error = float(shares[is_served].sum()) if is_served.any() else math.nan
    return UeScore(pvt_error, available, np.where(available, shares * max(is_served.sum(), 1), np.nan), sinr)
