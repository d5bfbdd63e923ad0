"""How the satellites' echoes t_k = h_kᴴw_k add: as amplitudes, |Σ ρ_k t_k|², or as powers, Σ |t_k|².

Both are |Σ c̄_k t_k|² for some combining weights c. Amplitudes have c = ρ. Powers have c = t/‖t‖, and any
other unit c gives less: holding c for a step therefore leaves the coherent problem, with h_k scaled by c_k.
"""

import math

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.core.compiled import kernel
from simulator.core.types import Complexes
from simulator.core.vectors import energy, inner, power, rescale

LEAST_WEIGHT = 0.03  # of a c_k at a start, since 0 would never recover


@kernel
def combining_weights(problem: Instance, w: Complexes) -> tuple[Complexes, float]:
    """c, and the wanted echo's power."""
    c, total = np.empty(len(w), np.complex128), 0j
    for k in range(len(w)):
        c[k] = inner(problem.h[k], w[k])
        total += problem.coherence[k] * c[k]
    if not problem.power_combining:
        for k in range(len(w)):
            c[k] = problem.coherence[k]
        return c, power(total)
    wanted = energy(c)
    rescale(c, 1 / math.sqrt(max(wanted, 1e-300)))
    return c, wanted


@kernel
def starting_weights(problem: Instance, w: Complexes) -> Complexes:
    """The c to start from, after the beams w of another frame."""
    c, _ = combining_weights(problem, w)
    for k in range(len(w)):
        if problem.power_combining and power(c[k]) < LEAST_WEIGHT**2:
            c[k] = LEAST_WEIGHT
    return c
