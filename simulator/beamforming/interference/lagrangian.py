"""The dual function of an `Approximation`, and the steps on its multipliers.

The Lagrangian has multipliers λ on power and μ on the floor. With B_k = Σ_m φ_m b_km b_kmᴴ, which is left out
of S where codes do not interfere, these beams minimise it:

    S_k = λ_k I + B_k + μ·leak·h_k h_kᴴ      q = bᴴS⁻¹b      x = √(W·D₀ / (1/q − p))      v = √x · S⁻¹b / q
    w = (μ/η) · (diag λ + B + μQ)⁻¹ (g·h)

The least value is the dual function. Its gradient is what the beams exceed each constraint by.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.interference.approximation import Approximation, Beams
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.linear_systems import System, add_dyads, factorize, solve_system, substitute
from simulator.beamforming.shared.reception import load_sensing, sensing_beams
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import accumulate, copy_scaled, energy, inner, power

# A shared beam has no closed form, so 1/|y|² is replaced by a parabola in y. Its true curvature runs from 3
# along y to −1 across it, in these units.
CURVATURE = 2.0
MOST_FALL, MOST_RISE = -0.8, 100.0  # of a multiplier in one step, as a share of it
LEAST_LAMBDA = 1e-8  # of a satellite with power to spare, in errors for each power limit


class DualFunction(NamedTuple):
    """The dual function at some multipliers (λ, μ). The value is against the approximation's own beams."""

    w: Complexes
    v: Complexes
    value: float
    gradient: Floats
    curvature: Floats  # minus the Hessian


@kernel
def dual_function(
    problem: Instance, around: Approximation, departing: System, multipliers: Floats
) -> DualFunction:
    """The dual function at these multipliers, with its beams and derivatives."""
    slots, ues, antennas = problem.b.shape
    v = np.zeros((slots, 1 if problem.codes_shared else ues, antennas), np.complex128)
    w, gradient = np.zeros((slots, antennas), np.complex128), np.zeros(slots + 1)
    dual, value = (
        DualFunction(w, v, 0.0, gradient, np.zeros((slots + 1, slots + 1))),
        around.phi.sum() - 2 * around.error,
    )
    for k in range(slots):
        system = np.zeros((antennas, antennas), np.complex128)
        loads, curvatures, leak = np.zeros(ues), np.zeros(ues), problem.leak_factor[k] * (problem.floor > 0)
        accumulate(loads, around.phi, 1.0 * problem.codes_interfere)
        if problem.codes_shared:
            value += _parabolas(around, k, problem.b[k], v[k, 0], loads)
        add_dyads(system, problem.b[k], loads[: ues * (problem.codes_interfere or problem.codes_shared)])
        add_dyads(system, problem.h[k : k + 1], np.full(1, multipliers[slots] * leak))
        for n in range(antennas):
            system[n, n] += multipliers[k]
        factorize(system, len(system))
        if problem.codes_shared:
            right_side = v[k, 0].copy()
            substitute(system, v[k, 0])
            value -= inner(right_side, v[k, 0]).real
        else:
            value += _own_beams(around, k, problem.b[k], system, v[k], curvatures)
        _add_derivatives(dual, k, system, problem.h[k], leak, curvatures)
        value, gradient[k] = value - multipliers[k] * problem.power_w, gradient[k] - problem.power_w
    if problem.floor:
        value += _sensing_beams(problem, around, departing, multipliers, dual)
    return DualFunction(w, v, value, gradient, dual.curvature)


@part_of_caller
def _own_beams(
    around: Approximation, k: int, b: Complexes, system: Complexes, v: Complexes, curvatures: Floats
) -> float:
    """Write satellite k's beam for each UE into v, and return their part of the value.

    `curvatures` gets what each beam adds to the dual function's because its size follows λ and μ.
    """
    value = 0.0
    for m in range(len(v)):
        if around.numerator[k, m] > 0:
            copy_scaled(v[m], b[m], 1.0)
            substitute(system, v[m])
            q = inner(b[m], v[m]).real
            cost = max(1 / q - around.own[k, m], 1e-9 / q)  # of one unit of x
            x = math.sqrt(around.numerator[k, m] / cost)
            curvatures[m], value = (0.5 / cost - 2 * q) / x, value + 2 * cost * x
            copy_scaled(v[m], v[m], math.sqrt(x) / q)
    return value


@part_of_caller
def _parabolas(around: Approximation, k: int, b: Complexes, right_side: Complexes, loads: Floats) -> float:
    """Add the parabolas of satellite k's shared beam to its system's right side and to the loads on the UEs'
    channels, and return their constant.
    """
    constant = 0.0
    for m in range(len(b)):
        if around.numerator[k, m] > 0:
            x = power(around.amplitude[k, m])
            slope = around.numerator[k, m] / x**2
            loads[m] += CURVATURE * slope - around.own[k, m]
            accumulate(right_side, b[m], (1 + CURVATURE) * slope * around.amplitude[k, m])
            constant += (3 + CURVATURE) * slope * x
    return constant


