"""Algorithm 1 as printed: semidefinite relaxation, Schur complements, SCA and a rank-one penalty.

The step numbers in comments are the paper's. Every matrix inequality is scaled, by a congruence, to be of
order one at the last iterate; that leaves its solutions as they are.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from simulator.beamforming.iterating import (
    Covariance,
    Floor,
    Hold,
    Watcher,
    conclude,
    feasible_start,
    solved,
)
from simulator.beamforming.problem import Problem, Solution, lifted_objective
from simulator.common import Complexes, Floats
from simulator.scenario.system import Solver

ITERATIONS = 60
INTERIOR_POINT_SIZE = 12  # NK up to which Clarabel is used; beyond it SCS is much the faster
LEAST_TOLERANCE = 1e-4


class Traces(NamedTuple):
    """All that the problem reads off W and the Vₘ, as numbers or as CVXPY expressions."""

    x: Any  # [slot, ue]
    interference: Any  # [ue]
    echo: Any  # |t|²
    leak: Any
    lit: Any  # [slot, 1 + area]
    power_w: Any  # [slot]


def outer_rows(vectors: Complexes) -> Complexes:
    """Rows that take a flattened matrix X to aᴴXa, for vectors a [..., n]."""
    return np.einsum("...i,...j->...ij", vectors.conj(), vectors).reshape(-1, vectors.shape[-1] ** 2)


def traces(problem: Problem, matrices: Any) -> Traces:
    """For the matrices W, V₁ … V_M, each NK × NK."""
    lib: Any = np if isinstance(matrices, np.ndarray) else cp
    slots, ues, antennas = problem.b.shape
    w, *v = (matrix.flatten(order="C") for matrix in matrices)

    def on_own_block(vectors: Complexes) -> Any:
        """`outer_rows` of Δₖᵀa for vectors [slot, vector, antenna]."""
        return sparse.csr_array(
            outer_rows(np.einsum("kjn,kq->kjqn", vectors, np.eye(slots)).reshape(-1, slots * antennas))
        )

    stacked_b = problem.b.transpose(1, 0, 2).reshape(ues, -1)
    at_ues = (
        outer_rows(stacked_b)
        if problem.coherent
        else sparse.hstack([sparse.eye_array(ues)] * slots) @ on_own_block(problem.b)
    )
    areas = np.concatenate([problem.h[:, None], problem.e], axis=1)
    diagonal = np.arange(slots * antennas) * (slots * antennas + 1)
    return Traces(
        x=lib.vstack([lib.real(on_own_block(problem.b[:, m, None]) @ v[m]) for m in range(ues)]).T,
        interference=lib.real(at_ues @ w),
        echo=lib.real(outer_rows((problem.coherence[:, None] * problem.h).ravel()) @ w)[0],
        leak=lib.real(on_own_block(problem.h[:, None]) @ sum(v)).sum(),
        lit=lib.real(on_own_block(areas) @ w).reshape((slots, -1), order="C"),
        power_w=np.kron(np.eye(slots), np.ones(antennas)) @ lib.real(sum(v, w)[diagonal]),
    )


def floor_surplus(now: Traces, floor: Floor) -> Any:
    weighted = floor.lit_weight.ravel() @ now.lit.flatten(order="C")
    return now.echo - floor.leak_weight * now.leak - weighted - floor.constant


def rank_penalty(matrices: Any, leading: Complexes) -> Any:
    """Σ tr X − ιᴴXι, with ι the leading eigenvectors of the last iterate."""
    lib: Any = np if isinstance(matrices, np.ndarray) else cp
    rows = np.eye(leading.shape[1]).ravel() - outer_rows(leading)
    return sum(lib.real(row @ each.flatten(order="C")) for row, each in zip(rows, matrices, strict=True))


def error_inequalities(
    problem: Problem, m: int, now: Traces, last: Traces, scale: float
) -> tuple[Any, list[Any]]:
    """UE m's weighted error over `scale`, as tr Ω + Ω′ + tr Ω″, and the four LMIs that bound it."""
    links = np.flatnonzero(problem.served[:, m])
    noise = 1 + last.interference[m]
    sinr = last.x[links, m] / noise
    # The SCA of x/(1 + I), over its value at the last iterate. The Fisher blocks are diagonal and Fτf is 0.
    growth = now.x[links, m] / last.x[links, m] - (now.interference[m] - last.interference[m]) / noise
    f_tau, f_doppler, f_cross = cp.diag(growth), cp.diag(growth), np.zeros((len(links), len(links)))
    jacobian = problem.jacobian[links, m].T / np.sqrt(sinr * scale)
    toward = problem.toward[links, m] * np.sqrt(sinr)[:, None]
    whitening = np.linalg.inv(np.linalg.cholesky(toward.T @ toward))
    f_velocity = whitening @ toward.T @ cp.diag(growth) @ toward @ whitening.T
    velocity_root = whitening.T * np.sqrt(problem.rate_weight[m] / scale)

    u = cp.Variable(f_cross.shape, symmetric=True)
    position, time, velocity = (cp.Variable((size, size), symmetric=True) for size in (3, 1, 3))
    return cp.trace(position) + cp.trace(time) + cp.trace(velocity), [
        cp.bmat([[f_tau - u, f_cross], [f_cross.T, f_doppler]]) >> 0,
        cp.bmat([[position, jacobian[:3]], [jacobian[:3].T, u]]) >> 0,
        cp.bmat([[time, jacobian[3:]], [jacobian[3:].T, u]]) >> 0,
        cp.bmat([[velocity, velocity_root], [velocity_root.T, f_velocity]]) >> 0,
    ]


