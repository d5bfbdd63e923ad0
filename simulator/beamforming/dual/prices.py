"""The fixed point of the prices. They are kept as logarithms, y = (log λ, log ν, log φ)."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.combining import echo_shares
from simulator.beamforming.dual.optimality import (
    Prices,
    Reach,
    navigation_demand,
    sensing_direction,
    sensing_size,
)
from simulator.beamforming.dual.secants import accelerated, forget, new_secants
from simulator.beamforming.instance import Instance
from simulator.beamforming.objective import touching_weights
from simulator.beamforming.reception import Reception, arrivals, clutter, receive, stack
from simulator.beamforming.subspace import Subspace, subspace_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, power, rescale
from simulator.sensing.sainr import MVDR

LOWEST_PRICE = math.log(1e-8)  # of a satellite with power to spare, against the highest price
LONGEST_STEP = 3.0
PATIENCE = 12  # iterations without progress before the secants are dropped


class Start(NamedTuple):
    y: Floats
    gain: Floats  # of the secant method
    x: Floats  # the gains at which the velocity bound first touches
    echo_power: Floats  # the illumination that the first receiver is made for
    shares: Complexes  # c of the wanted echo


class Rule(NamedTuple):
    holds_receiver: bool
    tolerance: float
    limit: int
    careful: bool  # half steps and no acceleration: slow, but it converges in more cases


class Response(NamedTuple):
    """The beams at some prices, and how the prices should change."""

    w: Complexes
    x: Floats  # [slot, ue]
    echo_power: Floats  # [slot, 1 + area]
    step: Floats  # in y
    value: float  # of the objective
    gap: float  # estimate of the objective's relative distance from its limit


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
def respond(
    problem: Instance,
    subspace: Subspace,
    reach: Reach,
    prices: Prices,
    reception: Reception,
    omega: Floats,
    shares: Complexes,
) -> Response:
    """One iteration. Besides the prices' own steps, it scales all x by s so that Σ λ_k (P_k − P) = 0.

    That stands for dividing every price by s². φ then follows s, and costlier nulls cost sensing power;
    `stiffness` allows for that, without which s overshoots near the SAINR ceiling.
    """
    slots, count = omega.shape
    limit_w, price = problem.power_w, prices.power
    sensing = sensing_direction(subspace, prices, reception, shares, problem.coherent)
    demand = navigation_demand(reach, prices, omega)
    size, noise_size = sensing_size(sensing, demand.leak, reception, problem.floor)

    x, navigation_w, yielding_w = demand.x, np.zeros(slots), np.zeros(slots)
    value, leak, stiffness = 0.0, 0.0, 0.0
    for m in range(count):
        growth = math.sqrt(1 + size * sensing.interference[m])
        value, leak = value + growth * demand.error[m], leak + growth * demand.leak[m]
        stiffness += prices.interference[m] * noise_size * sensing.interference[m]
        for k in range(slots):
            x[k, m] *= growth
            navigation_w[k] += growth * demand.power_w[k, m]
            yielding_w[k] += growth * demand.power_w[k, m] * demand.elasticity[k, m]
    budget, spent = stiffness, stiffness
    for k in range(slots):
        budget += price[k] * (limit_w - noise_size * sensing.power_w[k])
        spent += price[k] * (navigation_w[k] + (size - noise_size) * sensing.power_w[k])
    s = min(max(budget / spent, 0.3), 10.0)
    size = noise_size + s * (size - noise_size)

    step, gap = np.zeros(slots + 1 + count), value * math.log(s) ** 2
    for k in range(slots):
        sensing_w, own_w = size * sensing.power_w[k], s * navigation_w[k]
        total_w = sensing_w + own_w + 1e-30
        elasticity = max((2 * sensing_w + s * yielding_w[k]) / total_w, 0.3)
        step[k] = max(math.log(total_w / limit_w) / elasticity, -LONGEST_STEP) - 2 * math.log(s)
        gap += price[k] * _power_gap(total_w - limit_w, own_w if own_w > 0 else limit_w)
    step[slots] = -math.log(prices.floor * sensing.t * s**2)
    gap += prices.leak * (leak + size * clutter(reception, sensing.echo_power)) * step[slots] ** 2
    for m in range(count):
        if demand.error[m] > 0:
            at_ue = size * sensing.interference[m]
            wanted = demand.error[m] / (s * math.sqrt(1 + at_ue))
            step[slots + 1 + m] = math.log(wanted / prices.interference[m])
            gap += wanted * at_ue * step[slots + 1 + m] ** 2
    for k in range(slots):
        rescale(sensing.w[k], math.sqrt(size))
        rescale(sensing.echo_power[k], size)
        rescale(x[k], s)
    return Response(sensing.w, x, sensing.echo_power, step, value, gap / value)


@kernel
def _power_gap(excess_w: float, room_w: float) -> float:
    """What meeting the limit will cost beyond first order, in watts. Unspent power costs at most itself."""
    if excess_w > 0.05 * room_w:
        return 1e6 * excess_w
    return min(excess_w**2 / room_w, abs(excess_w))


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
def _looseness(omega: Floats, touching: Floats, x: Floats) -> float:
    """How far, relatively, the velocity bound has lifted off the objective."""
    bound, value = 0.0, 0.0
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if x[k, m] > 0:
                bound, value = bound + omega[k, m] / x[k, m], value + touching[k, m] / x[k, m]
    return abs(bound / value - 1)


@kernel
def find_prices(problem: Instance, reach: Reach, start: Start, rule: Rule) -> Equilibrium:
    """Iterate to the fixed point. `start.y` and `start.gain` are updated in place, for the next frame."""
    y, echo_power, slots = start.y, start.echo_power, len(problem.h)
    vectors = stack(problem.h, problem.e, problem.b)
    subspace = subspace_of(vectors, echo_power.shape[1] if problem.coherent else vectors.shape[1])
    arriving = arrivals(problem.r, problem.r_e)
    reception = receive(arriving, problem.coherence, echo_power, problem.receiver)
    omega = touching_weights(problem.weights, start.x)
    secants, damping = new_secants(start.gain), 0.5 if rule.careful else 1.0
    least_gap, stalled, iteration, shares = math.inf, 0, 0, start.shares
    while True:
        prices, iteration = _prices(y, slots, problem.floor * rule.holds_receiver), iteration + 1
        response = respond(problem, subspace, reach, prices, reception, omega, shares)
        touching = touching_weights(problem.weights, response.x)
        stale = (
            prices.floor
            * problem.floor
            * _staleness(reception, echo_power, response.echo_power)
            / response.value
        )
        stale *= problem.receiver == MVDR
        gap = response.gap + stale + _looseness(omega, touching, response.x)
        if problem.power_combining:
            newer, wanted = echo_shares(problem, response.w)
            turn = 1 - power(inner(newer, shares)) / energy(shares)
            gap += 3 * prices.floor * wanted * turn / response.value
            shares = newer

        step, lowest = response.step, y[:slots].max() + LOWEST_PRICE
        for k in range(slots):
            step[k] = max(step[k], lowest - y[k])
        stalled, least_gap = 0 if gap < least_gap else stalled + 1, min(gap, least_gap)
        if stalled == PATIENCE and not rule.careful:
            stalled, least_gap, damping = 0, gap, max(0.6 * damping, 0.1)
            forget(secants, damping)
        elif rule.careful or _largest(step) > 1:  # too far out for secants to hold
            forget(secants, damping)
        step = accelerated(secants, y, step)
        share = min((1.0 if rule.careful else LONGEST_STEP) / _largest(step), 1.0)
        for n in range(len(y)):
            y[n] += share * step[n]

        if not gap > rule.tolerance or iteration == rule.limit:
            return Equilibrium(response.w, response.x, prices, reception, iteration, gap <= rule.tolerance)
        omega = touching
        if stale > 0.1 * min(gap, 1.0):
            echo_power = response.echo_power
            reception = receive(arriving, problem.coherence, echo_power, problem.receiver)


@kernel
def _largest(step: Floats) -> float:
    largest = 0.0
    for value in step:
        largest = max(largest, abs(value))
    return largest
