"""The errors of a range beyond its noise: broadcast orbit and clock, troposphere, ionosphere and multipath.

LEO and GNSS each have a budget of the same form. The simulation draws its errors from it, and the receivers
take their sizes from it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.earth import MEAN_RADIUS_M, to_geodetic
from simulator.core.types import Floats, Integers, indices
from simulator.radio.sky_paths import SkyPaths, along
from simulator.scenario.schema import Scenario

PEAK_M, SCALE_HEIGHT_M = 350e3, 100e3  # of the ionosphere, as a Chapman layer
SHELL = MEAN_RADIUS_M / (MEAN_RADIUS_M + PEAK_M)  # the ground's radius over the ionosphere's
ABOVE_IONOSPHERE_M = 12e6  # from Earth's centre; all of it lies lower, to the last digit
IONOSPHERE_VARIATION = 0.3  # RMS, over its mean
COMMON_IONOSPHERE = 0.9  # the share of its variance that all GNSS satellites over a site have in common
LAG_OF_1_OVER_E = 0.9  # in knots of `smooth_noise`
DUAL_FREQUENCY_GAIN = 2.59  # on independent errors of two carriers that stand as L1 to L5
CARRIER_MULTIPATH = 0.01  # the share of the code's multipath that is in the phase and the Doppler shift
RATE_STEP_S = 1e-3
LOWEST_SINE = 0.087  # multipath stops growing below 5°
STEEPEST = 2.7  # a wandering error's greatest RMS rate, in its size for each correlation time


class ErrorSource(NamedTuple):
    """A smooth random process, with its RMS size at the zenith. The default is no error."""

    key: int = 0
    size_m: float = 0.0
    correlation_s: float = math.inf

    def draw(self, owners: Integers | int, elapsed_s: Floats) -> Floats:
        """The error [frame, link, ue] of each owner: the site (0), a satellite [link, 1] or a link."""
        if not self.size_m:
            return np.zeros((len(elapsed_s), 1, 1))
        knots = LAG_OF_1_OVER_E * elapsed_s / self.correlation_s
        return self.size_m * _smooth_draws(self.key, np.array(owners, ndmin=3), knots)


NO_ERROR = ErrorSource()


@dataclass(frozen=True)
class ErrorBudget:
    """The sources of error of one kind of satellite."""

    clock: ErrorSource  # of each satellite; for GNSS it includes the orbit, and each system scales it
    multipath: ErrorSource  # of each link
    orbit: ErrorSource = NO_ERROR  # of each satellite, along each axis
    troposphere: ErrorSource = NO_ERROR  # of the site
    ionosphere: ErrorSource = NO_ERROR  # of the site, around its mean
    own_troposphere: ErrorSource = NO_ERROR  # of each satellite's path
    own_ionosphere: ErrorSource = NO_ERROR  # of each satellite's path
    mean_ionosphere_m: float = 0.0  # at the zenith, after any correction
    least_ionosphere_m: float = -math.inf  # what the correction leaves if there are no electrons at all
    in_rates: bool = True  # whether the errors' rates of change enter the range rates

    @cached_property
    def satellite_correlation_s(self) -> float:
        """The correlation time of a satellite's own errors, taken together."""
        sources = self.clock, self.orbit, self.own_troposphere, self.own_ionosphere
        fading = sum(each.size_m**2 / each.correlation_s for each in sources)
        return sum(each.size_m**2 for each in sources) / fading if fading else math.inf


NO_ERRORS = ErrorBudget(NO_ERROR, NO_ERROR)


class ErrorSizes(NamedTuple):
    """The RMS sizes of the errors, as a receiver models them. Each is [frame, link, ue]."""

    satellite_m: Floats  # the slow errors of one satellite
    multipath_m: Floats
    troposphere_m: Floats  # one error that the site's links share
    ionosphere_m: Floats  # one error that the LEO links share, and another that the GNSS links share
    fading_m: Floats  # what a robust receiver allows for reflections in a weak signal
    troposphere_mps: Floats  # the rate of change of `troposphere_m`, as the satellite rises or sets
    ionosphere_mps: Floats  # the rate of change of `ionosphere_m`
    rate_m2ps2: Floats  # the variance of all the errors in the range rate
    white_rate_m2ps2: Floats  # without those two, as the white noise that adds up to as much

    @property
    def range_m2(self) -> Floats:
        """The variance of all the errors in the range."""
        own_m2 = self.satellite_m**2 + self.multipath_m**2 + self.fading_m**2
        return own_m2 + self.troposphere_m**2 + self.ionosphere_m**2


