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
    Codes,
    Received,
    approximate,
    sinrs,
    weighted_error,
)
from simulator.beamforming.interference.lagrangian import dual_function
from simulator.beamforming.interference.line_search import Iterate, iterate_of, search
from simulator.beamforming.interference.multipliers import LEAST_LAMBDA, first_multipliers, newton_step
from simulator.beamforming.interference.reweighting import (
    Emphasis,
    favour_worst,
    hold_links,
    link_weights,
    power_needs,
)
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, arrivals, illumination, receive
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats

_FIRST_ECHO, _LEAST_ECHO = 0.03, 1e-3  # see `approximate`
_ENOUGH = 0.1  # of the fall that the approximation promises
_HALVINGS = 8
_TRIES_OF_GUESS = 8
_TRIES_OVERLOADED = 6


class Goal(NamedTuple):
    codes: Codes
    serves_worst: bool
    least_sinr: float
    tolerance: float  # on the fall that is still promised, against the error
    limit: int  # of iterations


class Estimate(NamedTuple):
    """All that one descent can use of another. It holds in any coordinates."""

    at: Received
    multipliers: Floats  # (λ, μ); NaN where unknown
    emphasis: Emphasis


class Descent(NamedTuple):
    w: Complexes
    v: Complexes
    estimate: Estimate
    needs: Floats  # [slot, ue]: see `power_needs`
    converged: bool
    iterations: int
    is_better: bool  # its mean error is below the start's, and both track every link


class _Step(NamedTuple):
    best: Iterate
    multipliers: Floats
    promised: float  # a bound on how far the approximation can fall
    iterations: int


@kernel
def descend(problem: Instance, goal: Goal, w: Complexes, v: Complexes, guess: Estimate) -> Descent:
    """The first approximation is taken at `guess`, whose emphasis is moved in place."""
    codes, emphasis, arriving = goal.codes, guess.emphasis, arrivals(problem.r, problem.r_e)
    omega, weights = link_weights(problem, emphasis, sinrs(problem, codes, guess.at))
    first = best = iterate_of(problem, codes, weights, w, v)
    multipliers = first_multipliers(problem, codes, weights, first.at, w, v, guess.multipliers)
    levels, ue_steps, judged = np.ones(len(w)), np.zeros(len(emphasis.ues)), weights
    converged, iterations, overloads, waited = False, 0, 0, 0
    while iterations < goal.limit and not converged and overloads < _TRIES_OVERLOADED:
        is_guess, echo_power = iterations == 0, illumination(problem.h, problem.e, best.w)
        reception = receive(arriving, problem.clutter, echo_power, problem.receiver)
        around = approximate(
            problem,
            codes,
            guess.at if is_guess else best.at,
            weights,
            _FIRST_ECHO if is_guess else _LEAST_ECHO,
        )
        limit = min(_TRIES_OF_GUESS, goal.limit) if is_guess else goal.limit - iterations
        step = _step(problem, goal, around, reception, weights, best, multipliers, is_guess, limit)
        has_fallen, best, multipliers = step.best.error < best.error, step.best, step.multipliers
        iterations += step.iterations
        if is_guess and not (has_fallen or step.promised):  # its floor may have been out of reach
            multipliers = first_multipliers(problem, codes, weights, best.at, w, v, np.zeros(len(w) + 1))
        is_stuck = not has_fallen and iterations < goal.limit
        converged = not is_guess and (is_stuck or step.promised <= goal.tolerance * around.error)

        # The weights move only once the beams have answered their last move, or they would swing.
        has_answered = abs(best.error - around.error + step.promised) <= max(
            0.3 * step.promised, 1e-3 * around.error
        )
        omega, judged = link_weights(problem, emphasis, best.sinr)
        waited = 0 if converged or has_answered or waited == 3 else waited + 1
        if not waited and goal.least_sinr:
            is_settled, load = hold_links(emphasis, omega, judged, best.sinr, goal.least_sinr, levels)
            converged, overloads = converged and is_settled, (overloads + 1) * (load > 1)
            for k in range(0 if codes.shared else len(w)):
                multipliers[k] /= levels[k] ** 2
        if not waited and goal.serves_worst:
            converged &= favour_worst(emphasis, omega, best.sinr, ue_steps) <= 0.3 * math.sqrt(goal.tolerance)
        weights = link_weights(problem, emphasis, best.sinr)[1]
        best = Iterate(best.w, best.v, best.at, best.sinr, weighted_error(weights, best.sinr))
    is_better = _error(problem, goal, emphasis, best) <= _error(problem, goal, emphasis, first)
    estimate, needs = (
        Estimate(best.at, multipliers, emphasis),
        power_needs(judged, best.sinr, goal.least_sinr),
    )
    return Descent(best.w, best.v, estimate, needs, converged, iterations, is_better)


@kernel
def _step(
    problem: Instance,
    goal: Goal,
    around: Approximation,
    reception: Reception,
    weights: Floats,
    best: Iterate,
    multipliers: Floats,
    is_guess: bool,
    limit: int,
) -> _Step:
    """Work on one approximation until it gives better beams, or shows that it has none."""
    sound, sound_value, promised, iterations = multipliers, -math.inf, math.inf, 0
    negligible, wants_power = goal.tolerance * around.error, np.empty(len(weights), np.bool_)
    while iterations < limit:
        iterations += 1
        dual = dual_function(problem, goal.codes, around, reception, multipliers)
        if not dual.value >= sound_value - 1e-9 * around.error:  # Newton's step went too far
            multipliers = 0.5 * (multipliers + sound)
            continue
        sound, sound_value, promised = multipliers, dual.value, max(-dual.value, 0.0)
        least = LEAST_LAMBDA * around.error / problem.power_w
        multipliers, rise = newton_step(multipliers, dual.gradient, dual.curvature, least)
        excess = dual.gradient[-1] * problem.floor / around.wanted if problem.floor else 0.0
        for k in range(len(weights)):
            excess = max(excess, dual.gradient[k] / problem.power_w)
            is_priced = multipliers[k] * problem.power_w > 1e-3 * around.error
            wants_power[k] = is_priced and multipliers[k] > 0.5 * sound[k]
        is_close = rise <= _ENOUGH * max(promised, negligible) and excess < 0.03
        is_solved = rise <= 1e-3 * max(promised, negligible) and excess < 1e-4
        is_flat = not is_guess and promised <= negligible
        needed = 0.0 if is_guess or is_flat else _ENOUGH * promised
        halvings = _HALVINGS if is_close and needed else 0
        found = search(problem, goal.codes, reception, weights, best, dual, wants_power, needed, halvings)
        is_hopeless = is_guess and (is_close or dual.value > around.error)
        if found.error < best.error or is_solved or is_flat or is_hopeless:
            return _Step(found, multipliers, promised, iterations)
    return _Step(best, multipliers, promised, iterations)


@kernel
def _error(problem: Instance, goal: Goal, emphasis: Emphasis, beams: Iterate) -> float:
    """The mean error itself; NaN if a link is not safely tracked."""
    omega = link_weights(problem, emphasis, beams.sinr)[0]
    for k in range(len(omega)):
        for m in range(omega.shape[1]):
            if problem.weights.served[k, m] and beams.sinr[k, m] < goal.least_sinr:
                return math.nan
    return weighted_error(omega, beams.sinr)
