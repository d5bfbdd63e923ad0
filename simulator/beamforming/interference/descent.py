"""Successive convex approximation, from beams that meet the constraints.

An iteration minimises the Lagrangian once, takes one Newton step on the multipliers, and scales the new beams
onto the constraints. They are kept if they lower the error enough. If not, the multipliers are still wrong,
and the same approximation is tried again; or they are right, and the step is shortened.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.interference.approximation import (
    Approximation,
    Beams,
    ReceivedSignals,
    approximate,
    received,
    sinrs,
)
from simulator.beamforming.interference.lagrangian import (
    LEAST_LAMBDA,
    DualFunction,
    dual_function,
    first_multipliers,
    newton_step,
)
from simulator.beamforming.shared.constraints import onto_constraints
from simulator.beamforming.shared.instance import Instance, link_error, majorizing_weights
from simulator.beamforming.shared.linear_systems import System
from simulator.beamforming.shared.reception import LEAST_ECHO, receive, sensing_beams
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Flags, Floats, indices
from simulator.core.vectors import accumulate, energy, rescale

_FAINTEST_ECHO = 1e-3  # takes the place of LEAST_ECHO after the start
_ENOUGH = 0.35  # of the fall that the approximation promises; less lets steps swing across the minimum
_CLOSE = 0.1  # of that fall: the most that better multipliers may still add
_HALVINGS = 8
_TRIES_OF_GUESS = 8
_STEPS_OF_ROUGH = 2


class WarmStart(NamedTuple):
    """All that one descent can use of another. It holds in any coordinates."""

    at: ReceivedSignals
    multipliers: Floats  # (λ, μ); NaN where unknown
    ues: Floats  # [ue]: a factor on each UE's error, which serves the worst UE
    held: Floats  # [slot, ue]: the least weight of each link, which holds it over the tracking threshold


class DescentLimits(NamedTuple):
    """How far one descent goes, between two moves of the links' weights."""

    tolerance: float  # on the fall that is still promised, against the error
    limit: int  # of iterations
    is_rough: bool  # stop at the first step that does about what it promised, as the weights will move
    is_guess: bool  # the first approximation is taken at the warm start's signals, and not at the beams


class DescentResult(NamedTuple):
    """The beams at which a descent ended, with the weights and multipliers there."""

    beams: Beams
    multipliers: Floats
    omega: Floats  # see `weights_at`
    weights: Floats
    converged: bool
    iterations: int


@kernel
def weights_at(problem: Instance, start: WarmStart, sinr: Floats) -> tuple[Floats, Floats]:
    """The links' parts ω in the mean error at these SINRs, and their weights W; both 0 where not served."""
    omega, weights = majorizing_weights(problem, sinr), np.empty(sinr.shape)
    for k, m in indices(sinr.shape):
        omega[k, m] = max(omega[k, m], 1e-100) if problem.served[k, m] else 0.0
        weights[k, m] = max(start.ues[m] * omega[k, m], start.held[k, m] * problem.served[k, m])
    return omega, weights


@part_of_caller
def descend(
    problem: Instance, systems: tuple[System, System], beams: Beams, start: WarmStart, limits: DescentLimits
) -> DescentResult:
    """Lower Σ W/SINR from beams that give every served link some power."""
    departing, arriving = systems
    omega, weights = weights_at(problem, start, sinrs(problem, start.at))
    multipliers = first_multipliers(problem, weights, beams, start.multipliers)
    converged, iterations, steps = False, 0, 0
    while iterations < limits.limit and not converged:
        is_guess, left = limits.is_guess and not steps, limits.limit - iterations
        at, least_echo = (start.at, LEAST_ECHO) if is_guess else (beams.at, _FAINTEST_ECHO)
        reception = receive(problem, arriving, sensing_beams(problem, beams.w).echo_power)
        around = approximate(problem, at, weights, reception, least_echo)
        before, limit = link_error(weights, beams.sinr), min(_TRIES_OF_GUESS, left) if is_guess else left
        rest = DescentLimits(limits.tolerance, limit, limits.is_rough, is_guess)
        beams, multipliers, promised, taken = _step(problem, around, departing, beams, multipliers, rest)
        iterations, steps, after = iterations + taken, steps + 1, link_error(weights, beams.sinr)
        is_stuck = not after < before and iterations < limits.limit
        converged = not is_guess and (is_stuck or promised <= limits.tolerance * around.error)
        omega, weights = weights_at(problem, start, beams.sinr)
        is_as_promised = abs(after - around.error + promised) <= max(0.3 * promised, 1e-3 * around.error)
        if limits.is_rough and (is_as_promised or steps == _STEPS_OF_ROUGH):
            break
    return DescentResult(beams, multipliers, omega, weights, converged, iterations)


