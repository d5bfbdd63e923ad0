"""Single fixes: each UE's position, velocity and time from one frame's measurements."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers
from simulator.navigation.fix import position_fix, velocity_fix
from simulator.navigation.measurements import Measurements


class Fixes(NamedTuple):
    """What an estimator gives; NaN for a UE with no fix."""

    position_m: Floats  # [ue, xyz]
    velocity_mps: Floats  # [ue, xyz]
    bias_m: Floats  # [ue]: of the clock, times c


@kernel
def single_fixes(
    measured: Measurements,
    weights: Floats,
    rate_m2ps2: Floats,
    systems: Integers,
    pdop: Floats,
    by_elevation: bool,
    drift_estimated: bool,
) -> Fixes:
    """For the UEs that have a `pdop`. `weights` of the ranges, and the rates' variances, are [link, ue]."""
    count, links = measured.range_m.shape
    fixes = Fixes(np.empty((count, 3)), np.empty((count, 3)), np.empty(count))
    sent, own_systems = np.empty((links, 6)), np.empty(links, np.int64)
    ranges_m, rates_mps, phi, inverse_variances = (
        np.empty(links),
        np.empty(links),
        np.empty(links),
        np.empty(links),
    )
    for m in range(count):
        used = 0
        for k in range(links):
            if weights[k, m] > 0:
                for n in range(6):
                    sent[used, n] = measured.sent[m, k, n]
                ranges_m[used], rates_mps[used] = measured.range_m[m, k], measured.rate_mps[m, k]
                phi[used], inverse_variances[used] = weights[k, m], 1 / rate_m2ps2[k, m]
                own_systems[used], used = systems[k], used + 1
        position_m = velocity_mps = (math.nan, math.nan, math.nan)
        bias_m = math.nan
        if not math.isnan(pdop[m]):
            position_m, bias_m = position_fix(sent, ranges_m[:used], phi, own_systems, by_elevation)
            velocity_mps = velocity_fix(
                sent, rates_mps[:used], inverse_variances, position_m, drift_estimated
            )
        for n in range(3):
            fixes.position_m[m, n], fixes.velocity_mps[m, n] = position_m[n], velocity_mps[n]
        fixes.bias_m[m] = bias_m
    return fixes