def leo_budget(scenario: Scenario) -> ErrorBudget:
    """The budget of `[navigation]`, which is `NO_ERRORS` if LEO's ranges have noise alone."""
    settings = scenario.navigation
    if settings.errors != "full":
        return NO_ERRORS
    ionosphere_m = 40.3 * settings.ionosphere_tecu * 1e16 / (scenario.link.carrier_ghz * 1e9) ** 2
    ionosphere_m *= settings.ionosphere_correction != "dual_frequency"
    removed_m = ionosphere_m if settings.ionosphere_correction == "broadcast" else 0.0
    sources = {
        "orbit": (settings.orbit_error_m, settings.orbit_correlation_s),
        "clock": (settings.clock_error_m, settings.clock_correlation_s),
        "troposphere": (settings.troposphere_error_m, settings.troposphere_correlation_s),
        "ionosphere": (IONOSPHERE_VARIATION * ionosphere_m, settings.ionosphere_correlation_s),
        "multipath": (settings.multipath_error_m * noise_gain(scenario), settings.multipath_correlation_s),
    }
    return ErrorBudget(
        **{name: ErrorSource(stream(scenario.seed, name), *values) for name, values in sources.items()},
        mean_ionosphere_m=ionosphere_m - removed_m,
        least_ionosphere_m=-removed_m,
        in_rates=True,
    )


def gnss_budget(scenario: Scenario) -> ErrorBudget:
    """The budget of `[gnss]`: a single-frequency receiver's, after its corrections.

    With the carrier's phase it has two frequencies and no ionosphere, and shares LEO's troposphere.
    """
    gnss = scenario.gnss

    def source(name: str, size_m: float, correlation_s: float = gnss.correlation_s) -> ErrorSource:
        return ErrorSource(stream(scenario.seed, "gnss", name), size_m, correlation_s)

    has_phase = "phase" in scenario.navigation.observables
    multipath_m = gnss.multipath_error_m * (DUAL_FREQUENCY_GAIN if has_phase else 1.0)
    multipath = source("multipath", multipath_m, gnss.multipath_correlation_s)
    budget = partial(ErrorBudget, source("broadcast", 1.0), multipath, in_rates=False)
    if has_phase:
        return budget(troposphere=leo_budget(scenario).troposphere)
    return budget(
        ionosphere=source("common ionosphere", gnss.ionosphere_error_m * math.sqrt(COMMON_IONOSPHERE)),
        own_ionosphere=source("ionosphere", gnss.ionosphere_error_m * math.sqrt(1 - COMMON_IONOSPHERE)),
        own_troposphere=source("troposphere", gnss.troposphere_error_m),
    )


def noise_gain(scenario: Scenario) -> float:
    """The factor by which the ionosphere's correction raises the RMS noise and multipath of LEO links."""
    return DUAL_FREQUENCY_GAIN if scenario.navigation.ionosphere_correction == "dual_frequency" else 1.0


def troposphere_slant(sine: Floats) -> Floats:
    """The troposphere's delay at an elevation with this sine, over its delay at the zenith."""
    return 1.001 / np.sqrt(0.002001 + sine**2)


def ionosphere_slant(sine: Floats) -> Floats:
    """A thin shell's delay at an elevation with this sine, over its delay at the zenith."""
    return 1 / np.sqrt(1 - SHELL**2 * (1 - sine**2))


def ionosphere_share(state: Floats) -> Floats | float:
    """The share [frame, link, 1] of the ionosphere that lies under satellites [frame, link, 6]."""
    if (along(state, state) > ABOVE_IONOSPHERE_M**2).all():
        return 1.0
    height_m = to_geodetic(state[..., None, :3])[2]
    return _erfc(np.sqrt(np.exp((PEAK_M - height_m) / SCALE_HEIGHT_M) / 2))


_erfc = np.vectorize(math.erfc, otypes=[float])  # SciPy's is slow to import


class DrawnErrors(NamedTuple):
    """What is added to each link's measurements beyond noise, [frame, link, ue]."""

    range_m: Floats
    rate_mps: Floats
    carrier_m: Floats

    def with_detours(self, offsets: Floats) -> "DrawnErrors":
        """The errors with what reflections add to the ranges and to their rates, [frame, link, ue, 2]."""
        detour_m, detour_mps = offsets[..., 0], offsets[..., 1]
        carrier_m = self.carrier_m + CARRIER_MULTIPATH * detour_m
        return DrawnErrors(self.range_m + detour_m, self.rate_mps + detour_mps, carrier_m)


