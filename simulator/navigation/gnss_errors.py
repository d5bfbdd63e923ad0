"""The errors of GNSS ranges, as a single-frequency receiver has them after its corrections.

What is left of the broadcast, ionosphere and troposphere errors belongs to a satellite, and is shared by the
UEs. Multipath belongs to a link. The range rates have noise alone.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import stream
from simulator.core.types import Flags, Floats, Integers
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


class GnssBudget(NamedTuple):
    broadcast: Source  # of unit size, as each system has its own
    ionosphere: Source
    troposphere: Source
    multipath: Source
    range_m2: float
    rate_m2ps2: float


def build_gnss_budget(scenario: Scenario) -> GnssBudget:
    gnss = scenario.gnss

    def source(name: str, size_m: float, correlation_s: float = gnss.correlation_s) -> Source:
        return Source(stream(scenario.seed, "gnss", name), size_m, correlation_s)

    return GnssBudget(
        broadcast=source("broadcast", 1.0),
        ionosphere=source("ionosphere", gnss.ionosphere_error_m),
        troposphere=source("troposphere", gnss.troposphere_error_m),
        multipath=source("multipath", gnss.multipath_error_m, gnss.multipath_correlation_s),
        range_m2=gnss.code_noise_m**2,
        rate_m2ps2=gnss.rate_noise_mps**2,
    )


@kernel
def gnss_errors(
    budget: GnssBudget,
    ids: Integers,
    broadcast_m: Floats,
    link_keys: Integers,
    toward: Floats,
    in_sight: Flags,
    axes: Floats,
    elapsed_s: float,
) -> tuple[Floats, Residuals, Noise]:
    """The errors beyond noise [satellite, ue, 2], their sizes, and the noise's. `axes` are the UEs'."""
    count, ues = in_sight.shape
    offsets, zeros = np.zeros((count, ues, 2)), np.zeros((count, ues))
    sizes = Residuals(np.zeros((count, ues)), np.zeros((count, ues)), np.zeros((count, ues, 2)), zeros)
    noise = Noise(np.empty((count, ues)), np.empty((count, ues)))
    for k in range(count):
        own_m = broadcast_m[k] * wander_m(budget.broadcast, ids[k], elapsed_s)
        ionosphere_m = wander_m(budget.ionosphere, ids[k], elapsed_s)
        troposphere_m = wander_m(budget.troposphere, ids[k], elapsed_s)
        for m in range(ues):
            noise.range_m2[k, m] = budget.range_m2 if in_sight[k, m] else math.inf
            noise.rate_m2ps2[k, m] = budget.rate_m2ps2 if in_sight[k, m] else math.inf
            sine = dot(cell(toward, k, m), cell(axes, m, 2))
            ionosphere, troposphere, multipath = (
                ionosphere_slant(sine),
                troposphere_slant(sine),
                1 / max(sine, LOWEST_SINE),
            )
            sizes.multipath_m2[k, m] = (multipath * budget.multipath.size_m) ** 2
            sizes.persistent_m2[k, m] = (
                broadcast_m[k] ** 2
                + (ionosphere * budget.ionosphere.size_m) ** 2
                + (troposphere * budget.troposphere.size_m) ** 2
            )
            if in_sight[k, m]:
                offsets[k, m, 0] = own_m + ionosphere * ionosphere_m + troposphere * troposphere_m
                offsets[k, m, 0] += multipath * wander_m(budget.multipath, link_keys[k, m], elapsed_s)
    return offsets, sizes, noise
