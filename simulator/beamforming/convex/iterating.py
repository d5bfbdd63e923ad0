"""What the two CVXPY forms share: a feasible start, the held receiver or covariance, and the last step."""

import math
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from simulator.beamforming.baselines.matched import navigation_only
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.constraints import made_feasible
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.beamforming.shared.reception import (
    LEAST_ECHO,
    clutter,
    objective,
    reception_for,
    sensing_beams,
)
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.scenario.solver import Solver

_SCS_INTERRUPTED = -5
MOST_PARAMETERS = 6000  # CVXPY takes gigabytes to compile a larger program once; it is built anew instead


class Covariance(NamedTuple):
    """The paper's R, by the powers that make it up."""

    leak: float
    echo_power: Floats  # [slot, 1 + area]

    def disturbance(self, problem: Instance) -> float:
        """The disturbance zᴴ(R + I)z at the output of the receiver that is made for this covariance."""
        reception = reception_for(problem, self.echo_power)
        return self.leak + clutter(reception, self.echo_power) + reception.noise


class Floor(NamedTuple):
    """One step's SAINR constraint: |t|² ≥ leak_weight·leak + Σ echo_weight·echo_power + constant."""

    leak_weight: float
    echo_weight: Floats
    constant: float


class Hold:
    """Step 3 of Algorithm 1: the update of R, and the constraint that one step gets from it."""

    def __init__(self, problem: Instance, settings: Solver, covariance: Covariance, tolerance: float) -> None:
        self._problem, self._held, self._tolerance = problem, covariance, tolerance
        self.is_receiver = settings.hold == "receiver"
        self._share, self._miss = 1.0 if self.is_receiver else settings.damping, 0.0

    def floor(self) -> Floor:
        """The step's SAINR constraint, with either the receiver that R gives or R itself held fixed."""
        problem, eta = self._problem, self._problem.floor
        if self.is_receiver:
            reception = reception_for(problem, self._held.echo_power)
            return Floor(eta, eta * reception.gains, eta * reception.noise)
        strength = problem.coherence * np.linalg.norm(problem.h, axis=1)
        most_a_watt = float(strength @ strength if problem.power_combining else strength.sum() ** 2)
        constant = min(eta * self._held.disturbance(problem), 0.9999 * (problem.power_w * most_a_watt))
        return Floor(0.0, np.zeros_like(self._held.echo_power), constant)

    def update(self, covariance: Covariance, sainr: float) -> bool:
        """Take a share of the new R; returns whether the SAINR has come to rest on the floor.

        A relaxed update takes less after each overshoot, by the secant rule. The printed one never does.
        """
        last = self._miss
        self._miss = covariance.disturbance(self._problem) - self._held.disturbance(self._problem)
        if self._share < 1 and last * self._miss < 0:
            self._share = max(self._share / (1 - self._miss / last), self._share / 4)
        pairs = zip(self._held, covariance, strict=True)
        self._held = Covariance._make(held + self._share * (newer - held) for held, newer in pairs)  # type: ignore[operator]
        return self.is_receiver or abs(sainr / self._problem.floor - 1) < 10 * self._tolerance


def feasible_start(
    problem: Problem, sensing: Complexes, previous: Solution | None
) -> tuple[Complexes, Complexes]:
    """Beams that meet the constraints: the previous ones where that works and is better, else matched ones.

    `sensing` is a w that reaches the floor when there is no navigation.
    """
    instance, w, v = instance_of(problem), sensing * math.sqrt(0.5), navigation_only(problem, None, 1e-2).v
    starts = [(w, _filling(problem, w, v))]
    if previous is not None:
        w = _seeded(instance, previous.w, w)
        is_kept = previous.v.any(axis=2, keepdims=True) & problem.served[..., None]
        v = np.where(is_kept, previous.v, starts[0][1])
        starts.append((w, _filling(problem, w, v)))
    feasible = [beams for start in starts if (beams := made_feasible(instance, *start))]
    if not feasible:  # the margin is thinner than the rescaling can find
        return sensing * (1 - 1e-7), _filling(problem, np.zeros_like(w), starts[0][1]) * 1e-6
    return min(feasible, key=lambda beams: objective(instance, *beams))


def _seeded(problem: Instance, previous_w: Complexes, fresh_w: Complexes) -> Complexes:
    """The previous beams, but fresh ones for satellites that are new or have all but stopped sensing."""
    echoes = np.vecdot(problem.h, previous_w)
    if problem.power_combining:
        is_kept = np.abs(echoes) > LEAST_ECHO * np.abs(echoes).max()
        fresh_size = math.sqrt(sensing_beams(problem, fresh_w).wanted)
        factor = 3 * LEAST_ECHO * np.linalg.norm(echoes) / fresh_size or 1.0
    else:
        is_kept, factor = previous_w.any(axis=1), np.exp(1j * np.angle(problem.coherence @ echoes))
    return np.where(is_kept[:, None], previous_w, factor * fresh_w)


def _filling(problem: Problem, w: Complexes, v: Complexes) -> Complexes:
    """The navigation beams v, scaled to the power that the sensing beams w leave."""
    left_w = np.maximum(problem.power_w - (np.abs(w) ** 2).sum(axis=1), 1e-6 * problem.power_w)
    return v * np.sqrt(left_w / np.maximum((np.abs(v) ** 2).sum(axis=(1, 2)), 1e-300))[:, None, None]


def solved(program: cp.Problem, solver: str, **options: object) -> bool:
    """Solve a CVXPY program, and say whether the solver gave a usable point."""
    is_large = sum(each.size for each in program.parameters()) > MOST_PARAMETERS
    data, chain, inverse = program.get_problem_data(solver, solver_opts=options, ignore_dpp=is_large)
    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which the last step mends
            answer = chain.solve_via_data(program, data, solver_opts=options)
            if solver == cp.SCS and answer["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt  # SCS takes Ctrl-C for itself
            program.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def conclude(
    problem: Instance, iterates: list[tuple[Complexes, Complexes]], converged: bool, iterations: int
) -> Solution:
    """The solution from a form's iterates: the last, put onto the constraints, or the best if it did not
    converge.

    The first iterate must be feasible.
    """
    served = problem.served[..., None]
    if converged and (final := made_feasible(problem, iterates[-1][0], iterates[-1][1] * served)):
        return Solution(*final, Status.CONVERGED, iterations)
    feasible = [beams for w, v in iterates[1:] if (beams := made_feasible(problem, w, v * served))]
    best = min([iterates[0], *feasible], key=lambda beams: objective(problem, *beams))
    return Solution(*best, Status.NOT_CONVERGED, iterations)
