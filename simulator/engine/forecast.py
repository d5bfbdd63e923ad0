"""What a group would give, predicted from its geometry alone. The `geometry` policy ranks groups by it."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS, from_db
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import (
    ZERO,
    add_outer,
    cell,
    dot,
    inverted,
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
from simulator.sensing.clutter import NONE, ClutterModel, clutter_of
from simulator.sensing.resolution import sight_of, vertical

LOOK_AHEAD_S = 40.0
ONE_PLACE_KM = 50.0  # a smaller site is judged at its centre, and a larger one at three places around it
SENSING_EXPONENT = 4  # the error grows about as (1 − floor/ceiling) to minus this power
CEILING_STEPS = 30  # at most, with clutter
BLOCKAGE_EXPONENT = 4  # a link's variance counts as divided by its chance of line of sight to this power


class Forecast(NamedTuple):
    places_m: Floats  # [place, xyz]
    target_m: Floats  # [1, xyz]
    position_weight: float  # each on the variance that a range variance of 1 m² gives
    velocity_weight: float
    clock_weight: float
    echo_m4: float  # SNR of one satellite's echo at full power, times dₖ²d₀²
    ambiguity: float  # all of a satellite's ambiguity echoes against that one
    floor: float  # that the designs aim at; 0 where there is no sensing
    power_combining: bool
    variance_factor: Floats  # factor on a link's variance, by hundredths of the sine of its elevation
    first_sender: int  # 1 if the central satellite only listens, else 0
    follows_cosine: bool  # as in `PlanarArray`
    clutter: ClutterModel


class SkyGeometry(NamedTuple):
    """Every satellite as seen from each place, now and ahead."""

    sights: Floats  # [view, satellite, 5]: direction, sine of elevation, and relative range variance
    state: Floats  # [satellite, 6]
    echoes: (
        Floats  # [slot, 2]: a workspace for each transmitter's SNR, and the interference for each unit of it
    )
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
    rain_db = radio.rain.mean_loss_db if radio.weather.attenuates_echo else 0.0
    return Forecast(
        radio.site.ground(ring_m if scenario.site.radius_km > ONE_PLACE_KM else np.zeros((1, 2))),
        radar.scene.target.position_m[None],
        position,
        velocity * receivers.precision.rate_m2ps2 / receivers.precision.range_m2,
        time / LIGHT_SPEED_MPS**2,
        radar.scene.reflection_m2**2 * radio.power_w / radar.scene.noise_w * from_db(-2 * rain_db),
        sensing.ambiguity_areas * from_db(sensing.ambiguity_db),
        0.0 if scenario.solver.design == "navigation_only" else radar.floor * radar.margin,
        radar.processing.power_combining,
        np.where(sines < radio.budget.sin_mask, 4, 1)
        / np.maximum(line_of_sight_share(radio.blockage.canyon, np.arcsin(sines)), 0.01) ** BLOCKAGE_EXPONENT,
        int(radar.is_silent),
        radio.array.follows_cosine,
        radar.clutter,
    )


@kernel
def sky_geometry(state: Floats, slots: int, forecast: Forecast) -> SkyGeometry:
    """For satellite states [satellite, 6]."""
    sights = np.empty((2 * len(forecast.places_m), len(state), 5))
    for each in range(len(state)):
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
        state,
        np.empty((slots, 2)),
        np.empty(slots),
        np.empty((slots, 3)),
        np.empty((slots, 4)),
        np.zeros(slots, np.int64),
    )


@kernel
def ceiling(sky: SkyGeometry, group: Integers, forecast: Forecast) -> float:
    """The highest SAINR of matched beams. A transmitter whose clutter outweighs its echo turns down."""
    target_m, senders = row(forecast.target_m, 0), len(group) - forecast.first_sender
    receiver, up, echoes = sight_of(sky.state[group[0]], target_m), vertical(target_m), sky.echoes[:senders]
    filters = senders if forecast.power_combining else 1
    for k in range(senders):
        sender = sight_of(sky.state[group[forecast.first_sender + k]], target_m)
        scan = sender.cos_off_nadir * receiver.cos_off_nadir if forecast.follows_cosine else 1.0
        _, cell_share, sidelobe_share = clutter_of(sender, receiver, up, forecast.clutter)
        echoes[k, 0] = forecast.echo_m4 * scan / (sender.range_m * receiver.range_m) ** 2
        echoes[k, 1] = forecast.ambiguity + sidelobe_share + cell_share / filters
    steps = 1 if forecast.clutter.surface == NONE else CEILING_STEPS
    return _best_sainr(echoes, forecast.power_combining, steps)


@kernel
def _best_sainr(echoes: Floats, power_combining: bool, steps: int) -> float:
    """Raises (Σ aₖ² or (Σ aₖ)²) / (1 + Σ cₖaₖ²) from full power, for rows of the largest aₖ² and of cₖ.

    Powers that add are sent where cₖ < 1/SAINR. Amplitudes that add are (1 + Σ ca²) / (cₖ Σ a) at most.
    """
    sainr, level = 0.0, math.inf
    for _ in range(steps):
        amplitude, powers, interference = 0.0, 0.0, 1.0
        for k in range(len(echoes)):
            snr, share = echoes[k, 0], echoes[k, 1]
            if share > 0:
                snr = snr * (share * sainr < 1) if power_combining else min(snr, (level / share) ** 2)
            amplitude += math.sqrt(snr)
            powers += snr
            interference += share * snr
        reached = (powers if power_combining else amplitude**2) / interference
        if not reached > 1.001 * sainr:
            break
        sainr, level = reached, interference / amplitude
    return sainr


@kernel
def best_for_sensing(sky: SkyGeometry, central: int, usable: Flags, forecast: Forecast) -> float:
    """The ceiling of a group that takes, for each slot in turn, the satellite that raises it most."""
    group, best = np.full(len(sky.weights), central), 0.0
    for slot in range(1, len(group)):
        best, chosen = -1.0, central
        for each in range(len(usable)):
            if usable[each] and each not in group[:slot]:
                group[slot] = each
                value = ceiling(sky, group[: slot + 1], forecast)
                if value > best:
                    best, chosen = value, each
        group[slot] = chosen
    return best


@kernel
def predicted_error(sky: SkyGeometry, group: Integers, forecast: Forecast, floor: float) -> float:
    """The objective with equal power on every link, up to a factor. A group under the floor ranks last."""
    sights, _, _, weights, toward, jacobian, systems = sky
    error = 0.0
    for view in range(len(sights)):
        fisher = ZERO
        for k, member in enumerate(group):
            toward[k, 0], toward[k, 1], toward[k, 2] = cell(sights, view, member)
            sends = k >= forecast.first_sender
            weights[k] = sends * sights[view, member, 3]
            fisher = add_outer(fisher, row(toward, k), sends / sights[view, member, 4])
        carry_through(toward, weights, systems, jacobian)
        error += forecast.velocity_weight * trace(inverted(fisher))
        for k, member in enumerate(group):
            gain = forecast.position_weight * dot(row(jacobian, k), row(jacobian, k))
            error += (gain + forecast.clock_weight * jacobian[k, 3] ** 2) * sights[view, member, 4]
    if not error < 1e60:
        return 1e90
    share = floor / ceiling(sky, group, forecast)
    return error / (1 - share) ** SENSING_EXPONENT if share < 0.999 else 1e75 * share**10
