"""Range errors beyond noise: broadcast orbit and clock, troposphere, ionosphere and multipath."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import (
    Vector,
    cell,
    dot,
    length,
    minus,
    moved,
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
    """The RMS sizes of the errors beyond noise, as a receiver would model them: [frame, link, ue]."""

    persistent_m2: Floats  # of one satellite, and slow
    multipath_m2: Floats
    troposphere_m: Floats  # of one error that all links share
    ionosphere_m: Floats  # likewise
    rate_m2ps2: Floats  # of all of them, in the range rate

    @property
    def range_m2(self) -> Floats:
        return self.persistent_m2 + self.multipath_m2 + self.troposphere_m**2 + self.ionosphere_m**2


def no_errors(shape: tuple[int, ...]) -> tuple[Floats, Residuals]:
    """The errors of links that have noise alone, and their sizes."""
    return np.zeros((*shape, 2)), Residuals._make([np.zeros(shape)] * len(Residuals._fields))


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
def _satellite_errors_m(
    sources: Impairments, satellite: int, time_s: float
) -> tuple[float, Vector, float, float]:
    """Those of its clock and its orbit, and the site's troposphere and ionosphere at the zenith."""
    orbit_m = (
        wander_m(sources.orbit, 3 * satellite, time_s),
        wander_m(sources.orbit, 3 * satellite + 1, time_s),
        wander_m(sources.orbit, 3 * satellite + 2, time_s),
    )
    ionosphere_m = sources.ionosphere.size_m + IONOSPHERE_VARIATION * wander_m(sources.ionosphere, 0, time_s)
    return (
        wander_m(sources.clock, satellite, time_s),
        orbit_m,
        wander_m(sources.troposphere, 0, time_s),
        max(ionosphere_m, 0.0),
    )


@kernel
def range_errors(
    sources: Impairments,
    ids: Integers,
    link_keys: Integers,
    state: Floats,
    position_m: Floats,
    axes: Floats,
    elapsed_s: Floats,
) -> Floats:
    """Each link's range error and its rate of change, [frame, slot, ue, 2].

    Orbit and clock belong to the satellite, the atmosphere to the site, and multipath to the link.
    """
    errors = np.empty((len(state), *link_keys.shape, 2))
    for f, k, later in indices(len(state), len(ids), 2):
        step_s = later * RATE_STEP_S
        time_s = elapsed_s[f] + step_s
        satellite_m = moved(cell(state, f, k), (state[f, k, 3], state[f, k, 4], state[f, k, 5]), step_s)
        clock_m, orbit_m, troposphere_m, ionosphere_m = _satellite_errors_m(sources, ids[k], time_s)
        for m in range(link_keys.shape[1]):
            toward = unit(minus(satellite_m, cell(position_m, f, m)))
            sine, error_m = dot(toward, cell(axes[f], m, 2)), clock_m
            for axis in range(3):
                error_m += toward[axis] * orbit_m[axis]
            error_m += troposphere_m * troposphere_slant(sine)
            error_m += ionosphere_m * ionosphere_slant(sine)
            error_m += wander_m(sources.multipath, link_keys[k, m], time_s) / max(sine, LOWEST_SINE)
            errors[f, k, m, later] = (error_m - errors[f, k, m, 0]) / RATE_STEP_S if later else error_m
    return errors


@kernel
def residuals_of(
    sources: Impairments, state: Floats, toward: Floats, distance_m: Floats, axes: Floats
) -> Residuals:
    """What `range_errors` comes to on average. The ionosphere is uncorrected, so its mean counts too."""
    shape = distance_m.shape
    sizes = Residuals(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape))
    orbit, clock, troposphere, ionosphere, multipath = sources
    drifting = (clock.size_m / clock.correlation_s) ** 2 + (orbit.size_m / orbit.correlation_s) ** 2
    for f, k, m in indices(shape):
        sine = dot(cell(toward[f], k, m), cell(axes[f], m, 2))
        multipath_m = multipath.size_m / max(sine, LOWEST_SINE)
        troposphere_m = troposphere.size_m * troposphere_slant(sine)
        ionosphere_m = ionosphere.size_m * math.sqrt(1 + IONOSPHERE_VARIATION**2) * ionosphere_slant(sine)
        sizes.persistent_m2[f, k, m], sizes.multipath_m2[f, k, m] = (
            orbit.size_m**2 + clock.size_m**2,
            multipath_m**2,
        )
        sizes.troposphere_m[f, k, m], sizes.ionosphere_m[f, k, m] = troposphere_m, ionosphere_m
        wandering = (multipath_m / multipath.correlation_s) ** 2 + (
            troposphere_m / troposphere.correlation_s
        ) ** 2
        slanting_m2 = orbit.size_m**2 + ionosphere_m**2 + (troposphere_m / max(sine, LOWEST_SINE)) ** 2
        turning = length((state[f, k, 3], state[f, k, 4], state[f, k, 5])) / distance_m[f, k, m]
        sizes.rate_m2ps2[f, k, m] = STEEPEST**2 * (drifting + wandering) + slanting_m2 * turning**2
    return sizes
