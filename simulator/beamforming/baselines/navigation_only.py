"""Navigation with no sensing: the paper's upper baseline, and the service while the floor is out of reach."""

import math

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import majorizing_weights
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy

MAX_STEPS = 5000


@kernel
def navigation_beams(problem: Instance, start_x: Floats, tolerance: float) -> tuple[Complexes, int]:
    """Matched beams, and the iterations taken. Each satellite splits its power as √(ω/‖b‖²).

    Only the velocity part of ω needs iterating, from the gains `start_x` [slot, ue] where they are positive.
    """
    b, served = problem.b, problem.weights.served
    gain, x = np.zeros(served.shape), np.zeros(served.shape)
    for k, m in np.ndindex(served.shape):
        if served[k, m]:
            gain[k, m] = energy(b[k, m])
            x[k, m] = start_x[k, m] if start_x[k, m] > 0 else gain[k, m] * problem.power_w / served.shape[1]
    previous, steps = math.inf, 0
    while steps < MAX_STEPS:
        omega = majorizing_weights(problem.weights, x)
        value, steps = 0.0, steps + 1
        for k in range(len(b)):
            total = 0.0
            for m in range(served.shape[1]):
                total += math.sqrt(omega[k, m] / gain[k, m]) if served[k, m] else 0.0
            for m in range(served.shape[1]):
                x[k, m] = (
                    problem.power_w * math.sqrt(omega[k, m] * gain[k, m]) / total if served[k, m] else 0.0
                )
            value += total**2 / problem.power_w
        if not previous - value > tolerance * value:
            break
        previous = value
    v = np.zeros(b.shape, np.complex128)
    for k, m in np.ndindex(served.shape):
        if served[k, m]:
            accumulate(v[k, m], b[k, m], complex(math.sqrt(x[k, m]) / gain[k, m]))
    return v, steps
