"""What a group would give, predicted from its geometry alone. The `geometry` policy ranks groups by it."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS, from_db
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    ZERO,
    add_outer,
    cell,
    dot,
    inverted,
    length,
    minus,
    moved,
    row,
    trace,
    unit,
)
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.geometry import carry_through
from simulator.radio.canyon import line_of_sight_share
from simulator.scenario.schema import Scenario

LOOK_AHEAD_S = 40.0
ONE_PLACE_KM = 50.0  # a smaller site is judged at its centre, and a larger one at three places around it
SENSING_EXPONENT = 4  # the error grows about as (1 − floor/ceiling) to minus this power
BLOCKAGE_EXPONENT = 4  # a link's variance counts as divided by its chance of line of sight to this power


class Forecast(NamedTuple):
    places_m: Floats  # [place, xyz]
    target_m: Floats  # [1, xyz]
    position_weight: float  # each on the variance that a range variance of 1 m² gives
    velocity_weight: float
    clock_weight: float
    echo_m4: float  # SNR of one satellite's echo at full power, times dₖ²d₀²
    ambiguity: float  # all of a satellite's ambiguity echoes against that one
    floor: float  # 0 where there is no sensing
    power_combining: bool
    variance_factor: Floats  # factor on a link's variance, by hundredths of the sine of its elevation


class SkyGeometry(NamedTuple):
    """Every satellite as seen from each place, now and ahead."""

    sights: Floats  # [view, satellite, 5]: direction, sine of elevation, and relative range variance
    target_m: Floats  # [satellite]: range to the sensing area
    weights: Floats  # the rest is a workspace for one group's geometry
    toward: Floats
    jacobian: Floats
    systems: Integers


def build_forecast(scenario: Scenario, radio: Radio, radar: RadarSystem, receivers: Receivers) -> Forecast:
    sensing = scenario.sensing
    bearings = np.radians([0, 120, 240])
    ring_m = 700 * scenario.site.radius_km * np.column_stack([np.sin(bearings), np.cos(bearings)])
    sines = np.linspace(0, 1, 101)
    position, velocity, time = receivers.weights.mean(axis=0).tolist()
    return Forecast(
        radio.site.ground(ring_m if scenario.site.radius_km > ONE_PLACE_KM else np.zeros((1, 2))),
        radar.scene.target.position_m[None],
        position,
        velocity * receivers.precision.rate_m2ps2 / receivers.precision.range_m2,
        time / LIGHT_SPEED_MPS**2,
        radar.scene.reflection_m2**2 * radio.power_w / radar.scene.noise_w,
        sensing.ambiguity_areas * from_db(sensing.ambiguity_db),
        0.0 if scenario.solver.design == "navigation_only" else radar.floor,
        radar.processing.power_combining,
        np.where(sines < radio.budget.sin_mask, 4, 1)
        / np.maximum(line_of_sight_share(radio.blockage.canyon, np.arcsin(sines)), 0.01) ** BLOCKAGE_EXPONENT,
    )


@kernel
def sky_geometry(state: Floats, slots: int, forecast: Forecast) -> SkyGeometry:
    """For satellite states [satellite, 6]."""
    sights, target_m = np.empty((2 * len(forecast.places_m), len(state), 5)), np.empty(len(state))
    for each in range(len(state)):
        target_m[each] = length(minus(row(state, each), row(forecast.target_m, 0)))
        for view in range(len(sights)):
            place_m, motion = (
                row(forecast.places_m, view // 2),
                (state[each, 3], state[each, 4], state[each, 5]),
            )
            line = minus(moved(row(state, each), motion, view % 2 * LOOK_AHEAD_S), place_m)
            sine = max(dot(unit(line), unit(place_m)), 0.01)
            sights[view, each, 0], sights[view, each, 1], sights[view, each, 2] = unit(line)
            sights[view, each, 3] = sine
            sights[view, each, 4] = dot(line, line) * forecast.variance_factor[math.floor(100 * sine)]
    return SkyGeometry(
        sights,
        target_m,
        np.empty(slots),
        np.empty((slots, 3)),
        np.empty((slots, 4)),
        np.zeros(slots, np.int64),
    )


@kernel
def ceiling(sky: SkyGeometry, group: Integers, forecast: Forecast) -> float:
    """SAINR of matched beams at full power."""
    amplitude, powers = 0.0, 0.0
    for member in group:
        amplitude, powers = (
            amplitude + 1 / sky.target_m[member],
            powers + 1 / sky.target_m[member] ** 2,
        )
    snr_m2 = forecast.echo_m4 / sky.target_m[group[0]] ** 2
    wanted = powers if forecast.power_combining else amplitude**2
    return float(snr_m2 * wanted / (1 + forecast.ambiguity * snr_m2 * powers))


@kernel
def predicted_error(sky: SkyGeometry, group: Integers, forecast: Forecast, floor: float) -> float:
    """The objective with equal power on every link, up to a factor. A group under the floor ranks last."""
    sights, _, weights, toward, jacobian, systems = sky
    error = 0.0
    for view in range(len(sights)):
        fisher = ZERO
        for k, member in enumerate(group):
            toward[k, 0], toward[k, 1], toward[k, 2] = cell(sights, view, member)
            weights[k] = sights[view, member, 3]
            fisher = add_outer(fisher, row(toward, k), 1 / sights[view, member, 4])
        carry_through(toward, weights, systems, jacobian)
        error += forecast.velocity_weight * trace(inverted(fisher))
        for k, member in enumerate(group):
            gain = forecast.position_weight * dot(row(jacobian, k), row(jacobian, k))
            error += (gain + forecast.clock_weight * jacobian[k, 3] ** 2) * sights[view, member, 4]
    if not error < 1e60:
        return 1e90
    share = floor / ceiling(sky, group, forecast)
    return error / (1 - share) ** SENSING_EXPONENT if share < 0.999 else 1e75 * share**10
