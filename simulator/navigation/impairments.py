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

SHELL = MEAN_RADIUS_M / (MEAN_RADIUS_M + 350e3)  # the ground's radius over the ionosphere's
IONOSPHERE_VARIATION = 0.3
LAG_OF_1_OVER_E = 0.9  # in knots of `smooth_noise`
DUAL_FREQUENCY_GAIN = 2.59  # on independent errors of two carriers that stand as L1 to L5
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
    ionosphere: Source  # its variation at the zenith
    multipath: Source
    mean_ionosphere_m: float
    least_ionosphere_m: float  # of what is left, with no electrons at all


class Residuals(NamedTuple):
    """The RMS sizes of the errors beyond noise, as a receiver would model them: [frame, link, ue]."""

    persistent_m2: Floats  # of one satellite, and slow
    multipath_m2: Floats
    troposphere_m: Floats  # of one error that all LEO links share
    ionosphere_m: Floats  # likewise
    gnss_ionosphere_m: Floats  # of one that all GNSS links share
    rate_m2ps2: Floats  # of all of them, in the range rate
    troposphere_mps: Floats  # the rate of change of `troposphere_m`, as the satellite rises or sets
    ionosphere_mps: Floats  # likewise
    white_rate_m2ps2: Floats  # the rest of the rate's error, as the white noise that adds up to as much

    @property
    def shared_m(self) -> tuple[Floats, ...]:
        return self.troposphere_m, self.ionosphere_m, self.gnss_ionosphere_m

    @property
    def range_m2(self) -> Floats:
        return sum((each**2 for each in self.shared_m), self.persistent_m2 + self.multipath_m2)


def no_errors(shape: tuple[int, ...]) -> tuple[Floats, Residuals]:
    """The errors of links that have noise alone, and their sizes."""
    return np.zeros((*shape, 2)), Residuals._make([np.zeros(shape)] * len(Residuals._fields))


def blank_residuals(shape: tuple[int, ...]) -> Residuals:
    return Residuals._make(np.zeros((len(Residuals._fields), *shape)))


def build_impairments(scenario: Scenario) -> Impairments:
    settings = scenario.navigation
    ionosphere_m = 40.3 * settings.ionosphere_tecu * 1e16 / (scenario.link.carrier_ghz * 1e9) ** 2
    correction = settings.ionosphere_correction
    ionosphere_m *= correction != "dual_frequency"
    removed_m = ionosphere_m if correction == "broadcast" else 0.0
    sources = {
        "orbit": (settings.orbit_error_m, settings.orbit_correlation_s),
        "clock": (settings.clock_error_m, settings.clock_correlation_s),
        "troposphere": (settings.troposphere_error_m, settings.troposphere_correlation_s),
        "ionosphere": (IONOSPHERE_VARIATION * ionosphere_m, settings.ionosphere_correlation_s),
        "multipath": (settings.multipath_error_m * noise_gain(scenario), settings.multipath_correlation_s),
    }
    return Impairments(
        **{name: Source(stream(scenario.seed, name), *values) for name, values in sources.items()},
        mean_ionosphere_m=ionosphere_m - removed_m,
        least_ionosphere_m=-removed_m,
    )


def noise_gain(scenario: Scenario) -> float:
    """Of the ionosphere's correction, on the RMS noise and multipath of LEO links."""
    return DUAL_FREQUENCY_GAIN if scenario.navigation.ionosphere_correction == "dual_frequency" else 1.0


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
    return 1 / math.sqrt(1 - SHELL**2 * (1 - sine**2))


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
    ionosphere_m = sources.mean_ionosphere_m + wander_m(sources.ionosphere, 0, time_s)
    return (
        wander_m(sources.clock, satellite, time_s),
        orbit_m,
        wander_m(sources.troposphere, 0, time_s),
        max(ionosphere_m, sources.least_ionosphere_m),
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
def write_residuals(
    sizes: Residuals,
    sources: Impairments,
    state: Floats,
    toward: Floats,
    distance_m: Floats,
    axes: Floats,
    step_s: float,
) -> None:
    """What `range_errors` comes to on average. The mean of an uncorrected ionosphere counts too."""
    orbit, clock, troposphere, ionosphere, multipath, mean_ionosphere_m, _ = sources
    drifting = (clock.size_m / clock.correlation_s) ** 2 + (orbit.size_m / orbit.correlation_s) ** 2
    for f, k, m in indices(distance_m.shape):
        line, up = cell(toward[f], k, m), cell(axes[f], m, 2)
        sine, motion_mps = dot(line, up), (state[f, k, 3], state[f, k, 4], state[f, k, 5])
        rising = (dot(motion_mps, up) - sine * dot(motion_mps, line)) / distance_m[f, k, m]
        turning = length(motion_mps) / distance_m[f, k, m]
        low, high = troposphere_slant(sine), ionosphere_slant(sine)
        multipath_m, troposphere_m = multipath.size_m / max(sine, LOWEST_SINE), troposphere.size_m * low
        ionosphere_m = math.hypot(mean_ionosphere_m, ionosphere.size_m) * high
        sizes.persistent_m2[f, k, m] = orbit.size_m**2 + clock.size_m**2
        sizes.multipath_m2[f, k, m] = multipath_m**2
        sizes.troposphere_m[f, k, m], sizes.ionosphere_m[f, k, m] = troposphere_m, ionosphere_m
        sizes.troposphere_mps[f, k, m] = -troposphere_m * (low / 1.001) ** 2 * sine * rising
        sizes.ionosphere_mps[f, k, m] = -ionosphere_m * (high * SHELL) ** 2 * sine * rising

        wandering = (multipath_m / multipath.correlation_s) ** 2 + (
            troposphere_m / troposphere.correlation_s
        ) ** 2
        slanting_m2 = orbit.size_m**2 + ionosphere_m**2 + (troposphere_m / max(sine, LOWEST_SINE)) ** 2
        sizes.rate_m2ps2[f, k, m] = STEEPEST**2 * (drifting + wandering) + slanting_m2 * turning**2
        sizes.white_rate_m2ps2[f, k, m] = (
            _as_white(multipath_m, multipath.correlation_s, step_s)
            + _as_white(clock.size_m, clock.correlation_s, step_s)
            + _as_white(orbit.size_m, min(orbit.correlation_s, 1 / turning), step_s)
            + _as_white(troposphere_m, troposphere.correlation_s, step_s)
            + _as_white(ionosphere.size_m * high, ionosphere.correlation_s, step_s)
        )


@kernel
def _as_white(size_m: float, correlation_s: float, step_s: float) -> float:
    """The variance of an error's rate, times the frames that it lasts: 2σ²/(τ·Δt), as for Gauss-Markov."""
    return max(2 * size_m**2 / (correlation_s * step_s), (STEEPEST * size_m / correlation_s) ** 2)
