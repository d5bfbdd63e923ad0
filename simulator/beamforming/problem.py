"""One frame's problem, for K satellites, M UEs, N antennas and L ambiguity areas a satellite.

Channels are divided by the noise amplitude, and beamformers are in √W. With z the receiver, zᴴr = 1:

    x_km = |b_kmᴴ v_km|²     I_m = |Σ_k b_kmᴴ w_k|²   (or Σ_k |b_kmᴴ w_k|² if not coherent)
    t = Σ_k ρ_k h_kᴴ w_k     leak = Σ_km |h_kᴴ v_km|²
    wᴴQw = Σ_kl |zᴴ r_e,kl|² |e_klᴴ w_k|² + Σ_k (1 − ρ_k²) |h_kᴴ w_k|²

    minimise    Σ_m (1 + I_m) · (Σ_k ω_km / x_km + υ_m · tr (Σ_k x_km u_km u_kmᵀ)⁻¹)
    subject to  ‖w_k‖² + Σ_m ‖v_km‖² ≤ P     and     |t|² ≥ η · (leak + wᴴQw + ‖z‖²)

That is the paper's problem. Where codes interfere, the score adds Σ_kj |b_kmᴴ v_kj|² − x_km to a link's I.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.core.status import Status
from simulator.core.types import Complexes, Flags, Floats, Integers
from simulator.navigation.bounds import FixModel
from simulator.scenario.solver import Solver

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
_CLUTTER = ("clutter", "clutter_leak")  # [slot], or None
_NUMBERS = {
    **dict.fromkeys(["power_w", "floor", "leak_factor", "min_sinr", "margin", "tracking_margin"], float),
    **dict.fromkeys(
        ["coherent", "power_combining", "drift_estimated", "codes_interfere", "codes_shared"], bool
    ),
    "receiver": int,
}


class Problem(NamedTuple):
    """What a beamformer is given. Slot 0 is the central satellite."""

    b: Complexes  # [slot, ue, antenna]
    h: Complexes  # [slot, antenna]
    r: Complexes  # [antenna]
    e: Complexes  # [slot, area, antenna]
    r_e: Complexes  # [slot, area, antenna]
    coherence: Floats  # [slot]: ρ, which is 1 unless the satellites are asynchronous
    served: Flags  # [slot, ue]: the usable links of UEs that have a fix
    jacobian: Floats  # [slot, ue, 4]: the paper's J, its rows weighted so that ω is a column's energy
    range_weight: Floats  # [slot, ue]: ω, with the mean's 1/M
    rate_weight: Floats  # [ue]: υ, likewise
    toward: Floats  # [slot, ue, xyz]: u
    power_w: float  # P
    floor: float  # η, as a ratio; 0 in a frame with no sensing area
    coherent: bool
    receiver: int  # 0 MVDR, 1 uniform, 2 unsteered
    power_combining: bool = False  # the wanted echo is Σ_k |h_kᴴ w_k|² in place of |t|², and ρ is 1
    leak_factor: float = 1.0  # on the leak: what the radar's matched filter leaves of the navigation codes
    drift_estimated: bool = False  # u gains a fourth entry, 1, and the trace is over the first three
    codes_interfere: bool = False  # in the score, the other navigation beams add to I
    min_sinr: float = 0.0  # in the score, a link with a lower x / (1 + I) gives no measurement
    satellites: Integers | None = None  # [slot]: their ids
    fix_model: FixModel | None = None  # for `evaluate`, where the logged error is not the objective
    frame: int = 0  # its number
    time_s: float = 0.0  # its start, since the run's
    codes_shared: bool = False  # v is [slot, 1, antenna]: one beam a satellite, on which every UE ranges
    margin: float = 1.0  # by which `floor` exceeds the floor that is judged, as a ratio
    clutter: Floats | None = None  # [slot]: adds clutter_k · |h_kᴴ w_k|² to wᴴQw
    clutter_leak: Floats | None = None  # [slot]: adds to `leak_factor`, for that satellite's navigation beams
    tracking_margin: float = 1.0  # on `min_sinr`, as a ratio: what errors of knowledge may take from a link
    solver: Solver | None = None  # the scenario's `[solver]`, which `solve` follows

    @property
    def v_shape(self) -> tuple[int, int, int]:
        """The shape of a solution's navigation beams."""
        slots, ues, antennas = self.b.shape
        return slots, 1 if self.codes_shared else ues, antennas