@part_of_caller
def _step(
    problem: Instance,
    around: Approximation,
    departing: System,
    beams: Beams,
    multipliers: Floats,
    limits: DescentLimits,
) -> tuple[Beams, Floats, float, int]:
    """Work on one approximation until it gives better beams, or shows that it has none.

    It returns the beams, the multipliers, a bound on how far the approximation can fall, and the iterations.
    """
    sound, sound_value, promised, is_guess = multipliers, -math.inf, math.inf, limits.is_guess
    negligible, wants_power = limits.tolerance * around.error, np.empty(len(beams.w), np.bool_)
    for iteration in range(1, limits.limit + 1):
        dual = dual_function(problem, around, departing, multipliers)
        if not dual.value >= sound_value - 1e-9 * around.error:  # Newton's step went too far
            multipliers = 0.5 * (multipliers + sound)
            continue
        sound, sound_value, promised = multipliers, dual.value, max(-dual.value, 0.0)
        least = LEAST_LAMBDA * around.error / problem.power_w
        multipliers, rise = newton_step(multipliers, dual.gradient, dual.curvature, least)
        excess = dual.gradient[-1] * problem.floor / around.wanted if problem.floor else 0.0
        for k in range(len(wants_power)):
            excess = max(excess, dual.gradient[k] / problem.power_w)
            wants_power[k] = multipliers[k] > max(1e-3 * around.error / problem.power_w, 0.5 * sound[k])
        is_close = rise <= _CLOSE * max(promised, negligible) and excess < 0.03
        is_solved = rise <= 1e-3 * max(promised, negligible) and excess < 1e-4
        is_flat = not is_guess and promised <= negligible
        needed = 0.0 if is_guess else _ENOUGH * promised
        halvings = 0 if not needed else 1 if is_flat else _HALVINGS if is_close else 0
        beams, has_fallen = _line_search(problem, around, beams, dual, wants_power, needed, halvings)
        if has_fallen or is_solved or is_flat or (is_guess and (is_close or dual.value > around.error)):
            return beams, multipliers, promised, iteration
    return beams, multipliers, promised, limits.limit


@part_of_caller
def _line_search(
    problem: Instance,
    around: Approximation,
    start: Beams,
    dual: DualFunction,
    wants_power: Flags,
    needed: float,
    halvings: int,
) -> tuple[Beams, bool]:
    """Feasible beams of less error, between the dual function's and `start`, and whether it found any.

    The dual function's beams meet the constraints only roughly. A step must lower the error by its share of
    `needed`. Where codes interfere, a satellite may do best below its power limit.
    """
    for _ in range(1 + halvings):
        w, v = dual.w.copy(), dual.v.copy()
        if not problem.floor or onto_constraints(problem, around.reception, w, v):
            for k in range(len(v)):
                given_w = energy(v[k].ravel())
                allowed_w = given_w if problem.floor else problem.power_w
                most_w = allowed_w if wants_power[k] else min(allowed_w, energy(dual.v[k].ravel()))
                rescale(v[k].ravel(), math.sqrt(most_w / given_w) if given_w > 0 else 0.0)
            found = received(problem, w, v)
            if link_error(around.weights, found.sinr) < link_error(around.weights, start.sinr) - needed:
                return found, True
        needed /= 2
        for beams, first in ((dual.w.ravel(), start.w.ravel()), (dual.v.ravel(), start.v.ravel())):
            accumulate(beams, first, 1 + 0j)
            rescale(beams, 0.5)
    return start, False
