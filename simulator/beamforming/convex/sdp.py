"""Algorithm 1 as printed: semidefinite relaxation, Schur complements, SCA and a rank-one penalty.

The unknowns are the lifted matrices W = w̃w̃ᴴ and Vₘ = ṽₘṽₘᴴ, each NK × NK, and all powers are traces.

The step numbers in comments are the paper's. Every matrix inequality is scaled, by a congruence, to be of
order one at the last iterate; that leaves its solutions as they are.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, orth

from simulator.beamforming.convex.iterating import Covariance, Floor, Hold, conclude, feasible_start, solved
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.instance import Instance, instance_of, objective_at
from simulator.core.types import Complexes, Floats
from simulator.scenario.schema import Scenario
from simulator.scenario.solver import Solver

ITERATIONS = 60
INTERIOR_POINT_SIZE = 20  # NK up to which Clarabel is used; beyond it SCS is much the faster
# The program comes scaled. Left to rescale it, SCS does not settle at the default size.
SCS_OPTIONS = {
    "eps_abs": 1e-6,
    "eps_rel": 1e-6,
    "max_iters": 5000,
    "normalize": False,
    "adaptive_scale": False,
    "scale": 0.01,
}
LEAST_TOLERANCE = 1e-4


class Lifted(NamedTuple):
    """The matrix X = T·Y·Tᴴ, whose core Y holds numbers or is a CVXPY variable."""

    basis: Complexes
    core: Any

    def gains(self, vectors: Complexes) -> Any:
        """Σ aᴴXa over the terms of each row of vectors [row, term, NK]."""
        seen = vectors @ self.basis.conj()
        rows = (seen.conj().transpose(0, 2, 1) @ seen).reshape(len(vectors), -1)
        return _library(self).real(rows @ self.core.flatten(order="C"))

    @property
    def value(self) -> Complexes:
        return self.basis @ self.core.value @ self.basis.conj().T


class Traces(NamedTuple):
    """The powers that are read off the lifted matrices, as numbers or as CVXPY expressions."""

    x: Any  # [slot, ue]
    interference: Any  # [ue]
    echo: Any  # |t|²
    leak: Any
    echo_power: Any  # [slot, 1 + area]
    power_w: Any  # [slot]


def lift(w: Complexes, v: Complexes) -> Complexes:
    """The lifted matrices of some beams: W, and then each Vₘ."""
    stacked = np.vstack([w.ravel(), v.transpose(1, 0, 2).reshape(v.shape[1], -1)])
    return np.einsum("mi,mj->mij", stacked, stacked.conj())


def known(matrices: Complexes) -> list[Lifted]:
    """Lifted matrices that hold numbers."""
    return [Lifted(np.eye(len(each), dtype=complex), each) for each in matrices]


def unknowns(problem: Instance, matrices: Complexes, penalty_per_w: float) -> list[Lifted]:
    """Variables for the step from the last iterate `matrices`, in axes that make their costs of order one.

    The part of a matrix outside the span of its channels and its last eigenvector could only waste power and
    raise the penalty, so it is left out. No solution changes, and the solver is spared most of its work.
    """
    slots, ues, _ = problem.b.shape
    channels = [problem.channels, *(np.stack([problem.h, problem.b[:, m]], axis=1) for m in range(ues))]
    noise = 1 + traces(problem, known(matrices)).interference
    at_ues = (_towards_ues(problem) / np.sqrt(noise)[:, None, None]).reshape(-1, len(matrices[0]))
    variables: list[Lifted] = []
    for matrix, vector, own in zip(matrices, leading(matrices)[1], channels, strict=True):
        spanning = np.concatenate([vector.reshape(slots, 1, -1), own], axis=1)
        spanning /= np.maximum(np.linalg.norm(spanning, axis=2, keepdims=True), 1e-150)
        basis = block_diag(*(orth(each.T, rcond=1e-9) for each in spanning))
        power_w = max(np.trace(matrix).real, 1e-6 * problem.power_w) / slots
        along = np.outer(vector, vector.conj())
        cost = (1 / power_w + penalty_per_w) * np.eye(len(vector)) - penalty_per_w * along
        if not variables:  # W's cost includes its interference
            cost += at_ues.T @ at_ues.conj()
        values, axes = np.linalg.eigh(basis.conj().T @ cost @ basis)
        basis = basis @ (axes / np.sqrt(values)) @ axes.conj().T
        variables.append(Lifted(basis, cp.Variable((basis.shape[1],) * 2, hermitian=True)))
    return variables


def traces(problem: Instance, matrices: Sequence[Lifted]) -> Traces:
    """The powers that some lifted matrices give."""
    (w, *v), (slots, ues, antennas) = matrices, problem.b.shape
    size, lib = slots * antennas, _library(w)
    areas = problem.channels[:, : problem.areas]
    echoes = _on_own_block(problem.h[:, None]).reshape(1, slots, size)
    combined = echoes if problem.power_combining else (problem.coherence @ echoes)[None]
    each_antenna = np.eye(size, dtype=complex).reshape(slots, antennas, size)
    return Traces(
        x=lib.vstack([v[m].gains(_on_own_block(problem.b[:, m, None])) for m in range(ues)]).T,
        interference=w.gains(_towards_ues(problem)),
        echo=w.gains(combined)[0],
        leak=sum(each.gains(np.sqrt(problem.leak_factor)[:, None] * echoes)[0] for each in v),
        echo_power=w.gains(_on_own_block(areas).reshape(-1, 1, size)).reshape((slots, -1), order="C"),
        power_w=sum(each.gains(each_antenna) for each in matrices),
    )


def rank_penalty(matrices: Sequence[Lifted], vectors: Complexes) -> Any:
    """The rank-one penalty Σ tr X − ιᴴXι, with ι the leading eigenvectors of the last iterate."""
    across = np.eye(vectors.shape[1]) - np.einsum("mi,mj->mij", vectors.conj(), vectors)
    return sum(each.gains(rows[None])[0] for each, rows in zip(matrices, across, strict=True))


def leading(matrices: Complexes) -> tuple[Floats, Complexes]:
    """Each matrix's largest eigenvalue, and its eigenvector."""
    values, vectors = np.linalg.eigh(matrices)
    return values[:, -1], vectors[:, :, -1]


