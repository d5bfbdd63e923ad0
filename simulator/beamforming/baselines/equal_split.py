"""The baseline that every claim must beat: matched beams, and no optimisation.

Every satellite gives sensing the same share of its power, the least that meets the floor. Its navigation
beams share the rest equally.
"""

import math

import numpy as np

from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.scoring import sainr_db
from simulator.core.types import Complexes
from simulator.sensing.sainr import decibels

_SHARES = 1e-30, 1 - 1e-4  # the least and the most for sensing
_ALIGNMENTS = 10


def equal_split(problem: Problem, previous: Solution | None = None) -> Solution | None:
    """None if matched beams cannot reach the floor."""
    return least_sensing(problem, unit(problem.h), matched_beams(problem))


def unit(vectors: Complexes) -> Complexes:
    """Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-150)


def matched_beams(problem: Problem) -> Complexes:
    """v, with 1 W on each satellite that serves a UE.

    A shared beam is the sum of the UEs' matched beams, each turned so that it adds to the others at its UE.
    """
    beams = unit(problem.b) * problem.served[..., None]
    if not problem.codes_shared:
        return beams / np.sqrt(np.maximum(problem.served.sum(axis=1), 1))[:, None, None]
    shared = beams[np.arange(len(beams)), problem.served.argmax(axis=1)][:, None]
    for _ in range(_ALIGNMENTS):
        shared = np.exp(1j * np.angle(shared @ beams.conj().swapaxes(1, 2))) @ beams
    return unit(shared)


def least_sensing(problem: Problem, w: Complexes, v: Complexes) -> Solution | None:
    """Beams w and v of 1 W a satellite, scaled to the floor and the power limit; None if out of reach."""
    from scipy.optimize import brentq  # slow to import

    def beams(share: float) -> tuple[Complexes, Complexes]:
        return w * math.sqrt(share * problem.power_w), v * math.sqrt((1 - share) * problem.power_w)

    def surplus_db(log_share: float) -> float:
        return sainr_db(problem, *beams(math.exp(log_share))) - decibels(problem.floor)

    if not problem.floor:
        return Solution(*beams(0.0))
    least, most = map(math.log, _SHARES)
    if not surplus_db(most) >= 0:
        return None
    log_share = least if surplus_db(least) >= 0 else brentq(surplus_db, least, most, xtol=1e-11)
    return Solution(*beams(math.exp(log_share + 2e-11)))
