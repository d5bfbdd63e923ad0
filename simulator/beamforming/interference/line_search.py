"""From the Lagrangian's beams, which meet the constraints only roughly, to feasible ones of less error."""

import math
from typing import NamedTuple

from simulator.beamforming.interference.approximation import Codes, Received, received, sinrs, weighted_error
from simulator.beamforming.interference.lagrangian import Dual
from simulator.beamforming.shared.constraints import onto_constraints
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Flags, Floats
from simulator.core.vectors import accumulate, energy, rescale


class Iterate(NamedTuple):
    """Beams that meet the constraints."""

    w: Complexes
    v: Complexes
    at: Received
    sinr: Floats
    error: float  # under the present weights


@kernel
def iterate_of(problem: Instance, codes: Codes, weights: Floats, w: Complexes, v: Complexes) -> Iterate:
    at = received(problem, codes, w, v)
    sinr = sinrs(problem, codes, at)
    return Iterate(w, v, at, sinr, weighted_error(weights, sinr))


@kernel
def search(
    problem: Instance,
    codes: Codes,
    reception: Reception,
    weights: Floats,
    start: Iterate,
    dual: Dual,
    wants_power: Flags,
    needed: float,
    halvings: int,
) -> Iterate:
    """The first beams on the way back from the dual's that lower the error by their share of `needed`.

    Gives `start` if there are none.
    """
    for _ in range(1 + halvings):
        w, v = dual.w.copy(), dual.v.copy()
        if _fit(problem, reception, wants_power, w, v):
            found = iterate_of(problem, codes, weights, w, v)
            if found.error < start.error - needed:
                return found
        needed /= 2
        for beams, first in ((dual.w.ravel(), start.w.ravel()), (dual.v.ravel(), start.v.ravel())):
            accumulate(beams, first, 1 + 0j)
            rescale(beams, 0.5)
    return start


@kernel
def _fit(problem: Instance, reception: Reception, wants_power: Flags, w: Complexes, v: Complexes) -> bool:
    """Onto the constraints, in place. Where codes interfere, a satellite may do best below its limit."""
    asked = v.copy()
    if problem.floor and not onto_constraints(problem, reception, w, v):
        return False
    for k in range(len(v)):
        given_w = energy(v[k].ravel())
        allowed_w = given_w if problem.floor else problem.power_w
        if given_w > 0:
            most_w = allowed_w if wants_power[k] else min(allowed_w, energy(asked[k].ravel()))
            rescale(v[k].ravel(), math.sqrt(most_w / given_w))
    return True
