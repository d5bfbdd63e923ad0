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
    Emphasis,
    Received,
    approximate,
    link_weights,
    sinrs,
    weighted_error,
)
from simulator.beamforming.interference.lagrangian import dual_function
from simulator.beamforming.interference.line_search import Iterate, search
from simulator.beamforming.interference.multipliers import LEAST_LAMBDA, first_multipliers, newton_step
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, illumination, receive
from simulator.beamforming.shared.subspace import Subspace
from simulator.core.compiled import kernel
from simulator.core.types import Floats

_FIRST_ECHO, _LEAST_ECHO = 0.03, 1e-3  # see `approximate`
_ENOUGH = 0.35  # of the fall that the approximation promises; less lets steps swing across the minimum
_CLOSE = 0.1  # of that fall: the most that better multipliers may still add
_HALVINGS = 8
_TRIES_OF_GUESS = 8
_STEPS_OF_ROUGH = 2


class Goal(NamedTuple):
    codes: Codes
    tolerance: float  # on the fall that is still promised, against the error
    limit: int  # of iterations
    least_sinr: float
    serves_worst: bool


class Turn(NamedTuple):
    """One descent, between two moves of the weights."""

    limit: int
    is_rough: bool  # stop at the first step that does about what it promised, as the weights will move
    starts_at_guess: bool  # take the first approximation at the estimate, and not at the beams


class Estimate(NamedTuple):
    """All that one descent can use of another. It holds in any coordinates."""

    at: Received
    multipliers: Floats  # (λ, μ); NaN where unknown
    emphasis: Emphasis


class Descent(NamedTuple):
    beams: Iterate
    estimate: Estimate
    omega: Floats  # see `link_weights`
    weights: Floats
    converged: bool
    iterations: int


class _Step(NamedTuple):
    best: Iterate
    multipliers: Floats
    promised: float  # a bound on how far the approximation can fall
    iterations: int


@kernel
def descend(
    problem: Instance, goal: Goal, turn: Turn, arriving: Subspace, start: Iterate, guess: Estimate
) -> Descent:
    """Lower Σ W/SINR from beams that give every served link some power."""
    codes, emphasis, w, v = goal.codes, guess.emphasis, start.w, start.v
    omega, weights = link_weights(problem, emphasis, sinrs(problem, codes, guess.at))
    best = _reweighted(start, weights)
    multipliers = first_multipliers(problem, codes, weights, best.at, w, v, guess.multipliers)
    converged, iterations, steps = False, 0, 0
    while iterations < turn.limit and not converged:
        is_guess, echo_power = turn.starts_at_guess and not steps, illumination(problem.h, problem.e, best.w)
        reception = receive(arriving, problem.clutter, echo_power, problem.receiver)
        at, least_echo = (guess.at, _FIRST_ECHO) if is_guess else (best.at, _LEAST_ECHO)
        around = approximate(problem, codes, at, weights, least_echo)
        limit = min(_TRIES_OF_GUESS, turn.limit) if is_guess else turn.limit - iterations
        step = _step(problem, goal, around, reception, weights, best, multipliers, is_guess, limit)
        found, multipliers, has_fallen = step.best, step.multipliers, step.best.error < best.error
        iterations, steps = iterations + step.iterations, steps + 1
        if is_guess and not (has_fallen or step.promised):  # its floor may have been out of reach
            multipliers = first_multipliers(problem, codes, weights, best.at, w, v, np.zeros(len(w) + 1))
        is_stuck = not has_fallen and iterations < turn.limit
        converged = not is_guess and (is_stuck or step.promised <= goal.tolerance * around.error)
        omega, weights = link_weights(problem, emphasis, found.sinr)
        best = _reweighted(found, weights)
        surprise = abs(found.error - around.error + step.promised)
        is_as_promised = surprise <= max(0.3 * step.promised, 1e-3 * around.error)
        if turn.is_rough and (is_as_promised or steps == _STEPS_OF_ROUGH):
            break
    return Descent(best, Estimate(best.at, multipliers, emphasis), omega, weights, converged, iterations)


@kernel
def _reweighted(beams: Iterate, weights: Floats) -> Iterate:
    return Iterate(beams.w, beams.v, beams.at, beams.sinr, weighted_error(weights, beams.sinr))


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
            is_binding = multipliers[k] * problem.power_w > 1e-3 * around.error
            wants_power[k] = is_binding and multipliers[k] > 0.5 * sound[k]
        is_close = rise <= _CLOSE * max(promised, negligible) and excess < 0.03
        is_solved = rise <= 1e-3 * max(promised, negligible) and excess < 1e-4
        is_flat = not is_guess and promised <= negligible
        needed = 0.0 if is_guess else _ENOUGH * promised
        halvings = 0 if not needed else 1 if is_flat else _HALVINGS if is_close else 0
        found = search(problem, goal.codes, reception, weights, best, dual, wants_power, needed, halvings)
        is_hopeless = is_guess and (is_close or dual.value > around.error)
        if found.error < best.error or is_solved or is_flat or is_hopeless:
            return _Step(found, multipliers, promised, iterations)
    return _Step(best, multipliers, promised, iterations)
