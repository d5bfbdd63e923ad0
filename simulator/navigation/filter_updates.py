"""A frame's ranges and range rates, as equations in a filter's states.

Each LEO link has a state for its broadcast error and one for its multipath, and all share one for the
troposphere and one for the ionosphere. Each GNSS link has one state, and each system a clock offset. An
error enters its equations times its RMS size at the link's elevation.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import normal_pair
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    dot,
    minus,
    moved,
    row,
    scaled,
)
from simulator.navigation.fix import sight, turned
from simulator.navigation.impairments import Residuals
from simulator.navigation.kalman import (
    AT_BIAS,
    AT_DRIFT,
    AT_POSITION,
    AT_VELOCITY,
    MOTION_STATES,
    Filter,
    drop_state,
    fold_in,
    state_of,
    update,
)
from simulator.navigation.snapshot import Observations

OFFSET_M = 30.0  # RMS difference between two systems' times, until it is measured
TROPOSPHERE_KEY, IONOSPHERE_KEY = 100, 101  # a system's offset has its number for a key, and a link a hash
KNOWN_DRIFT_M2PS2 = 1e-8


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

    seen: Observations
    keys: Integers  # [link, ue]: each link's name from frame to frame
    residuals: Residuals
    drift_mps: Floats  # [frame, ue]: NaN unless it is known


@kernel
def forget_lost_links(own: Filter, link_keys: Integers, m: int) -> None:
    """A link that is only blocked keeps its states, as its errors will still be there when it is back."""
    for n in range(own.size[0] - 1, MOTION_STATES - 1, -1):
        key = max(own.keys[n], ~own.keys[n])
        is_kept = key <= IONOSPHERE_KEY
        for k in range(len(link_keys)):
            is_kept |= link_keys[k, m] == key
        if not is_kept:
            drop_state(own, n)


@kernel
def take_measurements(
    own: Filter,
    known: FilterInput,
    f: int,
    m: int,
    decays: Decays,
    first_system: int,
    unsure_m2: float,
    unsure_m2ps2: float,
) -> int:
    """Returns the number of links. The variances of the predicted position and velocity set how much the
    equations' curvature adds to their noise. GNSS rates, which say little of position, go in as four."""
    measured = known.seen.measured
    position_m = own.mean[0], own.mean[1], own.mean[2]
    velocity_mps = own.mean[3], own.mean[4], own.mean[5]
    slopes, gain, sent = np.zeros(len(own.mean)), np.empty(len(own.mean)), measured.sent[f, m]
    triangle, equation, links = np.zeros((4, 5)), np.empty(5), 0
    drift_slope = 1.0 if math.isnan(known.drift_mps[f, m]) else 0.0
    for k in range(len(sent)):
        if math.isnan(measured.range_m[f, m, k]):
            continue
        (range_m, toward), links = sight(sent, k, position_m), links + 1
        variance_m2 = _error_slopes(own, known, f, k, m, decays, first_system, slopes) + unsure_m2**2 / (
            2 * range_m**2
        )
        slopes[0], slopes[1], slopes[2], slopes[AT_BIAS] = -toward[0], -toward[1], -toward[2], 1.0
        update(own, slopes, measured.range_m[f, m, k] - range_m - dot(toward, position_m), variance_m2, gain)

        motion_mps = turned((sent[k, 3], sent[k, 4], sent[k, 5]), range_m)
        relative_mps = minus(motion_mps, velocity_mps)
        turning = scaled(moved(relative_mps, toward, -dot(relative_mps, toward)), -1 / range_m)
        rate_mps = measured.rate_mps[f, m, k] - dot(motion_mps, toward)
        variance = known.seen.weighting.noise.rate_m2ps2[f, k, m] + known.residuals.rate_m2ps2[f, k, m]
        variance += unsure_m2 * (unsure_m2 * dot(turning, turning) + unsure_m2ps2) / range_m**2
        if known.seen.systems[k]:
            scale = 1 / math.sqrt(variance + unsure_m2 * dot(turning, turning))
            equation[0], equation[1], equation[2] = scaled(toward, -scale)
            equation[3], equation[4] = drift_slope * scale, rate_mps * scale
            fold_in(triangle, equation)
            continue
        for n in range(3):
            slopes[AT_POSITION + n], slopes[AT_VELOCITY + n] = turning[n], -toward[n]
        slopes[AT_DRIFT] = drift_slope
        update(own, slopes, rate_mps + dot(turning, position_m), variance, gain)
    for i in range(4):
        if triangle[i, i]:
            slopes[3], slopes[4], slopes[5] = row(triangle, i)
            slopes[AT_DRIFT] = triangle[i, 3]
            update(own, slopes, triangle[i, 4], 1.0, gain)
    if not drift_slope:
        slopes[AT_DRIFT] = 1.0
        update(own, slopes, known.drift_mps[f, m], KNOWN_DRIFT_M2PS2, gain)
    return links


@kernel
def _error_slopes(
    own: Filter, known: FilterInput, f: int, k: int, m: int, decays: Decays, first_system: int, slopes: Floats
) -> float:
    """Write a range's slopes on the error states, and return the variance of what is left as noise."""
    sizes, key, system = known.residuals, known.keys[k, m], known.seen.systems[k]
    variance_m2, persistent_m = (
        known.seen.weighting.noise.range_m2[f, k, m],
        math.sqrt(sizes.persistent_m2[f, k, m]),
    )
    if system != first_system:  # the true offset is 0, and the first guess at it is wrong
        guess = normal_pair(system, m)[0]
        variance_m2 += _enter(own, system, 1.0, guess, OFFSET_M, slopes)
    if system:
        variance_m2 += _enter(own, key, decays.gnss, 0.0, persistent_m, slopes)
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
    index = state_of(own, key, decay, first_value) if size_m > 0 else -1
    if index < 0:
        return size_m**2
    slopes[index] = size_m
    return 0.0
