"""The errors of GNSS ranges, as a single-frequency receiver has them after its corrections.

What is left of the broadcast, ionosphere and troposphere errors belongs to a satellite, and is shared by the
UEs. With the current fleet most of the ionosphere's is common to all satellites. Multipath belongs to a link.
The range rates have noise alone.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import stream
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.core.vectors import (
    cell,
    dot,
)
from simulator.navigation.bounds import Noise
from simulator.navigation.impairments import (
    LOWEST_SINE,
    Residuals,
    Source,
    ionosphere_slant,
    troposphere_slant,
    wander_m,
)
from simulator.scenario.schema import Scenario

COMMON_IONOSPHERE = 0.9  # of its variance, with the current fleet


class GnssBudget(NamedTuple):
    broadcast: Source  # of unit size, as each system has its own
    ionosphere: Source
    common_ionosphere: Source
    troposphere: Source
    multipath: Source
    range_m2: float
    rate_m2ps2: float


def build_gnss_budget(scenario: Scenario) -> GnssBudget:
    gnss = scenario.gnss
    common = COMMON_IONOSPHERE if gnss.fleet == "current" else 0.0

    def source(name: str, size_m: float, correlation_s: float = gnss.correlation_s) -> Source:
        return Source(stream(scenario.seed, "gnss", name), size_m, correlation_s)

    return GnssBudget(
        broadcast=source("broadcast", 1.0),
        ionosphere=source("ionosphere", gnss.ionosphere_error_m * math.sqrt(1 - common)),
        common_ionosphere=source("common ionosphere", gnss.ionosphere_error_m * math.sqrt(common)),
        troposphere=source("troposphere", gnss.troposphere_error_m),
        multipath=source("multipath", gnss.multipath_error_m, gnss.multipath_correlation_s),
        range_m2=gnss.code_noise_m**2,
        rate_m2ps2=gnss.rate_noise_mps**2,
    )


@kernel
def gnss_errors(
    sizes: Residuals,
    budget: GnssBudget,
    ids: Integers,
    broadcast_m: Floats,
    link_keys: Integers,
    toward: Floats,
    tracked: Flags,
    axes: Floats,
    elapsed_s: Floats,
) -> Floats:
    """The errors beyond noise [frame, satellite, ue, 2]. Their sizes go to `sizes`. `axes` are the UEs'."""
    shape = tracked.shape
    offsets = np.zeros((*shape, 2))
    for f, k in indices(shape[:2]):
        own_m = broadcast_m[k] * wander_m(budget.broadcast, ids[k], elapsed_s[f])
        ionosphere_m = wander_m(budget.ionosphere, ids[k], elapsed_s[f])
        ionosphere_m += wander_m(budget.common_ionosphere, 0, elapsed_s[f])
        troposphere_m = wander_m(budget.troposphere, ids[k], elapsed_s[f])
        for m in range(shape[2]):
            if not tracked[f, k, m]:
                continue
            sine = dot(cell(toward[f], k, m), cell(axes[f], m, 2))
            ionosphere, troposphere, multipath = (
                ionosphere_slant(sine),
                troposphere_slant(sine),
                1 / max(sine, LOWEST_SINE),
            )
            sizes.multipath_m2[f, k, m] = (multipath * budget.multipath.size_m) ** 2
            sizes.gnss_ionosphere_m[f, k, m] = ionosphere * budget.common_ionosphere.size_m
            sizes.persistent_m2[f, k, m] = (
                broadcast_m[k] ** 2
                + (ionosphere * budget.ionosphere.size_m) ** 2
                + (troposphere * budget.troposphere.size_m) ** 2
            )
            offsets[f, k, m, 0] = own_m + ionosphere * ionosphere_m + troposphere * troposphere_m
            offsets[f, k, m, 0] += multipath * wander_m(budget.multipath, link_keys[k, m], elapsed_s[f])
    return offsets


def gnss_noise(budget: GnssBudget, tracked: Flags, loss_db: Floats) -> Noise:
    """Of links whose C/N₀ is this far under that of a clear path."""
    factor = np.where(tracked, 10 ** (loss_db / 10), np.inf)
    return Noise(budget.range_m2 * factor, budget.rate_m2ps2 * factor)
