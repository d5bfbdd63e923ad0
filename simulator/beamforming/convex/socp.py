"""Algorithm 1 without lifting: a sequence of second-order cone programs, compiled once with parameters.

Each v_km lies in the plane of b_km and h_k. Its powers along h and across it, and their cross term, form one
rotated cone, and x is linear in the three. (1 + I)/x is jointly convex, so only |t|² is linearised, from
below: with the receiver held, every step is feasible and the objective falls. Each row is scaled by its
value at the last iterate.
"""

import math
from collections.abc import Callable
from functools import cache

import cvxpy as cp
import numpy as np

from simulator.beamforming.convex.iterating import Covariance, Floor, Hold, conclude, feasible_start, solved
from simulator.beamforming.dual.optimality import split_links
from simulator.beamforming.problem import Problem, Solution, unit
from simulator.beamforming.shared.constraints import made_feasible
from simulator.beamforming.shared.instance import Instance, instance_of, majorizing_weights
from simulator.beamforming.shared.reception import echo_tangent, objective, sensing_beams
from simulator.core.types import Complexes, Floats
from simulator.scenario.solver import Solver

# Called with the objective and the SAINR (a ratio) at the start and after each iteration.
Watcher = Callable[[float, float], None]
ITERATIONS = 100
_IDLE = 1e-9  # weight and cost that keep the variables of an unserved link bounded


class ConeProgram:
    """The cone program for one shape of problem. Complex vectors are stored as real parts, then imaginary."""

    def __init__(self, slots: int, ues: int, areas: int, width: int, coherent: bool) -> None:
        links = (slots, ues)
        self.w = cp.Variable((slots, 2 * width))
        self.along, self.across, cross, x, term = (cp.Variable(links) for _ in range(5))
        noise = cp.Variable(ues)  # √(1 + I)
        names = ["weight", "x_along", "x_across", "x_cross", "cost_along", "cost_across", "leak"]
        self.p = p = {name: cp.Parameter(links) for name in names}
        p["quiet"], p["echo"] = cp.Parameter(ues), cp.Parameter(self.w.shape)
        p["constant"], p["size"] = cp.Parameter(), cp.Parameter()
        self.b = [cp.Parameter((2 * ues, 2 * width)) for _ in range(slots)]
        self.e = [cp.Parameter((2 * areas, 2 * width)) for _ in range(slots)]

        arriving = [cp.reshape(self.b[k] @ self.w[k], (2, ues), order="C") for k in range(slots)]
        fields = [sum(arriving)] if coherent else arriving
        echo_power = cp.hstack([self.e[k] @ self.w[k] for k in range(slots)])
        navigation = cp.multiply(p["cost_along"], self.along) + cp.multiply(p["cost_across"], self.across)
        parts = (p["x_along"], self.along), (p["x_across"], self.across), (p["x_cross"], cross)
        constraints = [
            x == sum(cp.multiply(*part) for part in parts),
            _product_bounds_square(self.along, self.across, cross),
            cp.SOC(noise, cp.vstack([cp.reshape(p["quiet"], (1, ues), order="C"), *fields])),
            _product_bounds_square(term, x, cp.vstack([noise] * slots)),
            *(cp.sum_squares(p["size"] * self.w[k]) + cp.sum(navigation[k]) <= 1 for k in range(slots)),
            2 * cp.sum(cp.multiply(p["echo"], self.w)) - 1
            >= cp.sum(cp.multiply(p["leak"], self.along)) + cp.sum_squares(echo_power) + p["constant"],
        ]
        self.program = cp.Problem(cp.Minimize(cp.sum(cp.multiply(p["weight"], term))), constraints)


def _product_bounds_square(a: cp.Expression, b: cp.Expression, c: cp.Expression) -> cp.Constraint:
    """The rotated cone a·b ≥ c², entry by entry."""
    return cp.SOC(cp.vec(a + b, order="C"), cp.vstack([cp.vec(2 * c, order="C"), cp.vec(a - b, order="C")]))


def _as_real(rows: Complexes) -> Floats:
    """The real matrix that takes w to the real and then imaginary parts of rowsᴴw."""
    return np.block([[rows.real, rows.imag], [-rows.imag, rows.real]])