@part_of_caller
def _add_derivatives(
    dual: DualFunction, k: int, system: Complexes, h: Complexes, leak: float, curvatures: Floats
) -> None:
    """Add the derivatives from satellite k's navigation beams to `dual`."""
    beams, images, image_of_h = dual.v[k], dual.v[k].copy(), h.copy()  # each image becomes S⁻¹ times itself
    substitute(system, image_of_h)
    h_gain, mixed = inner(h, image_of_h).real, 0.0
    for m in range(len(beams)):
        substitute(system, images[m])
        echo = inner(h, beams[m])
        spent, leaked = energy(beams[m]), leak * power(echo)
        dual.gradient[k] += spent
        dual.gradient[-1] += leaked
        dual.curvature[k, k] += 2 * inner(beams[m], images[m]).real + curvatures[m] * spent**2
        dual.curvature[-1, -1] += 2 * leak * h_gain * leaked + curvatures[m] * leaked**2
        mixed += 2 * leak * (inner(images[m], h) * echo).real + curvatures[m] * spent * leaked
    dual.curvature[k, -1] = dual.curvature[-1, k] = mixed


@part_of_caller
def _sensing_beams(
    problem: Instance, around: Approximation, departing: System, multipliers: Floats, dual: DualFunction
) -> float:
    """Write the sensing beams and their derivatives into `dual`. Returns their part of its value."""
    w, gains, slots, mu = dual.w, around.reception.gains, len(dual.w), multipliers[-1]
    load_sensing(departing, around.reception, multipliers, mu, around.phi)
    floor_gradient = np.zeros(w.shape, np.complex128)  # the floor's gradient in w; a power limit's is w_k
    for k in range(slots):
        accumulate(floor_gradient[k], problem.h[k], around.tangent[k] * (-1 / problem.floor))
    copy_scaled(w.ravel(), floor_gradient.ravel(), -mu)
    along_tangent, clutter = -inner(floor_gradient.ravel(), solve_system(departing, w).ravel()).real, 0.0
    for k, j in indices(gains.shape):
        echo = inner(problem.channels[k, j], w[k])
        accumulate(floor_gradient[k], problem.channels[k, j], echo * gains[k, j])
        clutter += gains[k, j] * power(echo)
    for i in range(slots + 1):  # the curvature gains 2 Re AᴴS⁻¹A, with the constraints' gradients in A
        column = np.zeros(w.shape, np.complex128) if i < slots else floor_gradient.copy()
        if i < slots:
            accumulate(column[i], w[i], 1 + 0j)
            dual.gradient[i] += energy(w[i])
        solve_system(departing, column)
        for k in range(slots):
            dual.curvature[i, k] += 2 * inner(w[k], column[k]).real
            dual.curvature[i, slots] += 2 * inner(floor_gradient[k], column[k]).real
    constant = around.reception.noise + around.wanted / problem.floor
    dual.gradient[slots] += clutter + constant - 2 * along_tangent
    return mu * (constant - along_tangent)


@kernel
def first_multipliers(problem: Instance, weights: Floats, beams: Beams, known: Floats) -> Floats:
    """The multipliers (λ, μ) to start from: the `known` ones that are positive, and else about those at which
    scaling the beams gains nothing.
    """
    multipliers, sensing = np.zeros(len(known)), sensing_beams(problem, beams.w)
    for k, m in indices(weights.shape):
        if weights[k, m] > 0:  # where codes interfere, more power gains only on the noise
            noise_share = 1 / beams.at.total[m] if problem.codes_interfere else 1.0
            multipliers[k] += noise_share * weights[k, m] / beams.sinr[k, m]
    for k in range(len(weights)):
        multipliers[k] /= max(energy(beams.v[k].ravel()), 1e-300)
    typical = multipliers.sum() / len(weights)
    for k in range(len(weights)):
        multipliers[k] = known[k] if known[k] > 0 else 0.8 * multipliers[k] + 0.2 * typical
    if problem.floor:
        sensing_cost = inner(sensing.power_w, multipliers).real
        multipliers[-1] = known[-1] if known[-1] > 0 else problem.floor * sensing_cost / sensing.wanted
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
        first_gradient = direction.copy()
        factorize(system, len(system))
        substitute(system, direction)
        length, blocked = 1.0, -1
        for i in range(count):
            fall = min(max(MOST_FALL, least / multipliers[i] - 1), 0.0) if i < count - 1 else MOST_FALL
            room = ((MOST_RISE if direction[i].real > 0 else fall) - shares[i]) / direction[i].real
            if is_free[i] and direction[i].real != 0 and room < length:
                length, blocked = room, i
        for i in range(count):
            shares[i] += length * direction[i].real
            rise += length * (1 - length / 2) * first_gradient[i].real * direction[i].real
        if blocked < 0:
            break
        is_free[blocked] = False
    for i in range(count):
        shares[i] = multipliers[i] * (1 + shares[i])
    return shares, rise
