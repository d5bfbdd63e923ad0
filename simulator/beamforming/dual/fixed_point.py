"""The fixed point of the multipliers. They are kept as logarithms, y = (log λ, log ν, log φ)."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.broyden import Broyden, broyden_step, fold, new_broyden, restart
from simulator.beamforming.dual.iteration import LONGEST_STEP, iterate_once
from simulator.beamforming.dual.majorization import majorized_navigation
from simulator.beamforming.dual.optimality import LinkGains, Multipliers
from simulator.beamforming.dual.warm_start import extrapolate, update_trend
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import majorizing_weights
from simulator.beamforming.shared.reception import Reception, arrivals, receive, stack
from simulator.beamforming.shared.subspace import subspace_of
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats
from simulator.sensing.sainr import MVDR

PATIENCE = 12  # iterations without progress before Broyden's method restarts
DIVERGED = 50.0  # a rise of log ν that only a floor out of reach asks for
NEAR_LIMIT = 1.5  # of the power; a receiver made for beams further over might leave the floor out of reach


class Start(NamedTuple):
    state: Floats  # updated in place, for the next frame
    x: Floats  # the gains at which the velocity term is first majorized; 0 where unknown
    echo_power: Floats  # the illumination that the first receiver is made for
    c: Complexes  # the combining weights


class Options(NamedTuple):
    holds_receiver: bool
    tolerance: float
    limit: int
    damped: bool  # half steps and no acceleration: slow, but it converges in more cases


class FixedPoint(NamedTuple):
    w: Complexes
    x: Floats
    multipliers: Multipliers  # those that gave w and x
    reception: Reception
    iterations: int
    converged: bool


@kernel
def _multipliers(y: Floats, slots: int, leak_for_floor: float) -> Multipliers:
    values = np.empty(len(y))
    for n in range(len(y)):
        values[n] = math.exp(y[n])
    return Multipliers(values[:slots], values[slots], leak_for_floor * values[slots], values[slots + 1 :])


@kernel
def _mismatch(reception: Reception, held: Floats, echo_power: Floats) -> float:
    """A bound on the needless disturbance, under `echo_power`, of a receiver made for `held`."""
    total = 0.0
    for k in range(echo_power.shape[0]):
        for j in range(1, echo_power.shape[1]):
            change = reception.gains[k, j] * (echo_power[k, j] - held[k, j])
            total += change**2 / (
                reception.gains[k, j] * (echo_power[k, j] + held[k, j]) + reception.noise / echo_power.size
            )
    return total


@part_of_caller
def find_multipliers(problem: Instance, links: LinkGains, start: Start, options: Options) -> FixedPoint:
    expected, has_trend = extrapolate(problem, links, start.x, start.state)
    y, echo_power, slots = start.state[0], start.echo_power, len(problem.h)
    vectors = stack(problem.h, problem.e, problem.b)
    subspace = subspace_of(vectors, echo_power.shape[1] if problem.coherent else vectors.shape[1])
    arriving = arrivals(problem.r, problem.r_e)
    reception = receive(arriving, problem.clutter, echo_power, problem.receiver)
    omega = majorizing_weights(problem.weights, start.x)
    sensing_w: Floats = np.empty(0)
    broyden, damping = new_broyden(start.state[1:-1]), 0.5 if options.damped else 1.0
    gap, least_gap, stalled, iteration = math.inf, math.inf, 0, 0
    while True:
        multipliers, iteration = _multipliers(y, slots, problem.floor * options.holds_receiver), iteration + 1
        slack_tolerance = max(3e-4 * min(gap, 1e-2), 0.1 * options.tolerance)
        majorized = majorized_navigation(problem, links, multipliers, omega, sensing_w, slack_tolerance)
        iterate = iterate_once(problem, subspace, multipliers, reception, majorized.navigation, start.c)
        mismatch = _mismatch(reception, echo_power, iterate.echo_power) * (problem.receiver == MVDR)
        mismatch *= multipliers.floor * problem.floor / iterate.value
        gap, omega, sensing_w = iterate.gap + mismatch + majorized.slack, majorized.omega, iterate.sensing_w

        stalled, least_gap = 0 if gap < least_gap else stalled + 1, min(gap, least_gap)
        if stalled == PATIENCE and not options.damped:
            stalled, least_gap, damping = 0, gap, max(0.6 * damping, 0.1)
            restart(broyden, damping)
        _advance(y, iterate.step, broyden, damping, options.damped)
        if not gap > options.tolerance or iteration == options.limit or y[slots] > expected[slots] + DIVERGED:
            fold(broyden)
            update_trend(problem.weights.served, start.state, expected, has_trend)
            return FixedPoint(
                iterate.w, iterate.x, multipliers, reception, iteration, gap <= options.tolerance
            )
        if mismatch > 0.1 * min(gap, 1.0) and (iterate.load < NEAR_LIMIT or not options.holds_receiver):
            echo_power = iterate.echo_power
            reception = receive(arriving, problem.clutter, echo_power, problem.receiver)


@kernel
def _advance(y: Floats, step: Floats, broyden: Broyden, damping: float, is_damped: bool) -> None:
    """Move y by Broyden's step, within the longest one."""
    if is_damped or _largest(step) > 1:  # too far out for the secant equations to hold
        restart(broyden, damping)
    step = broyden_step(broyden, y, step)
    share = min((1.0 if is_damped else LONGEST_STEP) / _largest(step), 1.0)
    for n in range(len(y)):
        y[n] += share * step[n]


@kernel
def _largest(step: Floats) -> float:
    largest = 0.0
    for value in step:
        largest = max(largest, abs(value))
    return largest
