"""What a group would give, predicted from its geometry alone: its error, and its SAINR with matched beams.

The `geometry` policy ranks groups by it, a network's plan shares out power by it, and a search drops designs.
All three take a fix's error from `fix_geometry`, and the SAINR from `echo_of` and `with_echo`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import inlined, kernel
from simulator.core.constants import LIGHT_SPEED_MPS, from_db
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import (
    ZERO,
    Symmetric,
    Vector,
    add_outer,
    applied,
    dot,
    inverted,
    minus,
    moved,
    row,
    scaled,
    trace,
    unit,
)
from simulator.engine.world import World
from simulator.radio.canyon import line_of_sight_share
from simulator.sensing.clutter import NONE, ClutterModel, clutter_of
from simulator.sensing.echoes import asynchronous_factor
from simulator.sensing.resolution import Sight, sight_of, vertical

LOOK_AHEAD_S = 40.0
ONE_PLACE_KM = 50.0  # a smaller site is judged at its centre, and a larger one at three places around it
SENSING_EXPONENT = 4  # the error grows about as (1 − floor/ceiling) to minus this power
MOST_DILUTION = 100.0  # of a link's variance; power cannot mend a geometry that is nearly singular
CEILING_STEPS = 30  # at most, with clutter
BLOCKAGE_EXPONENT = 4  # a link's variance counts as divided by its chance of line of sight to this power
SINE, VARIANCE = 3, 4  # the columns of `SkyGeometry.sights` that follow the direction


class EchoBudget(NamedTuple):
    """The radar equation for matched beams, with no ambiguity nulled."""

    echo_m4_per_w: float  # SNR of one satellite's echo, times dₖ²d₀²
    ambiguity: float  # all of a satellite's ambiguity echoes against that one
    coherence: float  # of an auxiliary's echo
    clutter: ClutterModel
    power_w: float  # of a satellite
    power_combining: bool
    follows_cosine: bool  # as in `PlanarArray`
    first_sender: int  # 1 if the central satellite only listens, else 0


class Forecast(NamedTuple):
    """What the prediction for one site rests on."""

    places_m: Floats  # [place, xyz]
    target_m: Floats  # [1, xyz]
    position_weight: float  # each on the variance that a range variance of 1 m² gives
    velocity_weight: float
    clock_weight: float
    floor: float  # that the designs aim at; 0 where there is no sensing
    variance_factor: Floats  # factor on a link's variance, by hundredths of the sine of its elevation
    echoes: EchoBudget


class SkyGeometry(NamedTuple):
    """Every satellite as seen from each place, now and ahead."""

    sights: Floats  # [view, satellite, 5]: direction, sine of elevation, and relative range variance
    echoes: Floats  # [satellite, 2]: its SNR at full power, and its share of interference


class Echo(NamedTuple):
    """One sender's echo with a matched beam. The two shares are of that echo."""

    snr_per_w: float
    interference: float  # all that it raises
    sidelobes: float  # the clutter that reaches the filter of any other signal, through the code's sidelobes


class EchoSum(NamedTuple):
    """Several senders' echoes together, in units of the noise."""

    amplitude: float
    signal: float  # the amplitude squared, or the sum of the powers where those are combined
    interference: float


class FixGeometry(NamedTuple):
    """The directions uₖ of one fix's links, with weights φₖ."""

    weight: float  # Σφ
    mean: Vector  # ū
    scatter: Symmetric  # Σφ(u − ū)(u − ū)ᵀ: the information on position that the unknown clock leaves


def build_echo_budget(world: World) -> EchoBudget:
    scenario, radio, radar, sensing = world.scenario, world.radio, world.radar, world.scenario.sensing
    loss_db = radio.rain.mean_loss_db + (
        float(np.median(radio.rain.table_db)) if radio.rain.table_db.size else 0.0
    )
    weather = from_db(-2 * loss_db) if scenario.weather.attenuates_echo else 1.0
    timing_error = sensing.timing_error_ns * 1e-3 * scenario.link.bandwidth_mhz
    coherence = asynchronous_factor(timing_error, math.radians(sensing.phase_error_deg))
    return EchoBudget(
        echo_m4_per_w=radar.scene.reflection_m2**2 / radar.scene.noise_w * weather,
        ambiguity=sensing.ambiguity_areas * from_db(sensing.ambiguity_db),
        coherence=1.0 if radar.processing.power_combining else coherence,
        clutter=radar.clutter,
        power_w=radio.power_w,
        power_combining=radar.processing.power_combining,
        follows_cosine=radio.array.follows_cosine,
        first_sender=int(radar.is_silent),
    )


