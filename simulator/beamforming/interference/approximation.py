"""The convex problem that has the gradient of the true one at some beams.

With weights W on the links, the error is Σ W·D/x, where a link's noise and interference D is all that its UE
receives, T, less its own code's x. Around D₀ and x₀ that becomes, but for a constant,

    Σ_km (W·D₀/x − p·x) + Σ_m φ_m T_m        p = W/x₀        φ_m = Σ_k p_km

Where codes do not interfere, T is 1 + I, D is T, and there is no p·x. On the floor, the receiver is held and
the wanted echo is replaced by its tangent, which lies below it.
"""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, echo_tangent, sensing_beams
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import energy, inner, power


class ReceivedSignals(NamedTuple):
    """What some beams deliver to the UEs and to the sensing area."""

    amplitude: Complexes  # [slot, ue]: bᴴv of each link, so x is its square
    total: Floats  # [ue]: T
    echo: Complexes  # [slot]: hᴴw


class Beams(NamedTuple):
    """Beams that meet the constraints, with what they achieve."""

    w: Complexes
    v: Complexes
    at: ReceivedSignals
    sinr: Floats


class Approximation(NamedTuple):
    """The convex problem that stands for the true one around some beams."""

    weights: Floats  # [slot, ue]: W
    reception: Reception
    amplitude: Complexes  # [slot, ue]: where it was taken
    numerator: Floats  # [slot, ue]: W·D₀
    own: Floats  # [slot, ue]: p, or 0 where codes do not interfere
    phi: Floats  # [ue]
    tangent: Complexes  # [slot]: g, where the wanted echo is at least 2 Re Σ ḡ_k hᴴw_k − `wanted`
    wanted: float
    error: float  # Σ W·D₀/x₀


@kernel
def received(problem: Instance, w: Complexes, v: Complexes) -> Beams:
    """The beams w and v with the signals and SINRs that they deliver."""
    sensing, amplitude = sensing_beams(problem, w), np.empty(problem.served.shape, np.complex128)
    total = 1 + sensing.interference
    for k, m in indices(amplitude.shape):
        amplitude[k, m] = inner(problem.b[k, m], v[k, 0 if problem.codes_shared else m])
    for k in range(len(v) if problem.codes_interfere else 0):
        _add_codes(problem.b[k], v[k], total)
    at = ReceivedSignals(amplitude, total, sensing.echo)
    return Beams(w, v, at, sinrs(problem, at))


@part_of_caller
def _add_codes(b: Complexes, v: Complexes, total: Floats) -> None:
    """Add one satellite's codes Σ_j |b_mᴴ v_j|² to each UE's total. Many go through their covariance."""
    beams, antennas = v.shape
    if beams <= 2 * antennas:
        for m, j in indices(len(b), beams):
            total[m] += power(inner(b[m], v[j]))
        return
    by_antenna, covariance = v.T.copy(), np.empty((antennas, antennas), np.complex128)
    for i, n in indices(covariance.shape):
        covariance[i, n] = inner(by_antenna[i], by_antenna[n])
    for m, i in indices(b.shape):
        total[m] += (inner(b[m], covariance[i]) * b[m, i]).real


@kernel
def sinrs(problem: Instance, at: ReceivedSignals) -> Floats:
    """The links' SINRs [slot, ue], which are 0 where not served."""
    sinr = np.empty(problem.served.shape)
    for k, m in indices(sinr.shape):
        x = power(at.amplitude[k, m]) * problem.served[k, m]
        sinr[k, m] = x / max(at.total[m] - problem.codes_interfere * x, 1.0)
    return sinr


@kernel
def approximate(
    problem: Instance, at: ReceivedSignals, weights: Floats, reception: Reception, least_echo: float
) -> Approximation:
    """The convex approximation around the signals `at`. `least_echo` is as `echo_tangent` takes it."""
    numerator, own = np.zeros(weights.shape), np.zeros(weights.shape)
    phi, error = np.zeros(len(at.total)), 0.0
    for k, m in indices(weights.shape):
        if weights[k, m] > 0:
            x = power(at.amplitude[k, m])
            numerator[k, m] = weights[k, m] * max(at.total[m] - problem.codes_interfere * x, 1.0)
            own[k, m] = problem.codes_interfere * weights[k, m] / x
            phi[m] += weights[k, m] / x
            error += numerator[k, m] / x
    tangent = echo_tangent(problem, at.echo, least_echo)
    wanted = energy(tangent) if problem.power_combining else inner(tangent, at.echo).real
    return Approximation(weights, reception, at.amplitude, numerator, own, phi, tangent, wanted, error)
