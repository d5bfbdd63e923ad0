"""The frequency channels of a frame's groups, and the interference among groups that share one.

A signal on the same channel is spread by another code, so it adds to the noise. A UE receives it directly
from every satellite in its sky. A radar receives it as clutter, by way of the ground around its target.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import dot, minus, row, unit
from simulator.engine.forecast import EchoBudget, build_echo_budget, echo_of
from simulator.engine.world import World
from simulator.scenario.schema import Scenario
from simulator.sensing.resolution import sight_of, vertical

UNLIMITED = 2**31
AT_UES, AT_RADAR = range(2)


class Spectrum(NamedTuple):
    channels: int  # that fit in the band
    ue_snr_m2_per_w: float  # a UE's SNR on the axis of a beam, times the squared range
    echoes: EchoBudget


def channels_in_band(scenario: Scenario) -> int:
    link = scenario.link
    return UNLIMITED if link.band_mhz is None else max(int(link.band_mhz / link.bandwidth_mhz + 1e-9), 1)


def build_spectrum(world: World) -> Spectrum:
    budget, array = world.radio.budget, world.radio.array
    ue_snr = array.gain * budget.ue_gain * (budget.wavelength_m / (4 * math.pi)) ** 2 / budget.noise_w
    return Spectrum(channels_in_band(world.scenario), ue_snr, build_echo_budget(world))


@kernel
def assign_channels(groups: Integers, satellites: int, most: int) -> tuple[Integers, Integers]:
    """Each group's channel, or −1 if it is empty; and the number of groups on each satellite.

    It is a greedy colouring. Groups on the busiest satellites choose first, and take the lowest channel that
    is free on all their satellites. If none of the `most` channels is, they take the least used.
    """
    loads, crowding = np.zeros(satellites, np.int64), np.zeros(len(groups), np.int64)
    for each, slot in indices(groups.shape):
        loads[groups[each, slot]] += groups[each, slot] >= 0
    for each, slot in indices(groups.shape):
        crowding[each] += loads[groups[each, slot]] if groups[each, slot] >= 0 else 0
    channels = np.full(len(groups), -1)
    users = np.zeros((satellites, min(groups.shape[1] * loads.max(), most)), np.int16)
    for each in np.argsort(-crowding):
        fewest = UNLIMITED * (crowding[each] > 0)
        for channel in range(users.shape[1]):
            clashes = 0
            for satellite in groups[each]:
                clashes += users[satellite, channel] if satellite >= 0 else 0
            if clashes < fewest:
                fewest, channels[each] = clashes, channel
            if fewest == 0:
                break
        for satellite in groups[each]:
            if satellite >= 0:
                users[satellite, channels[each]] += 1
    return channels, loads


@kernel
def mean_pattern(cos_off_axis: float, antennas: int) -> float:
    """The gain of a square array off its beam's axis, averaged around that axis, over the gain on it.

    It falls as the cube of the angle, as the mean of the sidelobes does, and has their integral, 4/N.
    """
    spread = 1 + math.pi * antennas * (1 - cos_off_axis)
    return 1 / (spread * math.sqrt(spread))


@kernel
def noise_rises(
    state: Floats,
    groups: Integers,
    power_w: Floats,
    channels: Integers,
    aims_m: Floats,
    areas_m: Floats,
    spectrum: Spectrum,
) -> Floats:
    """The factors [group, 2] by which other groups raise the noise of each group's UEs and radar.

    A group's beams point at `aims_m` [group, xyz], where its UEs are. Its radar looks at `areas_m`, if
    finite.
    """
    rises, satellites = np.ones((len(groups), 2)), np.zeros(len(state), np.int64)
    # The beams of each satellite form a chain: `satellites` holds the first, and `following` each next one.
    following, axes = np.zeros(groups.size + 1, np.int64), np.empty((groups.size + 1, 3))
    for each, slot in indices(groups.shape):
        if power_w[each, slot] > 0:
            beam, sender = 1 + each * groups.shape[1] + slot, groups[each, slot]
            following[beam], satellites[sender] = satellites[sender], beam
            axes[beam, 0], axes[beam, 1], axes[beam, 2] = unit(minus(row(state, sender), row(aims_m, each)))
    senders: Integers = np.flatnonzero(satellites)
    for victim, kind in indices(rises.shape):
        place, budget = row(aims_m if kind == AT_UES else areas_m, victim), spectrum.echoes
        if channels[victim] < 0 or not math.isfinite(place[0]):
            continue
        up, heard = vertical(place), sight_of(state[groups[victim, 0]], place, budget.clutter.roll_rad)
        for sender in senders:
            if dot(minus(row(state, sender), place), up) <= 0:
                continue
            sight = sight_of(state[sender], place, budget.clutter.roll_rad)
            beam, toward_w = satellites[sender], 0.0
            while beam:
                other, slot = divmod(beam - 1, groups.shape[1])
                if other != victim and channels[other] == channels[victim]:
                    pattern = mean_pattern(dot(row(axes, beam), sight.toward), budget.clutter.antennas)
                    toward_w += power_w[other, slot] * pattern
                beam = following[beam]
            if kind == AT_UES:
                scan = sight.cos_off_nadir if budget.follows_cosine else 1.0
                rises[victim, kind] += toward_w * spectrum.ue_snr_m2_per_w * scan / sight.range_m**2
            elif toward_w > 0:
                echo = echo_of(state[sender], heard, place, 1, budget)
                rises[victim, kind] += toward_w * echo.snr_per_w * echo.sidelobes
    return rises