def eigenbeams(matrices: Complexes, slots: int) -> tuple[Complexes, Complexes]:
    """The beams w and v of some lifted matrices, by eigenvalue decomposition."""
    largest, vectors = leading(matrices)
    beams = (np.sqrt(np.maximum(largest, 0))[:, None] * vectors).reshape(len(matrices), slots, -1)
    return beams[0], beams[1:].transpose(1, 0, 2)


def _on_own_block(vectors: Complexes) -> Complexes:
    """The paper's Δₖᵀa [slot, vector, NK]: each satellite's vectors, with zeros at the other satellites'
    antennas.
    """
    return np.einsum("kjn,kq->kjqn", vectors, np.eye(len(vectors))).reshape(*vectors.shape[:2], -1)


def _towards_ues(problem: Instance) -> Complexes:
    """The UEs' channels [ue, term, NK], with the satellites' stacked into one term if they add coherently."""
    apart = _on_own_block(problem.b).transpose(1, 0, 2)
    return apart.sum(axis=1, keepdims=True) if problem.coherent else apart


def _library(matrix: Lifted) -> Any:
    return np if isinstance(matrix.core, np.ndarray) else cp


def floor_surplus(now: Traces, floor: Floor) -> Any:
    """By how much the wanted echo exceeds what the floor asks for."""
    weighted = floor.echo_weight.ravel() @ now.echo_power.flatten(order="C")
    return now.echo - floor.leak_weight * now.leak - weighted - floor.constant


def error_inequalities(
    problem: Instance, jacobian: Floats, m: int, now: Traces, last: Traces, scale: float
) -> tuple[Any, list[Any]]:
    """UE m's weighted error over `scale`, as tr Ω + Ω′ + tr Ω″, and the LMIs that bound it."""
    links = np.flatnonzero(problem.served[:, m])
    noise = 1 + last.interference[m]
    sinr = last.x[links, m] / noise
    # The SCA of x/(1 + I), over its value at the last iterate. The Fisher blocks are diagonal and Fτf is 0.
    growth = now.x[links, m] / last.x[links, m] - (now.interference[m] - last.interference[m]) / noise
    f_tau, f_doppler, f_cross = cp.diag(growth), cp.diag(growth), np.zeros((len(links), len(links)))
    jacobian = jacobian[links, m].T / np.sqrt(sinr * scale)

    u = cp.Variable(f_cross.shape, symmetric=True)
    position, time = (cp.Variable((size, size), symmetric=True) for size in (3, 1))
    error = cp.trace(position) + cp.trace(time)
    inequalities = [
        cp.bmat([[f_tau - u, f_cross], [f_cross.T, f_doppler]]) >> 0,
        cp.bmat([[position, jacobian[:3]], [jacobian[:3].T, u]]) >> 0,
        cp.bmat([[time, jacobian[3:]], [jacobian[3:].T, u]]) >> 0,
    ]
    if problem.rate_weight[m] > 0:
        toward = problem.toward[links, m]
        rows = np.column_stack([toward, np.ones(len(links))]) if problem.drift_estimated else toward
        rows = rows * np.sqrt(sinr)[:, None]
        whitening = np.linalg.inv(np.linalg.cholesky(rows.T @ rows))
        f_velocity = whitening @ rows.T @ cp.diag(growth) @ rows @ whitening.T
        root = whitening.T[:3] * np.sqrt(problem.rate_weight[m] / scale)
        velocity = cp.Variable((3, 3), symmetric=True)
        error += cp.trace(velocity)
        inequalities.append(cp.bmat([[velocity, root], [root.T, f_velocity]]) >> 0)
    return error, inequalities


