"""Range errors beyond noise: broadcast orbit and clock, troposphere, ionosphere and multipath."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    Vector,
    cell,
    dot,
    length,
    minus,
    moved,
    row,
    unit,
)
from simulator.scenario.schema import Scenario

IONOSPHERE_HEIGHT_M = 350e3
IONOSPHERE_VARIATION = 0.3
LAG_OF_1_OVER_E = 0.9  # in knots of `smooth_noise`
RATE_STEP_S = 1e-3
LOWEST_SINE = 0.087  # multipath stops growing below 5°
STEEPEST = 2.7  # a wandering error's greatest RMS rate, in its size for each correlation time


class Source(NamedTuple):
    key: int
    size_m: float
    correlation_s: float


class Impairments(NamedTuple):
    orbit: Source
    clock: Source
    troposphere: Source
    ionosphere: Source
    multipath: Source


class Residuals(NamedTuple):
    """The RMS sizes of the errors beyond noise, as a receiver would model them. All are [link, ue]."""

    persistent_m2: Floats  # of one satellite, and slow
    multipath_m2: Floats
    shared_m: Floats  # [link, ue, 2]: of the troposphere and the ionosphere, one value each for all links
    rate_m2ps2: Floats  # of all of them, in the range rate

    @property
    def range_m2(self) -> Floats:
        return (
            self.persistent_m2 + self.multipath_m2 + self.shared_m[..., 0] ** 2 + self.shared_m[..., 1] ** 2
        )


@lru_cache(maxsize=64)
def no_errors(links: int, count: int) -> tuple[Floats, Residuals]:
    """The errors of links that have noise alone, and their sizes."""
    zeros, pairs = np.zeros((links, count)), np.zeros((links, count, 2))
    return pairs, Residuals(persistent_m2=zeros, multipath_m2=zeros, shared_m=pairs, rate_m2ps2=zeros)


def build_impairments(scenario: Scenario) -> Impairments:
    settings = scenario.navigation
    ionosphere_m = 40.3 * settings.ionosphere_tecu * 1e16 / (scenario.link.carrier_ghz * 1e9) ** 2
    sources = {
        "orbit": (settings.orbit_error_m, settings.orbit_correlation_s),
        "clock": (settings.clock_error_m, settings.clock_correlation_s),
        "troposphere": (settings.troposphere_error_m, settings.troposphere_correlation_s),
        "ionosphere": (ionosphere_m, settings.ionosphere_correlation_s),
        "multipath": (settings.multipath_error_m, settings.multipath_correlation_s),
    }
    return Impairments(*(Source(stream(scenario.seed, name), *values) for name, values in sources.items()))


@kernel
def wander_m(source: Source, owner: int, elapsed_s: float) -> float:
    key = subkey(source.key, owner)
    stagger = (key & 1023) / 1024  # so that the owners' knots do not fall together
    return source.size_m * smooth_noise(key, LAG_OF_1_OVER_E * elapsed_s / source.correlation_s + stagger)


@kernel
def troposphere_slant(sine: float) -> float:
    """A delay at an elevation with this sine, over that at the zenith."""
    return 1.001 / math.sqrt(0.002001 + sine**2)


@kernel
def ionosphere_slant(sine: float) -> float:
    """Likewise, for a thin shell."""
    shell = MEAN_RADIUS_M / (MEAN_RADIUS_M + IONOSPHERE_HEIGHT_M)
    return 1 / math.sqrt(1 - shell**2 * (1 - sine**2))


@kernel
def _link_error_m(
    sources: Impairments, satellite: int, link: int, toward: Vector, sine: float, time_s: float
) -> float:
    """Orbit and clock belong to the satellite, the atmosphere to the site, and multipath to the link."""
    error_m = wander_m(sources.clock, satellite, time_s)
    for axis in range(3):
        error_m += toward[axis] * wander_m(sources.orbit, 3 * satellite + axis, time_s)
    error_m += wander_m(sources.troposphere, 0, time_s) * troposphere_slant(sine)
    vertical_m = sources.ionosphere.size_m + IONOSPHERE_VARIATION * wander_m(sources.ionosphere, 0, time_s)
    error_m += max(vertical_m, 0.0) * ionosphere_slant(sine)
    return error_m + wander_m(sources.multipath, link, time_s) / max(sine, LOWEST_SINE)


@kernel
def range_errors(
    sources: Impairments,
    ids: Integers,
    link_keys: Integers,
    state: Floats,
    position_m: Floats,
    axes: Floats,
    elapsed_s: float,
) -> Floats:
    """Each link's range error and its rate of change, [slot, ue, 2]."""
    errors = np.empty((len(ids), len(position_m), 2))
    for k in range(len(ids)):
        for m in range(len(position_m)):
            for later in range(2):
                step_s = later * RATE_STEP_S
                satellite_m = moved(row(state, k), (state[k, 3], state[k, 4], state[k, 5]), step_s)
                toward = unit(minus(satellite_m, row(position_m, m)))
                sine = dot(toward, cell(axes, m, 2))
                errors[k, m, later] = _link_error_m(
                    sources, ids[k], link_keys[k, m], toward, sine, elapsed_s + step_s
                )
            errors[k, m, 1] = (errors[k, m, 1] - errors[k, m, 0]) / RATE_STEP_S
    return errors


@kernel
def residuals_of(
    sources: Impairments, state: Floats, toward: Floats, distance_m: Floats, axes: Floats
) -> Residuals:
    """What `range_errors` comes to on average. The ionosphere is uncorrected, so its mean counts too."""
    shape = distance_m.shape
    sizes = Residuals(np.empty(shape), np.empty(shape), np.empty((*shape, 2)), np.empty(shape))
    orbit, clock, troposphere, ionosphere, multipath = sources
    for k in range(shape[0]):
        speed_mps = length((state[k, 3], state[k, 4], state[k, 5]))
        for m in range(shape[1]):
            sine = dot(cell(toward, k, m), cell(axes, m, 2))
            multipath_m = multipath.size_m / max(sine, LOWEST_SINE)
            troposphere_m = troposphere.size_m * troposphere_slant(sine)
            ionosphere_m = ionosphere.size_m * math.sqrt(1 + IONOSPHERE_VARIATION**2) * ionosphere_slant(sine)
            sizes.persistent_m2[k, m], sizes.multipath_m2[k, m] = (
                orbit.size_m**2 + clock.size_m**2,
                multipath_m**2,
            )
            sizes.shared_m[k, m, 0], sizes.shared_m[k, m, 1] = troposphere_m, ionosphere_m
            wandering = (multipath_m / multipath.correlation_s) ** 2 + (
                clock.size_m / clock.correlation_s
            ) ** 2
            wandering += (orbit.size_m / orbit.correlation_s) ** 2 + (
                troposphere_m / troposphere.correlation_s
            ) ** 2
            slanting_m2 = orbit.size_m**2 + ionosphere_m**2 + (troposphere_m / max(sine, LOWEST_SINE)) ** 2
            sizes.rate_m2ps2[k, m] = (
                STEEPEST**2 * wandering + slanting_m2 * (speed_mps / distance_m[k, m]) ** 2
            )
    return sizes
