"""The beams that minimise the approximation's Lagrangian, for multipliers λ on power and μ on the floor.

With B_k = Σ_m φ_m b_km b_kmᴴ, which is left out of S where codes do not interfere:

    S_k = λ_k I + B_k + μ·leak·h_k h_kᴴ      q = bᴴS⁻¹b      x = √(W·D₀ / (1/q − p))      v = √x · S⁻¹b / q
    w = (μ/η) · (diag λ + B + μQ)⁻¹ (g·h)

The least value is the dual function. Its gradient is what the beams exceed each constraint by.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.interference.approximation import Approximation, Codes
from simulator.beamforming.interference.sensing_system import add_products, sensing_system, solve_sensing
from simulator.beamforming.shared.cholesky import add_dyads, factorize, unwhiten, whiten
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, copy_scaled, energy, inner, power

# A shared beam has no closed form, so 1/|y|² is replaced by a parabola in y. Its true curvature runs from 3
# along y to −1 across it, in these units.
CURVATURE = 2.0


class Dual(NamedTuple):
    """The dual function at some multipliers (λ, μ). The value is against the approximation's own beams."""

    w: Complexes
    v: Complexes
    value: float
    gradient: Floats
    curvature: Floats  # minus the Hessian


@kernel
def dual_function(
    problem: Instance, codes: Codes, around: Approximation, reception: Reception, multipliers: Floats
) -> Dual:
    slots, ues, antennas = problem.b.shape
    v = np.zeros((slots, 1 if codes.shared else ues, antennas), np.complex128)
    w, gradient = np.zeros((slots, antennas), np.complex128), np.zeros(slots + 1)
    dual = Dual(w, v, 0.0, gradient, np.zeros((slots + 1, slots + 1)))
    blocks = np.zeros((slots, antennas, antennas), np.complex128)
    leak = problem.leak_factor if problem.floor else np.zeros(slots)
    value = around.phi.sum() - 2 * around.error
    for k in range(slots):
        if codes.interfere or not problem.coherent:
            add_dyads(blocks[k], problem.b[k], around.phi)
        system = blocks[k].copy() if codes.interfere else np.zeros((antennas, antennas), np.complex128)
        add_dyads(system, problem.h[k : k + 1], multipliers[slots] * leak[k : k + 1])
        for n in range(antennas):
            system[n, n] += multipliers[k]
        if codes.shared:
            value += _shared_beam(problem, around, k, leak[k], system, dual)
        else:
            value += _own_beams(problem, around, k, leak[k], system, dual)
        value -= multipliers[k] * problem.power_w
        gradient[k] -= problem.power_w
    if problem.floor:
        value += _sensing_beams(problem, around, reception, multipliers, blocks, dual)
    return Dual(w, v, value, gradient, dual.curvature)


@kernel
def _own_beams(
    problem: Instance, around: Approximation, k: int, leak: float, system: Complexes, dual: Dual
) -> float:
    """Write satellite k's beams and their derivatives into `dual`; give their part of its value."""
    beams, bends, value = dual.v[k], np.zeros(problem.b.shape[1]), 0.0
    for m in range(len(beams)):
        copy_scaled(beams[m], problem.b[k, m], 1.0 if around.demand[k, m] > 0 else 0.0)
    factorize(system, len(system))
    whiten(system, beams, 0)
    for m in range(len(beams)):
        if around.demand[k, m] > 0:
            q = energy(beams[m])
            cost = max(1 / q - around.own[k, m], 1e-9 / q)  # of one unit of x
            x = math.sqrt(around.demand[k, m] / cost)
            copy_scaled(beams[m], beams[m], math.sqrt(x) / q)
            bends[m], value = (0.5 / cost - 2 * q) / x, value + 2 * cost * x
    unwhiten(system, beams, 0)
    _add_derivatives(dual, k, system, problem.h[k], leak, bends)
    return value


@kernel
def _shared_beam(
    problem: Instance, around: Approximation, k: int, leak: float, system: Complexes, dual: Dual
) -> float:
    """Likewise."""
    b, beam = problem.b[k], dual.v[k, 0]
    loads, value = np.zeros(len(b)), 0.0
    for m in range(len(b)):
        if around.demand[k, m] > 0:
            x = power(around.amplitude[k, m])
            slope = around.demand[k, m] / x**2
            loads[m] = CURVATURE * slope - around.own[k, m]
            accumulate(beam, b[m], (1 + CURVATURE) * slope * around.amplitude[k, m])
            value += (3 + CURVATURE) * slope * x
    add_dyads(system, b, loads)
    factorize(system, len(system))
    whiten(system, dual.v[k], 0)
    value -= energy(beam)
    unwhiten(system, dual.v[k], 0)
    _add_derivatives(dual, k, system, problem.h[k], leak, np.zeros(1))
    return value


@kernel
def _add_derivatives(dual: Dual, k: int, system: Complexes, h: Complexes, leak: float, bends: Floats) -> None:
    """Of satellite k's beams S⁻¹a. `bends` is each one's curvature from an a that follows λ and μ."""
    beams, whitened = dual.v[k], np.empty((len(bends) + 1, len(h)), np.complex128)
    for m in range(len(whitened)):
        copy_scaled(whitened[m], beams[m] if m < len(beams) else h, 1.0)
    whiten(system, whitened, 0)
    h_gain, mixed = energy(whitened[-1]), 0.0
    for m in range(len(beams)):
        echo = inner(h, beams[m])
        spent, leaked = energy(beams[m]), leak * power(echo)
        dual.gradient[k] += spent
        dual.gradient[-1] += leaked
        dual.curvature[k, k] += 2 * energy(whitened[m]) + bends[m] * spent**2
        dual.curvature[-1, -1] += 2 * leak * h_gain * leaked + bends[m] * leaked**2
        mixed += 2 * leak * (inner(whitened[m], whitened[-1]) * echo).real + bends[m] * spent * leaked
    dual.curvature[k, -1] = dual.curvature[-1, k] = mixed


@kernel
def _sensing_beams(
    problem: Instance,
    around: Approximation,
    reception: Reception,
    multipliers: Floats,
    blocks: Complexes,
    dual: Dual,
) -> float:
    """Likewise, for w. `blocks` holds B, and is used up."""
    w, gains, slots, mu = dual.w, reception.gains, len(blocks), multipliers[-1]
    system = sensing_system(problem, around.phi, gains, multipliers, blocks)
    for k in range(slots):
        accumulate(w[k], problem.h[k], around.tangent[k] * (mu / problem.floor))
    solve_sensing(system, w)
    pull = np.zeros(w.shape, np.complex128)  # the floor's gradient in w; a power limit's is w_k
    along_tangent, clutter = 0.0, 0.0
    for k in range(slots):
        dual.gradient[k] += energy(w[k])
        along_tangent += (around.tangent[k].conjugate() * inner(problem.h[k], w[k])).real / problem.floor
        accumulate(pull[k], problem.h[k], around.tangent[k] * (-1 / problem.floor))
        for j in range(gains.shape[1]):
            area = problem.e[k, j - 1] if j else problem.h[k]
            echo = inner(area, w[k])
            accumulate(pull[k], area, echo * gains[k, j])
            clutter += gains[k, j] * power(echo)
    add_products(dual.curvature, system, w, pull)
    constant = reception.noise + around.wanted / problem.floor
    dual.gradient[slots] += clutter + constant - 2 * along_tangent
    return mu * (constant - along_tangent)