def draw_errors(budget: ErrorBudget, paths: SkyPaths, up: Floats, elapsed_s: Floats) -> DrawnErrors:
    """The errors at these times. `up` is each UE's vertical, [frame, ue, xyz]."""
    if budget is NO_ERRORS:
        return DrawnErrors._make(np.zeros((3, *paths.distance_m.shape)))
    ids, share = paths.ids[..., None], ionosphere_share(paths.state)

    def errors_m(toward: Floats, times_s: Floats) -> tuple[Floats, Floats]:
        """The whole error of each range, by the code and by the carrier."""
        sine, satellite_m = (
            along(toward, up[:, None]),
            paths.broadcast_m[:, None] * budget.clock.draw(ids, times_s),
        )
        orbit_m = sum(toward[..., n] * budget.orbit.draw(3 * ids + n, times_s) for n in range(3))
        troposphere_m = budget.troposphere.draw(0, times_s) + budget.own_troposphere.draw(ids, times_s)
        of_site_m = budget.mean_ionosphere_m + budget.ionosphere.draw(0, times_s)
        of_site_m = np.maximum(of_site_m, budget.least_ionosphere_m)
        ionosphere_m = (budget.own_ionosphere.draw(ids, times_s) + of_site_m) * share * ionosphere_slant(sine)
        common_m = satellite_m + orbit_m + (troposphere_m * troposphere_slant(sine) + ionosphere_m)
        multipath_m = budget.multipath.draw(paths.link_keys, times_s) / np.maximum(sine, LOWEST_SINE)
        return common_m + multipath_m, common_m + CARRIER_MULTIPATH * multipath_m

    range_m, carrier_m = errors_m(paths.toward, elapsed_s)
    if not budget.in_rates:
        return DrawnErrors(range_m, np.zeros_like(range_m), carrier_m)
    later_m = errors_m(paths.toward + RATE_STEP_S * paths.turning, elapsed_s + RATE_STEP_S)[1]
    return DrawnErrors(range_m, (later_m - carrier_m) / RATE_STEP_S, carrier_m)


def error_sizes(budget: ErrorBudget, paths: SkyPaths, up: Floats, step_s: float) -> ErrorSizes:
    """What `draw_errors` comes to on average. The mean of an uncorrected ionosphere counts too."""
    zeros = np.zeros(paths.distance_m.shape)
    if budget is NO_ERRORS:
        return ErrorSizes._make([zeros] * len(ErrorSizes._fields))
    sine = along(paths.toward, up[:, None])
    low, high, floored = troposphere_slant(sine), ionosphere_slant(sine), np.maximum(sine, LOWEST_SINE)
    clock_m, orbit_m = paths.broadcast_m[:, None] * budget.clock.size_m, budget.orbit.size_m
    own_m2 = (low * budget.own_troposphere.size_m) ** 2 + (high * budget.own_ionosphere.size_m) ** 2
    multipath_m, troposphere_m = budget.multipath.size_m / floored, budget.troposphere.size_m * low
    zenith_m = math.hypot(budget.mean_ionosphere_m, budget.ionosphere.size_m)
    ionosphere_m = zenith_m * high * ionosphere_share(paths.state)
    of_range = np.sqrt(clock_m**2 + orbit_m**2 + own_m2), multipath_m, troposphere_m, ionosphere_m, zeros
    if not budget.in_rates:
        return ErrorSizes(*of_range, zeros, zeros, zeros, zeros)

    motion_mps = paths.state[:, :, None, 3:]
    rising = along(paths.turning, up[:, None])
    turn_rad_per_s = np.sqrt(along(motion_mps, motion_mps)) / paths.distance_m
    wandering: list[tuple[Floats, Floats | float]] = [
        (CARRIER_MULTIPATH * multipath_m, budget.multipath.correlation_s),
        (clock_m, budget.clock.correlation_s),
        (troposphere_m, budget.troposphere.correlation_s),
    ]
    of_orbit = zeros + (orbit_m / budget.orbit.correlation_s) ** 2
    drifting = sum(((size / tau) ** 2 for size, tau in wandering), of_orbit)
    slanting_m2 = orbit_m**2 + ionosphere_m**2 + (troposphere_m / floored) ** 2
    wandering += [
        (orbit_m + zeros, np.minimum(budget.orbit.correlation_s, 1 / turn_rad_per_s)),
        (budget.ionosphere.size_m * high, budget.ionosphere.correlation_s),
    ]
    return ErrorSizes(
        *of_range,
        troposphere_mps=-troposphere_m * (low / 1.001) ** 2 * sine * rising,
        ionosphere_mps=-ionosphere_m * (high * SHELL) ** 2 * sine * rising,
        rate_m2ps2=STEEPEST**2 * drifting + slanting_m2 * turn_rad_per_s**2,
        # A rate's variance times the frames that it lasts is 2σ²/(τ·Δt), as for a Gauss-Markov process.
        white_rate_m2ps2=sum(
            (size_m**2 * np.maximum(2 / (tau * step_s), (STEEPEST / tau) ** 2) for size_m, tau in wandering),
            zeros,
        ),
    )


@kernel
def _smooth_draws(key: int, owners: Integers, knots: Floats) -> Floats:
    """A standard normal process for each owner [1 or frame, link, ue]. Their knots are staggered."""
    values = np.empty((len(knots), *owners.shape[1:]))
    for f, k, m in indices(values.shape):
        own = subkey(key, owners[f % len(owners), k, m])
        values[f, k, m] = smooth_noise(own, knots[f] + (own & 1023) / 1024)
    return values
