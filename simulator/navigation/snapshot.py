"""Single fixes: each UE's position, velocity and time from one frame's measurements."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import (
    Vector,
    cell,
    dot,
    length,
)
from simulator.navigation.assessment import Weighting
from simulator.navigation.bounds import Noise
from simulator.navigation.fix import closing_rate, other_fix, position_fix, sight, velocity_fix
from simulator.navigation.measurements import Measurements
from simulator.navigation.screening import outlier_variances

AMBIGUOUS_PDOP = 30.0  # more than four links leave one solution, unless their geometry is worse than this
FASTEST_MPS = 100.0  # two solutions whose speeds differ by less cannot be told apart
FREE_M2, FREE_M2PS2 = 1e7, 1e5  # the prior variances of the unknowns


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
def make_workspace(observed: Observations) -> tuple[Fixes, Workspace]:
    frames, count, links = observed.measured.range_m.shape
    fixes = Fixes(np.empty((frames, count, 3)), np.empty((frames, count, 3)), np.empty((frames, count)))
    return fixes, Workspace(np.empty((links, 6)), np.empty((4, links)), np.empty(links, np.int64))


@kernel
def single_fix(observed: Observations, f: int, m: int, work: Workspace) -> tuple[Vector, Vector, float]:
    """Position, velocity and clock bias of UE m in frame f.

    Where the ranges have two solutions near the ground, the range rates tell them apart: the wrong place
    needs a great speed to explain them. If they do not, there is no fix.
    """
    if math.isnan(observed.pdop[f, m]):
        return (math.nan, math.nan, math.nan), (math.nan, math.nan, math.nan), math.nan
    ranges_m, phi, rates_mps, precision = work.values[0], work.values[1], work.values[2], work.values[3]
    measured, used = observed.measured, 0
    for k in range(len(observed.systems)):
        if observed.weighting.ranges[f, k, m] > 0:
            for n in range(6):
                work.sent[used, n] = measured.sent[f, m, k, n]
            ranges_m[used], phi[used] = measured.range_m[f, m, k], observed.weighting.ranges[f, k, m]
            rates_mps[used], precision[used] = (
                measured.rate_mps[f, m, k],
                1 / observed.weighting.rate_m2ps2[f, k, m],
            )
            work.systems[used], used = observed.systems[k], used + 1
    ranges_m, rates_mps = ranges_m[:used], rates_mps[:used]
    fix = position_fix(work.sent, ranges_m, phi, work.systems, observed.by_elevation)
    if used == 4 or observed.pdop[f, m] > AMBIGUOUS_PDOP:
        other = other_fix(work.sent, ranges_m, phi, work.systems, observed.by_elevation, fix)
        if math.isfinite(other[1]):
            speed_mps = length(velocity_fix(work.sent, rates_mps, precision, fix[0], False))
            other_mps = length(velocity_fix(work.sent, rates_mps, precision, other[0], False))
            if not max(speed_mps, other_mps) > 2 * min(speed_mps, other_mps) + FASTEST_MPS:
                return (math.nan, math.nan, math.nan), (math.nan, math.nan, math.nan), math.nan
            fix = other if other_mps < speed_mps else fix
    return fix[0], velocity_fix(work.sent, rates_mps, precision, fix[0], observed.drift_estimated), fix[1]


@kernel
def write_single_fix(observed: Observations, f: int, m: int, work: Workspace, fixes: Fixes) -> None:
    position_m, velocity_mps, fixes.bias_m[f, m] = single_fix(observed, f, m, work)
    for n in range(3):
        fixes.position_m[f, m, n], fixes.velocity_mps[f, m, n] = position_m[n], velocity_mps[n]


@kernel
def single_fixes(observed: Observations) -> Fixes:
    fixes, work = make_workspace(observed)
    for f, m in indices(observed.pdop.shape):
        write_single_fix(observed, f, m, work, fixes)
    return fixes


@kernel
def outliers_of_fixes(observed: Observations, fixes: Fixes) -> Noise:
    """The variances to add to the measurements that disagree with the rest, from the residuals of fixes."""
    measured, weighting = observed.measured, observed.weighting
    added = Noise(np.zeros(weighting.ranges.shape), np.zeros(weighting.ranges.shape))
    for f, m in indices(observed.pdop.shape):
        if math.isnan(fixes.bias_m[f, m]):
            continue
        links, position_m = np.flatnonzero(weighting.ranges[f, :, m]), cell(fixes.position_m, f, m)
        count, clocks = len(links), 0
        toward, misses, covariances = (
            np.empty((1, count, 3)),
            np.empty((2, count)),
            np.empty((2, count, count)),
        )
        for i, k in enumerate(links):
            at_rest_mps, line = closing_rate(measured.sent[f, m], k, position_m)
            toward[0, i, 0], toward[0, i, 1], toward[0, i, 2] = line
            misses[0, i] = (
                measured.range_m[f, m, k] - sight(measured.sent[f, m], k, position_m)[0] - fixes.bias_m[f, m]
            )
            misses[1, i] = measured.rate_mps[f, m, k] - at_rest_mps
            clocks += i == 0 or observed.systems[k] != observed.systems[links[i - 1]]
            for j in range(i + 1):
                alike, is_same = (
                    dot(line, cell(toward, 0, j)),
                    observed.systems[k] == observed.systems[links[j]],
                )
                covariances[0, i, j] = covariances[0, j, i] = FREE_M2 * (alike + is_same)
                covariances[1, i, j] = covariances[1, j, i] = FREE_M2PS2 * (alike + observed.drift_estimated)
            covariances[0, i, i] += 1 / weighting.ranges[f, k, m]
            covariances[1, i, i] += weighting.rate_m2ps2[f, k, m]
        every = np.ones(count, np.bool_)
        # It takes two spare measurements to tell which one is wrong.
        ranges_m2 = outlier_variances(covariances[0], misses[0], every, count - 4 - clocks)
        rates_m2ps2 = outlier_variances(
            covariances[1], misses[1], ~every, count - 4 - observed.drift_estimated
        )
        for i, k in enumerate(links):
            added.range_m2[f, k, m], added.rate_m2ps2[f, k, m] = ranges_m2[i], rates_m2ps2[i]
    return added
