"""The SINR of each navigation link under some beams."""

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import inner, power


@kernel
def link_sinr(b: Complexes, w: Complexes, v: Complexes, coherent: bool, codes_interfere: bool) -> Floats:
    """s = |bᴴv|² / (1 + I) for each [frame, slot, ue]. I is the power at the UE of the sensing signals and,
    if codes interfere, of every navigation beam but the link's own."""
    frames, slots, count, _ = b.shape
    sinr = np.empty((frames, slots, count))
    for f, m in indices(frames, count):
        field, powers, codes = 0j, 0.0, 0.0
        for k in range(slots):
            arriving = inner(b[f, k, m], w[f, k])
            field, powers = field + arriving, powers + power(arriving)
            for other in range(count if codes_interfere else 0):
                codes += power(inner(b[f, k, m], v[f, k, other]))
        sensing = power(field) if coherent else powers
        for k in range(slots):
            own = power(inner(b[f, k, m], v[f, k, m]))
            sinr[f, k, m] = own / (1 + sensing + max(codes - own, 0.0))
    return sinr