def penalised_step(
    problem: Instance, jacobian: Floats, matrices: Complexes, floor: Floor, penalty: float
) -> tuple[Complexes, float] | None:
    """Solve the paper's convex problem once. Returns the new matrices and the SAINR floor's multiplier."""
    last = traces(problem, known(matrices))
    value = _value(problem, last)
    lifted = unknowns(problem, matrices, penalty / value)
    now = traces(problem, lifted)
    reaches_floor = floor_surplus(now, floor) / last.echo >= 0
    constraints = [reaches_floor, now.power_w / problem.power_w <= 1, *(each.core >> 0 for each in lifted)]
    cost = penalty / value * rank_penalty(lifted, leading(matrices)[1])
    for m in np.flatnonzero(problem.served.any(axis=0)).tolist():
        error, inequalities = error_inequalities(problem, jacobian, m, now, last, value)
        cost, constraints = cost + error, constraints + inequalities
    program = cp.Problem(cp.Minimize(cost), constraints)
    is_small = len(matrices[0]) <= INTERIOR_POINT_SIZE
    if not (is_small and solved(program, cp.CLARABEL)) and not solved(program, cp.SCS, **SCS_OPTIONS):
        return None
    return np.array([each.value for each in lifted]), float(reaches_floor.dual_value) * value / last.echo


def expected_time(scenario: Scenario, frames: int) -> str:
    """A warning of how long a run will take, from timings on one core of a current server."""
    slots, ues, settings = scenario.group.size, scenario.users.total, scenario.solver
    width = slots * min(scenario.array.antennas, 2 + scenario.sensing.ambiguity_areas + ues)
    is_slow = settings.hold == "covariance" or not settings.scale_penalty  # in each step, and to settle
    iteration_s = (0.008 * (ues + 1) * slots**2 + 6 * (width / 80) ** 2.5) * (3 if is_slow else 1)
    iterations = min(settings.max_iterations or ITERATIONS, 40 if is_slow else 15)
    total = timedelta(seconds=round(iteration_s * iterations * frames))
    return (
        f'solver.form = "sdp" takes roughly {iteration_s:.2g} s an iteration and {iterations} iterations '
        f"a frame: about {total} (h:mm:ss) for {frames:,} frames"
    )


def sdp_form(settings: Solver, given: Problem, sensing: Complexes, previous: Solution | None) -> Solution:
    """Algorithm 1 by semidefinite programs, from sensing beams that reach the floor on their own."""
    problem, iterates = instance_of(given), [feasible_start(given, sensing, previous)]  # step 1
    matrices = lift(*iterates[0])
    now, factor, converged = traces(problem, known(matrices)), settings.penalty, False
    covariance, value = Covariance(now.leak, now.echo_power), _value(problem, now)
    tolerance = max(settings.tolerance, LEAST_TOLERANCE)
    is_printed_rule = settings.hold == "covariance" and settings.damping == 1 and not settings.scale_penalty
    hold, iteration = Hold(problem, settings, covariance, tolerance), 0
    while not converged and iteration < (settings.max_iterations or ITERATIONS):
        iteration += 1
        floor = hold.floor()
        penalty = factor * (0.01 * value / problem.power_w if settings.scale_penalty else 1)
        if not (step := penalised_step(problem, given.jacobian, matrices, floor, penalty)):  # steps 4 and 5
            break
        matrices = step[0] if is_printed_rule else _controlled(problem, matrices, *step, floor, penalty)
        now = traces(problem, known(matrices))
        last, value, covariance = value, _value(problem, now), Covariance(now.leak, now.echo_power)
        if not np.isfinite(value):
            break
        iterates.append(eigenbeams(matrices, len(problem.h)))  # step 13, for whichever iterate is kept
        sainr = now.echo / covariance.disturbance(problem)
        if hold.update(covariance, sainr) and abs(last - value) < tolerance * value:  # steps 3 and 6
            beyond_rank_one = rank_penalty(known(matrices), leading(matrices)[1])
            converged = beyond_rank_one <= settings.penalty_tolerance  # step 7
            factor *= settings.penalty_growth  # step 8
    return conclude(problem, iterates, converged, iteration)


def _controlled(
    problem: Instance, old: Complexes, new: Complexes, floor_multiplier: float, floor: Floor, penalty: float
) -> Complexes:
    """The step to `new`, halved until it lowers the true Lagrangian, as the SCA model is no bound."""
    vectors = leading(old)[1]

    def merit(matrices: Complexes) -> float:
        now = traces(problem, known(matrices))
        penalised = _value(problem, now) + penalty * rank_penalty(known(matrices), vectors)
        return float(penalised + 2 * floor_multiplier * max(-floor_surplus(now, floor), 0))

    before = merit(old)
    for _ in range(6):
        if merit(new) <= before * (1 + 1e-5):
            break
        new = (old + new) / 2
    return new


def _value(problem: Instance, now: Traces) -> float:
    return objective_at(problem, now.x / (1 + now.interference))
