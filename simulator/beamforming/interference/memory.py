"""What `interference_aware` keeps in `Solution.prices` for the next frame.

The array is [layer, slot + 1, ue + 1]. A layer has a value for each link, one for each satellite in its last
column, and one for each UE in its last row. NaN is unknown.

    layer   link                                    satellite   UE            corner
    0       |bᴴv|                                   λ           T             μ
    1       its least weight                        |hᴴw|       its weight
    2       phase of bᴴv, against a matched beam's
"""

import cmath
import math

import numpy as np

from simulator.beamforming.interference.approximation import Emphasis, Received
from simulator.beamforming.interference.descent import Estimate, Goal
from simulator.beamforming.problem import Problem, Solution
from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, indices


def memory_shape(problem: Problem) -> tuple[int, int, int]:
    slots, ues = problem.served.shape
    return 3, slots + 1, ues + 1


def memory_of(problem: Problem, previous: Solution | None) -> Floats:
    """All is unknown, unless `previous` has one that fits."""
    memory, shape = previous.prices if previous else None, memory_shape(problem)
    return np.full(shape, np.nan) if memory is None or memory.shape != shape else memory.astype(float, "C")


@kernel
def remembered(served: Flags, goal: Goal, estimate: Estimate, start: Received) -> Floats:
    """`start` is what the first beams delivered. Phases are kept against it, as a link's own is random."""
    (slots, ues), (amplitude, total, echo) = served.shape, estimate.at
    memory = np.full((3, slots + 1, ues + 1), np.nan)
    for k, m in indices(slots, ues):
        if served[k, m]:
            turned = amplitude[k, m] * start.amplitude[k, m].conjugate()
            memory[0, k, m], memory[1, k, m] = abs(amplitude[k, m]), estimate.emphasis.held[k, m]
            memory[2, k, m] = cmath.phase(turned) if goal.codes.shared else 0.0
    for k in range(slots):
        memory[0, k, -1], memory[1, k, -1] = estimate.multipliers[k], abs(echo[k])
    for m in range(ues):
        memory[0, -1, m], memory[1, -1, m] = total[m], estimate.emphasis.ues[m]
    memory[0, -1, -1] = estimate.multipliers[-1]
    return memory


@kernel
def recalled(memory: Floats, goal: Goal, start: Received) -> Estimate:
    """What is unknown comes from `start`."""
    slots, ues = start.amplitude.shape
    at = Received(start.amplitude.copy(), start.total.copy(), start.echo.copy())
    emphasis = Emphasis(np.ones(ues), np.zeros((slots, ues)))
    for k, m in indices(slots, ues):
        if memory[0, k, m] > 0 and math.isfinite(memory[2, k, m]):
            at.amplitude[k, m] = cmath.rect(
                memory[0, k, m], memory[2, k, m] + cmath.phase(at.amplitude[k, m])
            )
        if memory[1, k, m] > 0 and goal.least_sinr > 0:
            emphasis.held[k, m] = memory[1, k, m]
    for k in range(slots):
        if memory[1, k, -1] > 0:
            at.echo[k] = cmath.rect(memory[1, k, -1], cmath.phase(at.echo[k]))
    for m in range(ues):
        if memory[0, -1, m] >= 1:
            at.total[m] = memory[0, -1, m]
        if memory[1, -1, m] > 0 and goal.serves_worst:
            emphasis.ues[m] = memory[1, -1, m]
    return Estimate(at, memory[0, :, -1].copy(), emphasis)