def penalised_step(
    problem: Problem, matrices: Complexes, floor: Floor, penalty: float
) -> tuple[Complexes, float] | None:
    """Solve the paper's convex problem once. Returns the new matrices and the price of the SAINR floor."""
    last, size = traces(problem, matrices), matrices.shape[1]
    value = _value(problem, last)
    variables = [cp.Variable((size, size), hermitian=True) for _ in matrices]
    powers_w = np.maximum(np.trace(matrices, axis1=1, axis2=2).real, 1e-6 * problem.power_w) / len(problem.h)
    lifted = [float(power_w) * variable for power_w, variable in zip(powers_w, variables, strict=True)]
    now = traces(problem, lifted)
    reaches_floor = floor_surplus(now, floor) / last.echo >= 0
    constraints = [reaches_floor, now.power_w / problem.power_w <= 1, *(each >> 0 for each in variables)]
    cost = penalty / value * rank_penalty(lifted, _leading(matrices)[1])
    for m in np.flatnonzero(problem.served.any(axis=0)):
        error, inequalities = error_inequalities(problem, m, now, last, value)
        cost, constraints = cost + error, constraints + inequalities
    program = cp.Problem(cp.Minimize(cost), constraints)
    if not (size <= INTERIOR_POINT_SIZE and solved(program, cp.CLARABEL)) and not solved(
        program, cp.SCS, eps_abs=1e-6, eps_rel=1e-6, max_iters=5000
    ):
        return None
    return np.array([each.value for each in lifted]), float(reaches_floor.dual_value) * value / last.echo


def is_printed_rule(settings: Solver) -> bool:
    return settings.hold == "covariance" and settings.damping == 1 and not settings.scale_penalty


def sdp_form(
    settings: Solver,
    problem: Problem,
    sensing: Complexes,
    previous: Solution | None,
    watch: Watcher | None = None,
) -> Solution:
    iterates = [feasible_start(problem, sensing, previous)]  # step 1
    w, v = iterates[0]
    stacked = np.vstack([w.ravel(), v.transpose(1, 0, 2).reshape(v.shape[1], -1)])
    matrices = np.einsum("mi,mj->mij", stacked, stacked.conj())
    now, factor, converged = traces(problem, matrices), settings.penalty, False
    covariance, value = Covariance(now.leak, now.lit), _value(problem, now)
    tolerance, watch = max(settings.tolerance, LEAST_TOLERANCE), watch or (lambda value, sainr: None)
    watch(value, now.echo / covariance.disturbance(problem))
    hold, iteration = Hold(problem, settings, covariance, tolerance), 0
    while not converged and iteration < (settings.max_iterations or ITERATIONS):
        iteration += 1
        floor = hold.floor()
        penalty = factor * (0.01 * value / problem.power_w if settings.scale_penalty else 1)
        if not (step := penalised_step(problem, matrices, floor, penalty)):  # steps 4 and 5
            break
        matrices = (
            step[0] if is_printed_rule(settings) else _controlled(problem, matrices, *step, floor, penalty)
        )
        now = traces(problem, matrices)
        last, value, covariance = value, _value(problem, now), Covariance(now.leak, now.lit)
        if not np.isfinite(value):
            break
        iterates.append(eigenbeams(matrices, len(w)))  # step 13, for whichever iterate is kept
        sainr = now.echo / covariance.disturbance(problem)
        watch(value, sainr)
        if hold.update(covariance, sainr) and abs(last - value) < tolerance * value:  # steps 3 and 6
            converged = rank_penalty(matrices, _leading(matrices)[1]) <= settings.penalty_tolerance  # step 7
            factor *= settings.penalty_growth  # step 8
    return conclude(problem, iterates, converged, iteration)


def eigenbeams(matrices: Complexes, slots: int) -> tuple[Complexes, Complexes]:
    """w and v by eigenvalue decomposition."""
    largest, leading = _leading(matrices)
    beams = (np.sqrt(np.maximum(largest, 0))[:, None] * leading).reshape(len(matrices), slots, -1)
    return beams[0], beams[1:].transpose(1, 0, 2)


def _controlled(
    problem: Problem, old: Complexes, new: Complexes, floor_price: float, floor: Floor, penalty: float
) -> Complexes:
    """The SCA model is no bound, so halve the step until it lowers the true Lagrangian."""
    leading = _leading(old)[1]

    def merit(matrices: Complexes) -> float:
        now = traces(problem, matrices)
        shortfall = max(-floor_surplus(now, floor), 0)
        return float(
            _value(problem, now) + penalty * rank_penalty(matrices, leading) + 2 * floor_price * shortfall
        )

    before = merit(old)
    for _ in range(6):
        if merit(new) <= before * (1 + 1e-5):
            break
        new = (old + new) / 2
    return new


def _value(problem: Problem, now: Traces) -> float:
    return lifted_objective(problem, now.x * problem.served, now.interference)


def _leading(matrices: Complexes) -> tuple[Floats, Complexes]:
    values, vectors = np.linalg.eigh(matrices)
    return values[:, -1], vectors[:, :, -1]
