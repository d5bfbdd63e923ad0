"""The multipliers (λ, μ) of the power limits and the floor: a first guess, and Newton's step."""

import numpy as np

from simulator.beamforming.interference.approximation import Codes, Received, approximate
from simulator.beamforming.shared.cholesky import factorize, substitute
from simulator.beamforming.shared.instance import Instance
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, power

MOST_FALL, MOST_RISE = -0.8, 100.0  # of a multiplier in one step, as a share of it
LEAST_LAMBDA = 1e-8  # of a satellite with power to spare, in errors for each power limit


@kernel
def first_multipliers(
    problem: Instance, codes: Codes, weights: Floats, at: Received, w: Complexes, v: Complexes, known: Floats
) -> Floats:
    """The `known` ones that are positive, and else about those for which scaling the beams gains nothing."""
    (slots, ues), around = weights.shape, approximate(problem, codes, at, weights, 0.0)
    multipliers, sensing_cost = np.zeros(slots + 1), 0.0
    for k in range(slots):
        for m in range(ues):
            if weights[k, m] > 0:  # where codes interfere, more power gains only on the noise
                error = around.demand[k, m] / power(at.amplitude[k, m])
                multipliers[k] += error / (at.total[m] if codes.interfere else 1.0) / energy(v[k].ravel())
    typical = multipliers.sum() / slots
    for k in range(slots):
        multipliers[k] = known[k] if known[k] > 0 else 0.8 * multipliers[k] + 0.2 * typical
        sensing_cost += multipliers[k] * energy(w[k])
    if problem.floor:
        multipliers[slots] = (
            known[slots] if known[slots] > 0 else problem.floor * sensing_cost / around.wanted
        )
    return multipliers


@kernel
def newton_step(
    multipliers: Floats, gradient: Floats, curvature: Floats, least: float
) -> tuple[Floats, float]:
    """The next multipliers, with every λ above `least`, and the rise that the dual function should show.

    The step goes as far as the first bound that it meets, and on from there with that multiplier held.
    """
    count = len(multipliers)
    shares, is_free = np.zeros(count), np.ones(count, np.bool_)
    system, direction = np.empty((count, count), np.complex128), np.empty(count, np.complex128)
    rise = 0.0
    for _ in range(count):
        for i in range(count):
            slope = gradient[i]
            for j in range(count):
                slope -= curvature[i, j] * multipliers[j] * shares[j]
                system[i, j] = multipliers[i] * curvature[i, j] * multipliers[j] * (is_free[i] and is_free[j])
            direction[i] = multipliers[i] * slope * is_free[i]
            system[i, i] = system[i, i].real * (1 + 1e-10) + 1e-6 * abs(direction[i].real) + 1e-200
        slopes = direction.copy()
        factorize(system, count)
        substitute(system, direction)
        length, blocked = 1.0, -1
        for i in range(count):
            fall = min(max(MOST_FALL, least / multipliers[i] - 1), 0.0) if i < count - 1 else MOST_FALL
            room = ((MOST_RISE if direction[i].real > 0 else fall) - shares[i]) / direction[i].real
            if is_free[i] and direction[i].real != 0 and room < length:
                length, blocked = room, i
        for i in range(count):
            shares[i] += length * direction[i].real
            rise += length * (1 - length / 2) * slopes[i].real * direction[i].real
        if blocked < 0:
            break
        is_free[blocked] = False
    for i in range(count):
        rise = np.inf if shares[i] > 0.99 * MOST_RISE else rise
        shares[i] = multipliers[i] * (1 + shares[i])
    return shares, rise
