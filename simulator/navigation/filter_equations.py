"""A frame's ranges and range rates, as equations in a filter's states.

Each LEO link has a state for its broadcast error and one for its multipath, and all share one for the
troposphere and one for the ionosphere. Each GNSS link has one state, each system a clock offset, and all
of them one for a common ionosphere. An error enters its equations times its RMS size at the link's elevation.
"""

import math
from typing import NamedTuple

from simulator.core.compiled import kernel
from simulator.core.draws import normal_pair
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    dot,
    minus,
    moved,
    scaled,
)
from simulator.navigation.fix import sight, turned
from simulator.navigation.impairments import Residuals
from simulator.navigation.kalman import (
    AT_BIAS,
    AT_DRIFT,
    AT_POSITION,
    AT_VELOCITY,
    Filter,
    state_of,
)
from simulator.navigation.snapshot import Observations

OFFSET_M = 30.0  # RMS difference between two systems' times, until it is measured
# A system's offset has its number for a key, and a link a hash.
TROPOSPHERE_KEY, IONOSPHERE_KEY, GNSS_IONOSPHERE_KEY = 100, 101, 102


class Decays(NamedTuple):
    """What is left of each kind of error after a frame."""

    persistent: float
    multipath: float
    troposphere: float
    ionosphere: float
    gnss: float
    gnss_multipath_frames: float  # it counts as noise, with its variance times the frames that it lasts


class FilterInput(NamedTuple):
    """All that the filters know over some frames."""

    observed: Observations
    keys: Integers  # [link, ue]: each link's name from frame to frame
    residuals: Residuals
    drift_mps: Floats  # [frame, ue]: NaN unless it is known
    is_robust: bool


class Equations(NamedTuple):
    """value = slopesᵀ·state + noise, for each link's range and then its rate."""

    slopes: Floats  # [equation, state]
    values: Floats
    variances: Floats


@kernel
def linearise(
    own: Filter,
    inputs: FilterInput,
    f: int,
    k: int,
    m: int,
    decays: Decays,
    first_system: int,
    position_m2: float,
    velocity_m2ps2: float,
    equations: Equations,
    n: int,
) -> None:
    """Write link k's equations at n and n + 1. The variances of the predicted position and velocity set how
    much their curvature adds to their noise."""
    measured, sizes, (slopes, values, variances) = inputs.observed.measured, inputs.residuals, equations
    position_m, velocity_mps = (
        (own.mean[0], own.mean[1], own.mean[2]),
        (own.mean[3], own.mean[4], own.mean[5]),
    )
    sent = measured.sent[f, m]
    range_m, toward = sight(sent, k, position_m)
    values[n] = measured.range_m[f, m, k] - range_m - dot(toward, position_m)
    variances[n] = _error_slopes(own, inputs, f, k, m, decays, first_system, slopes[n])
    variances[n] += position_m2**2 / (2 * range_m**2)

    motion_mps = turned((sent[k, 3], sent[k, 4], sent[k, 5]), range_m)
    relative_mps = minus(motion_mps, velocity_mps)
    turning = scaled(moved(relative_mps, toward, -dot(relative_mps, toward)), -1 / range_m)
    variance = inputs.observed.weighting.noise.rate_m2ps2[f, k, m] + sizes.white_rate_m2ps2[f, k, m]
    variance += position_m2 * (position_m2 * dot(turning, turning) + velocity_m2ps2) / range_m**2
    if inputs.observed.systems[k]:
        variance, turning = variance + position_m2 * dot(turning, turning), (0.0, 0.0, 0.0)
    else:
        variance += _enter(
            own, TROPOSPHERE_KEY, decays.troposphere, 0.0, sizes.troposphere_mps[f, k, m], slopes[n + 1]
        )
        variance += _enter(
            own, IONOSPHERE_KEY, decays.ionosphere, 0.0, sizes.ionosphere_mps[f, k, m], slopes[n + 1]
        )
    values[n + 1] = measured.rate_mps[f, m, k] - dot(motion_mps, toward) + dot(turning, position_m)
    variances[n + 1] = variance
    for axis in range(3):
        slopes[n, AT_POSITION + axis] = slopes[n + 1, AT_VELOCITY + axis] = -toward[axis]
        slopes[n + 1, AT_POSITION + axis] = turning[axis]
    slopes[n, AT_BIAS], slopes[n + 1, AT_DRIFT] = 1.0, math.isnan(inputs.drift_mps[f, m])


@kernel
def _error_slopes(
    own: Filter,
    inputs: FilterInput,
    f: int,
    k: int,
    m: int,
    decays: Decays,
    first_system: int,
    slopes: Floats,
) -> float:
    """Write a range's slopes on the error states, and return the variance of what is left as noise."""
    sizes, key, system = inputs.residuals, inputs.keys[k, m], inputs.observed.systems[k]
    variance_m2, persistent_m = (
        inputs.observed.weighting.noise.range_m2[f, k, m],
        math.sqrt(sizes.persistent_m2[f, k, m]),
    )
    if system != first_system:  # the true offset is 0, and the first guess at it is wrong
        guess = normal_pair(system, m)[0]
        variance_m2 += _enter(own, system, 1.0, guess, OFFSET_M, slopes)
    if system:
        variance_m2 += _enter(own, key, decays.gnss, 0.0, persistent_m, slopes)
        common_m = sizes.gnss_ionosphere_m[f, k, m]
        variance_m2 += _enter(own, GNSS_IONOSPHERE_KEY, decays.gnss, 0.0, common_m, slopes)
        return float(variance_m2 + sizes.multipath_m2[f, k, m] * decays.gnss_multipath_frames)
    variance_m2 += _enter(own, key, decays.persistent, 0.0, persistent_m, slopes)
    variance_m2 += _enter(own, ~key, decays.multipath, 0.0, math.sqrt(sizes.multipath_m2[f, k, m]), slopes)
    variance_m2 += _enter(own, TROPOSPHERE_KEY, decays.troposphere, 0.0, sizes.troposphere_m[f, k, m], slopes)
    return float(
        variance_m2 + _enter(own, IONOSPHERE_KEY, decays.ionosphere, 0.0, sizes.ionosphere_m[f, k, m], slopes)
    )


@kernel
def _enter(own: Filter, key: int, decay: float, first_value: float, size_m: float, slopes: Floats) -> float:
    """Write one error's slope. With no room for its state, return its variance."""
    index = state_of(own, key, decay, first_value) if size_m != 0 else -1
    if index < 0:
        return size_m**2
    slopes[index] = size_m
    return 0.0
