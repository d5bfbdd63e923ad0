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
from simulator.beamforming.interference.sensing_system import sensing_system, solve_sensing
from simulator.beamforming.shared.cholesky import add_dyads, factorize, substitute, substitute_forward
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception
from simulator.core.compiled import inlined, kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, copy_scaled, energy, inner, power, rescale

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
    h, solved_h, work, value = problem.h[k], problem.h[k].copy(), np.empty(len(system), np.complex128), 0.0
    factorize(system, len(system))
    substitute(system, solved_h)
    h_gain = inner(h, solved_h).real
    for m in range(problem.b.shape[1]):
        if not around.demand[k, m] > 0:
            continue
        beam = dual.v[k, m]
        copy_scaled(beam, problem.b[k, m], 1.0)
        substitute(system, beam)
        q = inner(problem.b[k, m], beam).real
        cost = max(1 / q - around.own[k, m], 1e-9 / q)  # of one unit of x
        x = math.sqrt(around.demand[k, m] / cost)
        rescale(beam, math.sqrt(x) / q)
        spent, leaked = _add_beam(dual, k, system, beam, leak, inner(h, beam), solved_h, h_gain, work)
        factor = (0.5 / cost - 2 * q) / x
        _add_curvature(dual, k, factor * spent**2, factor * spent * leaked, factor * leaked**2)
        value += 2 * cost * x
    return value


@kernel
def _shared_beam(
    problem: Instance, around: Approximation, k: int, leak: float, system: Complexes, dual: Dual
) -> float:
    """Likewise."""
    b, h, beam = problem.b[k], problem.h[k], dual.v[k, 0]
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
    pull, solved_h = beam.copy(), h.copy()
    substitute(system, beam)
    substitute(system, solved_h)
    value -= inner(pull, beam).real
    _add_beam(dual, k, system, beam, leak, inner(h, beam), solved_h, inner(h, solved_h).real, pull)
    return value


@inlined
def _add_beam(
    dual: Dual,
    k: int,
    system: Complexes,
    beam: Complexes,
    leak: float,
    echo: complex,
    solved_h: Complexes,
    h_gain: float,
    work: Complexes,
) -> tuple[float, float]:
    """Count a beam S⁻¹a with a fixed a in the derivatives; give its power and its leak."""
    copy_scaled(work, beam, 1.0)
    substitute_forward(system, len(system), work)
    whitened = 0.0
    for n in range(len(work)):
        whitened += power(work[n]) * system[n, n].real
    spent, leaked = energy(beam), leak * power(echo)
    dual.gradient[k] += spent
    dual.gradient[-1] += leaked
    _add_curvature(
        dual, k, 2 * whitened, 2 * leak * (inner(beam, solved_h) * echo).real, 2 * leak * h_gain * leaked
    )
    return spent, leaked


@inlined
def _add_curvature(dual: Dual, k: int, of_power: float, mixed: float, of_floor: float) -> None:
    dual.curvature[k, k] += of_power
    dual.curvature[k, -1] += mixed
    dual.curvature[-1, k] += mixed
    dual.curvature[-1, -1] += of_floor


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
    pulls = np.zeros((slots + 1, slots, w.shape[1]), np.complex128)  # each constraint's gradient in w
    along_tangent, clutter = 0.0, 0.0
    for k in range(slots):
        copy_scaled(pulls[k, k], w[k], 1.0)
        dual.gradient[k] += energy(w[k])
        along_tangent += (around.tangent[k].conjugate() * inner(problem.h[k], w[k])).real / problem.floor
        accumulate(pulls[slots, k], problem.h[k], around.tangent[k] * (-1 / problem.floor))
        for j in range(gains.shape[1]):
            area = problem.e[k, j - 1] if j else problem.h[k]
            echo = inner(area, w[k])
            accumulate(pulls[slots, k], area, echo * gains[k, j])
            clutter += gains[k, j] * power(echo)
    for i in range(slots + 1):
        solved = pulls[i].copy()
        solve_sensing(system, solved)
        for j in range(slots + 1):
            dual.curvature[i, j] += 2 * inner(pulls[j].ravel(), solved.ravel()).real
    constant = reception.noise + around.wanted / problem.floor
    dual.gradient[slots] += clutter + constant - 2 * along_tangent
    return mu * (constant - along_tangent)
