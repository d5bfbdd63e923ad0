"""What `interference_aware` keeps in `Solution.prices` for the next frame.

The array is [layer, slot + 1, ue + 1]. A layer has a value for each link, one for each satellite in its last
column, and one for each UE in its last row. NaN is unknown.

    layer   link                                    satellite   UE            corner
    0       |bᴴv|                                   λ           T             μ
    1       its least weight                        |hᴴw|       its weight
    2       phase of bᴴv, against a matched beam's
"""

import numpy as np

from simulator.beamforming.interference.approximation import Emphasis, Received
from simulator.beamforming.interference.descent import Estimate
from simulator.beamforming.problem import Problem
from simulator.core.types import Floats


def memory_shape(problem: Problem) -> tuple[int, int, int]:
    slots, ues = problem.served.shape
    return 3, slots + 1, ues + 1


def remembered(problem: Problem, estimate: Estimate, start: Received) -> Floats:
    """`start` is what the first beams delivered. Phases are kept against it, as a link's own is random."""
    memory, (amplitude, total, echo) = np.full(memory_shape(problem), np.nan), estimate.at
    links, satellites, ues = memory[:, :-1, :-1], memory[:, :-1, -1], memory[:, -1, :-1]
    links[0], links[1] = np.abs(amplitude), estimate.emphasis.held
    links[2] = np.angle(amplitude * start.amplitude.conj()) if problem.codes_shared else 0.0
    links[:, ~problem.served] = np.nan
    memory[0, :, -1], satellites[1] = estimate.multipliers, np.abs(echo)
    ues[0], ues[1] = total, estimate.emphasis.ues
    return memory


def recalled(problem: Problem, memory: Floats | None, start: Received, serves_worst: bool) -> Estimate:
    """What is unknown comes from `start`."""
    if memory is None or memory.shape != memory_shape(problem):
        memory = np.full(memory_shape(problem), np.nan)
    links, satellites, ues = memory[:, :-1, :-1], memory[:, :-1, -1], memory[:, -1, :-1]
    is_known = (links[0] > 0) & np.isfinite(links[2])
    amplitude = np.where(
        is_known, links[0] * np.exp(1j * (links[2] + np.angle(start.amplitude))), start.amplitude
    )
    echo = np.where(satellites[1] > 0, satellites[1] * np.exp(1j * np.angle(start.echo)), start.echo)
    emphasis = Emphasis(
        ues=np.where((ues[1] > 0) & serves_worst, ues[1], 1.0),
        held=np.where((links[1] > 0) & (problem.min_sinr > 0), links[1], 0.0),
    )
    at = Received(amplitude, np.where(ues[0] >= 1, ues[0], start.total), echo)
    return Estimate(at, memory[0, :, -1].copy(), emphasis)
