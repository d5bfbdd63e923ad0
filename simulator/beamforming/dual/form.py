"""Algorithm 1 in its `dual` form: start the multipliers, find their fixed point, and turn it into beams.

Every hold, both kinds of combining and zero-forcing's power split enter by one kernel, compiled once.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.beamforming.dual.beams import links_along, navigation_beams, scaled_directions, split_links
from simulator.beamforming.dual.fixed_point import Options, Start, find_multipliers
from simulator.beamforming.dual.warm_start import restored_state
from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.combining import starting_weights
from simulator.beamforming.shared.constraints import onto_constraints
from simulator.beamforming.shared.instance import Instance, Packed, packed, unpacked
from simulator.beamforming.shared.objective import beam_gains
from simulator.beamforming.shared.reception import illumination
from simulator.core.compiled import kernel
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats

FAILED = -1  # no beams that meet the constraints


class Directions(NamedTuple):
    """Unit beams whose powers alone are to be found, and the channels of arrays narrowed to w."""

    w: Complexes  # [slot, antenna]
    v: Complexes  # [slot, ue, antenna]
    b: Complexes  # [slot, ue, 1]
    h: Complexes  # [slot, 1]
    e: Complexes  # [slot, area, 1]


FREE = Directions(*(np.empty((0,) * axes, complex) for axes in (2, 3, 3, 2, 3)))


def attempt(problem: Instance, start: Solution, options: Options, directions: Directions = FREE) -> Solution:
    """One run of the fixed-point iteration, with no safeguard. Its status may be FAILED."""
    state = restored_state(start.prices, *problem.weights.served.shape)
    return Solution(*_solve(packed(problem), options[:], directions[:], start.w, start.v, state), state)


def cold_start(problem: Instance, sensing: Complexes) -> Solution:
    """The first receiver is made for `sensing`, so the first step's floor can be reached."""
    return Solution(sensing, np.zeros_like(problem.b))


@kernel
def _solve(
    plain: Packed, aims: Any, directions: Any, w: Complexes, v: Complexes, state: Floats
) -> tuple[Complexes, Complexes, int, int]:
    """The beams, status and iterations, from the previous beams. Zeros and unknown multipliers start cold."""
    problem, options, fixed = unpacked(plain), Options(*aims), Directions(*directions)
    is_free = len(fixed.w) == 0
    narrowed = problem if is_free else unpacked((directions[2:] + plain[0][3:], plain[1]))
    links, overlap = split_links(problem) if is_free else links_along(problem, fixed.v)
    echo_power, c = illumination(problem.h, problem.e, w), starting_weights(problem, w)
    found = find_multipliers(narrowed, links, Start(state, beam_gains(problem.b, v), echo_power, c), options)
    if is_free:
        w, v = found.w, navigation_beams(problem, links, overlap, found.multipliers, found.x)
    else:
        w, v = scaled_directions(fixed.w, fixed.v, links.along, found.w, found.x)
    status = Status.CONVERGED.value if found.converged else Status.NOT_CONVERGED.value
    if not onto_constraints(problem, found.reception, w, v):
        status = FAILED
    return w, v, status, found.iterations