def build_forecast(world: World) -> Forecast:
    scenario, radio, radar, receivers = world.scenario, world.radio, world.radar, world.receivers
    bearings = np.radians([0, 120, 240])
    ring_m = 700 * scenario.site.radius_km * np.column_stack([np.sin(bearings), np.cos(bearings)])
    sines = np.linspace(0, 1, 101)
    position, velocity, time = receivers.weights.mean(axis=0).tolist()
    in_sight = np.maximum(line_of_sight_share(radio.blockage.canyon, np.arcsin(sines)), 0.01)
    return Forecast(
        places_m=radio.site.ground(ring_m if scenario.site.radius_km > ONE_PLACE_KM else np.zeros((1, 2))),
        target_m=radar.scene.target.position_m[None],
        position_weight=position,
        velocity_weight=velocity * receivers.precision.rate_m2ps2 / receivers.precision.range_m2,
        clock_weight=time / LIGHT_SPEED_MPS**2,
        floor=0.0 if scenario.solver.design == "navigation_only" else radar.floor * radar.margin,
        variance_factor=np.where(sines < radio.budget.sin_mask, 4, 1) / in_sight**BLOCKAGE_EXPONENT,
        echoes=build_echo_budget(world),
    )


@inlined
def echo_of(sender: Floats, heard: Sight, target_m: Vector, senders: int, budget: EchoBudget) -> Echo:
    """The echo of one of a group's `senders`, from its state [6] and the sight of the receiver."""
    sent = sight_of(sender, target_m, budget.clutter.roll_rad)
    scan = sent.cos_off_nadir * heard.cos_off_nadir if budget.follows_cosine else 1.0
    _, cell_share, sidelobes = clutter_of(sent, heard, vertical(target_m), budget.clutter)
    interference = budget.ambiguity + sidelobes + cell_share / (senders if budget.power_combining else 1)
    return Echo(budget.echo_m4_per_w * scan / (sent.range_m * heard.range_m) ** 2, interference, sidelobes)


@kernel
def with_echo(total: EchoSum, snr: float, share: float, coherence: float, power_combining: bool) -> EchoSum:
    """A sum with one more echo, which raises a `share` of interference. SAINR is signal / (1 + interference).

    The part of the echo that is not coherent counts as interference too.
    """
    amplitude = total.amplitude + coherence * math.sqrt(snr)
    signal = total.signal + snr if power_combining else amplitude**2
    return EchoSum(amplitude, signal, total.interference + (share + (1 - coherence**2)) * snr)


@kernel
def fix_geometry(toward: Floats, weights: Floats, links: Iterable[int]) -> FixGeometry:
    """The geometry of a fix from some rows, `links`, of the unit vectors `toward` the satellites."""
    total, mean, scatter = 1e-30, (0.0, 0.0, 0.0), ZERO
    for k in links:
        total, mean = total + weights[k], moved(mean, row(toward, k), weights[k])
    mean = scaled(mean, 1 / total)
    for k in links:
        scatter = add_outer(scatter, minus(row(toward, k), mean), weights[k])
    return FixGeometry(total, mean, scatter)


