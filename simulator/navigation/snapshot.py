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
    row,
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
    weighting = observed.weighting
    added = Noise(np.zeros(weighting.ranges.shape), np.zeros(weighting.ranges.shape))
    for f, m in indices(observed.pdop.shape):
        if math.isnan(fixes.bias_m[f, m]):
            continue
        links = np.flatnonzero(weighting.ranges[f, :, m])
        toward, misses_m, misses_mps = _residuals(observed.measured, fixes, f, m, links)
        count, clocks, systems = len(links), 0, observed.systems[links]
        of_ranges, of_rates = np.empty((count, count)), np.empty((count, count))
        for i, j in indices(count, count):
            alike = dot(row(toward, i), row(toward, j))
            of_ranges[i, j] = FREE_M2 * (alike + (systems[i] == systems[j]))
            of_rates[i, j] = FREE_M2PS2 * (alike + observed.drift_estimated)
        for i, k in enumerate(links):
            of_ranges[i, i] += 1 / weighting.ranges[f, k, m]
            of_rates[i, i] += weighting.rate_m2ps2[f, k, m]
            clocks += i == 0 or systems[i] != systems[i - 1]
        # It takes two spare measurements to tell which one is wrong.
        every = np.ones(count, np.bool_)
        ranges_m2 = outlier_variances(of_ranges, misses_m, every, count - 4 - clocks)
        rates_m2ps2 = outlier_variances(of_rates, misses_mps, ~every, count - 4 - observed.drift_estimated)
        for i, k in enumerate(links):
            added.range_m2[f, k, m], added.rate_m2ps2[f, k, m] = ranges_m2[i], rates_m2ps2[i]
    return added


@kernel
def _residuals(
    measured: Measurements, fixes: Fixes, f: int, m: int, links: Integers
) -> tuple[Floats, Floats, Floats]:
    """The links' directions, and what a UE at rest at the fix leaves of their ranges and rates."""
    toward, misses_m, misses_mps = np.empty((len(links), 3)), np.empty(len(links)), np.empty(len(links))
    sent, position_m = measured.sent[f, m], cell(fixes.position_m, f, m)
    for i, k in enumerate(links):
        range_m, (toward[i, 0], toward[i, 1], toward[i, 2]) = sight(sent, int(k), position_m)
        misses_m[i] = measured.range_m[f, m, k] - range_m - fixes.bias_m[f, m]
        misses_mps[i] = measured.rate_mps[f, m, k] - closing_rate(sent, int(k), position_m)[0]
    return toward, misses_m, misses_mps
