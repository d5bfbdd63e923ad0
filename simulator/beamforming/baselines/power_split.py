"""The best powers for beams of fixed directions.

Along its sensing beam each satellite is an array of one antenna, so the dual form's prices apply.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.memory import recalled
from simulator.beamforming.dual.optimality import Reach
from simulator.beamforming.dual.prices import Rule, Start, find_prices
from simulator.beamforming.dual.safeguards import CAREFUL_ITERATIONS, QUICK_ITERATIONS
from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.combining import seeded_shares
from simulator.beamforming.shared.constraints import onto_constraints, settled
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import beam_gains, weighted_error
from simulator.beamforming.shared.reception import illumination
from simulator.core.compiled import kernel
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, inner, power


class Split(NamedTuple):
    value: float  # of the objective
    solution: Solution


def along(problem: Instance, w: Complexes) -> Instance:
    """The problem with each array narrowed to the unit beam w [slot, antenna]."""
    column = w.conj()[..., None]
    return problem._replace(b=problem.b @ column, h=(problem.h[:, None] @ column)[:, 0], e=problem.e @ column)


def best_split(
    problem: Instance,
    narrow: Instance,
    w: Complexes,
    v: Complexes,
    strongest: Complexes,
    previous: Solution | None,
    tolerance: float,
) -> Split | None:
    """For unit beams w and v. With the amplitudes `strongest` [slot, 1], w alone reaches the floor."""
    quick = Rule(holds_receiver=True, tolerance=tolerance, limit=QUICK_ITERATIONS, careful=False)
    careful = quick._replace(limit=CAREFUL_ITERATIONS, careful=True)
    cold = Solution(strongest * w, v[:, :, :0])
    attempts = [(cold, quick), (cold, careful)]
    iterations, best = 0, None
    for start, rule in [(previous, quick), *attempts] if previous else attempts:
        memory = recalled(start.prices, *problem.weights.served.shape)
        shares = seeded_shares(problem, start.w) if problem.power_combining else None
        gains = np.zeros(v.shape[:2]) if start is cold else beam_gains(problem.b, start.v)
        value, sized_w, sized_v, converged, steps = _split(
            problem, narrow, w, v, start.w, gains, memory, rule, shares
        )
        iterations += steps
        if value < math.inf and converged:
            return Split(value, Solution(sized_w, sized_v, Status.CONVERGED, iterations, memory))
        if value < (best.value if best else math.inf):
            best = Split(value, Solution(sized_w, sized_v, Status.NOT_CONVERGED))
    best = best or _even_split(problem, cold.w, v)
    return best and best._replace(solution=best.solution._replace(iterations=iterations))


def _even_split(problem: Instance, w: Complexes, v: Complexes) -> Split | None:
    served = problem.weights.served
    each_w = 0.5 * problem.power_w * served / np.maximum(served.sum(axis=1, keepdims=True), 1)
    beams = settled(problem, w * math.sqrt(0.5), v * np.sqrt(each_w)[..., None])
    return beams and Split(weighted_error(problem, *beams), Solution(*beams, Status.NOT_CONVERGED))


@kernel
def _split(
    problem: Instance,
    narrow: Instance,
    w: Complexes,
    v: Complexes,
    start_w: Complexes,
    start_x: Floats,
    memory: Floats,
    rule: Rule,
    free_shares: Complexes | None,
) -> tuple[float, Complexes, Complexes, bool, int]:
    """The objective, or infinity short of the floor; the beams; whether they converged; the iterations."""
    gain, leak_gain = beam_gains(problem.b, v), np.empty(start_x.shape)
    for k, m in np.ndindex(gain.shape):
        leak_gain[k, m] = problem.leak_factor * power(inner(problem.h[k], v[k, m]))
    start = Start(memory, start_x, illumination(problem.h, problem.e, start_w))
    found = find_prices(narrow, Reach(gain, np.zeros(gain.shape), leak_gain), start, rule, free_shares)
    sized_w, sized_v = np.zeros(w.shape, np.complex128), np.zeros(v.shape, np.complex128)
    for k in range(len(w)):
        accumulate(sized_w[k], w[k], found.w[k, 0])
        for m in range(v.shape[1]):
            accumulate(sized_v[k, m], v[k, m], complex(math.sqrt(found.x[k, m] / max(gain[k, m], 1e-300))))
    is_feasible = onto_constraints(problem, found.reception, sized_w, sized_v)
    value = weighted_error(problem, sized_w, sized_v) if is_feasible else math.inf
    return value, sized_w, sized_v, found.converged, found.iterations