@kernel
def sky_geometry(state: Floats, group: Integers, forecast: Forecast) -> SkyGeometry:
    """The geometry of satellites with these states [satellite, 6], for groups of the size and the central
    satellite of `group`."""
    sights, echoes = np.empty((2 * len(forecast.places_m), len(state), 5)), np.empty((len(state), 2))
    budget, senders = forecast.echoes, len(group) - forecast.echoes.first_sender
    heard = sight_of(state[group[0]], row(forecast.target_m, 0), budget.clutter.roll_rad)
    for each, own in enumerate(state):
        echo = echo_of(own, heard, row(forecast.target_m, 0), senders, budget)
        echoes[each, 0], echoes[each, 1] = echo.snr_per_w * budget.power_w, echo.interference
        for view in range(len(sights)):
            place_m = row(forecast.places_m, view // 2)
            line = minus(moved(row(state, each), (own[3], own[4], own[5]), view % 2 * LOOK_AHEAD_S), place_m)
            sights[view, each, 0], sights[view, each, 1], sights[view, each, 2] = unit(line)
            sights[view, each, SINE] = sine = max(dot(unit(line), unit(place_m)), 0.01)
            sights[view, each, VARIANCE] = dot(line, line) * forecast.variance_factor[math.floor(100 * sine)]
    return SkyGeometry(sights, echoes)


@kernel
def ceiling(sky: SkyGeometry, group: Integers, forecast: Forecast) -> float:
    """The highest SAINR of matched beams. A sender whose clutter outweighs its echo turns down.

    It raises (Σ aₖ² or (Σ aₖ)²) / (1 + Σ cₖaₖ²) from full power, for amplitudes aₖ and shares cₖ. Powers that
    add are sent where cₖ < 1/SAINR. Amplitudes that add are (1 + Σ ca²) / (cₖ Σ a) at most.
    """
    budget, sainr, level = forecast.echoes, 0.0, math.inf
    for _ in range(1 if budget.clutter.surface == NONE else CEILING_STEPS):
        total = EchoSum(0.0, 0.0, 0.0)
        for member in group[budget.first_sender :]:
            snr, share = sky.echoes[member, 0], sky.echoes[member, 1]
            if share > 0:
                snr = snr * (share * sainr < 1) if budget.power_combining else min(snr, (level / share) ** 2)
            total = with_echo(total, snr, share, 1.0, budget.power_combining)
        reached = total.signal / (1 + total.interference)
        if not reached > 1.001 * sainr:
            break
        sainr, level = reached, (1 + total.interference) / total.amplitude
    return sainr


@kernel
def best_for_sensing(sky: SkyGeometry, start: Integers, usable: Flags, forecast: Forecast) -> float:
    """The ceiling of the group `start`, once each auxiliary in turn is the satellite that raises it most."""
    group, best = start.copy(), 0.0
    for slot in range(1, len(group)):
        best, chosen = -1.0, group[0]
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
    """The objective with equal power on every link, up to a factor. A group under the floor ranks last.

    A range's error moves the position by −φₖ·C(uₖ − ū), where C is the inverse of the scatter. It moves the
    clock by φₖ/Σφ, plus ūᵀ of that.
    """
    error, senders = 0.0, group[forecast.echoes.first_sender :]
    for sights in sky.sights:
        fix = fix_geometry(sights, sights[:, SINE], senders)
        inverse, fisher = inverted(fix.scatter), ZERO
        for k in senders:
            position = scaled(applied(inverse, minus(row(sights, k), fix.mean)), -sights[k, SINE])
            clock = sights[k, SINE] / fix.weight + dot(fix.mean, position)
            gain = forecast.position_weight * dot(position, position) + forecast.clock_weight * clock**2
            error += gain * sights[k, VARIANCE]
            fisher = add_outer(fisher, row(sights, k), 1 / sights[k, VARIANCE])
        error += forecast.velocity_weight * trace(inverted(fisher))
    if not error < 1e60:
        return 1e90
    share = floor / ceiling(sky, group, forecast)
    return error / (1 - share) ** SENSING_EXPONENT if share < 0.999 else 1e75 * share**10


@kernel
def link_variances(state: Floats, groups: Integers, places_m: Floats, first: int) -> Floats:
    """Each link's squared range times its dilution of a position fix, for groups [place, slot].

    Slots send from `first` on. Up to a factor, a position's variance is the sum of these over the links'
    powers. Where the links give no fix, every dilution is taken as 1.
    """
    variances_m4, toward = np.zeros(groups.shape), np.empty((groups.shape[1], 4))
    for site, group in enumerate(groups):
        place_m, size = row(places_m, site), (group >= 0).sum()
        links = range(first, size)
        for k in links:
            line_m = minus(row(state, group[k]), place_m)
            toward[k, 0], toward[k, 1], toward[k, 2] = unit(line_m)
            toward[k, SINE] = max(dot(unit(line_m), vertical(place_m)), 0.01)
            variances_m4[site, k] = dot(line_m, line_m)
        fix = fix_geometry(toward, toward[:, SINE], links)
        inverse = inverted(fix.scatter)
        for k in links:
            position = scaled(applied(inverse, minus(row(toward, k), fix.mean)), toward[k, SINE])
            dilution = dot(position, position)
            if size - first > len(position) and math.isfinite(dilution):  # the clock is one more unknown
                variances_m4[site, k] *= min(max(dilution, 1 / MOST_DILUTION), MOST_DILUTION)
    return variances_m4