class Solution(NamedTuple):
    """What a beamformer returns, and is given back in the next frame as its warm start."""

    w: Complexes  # [slot, antenna]
    v: Complexes  # [slot, ue, antenna], or [slot, 1, antenna] with shared codes
    status: int = 0
    iterations: int = 0
    memory: Floats | None = None  # of a built-in solver: its second axis starts with the slots
    satellites: Integers | None = None  # [slot]: those of the problem that `solve` was given

    def carried(self, old_slots: list[int]) -> "Solution":
        """The solution after a handover. `old_slots` gives each slot's former one, or −1 if it is new."""
        stays = np.array(old_slots) >= 0
        if (memory := self.memory) is not None:
            order = np.array([*old_slots, *range(len(self.w), memory.shape[1])])
            memory = memory[: 1 if memory.ndim == 2 else None, order]  # `dual` keeps only its multipliers
            memory[:, order < 0] = np.nan
        w, v = self.w[old_slots] * stays[:, None], self.v[old_slots] * stays[:, None, None]
        return self._replace(w=w, v=v, memory=memory)


Beamformer = Callable[[Problem, Solution | None], Solution]


def unit(vectors: Complexes) -> Complexes:
    """Vectors [..., antenna] at unit length, which makes matched beams of channels. Zero stays zero."""
    return vectors * (1 / np.sqrt(np.vecdot(vectors, vectors).real + 1e-300))[..., None]


def valid_problem(problem: Problem) -> Problem:
    """Check a problem from a user's code, and give it the types and memory order that the kernels take."""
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
    for name in (name for name in _CLUTTER if getattr(problem, name) is not None):
        fields[name] = values = np.require(getattr(problem, name), float, ["C", "W"])
        if values.shape != (sizes["slot"],) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"problem.{name} must be None, or a finite ratio of 0 or more for each slot")
    if not (0 < fields["power_w"] < math.inf and 0 <= fields["floor"] < math.inf):
        raise InputError("a problem needs a positive power_w, and a floor that is a ratio, not dB")
    for name, least in (("margin", 1), ("tracking_margin", 1), ("min_sinr", 0), ("leak_factor", 0)):
        if not least <= fields[name] < math.inf:
            raise InputError(f"problem.{name} is {fields[name]}; it must be a ratio of {least} or more")
    if not (fields["served"].any() or fields["floor"]):
        raise InputError("a problem needs a served link, or a floor")
    if not fields["b"].any(axis=2)[fields["served"]].all():
        raise InputError("problem.served holds a link whose channel in problem.b is zero")
    return problem._replace(**fields)


def valid_solution(problem: Problem, solution: Solution) -> Solution:
    """Check a solution from a user's code, and copy it. Memory that no built-in solver keeps is left out."""
    if not isinstance(solution, Solution):
        raise InputError(f"the beamformer must return a simulator.Solution, not {type(solution).__name__}")
    w, v = (np.array(beams, dtype=complex, order="C") for beams in solution[:2])
    if (w.shape, v.shape) != (problem.h.shape, problem.v_shape):
        raise InputError(
            f"the beamformer gave w {w.shape} and v {v.shape}; "
            f"this frame needs {problem.h.shape} and {problem.v_shape}"
        )
    if not (np.isfinite(w).all() and np.isfinite(v).all() and 0 <= solution.status <= Status.INFEASIBLE):
        raise InputError("the beamformer gave beams that are not finite, or a status outside 0 to 4")
    (slots, ues), memory = problem.served.shape, solution.memory
    rows = (slots + 1 + ues,), (slots + 1, ues + 1)  # the shapes of a row, for the two solvers
    if isinstance(memory, np.ndarray) and memory.dtype == float and memory.size and memory.shape[1:] in rows:
        return Solution(w, v, solution.status, solution.iterations, memory.copy())
    return Solution(w, v, solution.status, solution.iterations)


def users_copy(problem: Problem, solver: Solver) -> Problem:
    """The problem as a user's code gets it: with the scenario's solver, and with arrays of its own."""
    copy = Problem._make([each.copy() if isinstance(each, np.ndarray) else each for each in problem])
    return copy._replace(solver=solver)
