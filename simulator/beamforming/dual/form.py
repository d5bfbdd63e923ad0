"""Algorithm 1 in its `dual` form: start the prices, find their fixed point, and turn it into beams."""

import math
from typing import Any

import numpy as np

from simulator.beamforming.dual.memory import recalled
from simulator.beamforming.dual.optimality import Prices, Reach
from simulator.beamforming.dual.prices import Rule, Start, find_prices
from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.combining import seeded_shares
from simulator.beamforming.shared.constraints import onto_constraints
from simulator.beamforming.shared.instance import Instance, Weights
from simulator.beamforming.shared.objective import beam_gains
from simulator.beamforming.shared.reception import illumination
from simulator.core.compiled import kernel
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, power

FAILED = -1  # no beams that meet the constraints


def attempt(problem: Instance, previous: Solution | None, rule: Rule) -> Solution:
    """One run of the price iteration, with no safeguard. Its status may be FAILED."""
    if previous is None:
        previous = Solution(np.zeros_like(problem.h), np.zeros_like(problem.b))
    memory = recalled(previous.prices, *problem.weights.served.shape)
    shares = seeded_shares(problem, previous.w) if problem.power_combining else None
    plain = problem[:-1], problem.weights[:], rule[:]  # numba is slow to tell the type of a NamedTuple
    return Solution(*_solve(plain, previous.w, previous.v, memory, shares), memory)


@kernel
def _solve(
    plain: tuple[Any, Any, Any], w: Complexes, v: Complexes, memory: Floats, free_shares: Complexes | None
) -> tuple[Complexes, Complexes, int, int]:
    """The beams, status and iterations, from the previous beams. Zeros and unknown prices start cold."""
    problem, rule = Instance(*(plain[0] + (Weights(*plain[1]),))), Rule(*plain[2])
    reach, overlap = split_links(problem)
    start = Start(memory, beam_gains(problem.b, v), illumination(problem.h, problem.e, w))
    found = find_prices(problem, reach, start, rule, free_shares)
    v = _navigation_beams(problem, reach, overlap, found.prices, found.x)
    status = Status.CONVERGED.value if found.converged else Status.NOT_CONVERGED.value
    if not onto_constraints(problem, found.reception, found.w, v):
        status = FAILED
    return found.w, v, status, found.iterations


@kernel
def split_links(problem: Instance) -> tuple[Reach, Complexes]:
    """The links' reach, and the overlap c [slot, ue] for which b − c·h is across h."""
    shape = problem.weights.served.shape
    along, across, leak_gain, overlap = (
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, np.complex128),
    )
    for k in range(shape[0]):
        strength = max(energy(problem.h[k]), 1e-300)
        for m in range(shape[1]):
            overlap[k, m] = inner(problem.h[k], problem.b[k, m]) * (1 / strength)
            along[k, m], leak_gain[k, m] = power(overlap[k, m]) * strength, problem.leak_factor * strength
            across[k, m] = max(energy(problem.b[k, m]) - along[k, m], 0.0)
    return Reach(along, across, leak_gain), overlap


@kernel
def _navigation_beams(
    problem: Instance, reach: Reach, overlap: Complexes, prices: Prices, x: Floats
) -> Complexes:
    """v ∝ b − a·c·h with a = μ‖h‖²/(λ + μ‖h‖²), scaled to the gain x."""
    v = np.zeros(problem.b.shape, np.complex128)
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if x[k, m] > 0:
                kept = prices.power[k] / (prices.power[k] + prices.leak * reach.leak_gain[k, m])
                size = math.sqrt(x[k, m]) / (reach.across[k, m] + kept * reach.along[k, m])
                accumulate(v[k, m], problem.b[k, m], complex(size))
                accumulate(v[k, m], problem.h[k], size * (kept - 1) * overlap[k, m])
    return v
