"""Drawing a frame's pseudo-ranges and range rates."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    Vector,
    dot,
    length,
    minus,
    moved,
    row,
)
from simulator.navigation.bounds import Noise
from simulator.navigation.fix import closing_rate, sight


class Pvt(NamedTuple):
    """Position, velocity and time of the UEs, true or estimated."""

    position_m: Floats  # [ue, xyz]
    velocity_mps: Floats  # [ue, xyz]
    clock: Floats  # [ue, 2]: bias in seconds, and drift


class Beacons(NamedTuple):
    """The satellites that the UEs range on, in order of their system."""

    state: Floats  # [link, 6]
    systems: Integers  # [link]: 0 for LEO
    keys: Integers  # [link, ue]: of each link's random draws, and its name from frame to frame
    offsets: Floats  # [link, ue, 2]: what is added to the range and to its rate, beyond noise


class Measurements(NamedTuple):
    """NaN where a link gives none."""

    sent: Floats  # [ue, link, 6]: the satellite's state at transmission
    range_m: Floats  # [ue, link]
    rate_mps: Floats  # [ue, link]


@kernel
def observe(
    state: Floats, k: int, position_m: Vector, velocity_mps: Vector, sent: Floats, link: int
) -> tuple[float, float]:
    """True range and range rate of satellite k. Its state at transmission goes to row `link` of `sent`."""
    motion = (state[k, 3], state[k, 4], state[k, 5])
    flight_s = length(minus(row(state, k), position_m)) / LIGHT_SPEED_MPS
    flight_s = length(minus(moved(row(state, k), motion, -flight_s), position_m)) / LIGHT_SPEED_MPS
    sent[link, 0], sent[link, 1], sent[link, 2] = moved(row(state, k), motion, -flight_s)
    sent[link, 3], sent[link, 4], sent[link, 5] = motion
    at_rest_mps, toward = closing_rate(sent, link, position_m)
    return sight(sent, link, position_m)[0], at_rest_mps - dot(velocity_mps, toward)


@kernel
def draw_measurements(
    beacons: Beacons, truth: Pvt, noise: Noise, frame: int, drift_estimated: bool
) -> Measurements:
    """A UE that knows its clock's drift has taken it out of the rates."""
    links, count = beacons.keys.shape
    sent, ranges_m, rates_mps = (
        np.empty((count, links, 6)),
        np.empty((count, links)),
        np.empty((count, links)),
    )
    for m in range(count):
        position_m, velocity_mps, own = row(truth.position_m, m), row(truth.velocity_mps, m), sent[m]
        for k in range(links):
            ranges_m[m, k] = rates_mps[m, k] = math.nan
            if noise.range_m2[k, m] < math.inf:
                range_m, rate_mps = observe(beacons.state, k, position_m, velocity_mps, own, k)
                range_noise, rate_noise = normal_pair(subkey(beacons.keys[k, m], 1), frame)
                range_m += beacons.offsets[k, m, 0] + range_noise * math.sqrt(noise.range_m2[k, m])
                rate_mps += beacons.offsets[k, m, 1] + rate_noise * math.sqrt(noise.rate_m2ps2[k, m])
                ranges_m[m, k] = range_m + LIGHT_SPEED_MPS * truth.clock[m, 0]
                rates_mps[m, k] = rate_mps + LIGHT_SPEED_MPS * truth.clock[m, 1] * drift_estimated
    return Measurements(sent, ranges_m, rates_mps)
