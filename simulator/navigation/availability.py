"""Which UEs have a fix, and why the others have none."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.navigation.bounds import Noise


@kernel
def keep_finite(bounds: Floats, errors: Floats, spreads: Floats, pdop: Floats) -> Flags:
    """Whether each UE's fix is finite in every part [part, ue]. One that is not becomes NaN in all."""
    available = np.empty(len(pdop), np.bool_)
    for m in range(len(pdop)):
        total = 0.0
        for parts in (bounds, errors, spreads):
            for n in range(len(parts)):
                total += parts[n, m]
        available[m] = math.isfinite(total)
        if not available[m]:
            pdop[m] = math.nan
            for parts in (bounds, errors, spreads):
                for n in range(len(parts)):
                    parts[n, m] = math.nan
    return available


@kernel
def count_usable(usable: Flags, sinr: Floats, min_sinr: float) -> Integers:
    """Each UE's usable links [slot, ue], less those whose beam arrives under the threshold."""
    links = np.empty(sinr.shape[1], np.int64)
    for m in range(sinr.shape[1]):
        links[m] = 0
        for k in range(sinr.shape[0]):
            links[m] += usable[k, m] and not 0 < sinr[k, m] < min_sinr
    return links


@kernel
def causes_of_no_fix(in_sight: Flags, noise: Noise, systems: Integers, is_singular: Flags) -> Integers:
    """The `FixStatus` of each UE, were it to have no fix. `is_singular` marks those that the group leaves
    unserved for their geometry."""
    slots, count = in_sight.shape
    causes = np.empty(count, np.int64)
    for m in range(count):
        seen, heard, spare, last = 0, 0, -3, -1
        for k in range(slots):
            seen, heard = seen + in_sight[k, m], heard + (noise.range_m2[k, m] < math.inf)
        for k in range(slots, len(systems)):
            if noise.range_m2[k, m] < math.inf:  # a system's first link goes to its clock
                spare, last = spare + (systems[k] == last), systems[k]
        if spare + max(seen - 1, 0) < 0:
            causes[m] = FixStatus.TOO_FEW_LINKS.value
        elif spare + max(heard - 1, 0) < 0 and not is_singular[m]:
            causes[m] = FixStatus.WEAK_LINKS.value
        else:
            causes[m] = FixStatus.SINGULAR_GEOMETRY.value
    return causes