class SocpForm:
    """Algorithm 1 by cone programs. It keeps a compiled program for each shape of problem."""

    def __init__(self, settings: Solver) -> None:
        self._settings, self._programs = settings, cache(ConeProgram)

    def __call__(
        self, problem: Problem, sensing: Complexes, previous: Solution | None, watch: Watcher | None = None
    ) -> Solution:
        settings, instance = self._settings, instance_of(problem)
        iterates = [feasible_start(problem, sensing, previous)]
        value, (covariance, sainr) = objective(instance, *iterates[0]), _radar(instance, *iterates[0])
        hold = Hold(instance, settings, covariance, max(settings.tolerance, 1e-6))
        watch = watch or (lambda value, sainr: None)
        watch(value, sainr)
        for iteration in range(1, (settings.max_iterations or ITERATIONS) + 1):
            beams = self._step(instance, *iterates[-1], hold.floor())
            if beams and hold.is_receiver:  # take up the slack of the linearised |t|²
                beams = made_feasible(instance, *beams)
            if beams is None:
                break
            last, value = value, objective(instance, *beams)
            if hold.is_receiver and value > last:  # nothing is left above the cone solver's accuracy
                return conclude(instance, iterates, value < last * (1 + 1e-3), iteration)
            iterates.append(beams)
            covariance, sainr = _radar(instance, *beams)
            watch(value, sainr)
            if hold.update(covariance, sainr) and abs(last - value) < 3 * settings.tolerance * value:
                return conclude(instance, iterates, True, iteration)
        return conclude(instance, iterates, False, iteration)

    def _step(
        self, problem: Instance, w: Complexes, v: Complexes, floor: Floor
    ) -> tuple[Complexes, Complexes] | None:
        """The beams that solve the cone program around w and v; None if the solver gives none."""
        served, limit_w, areas = problem.served, problem.power_w, problem.areas
        x = np.where(served, np.abs(np.vecdot(problem.b, v)) ** 2, 1.0)
        if not (x > 0).all():  # a swing of R has starved a link
            return None
        basis = np.linalg.qr(problem.channels.mT)[0]  # w gains nothing outside the channels' span
        step = self._programs(*served.shape, areas, basis.shape[2], problem.coherent)
        vectors, links, sensing = (
            problem.channels @ basis.conj(),
            split_links(problem),
            sensing_beams(problem, w),
        )
        power_w = np.vecdot(v, v).real
        along_w = np.abs(np.vecdot(unit(problem.h)[:, None], v)) ** 2
        along_w, across_w = np.maximum(along_w, 1e-3 * power_w), np.maximum(power_w - along_w, 0.1 * power_w)
        noise2 = 1 + sensing.interference
        t, size = math.sqrt(sensing.wanted), math.sqrt(sensing.power_w.max())
        terms = majorizing_weights(problem, x * served) * noise2 / x
        target = echo_tangent(problem, sensing.echo, 0.0)[:, None] * vectors[:, 0] * size / t**2
        values = {
            "weight": np.where(served, terms / terms.sum(), _IDLE),
            "x_along": np.where(served, links.along * along_w / x, 0.5),
            "x_across": np.where(served, links.across * across_w / x, 0.5),
            "x_cross": 2 * np.sqrt(links.along * along_w * links.across * across_w) / x,
            "cost_along": np.where(served, along_w / limit_w, _IDLE),
            "cost_across": np.where(served, across_w / limit_w, _IDLE),
            "leak": floor.leak_weight * links.leak_gain * along_w / t**2,
            "quiet": 1 / np.sqrt(noise2),
            "echo": np.hstack([target.real, target.imag]),
            # With R held the constraint is |t| ≥ a constant, which needs no linearising.
            "constant": floor.constant / t**2 if floor.leak_weight else 2 * math.sqrt(floor.constant) / t - 1,
            "size": size / math.sqrt(limit_w),
        }
        if not all(np.isfinite(value).all() for value in values.values()):
            return None
        for name, value in values.items():
            step.p[name].value = value
        of_ues, of_areas = size * served.any(axis=0) / np.sqrt(noise2), size / t * np.sqrt(floor.echo_weight)
        for k in range(len(w)):
            step.b[k].value = _as_real(vectors[k, areas:] * of_ues[:, None])
            step.e[k].value = _as_real(vectors[k, :areas] * of_areas[k, :, None])
        if not solved(step.program, cp.CLARABEL, accept_unknown=True):
            return None

        real, imaginary = np.split(step.w.value, 2, axis=1)
        along = links.overlap[..., None] * problem.h[:, None]
        v = _with_power(along, along_w * step.along.value)
        has_across = links.across > 1e-12 * links.along
        v += _with_power(problem.b - along, across_w * step.across.value * has_across)
        return size * (basis @ (real + 1j * imaginary)[..., None])[..., 0], v


def _with_power(directions: Complexes, power_w: Floats) -> Complexes:
    return unit(directions) * np.sqrt(np.maximum(power_w, 0))[..., None]


def _radar(problem: Instance, w: Complexes, v: Complexes) -> tuple[Covariance, float]:
    """The covariance R that some beams give, and their SAINR."""
    sensing, leaks = sensing_beams(problem, w), (np.abs(np.vecdot(problem.h[:, None], v)) ** 2).sum(axis=1)
    covariance = Covariance(float(problem.leak_factor @ leaks), sensing.echo_power)
    return covariance, sensing.wanted / covariance.disturbance(problem)
