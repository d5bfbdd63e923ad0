"""Range errors beyond noise: broadcast orbit and clock, troposphere, ionosphere and multipath."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.earth import MEAN_RADIUS_M
from simulator.core.types import Floats, Integers
from simulator.core.vectors import Vector, cell, dot, minus, moved, row, unit
from simulator.scenario.schema import Scenario

IONOSPHERE_HEIGHT_M = 350e3
IONOSPHERE_VARIATION = 0.3
_LAG_OF_1_OVER_E = 0.9  # in knots of `smooth_noise`
_RATE_STEP_S = 1e-3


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
def _wander_m(source: Source, owner: int, elapsed_s: float) -> float:
    key = subkey(source.key, owner)
    stagger = (key & 1023) / 1024  # so that the owners' knots do not fall together
    return source.size_m * smooth_noise(key, _LAG_OF_1_OVER_E * elapsed_s / source.correlation_s + stagger)


@kernel
def _link_error_m(
    sources: Impairments, satellite: int, link: int, toward: Vector, sine: float, time_s: float
) -> float:
    """Orbit and clock belong to the satellite, the atmosphere to the site, and multipath to the link."""
    error_m = _wander_m(sources.clock, satellite, time_s)
    for axis in range(3):
        error_m += toward[axis] * _wander_m(sources.orbit, 3 * satellite + axis, time_s)
    error_m += _wander_m(sources.troposphere, 0, time_s) * 1.001 / math.sqrt(0.002001 + sine**2)
    vertical_m = sources.ionosphere.size_m + IONOSPHERE_VARIATION * _wander_m(sources.ionosphere, 0, time_s)
    shell = MEAN_RADIUS_M / (MEAN_RADIUS_M + IONOSPHERE_HEIGHT_M)
    error_m += max(vertical_m, 0.0) / math.sqrt(1 - shell**2 * (1 - sine**2))
    return error_m + _wander_m(sources.multipath, link, time_s) / max(sine, 0.087)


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
                step_s = later * _RATE_STEP_S
                satellite_m = moved(row(state, k), (state[k, 3], state[k, 4], state[k, 5]), step_s)
                toward = unit(minus(satellite_m, row(position_m, m)))
                sine = dot(toward, cell(axes, m, 2))
                errors[k, m, later] = _link_error_m(
                    sources, ids[k], link_keys[k, m], toward, sine, elapsed_s + step_s
                )
            errors[k, m, 1] = (errors[k, m, 1] - errors[k, m, 0]) / _RATE_STEP_S
    return errors
