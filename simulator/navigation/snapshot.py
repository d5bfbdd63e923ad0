"""Single fixes: each UE's position, velocity and time from one frame's measurements."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import (
    Vector,
)
from simulator.navigation.assessment import Weighting
from simulator.navigation.fix import position_fix, velocity_fix
from simulator.navigation.measurements import Measurements


class Observations(NamedTuple):
    """What the UEs have over some frames, and how they take a single fix."""

    measured: Measurements
    weighting: Weighting
    systems: Integers  # [link]
    pdop: Floats  # [frame, ue]: NaN where there is no single fix
    by_elevation: bool
    drift_estimated: bool


class Fixes(NamedTuple):
    """What an estimator gives; NaN for a UE with no fix."""

    position_m: Floats  # [frame, ue, xyz]
    velocity_mps: Floats  # [frame, ue, xyz]
    bias_m: Floats  # [frame, ue]: of the clock, times c


class Workspace(NamedTuple):
    """For the links that one fix uses."""

    sent: Floats  # [link, 6]
    values: Floats  # [4, link]: ranges, their weights, rates, and theirs
    systems: Integers


@kernel
def make_workspace(seen: Observations) -> tuple[Fixes, Workspace]:
    frames, count, links = seen.measured.range_m.shape
    fixes = Fixes(np.empty((frames, count, 3)), np.empty((frames, count, 3)), np.empty((frames, count)))
    return fixes, Workspace(np.empty((links, 6)), np.empty((4, links)), np.empty(links, np.int64))


@kernel
def single_fix(seen: Observations, f: int, m: int, work: Workspace) -> tuple[Vector, Vector, float]:
    """Position, velocity and clock bias of UE m in frame f."""
    if math.isnan(seen.pdop[f, m]):
        return (math.nan, math.nan, math.nan), (math.nan, math.nan, math.nan), math.nan
    ranges_m, phi, rates_mps, precision = work.values[0], work.values[1], work.values[2], work.values[3]
    measured, used = seen.measured, 0
    for k in range(len(seen.systems)):
        if seen.weighting.ranges[f, k, m] > 0:
            for n in range(6):
                work.sent[used, n] = measured.sent[f, m, k, n]
            ranges_m[used], phi[used] = measured.range_m[f, m, k], seen.weighting.ranges[f, k, m]
            rates_mps[used], precision[used] = (
                measured.rate_mps[f, m, k],
                1 / seen.weighting.rate_m2ps2[f, k, m],
            )
            work.systems[used], used = seen.systems[k], used + 1
    position_m, bias_m = position_fix(work.sent, ranges_m[:used], phi, work.systems, seen.by_elevation)
    return (
        position_m,
        velocity_fix(work.sent, rates_mps[:used], precision, position_m, seen.drift_estimated),
        bias_m,
    )


@kernel
def single_fixes(seen: Observations) -> Fixes:
    fixes, work = make_workspace(seen)
    for f, m in indices(seen.pdop.shape):
        position_m, velocity_mps, fixes.bias_m[f, m] = single_fix(seen, f, m, work)
        for n in range(3):
            fixes.position_m[f, m, n], fixes.velocity_mps[f, m, n] = position_m[n], velocity_mps[n]
    return fixes
