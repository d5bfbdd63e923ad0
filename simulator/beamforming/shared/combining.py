"""How the satellites' echoes t_k = h_kᴴw_k add: as amplitudes, |Σ ρ_k t_k|², or as powers, Σ |t_k|².

Both are |Σ c̄_k t_k|² for some shares c. Amplitudes have c = ρ. Powers have c = t/‖t‖, and any other unit c
gives less: holding c for a step therefore leaves the coherent problem, with each h_k scaled by c_k.
"""

import math

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.core.compiled import kernel
from simulator.core.types import Complexes
from simulator.core.vectors import energy, inner, power, rescale

SEED = 0.03  # least share at a start: a share of 0 would never recover


@kernel
def echo_shares(problem: Instance, w: Complexes) -> tuple[Complexes, float]:
    """c, and the wanted echo's power."""
    shares, total = np.empty(len(w), np.complex128), 0j
    for k in range(len(w)):
        shares[k] = inner(problem.h[k], w[k])
        total += problem.coherence[k] * shares[k]
    if not problem.power_combining:
        for k in range(len(w)):
            shares[k] = problem.coherence[k]
        return shares, power(total)
    wanted = energy(shares)
    rescale(shares, 1 / math.sqrt(max(wanted, 1e-300)))
    return shares, wanted


@kernel
def seeded_shares(problem: Instance, w: Complexes) -> Complexes:
    """The c of power combining to start from, after the beams w of another frame."""
    shares, _ = echo_shares(problem, w)
    for k in range(len(w)):
        if abs(shares[k]) < SEED:
            shares[k] = SEED
    return shares
