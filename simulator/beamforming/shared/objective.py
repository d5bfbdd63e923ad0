"""The objective, as the solvers see it."""

import math

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.shared.instance import Instance, Weights, instance_of, weights_of
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import (
    ZERO,
    add_outer,
    applied,
    cell,
    dot,
    inner,
    inverted,
    minus,
    moved,
    power,
    scaled,
)


@kernel
def majorizing_weights(weights: Weights, x: Floats) -> Floats:
    """ω with velocity folded in, so that Σ ω/x majorizes the objective and is tight at x.

    tr F⁻¹ = Σ_k ‖g_k‖²/x_k for g_k = x_k F⁻¹u_k, and any other x makes the right side the larger. An
    estimated drift takes the x-weighted mean out of u.
    """
    omega, toward = weights.range_weight.copy(), weights.toward
    for m in range(x.shape[1]):
        if weights.rate_weight[m] > 0:
            mean, total, fisher = (0.0, 0.0, 0.0), 0.0, ZERO
            if weights.drift_estimated:
                for k in range(x.shape[0]):
                    mean, total = moved(mean, cell(toward, k, m), x[k, m]), total + x[k, m]
                mean = scaled(mean, 1 / total)
            for k in range(x.shape[0]):
                fisher = add_outer(fisher, minus(cell(toward, k, m), mean), x[k, m])
            inverse = inverted(fisher)
            for k in range(x.shape[0]):
                g = applied(inverse, minus(cell(toward, k, m), mean))
                omega[k, m] += weights.rate_weight[m] * x[k, m] ** 2 * dot(g, g)
    return omega


@kernel
def beam_gains(b: Complexes, v: Complexes) -> Floats:
    """x [slot, ue]"""
    x = np.empty(b.shape[:2])
    for k in range(b.shape[0]):
        for m in range(b.shape[1]):
            x[k, m] = power(inner(b[k, m], v[k, m]))
    return x


def link_weights(problem: Problem, x: Floats) -> Floats:
    return majorizing_weights(weights_of(problem), x)


@kernel
def interference(b: Complexes, w: Complexes, coherent: bool) -> Floats:
    """I [ue]"""
    at_ue = np.empty(b.shape[1])
    for m in range(b.shape[1]):
        field, powers = 0j, 0.0
        for k in range(b.shape[0]):
            arriving = inner(b[k, m], w[k])
            field, powers = field + arriving, powers + power(arriving)
        at_ue[m] = power(field) if coherent else powers
    return at_ue


@kernel
def lifted_objective(weights: Weights, x: Floats, interference_at_ue: Floats) -> float:
    """The objective from the links' gains, which are 0 where not served, and the interference alone."""
    omega, total = majorizing_weights(weights, x), 0.0
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if weights.served[k, m] and omega[k, m] != 0:
                total += omega[k, m] * (1 + interference_at_ue[m]) / x[k, m] if x[k, m] > 0 else math.inf
    return math.inf if math.isnan(total) else total


@kernel
def weighted_error(problem: Instance, w: Complexes, v: Complexes) -> float:
    x = beam_gains(problem.b, v)
    for k, m in np.ndindex(x.shape):
        x[k, m] *= problem.weights.served[k, m]
    return lifted_objective(problem.weights, x, interference(problem.b, w, problem.coherent))


def objective(problem: Problem, w: Complexes, v: Complexes) -> float:
    return weighted_error(instance_of(problem), np.ascontiguousarray(w), np.ascontiguousarray(v))
