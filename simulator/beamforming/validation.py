"""Problems and solutions from a user's code, checked before compiled code reads them."""

import math
from typing import Any

import numpy as np

from simulator.beamforming.problem import Problem, Solution
from simulator.core.errors import InputError
from simulator.core.status import Status

_ARRAYS = {
    "b": (complex, "slot ue antenna"),
    "h": (complex, "slot antenna"),
    "r": (complex, "receiver"),
    "e": (complex, "slot area antenna"),
    "r_e": (complex, "slot area receiver"),
    "coherence": (float, "slot"),
    "served": (bool, "slot ue"),
    "jacobian": (float, "slot ue pvt"),
    "range_weight": (float, "slot ue"),
    "rate_weight": (float, "ue"),
    "toward": (float, "slot ue xyz"),
}
_NUMBERS = {
    **dict.fromkeys(["power_w", "floor", "leak_factor", "min_sinr"], float),
    **dict.fromkeys(["coherent", "power_combining", "drift_estimated", "codes_interfere"], bool),
    "receiver": int,
}


def valid_problem(problem: Problem) -> Problem:
    """The same problem, with the types and memory order that the kernels take."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a simulator.Problem, as `problems` yields, not {type(problem).__name__}")
    fields: dict[str, Any] = {name: kind(getattr(problem, name)) for name, kind in _NUMBERS.items()}
    sizes = {"xyz": 3, "pvt": 4}
    for name, (kind, axes) in _ARRAYS.items():
        fields[name] = values = np.require(getattr(problem, name), kind, ["C", "W"])
        expected = tuple(
            sizes.setdefault(axis, size) for axis, size in zip(axes.split(), values.shape, strict=False)
        )
        if values.ndim != len(axes.split()) or values.shape != expected or not np.isfinite(values).all():
            raise InputError(
                f"problem.{name} must be finite, with axes [{axes.replace(' ', ', ')}] as long as in the "
                f"other fields; its shape is {values.shape}"
            )
    if not (0 < fields["power_w"] < math.inf and 0 <= fields["floor"] < math.inf and fields["served"].any()):
        raise InputError("a problem needs a positive power_w, a floor (a ratio, not dB), and a served link")
    return problem._replace(**fields)


def valid_solution(problem: Problem, solution: Solution) -> Solution:
    """A copy, likewise. Prices that no built-in solver could have given are left out."""
    if not isinstance(solution, Solution):
        raise InputError(f"the beamformer must return a simulator.Solution, not {type(solution).__name__}")
    w, v = (np.array(beams, dtype=complex, order="C") for beams in solution[:2])
    if (w.shape, v.shape) != (problem.h.shape, problem.b.shape):
        raise InputError(
            f"the beamformer gave w {w.shape} and v {v.shape}; "
            f"this frame needs {problem.h.shape} and {problem.b.shape}"
        )
    if not (np.isfinite(w).all() and np.isfinite(v).all() and 0 <= solution.status <= Status.INFEASIBLE):
        raise InputError("the beamformer gave beams that are not finite, or a status outside 0 to 4")
    unknowns, prices = sum(problem.served.shape) + 1, solution.prices
    shapes = [(rows, unknowns) for rows in (2, unknowns + 1, unknowns + 2)]
    if isinstance(prices, np.ndarray) and prices.dtype == float and prices.shape in shapes:
        return Solution(w, v, solution.status, solution.iterations, np.array(prices, order="C"))
    return Solution(w, v, solution.status, solution.iterations)


def own_copy(problem: Problem) -> Problem:
    """So that what a user's code does to its arrays cannot reach the truth."""
    return Problem._make(each.copy() if isinstance(each, np.ndarray) else each for each in problem)
