"""The objective, as the solvers see it."""

import numpy as np

from simulator.beamforming.instance import Weights, weights_of
from simulator.beamforming.problem import Problem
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
def touching_weights(weights: Weights, x: Floats) -> Floats:
    """ω with velocity folded in, so that Σ ω/x bounds the objective from above and touches it at x.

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
    return touching_weights(weights_of(problem), x)


def interference(problem: Problem, w: Complexes) -> Floats:
    """I [ue]"""
    arriving = np.einsum("kmn,kn->km", problem.b.conj(), w)
    return np.abs(arriving.sum(axis=0)) ** 2 if problem.coherent else (np.abs(arriving) ** 2).sum(axis=0)


def lifted_objective(problem: Problem, x: Floats, interference_at_ue: Floats) -> float:
    """The objective from the links' gains and the interference alone."""
    if not (x[problem.served] > 0).all():
        return np.inf
    terms = link_weights(problem, x) * (1 + interference_at_ue) / np.where(problem.served, x, 1)
    return float(terms[problem.served].sum())


def objective(problem: Problem, w: Complexes, v: Complexes) -> float:
    return lifted_objective(problem, beam_gains(problem.b, v), interference(problem, w))
