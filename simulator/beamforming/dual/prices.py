"""The fixed point of the prices. They are kept as logarithms, y = (log λ, log ν, log φ)."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.demand import settled_demand
from simulator.beamforming.dual.memory import forecast, remember
from simulator.beamforming.dual.optimality import Prices, Reach
from simulator.beamforming.dual.response import LONGEST_STEP, respond
from simulator.beamforming.dual.secants import Secants, accelerated, fold, forget, new_secants
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import touching_weights
from simulator.beamforming.shared.reception import Reception, arrivals, receive, stack
from simulator.beamforming.shared.subspace import subspace_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.sensing.sainr import MVDR

LOWEST_PRICE = math.log(1e-8)  # of a satellite with power to spare, against the highest price
PATIENCE = 12  # iterations without progress before the secants are dropped
RUNAWAY = 50.0  # a rise of log ν that only a floor out of reach asks for
NEAR_LIMIT = 1.5  # of the power; a receiver made for beams further over might leave the floor out of reach


class Start(NamedTuple):
    memory: Floats  # updated in place, for the next frame
    x: Floats  # the gains at which the velocity bound first touches; 0 where unknown
    echo_power: Floats  # the illumination that the first receiver is made for


class Rule(NamedTuple):
    holds_receiver: bool
    tolerance: float
    limit: int
    careful: bool  # half steps and no acceleration: slow, but it converges in more cases


class Equilibrium(NamedTuple):
    w: Complexes
    x: Floats
    prices: Prices  # those that gave w and x
    reception: Reception
    iterations: int
    converged: bool


@kernel
def _prices(y: Floats, slots: int, leak_for_floor: float) -> Prices:
    values = np.empty(len(y))
    for n in range(len(y)):
        values[n] = math.exp(y[n])
    return Prices(values[:slots], values[slots], leak_for_floor * values[slots], values[slots + 1 :])


@kernel
def _staleness(reception: Reception, held: Floats, echo_power: Floats) -> float:
    """A bound on the needless disturbance, under `echo_power`, of a receiver made for `held`."""
    total = 0.0
    for k in range(echo_power.shape[0]):
        for j in range(1, echo_power.shape[1]):
            change = reception.passes[k, j] * (echo_power[k, j] - held[k, j])
            total += change**2 / (
                reception.passes[k, j] * (echo_power[k, j] + held[k, j]) + reception.noise / echo_power.size
            )
    return total


@kernel
def find_prices(
    problem: Instance, reach: Reach, start: Start, rule: Rule, free_shares: Complexes | None
) -> Equilibrium:
    """Iterate to the fixed point. `free_shares` is the c of power combining, or None."""
    expected, has_trend = forecast(problem, reach, start.x, start.memory)
    y, echo_power, slots = start.memory[0], start.echo_power, len(problem.h)
    vectors = stack(problem.h, problem.e, problem.b)
    subspace = subspace_of(vectors, echo_power.shape[1] if problem.coherent else vectors.shape[1])
    arriving = arrivals(problem.r, problem.r_e)
    reception = receive(arriving, problem.coherence, echo_power, problem.receiver)
    omega = touching_weights(problem.weights, start.x)
    sensing_w: Floats = np.empty(0)
    secants, damping = new_secants(start.memory[1:-1]), 0.5 if rule.careful else 1.0
    gap, least_gap, stalled, iteration = math.inf, math.inf, 0, 0
    while True:
        prices, iteration = _prices(y, slots, problem.floor * rule.holds_receiver), iteration + 1
        loose_enough = max(3e-4 * min(gap, 1e-2), 0.1 * rule.tolerance)
        touch = settled_demand(problem, reach, prices, omega, sensing_w, loose_enough)
        response = respond(problem, subspace, prices, reception, touch.demand, free_shares)
        stale = _staleness(reception, echo_power, response.echo_power) * (problem.receiver == MVDR)
        stale *= prices.floor * problem.floor / response.value
        gap, omega, sensing_w = response.gap + stale + touch.looseness, touch.omega, response.sensing_w

        stalled, least_gap = 0 if gap < least_gap else stalled + 1, min(gap, least_gap)
        if stalled == PATIENCE and not rule.careful:
            stalled, least_gap, damping = 0, gap, max(0.6 * damping, 0.1)
            forget(secants, damping)
        _advance(y, response.step, slots, secants, damping, rule.careful)
        if not gap > rule.tolerance or iteration == rule.limit or y[slots] > expected[slots] + RUNAWAY:
            fold(secants)
            remember(problem.weights.served, start.memory, expected, has_trend)
            return Equilibrium(response.w, response.x, prices, reception, iteration, gap <= rule.tolerance)
        if stale > 0.1 * min(gap, 1.0) and (response.load < NEAR_LIMIT or not rule.holds_receiver):
            echo_power = response.echo_power
            reception = receive(arriving, problem.coherence, echo_power, problem.receiver)


@kernel
def _advance(y: Floats, step: Floats, slots: int, secants: Secants, damping: float, is_careful: bool) -> None:
    """Move y by the accelerated step, within the lowest price and the longest step."""
    lowest = -math.inf
    for k in range(slots):
        lowest = max(lowest, y[k] + LOWEST_PRICE)
    for k in range(slots):
        step[k] = max(step[k], lowest - y[k])
    if is_careful or _largest(step) > 1:  # too far out for secants to hold
        forget(secants, damping)
    step = accelerated(secants, y, step)
    share = min((1.0 if is_careful else LONGEST_STEP) / _largest(step), 1.0)
    for n in range(len(y)):
        y[n] += share * step[n]


@kernel
def _largest(step: Floats) -> float:
    largest = 0.0
    for value in step:
        largest = max(largest, abs(value))
    return largest
