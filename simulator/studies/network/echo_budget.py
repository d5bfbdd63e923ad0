"""The plan's radar equation: who has access to a target, and what power should bring it to the floor."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LINKS_FOR_A_FIX, from_db
from simulator.core.types import Floats, Integers
from simulator.core.vectors import Vector, dot, length, minus, row, unit
from simulator.engine.world import World
from simulator.sensing.clutter import NONE, ClutterModel, build_clutter, clutter_of
from simulator.sensing.resolution import sight_of, vertical
from simulator.sensing.scene import asynchronous_factor
from simulator.studies.network.skies import MASK_MARGIN, Places


class Radar(NamedTuple):
    """What the plan knows of the echoes. Beams are taken to be matched, and ambiguities not to be nulled."""

    echo_m4_per_w: float  # SNR of one satellite's echo, times dₖ²d₀²
    ambiguity: float  # all of a satellite's ambiguity echoes against that one
    coherence: float  # of an auxiliary's echo
    clutter: ClutterModel
    aim: float  # the floor with its margins
    power_w: float
    sin_mask: float
    cos_regard: float  # of the greatest angle off nadir
    power_combining: bool
    follows_cosine: bool
    is_silent: bool  # whether the receiver sends nothing
    least_members: int  # with which a site's group runs its radar
    has_own_areas: bool


def build_radar(world: World, has_own_areas: bool) -> Radar:
    scenario, radar, rain = world.scenario, world.radar, world.radio.rain
    sensing, network = scenario.sensing, scenario.network
    loss_db = rain.mean_loss_db + (float(np.median(rain.table_db)) if rain.table_db.size else 0.0)
    timing_error = sensing.timing_error_ns * 1e-3 * scenario.link.bandwidth_mhz
    coherence = asynchronous_factor(timing_error, math.radians(sensing.phase_error_deg))
    weather = from_db(-2 * loss_db) if scenario.weather.attenuates_echo else 1.0
    links = 1 if sensing.alone or world.receivers.uses_gnss else LINKS_FOR_A_FIX
    return Radar(
        echo_m4_per_w=radar.scene.reflection_m2**2 / radar.scene.noise_w * weather,
        ambiguity=sensing.ambiguity_areas * from_db(sensing.ambiguity_db),
        coherence=1.0 if radar.processing.power_combining else coherence,
        clutter=build_clutter(scenario),
        aim=radar.floor * radar.margin * from_db(network.margin_db),
        power_w=world.radio.power_w,
        sin_mask=world.radio.budget.sin_mask + MASK_MARGIN,
        cos_regard=math.cos(math.radians(network.field_of_regard_deg) / 2),
        power_combining=radar.processing.power_combining,
        follows_cosine=world.radio.array.follows_cosine,
        is_silent=sensing.is_silent,
        least_members=min(links + sensing.is_silent, scenario.group.size),
        has_own_areas=has_own_areas,
    )


@kernel
def path_gain(state: Floats, satellite: int, places: Places, target: int, radar: Radar) -> float:
    """Its scan loss over its squared range; 0 if it has no access to the target."""
    line = minus(row(state, satellite), row(places.position_m, target))
    height_m = dot(line, row(places.up, target))
    if not (height_m > 0 and height_m**2 >= radar.sin_mask**2 * dot(line, line)):
        return 0.0
    cosine = dot(line, unit(row(state, satellite))) / length(line)
    return (cosine >= radar.cos_regard) * (cosine if radar.follows_cosine else 1.0) / dot(line, line)


@kernel
def interference_share(
    state: Floats, sender: int, receiver: int, place: Vector, senders: int, radar: Radar
) -> float:
    """The ambiguities and clutter that one of some senders raises, against its own echo of the target."""
    if radar.clutter.surface == NONE:
        return radar.ambiguity
    sights = sight_of(state[sender], place), sight_of(state[receiver], place)
    own = clutter_of(sights[0], sights[1], vertical(place), radar.clutter)
    return radar.ambiguity + own.sidelobe_share + own.cell_share / (senders if radar.power_combining else 1)


@kernel
def net_share(interference: float, radar: Radar) -> float:
    """What is left of a sender's echo, where powers add, once it has made up for its own interference."""
    return max(1 - radar.aim * interference, 0.0) if radar.power_combining else 1.0


@kernel
def needed_share(group: Integers, gains: Floats, power_w: Floats, shares: Floats, radar: Radar) -> float:
    """The share t of these watts at which SAINR = t·wanted / (1 + t·interference) meets the aim. Infinite if
    there is none. `shares` are the members' `interference_share`."""
    amplitude, powers, interference = 0.0, 0.0, 0.0
    for slot, member in enumerate(group):
        if power_w[slot] > 0:
            snr = radar.echo_m4_per_w * power_w[slot] * gains[member] * gains[group[0]]
            coherence = radar.coherence if slot else 1.0
            amplitude, powers = amplitude + coherence * math.sqrt(snr), powers + snr
            interference += (shares[slot] + 1 - coherence**2) * snr
    surplus = (powers if radar.power_combining else amplitude**2) - radar.aim * interference
    return radar.aim / surplus if surplus > 0 else math.inf
