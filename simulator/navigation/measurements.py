"""Drawing a frame's pseudo-ranges and range rates."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import (
    Vector,
    cell,
    dot,
    length,
    minus,
    moved,
    row,
)
from simulator.navigation.bounds import Noise
from simulator.navigation.fix import closing_rate, sight


class Pvt(NamedTuple):
    """Position, velocity and time of the UEs."""

    position_m: Floats  # [frame, ue, xyz]
    velocity_mps: Floats  # [frame, ue, xyz]
    clock: Floats  # [frame, ue, 2]: bias in seconds, and drift


class Transmitters(NamedTuple):
    """The satellites that the UEs range on, in order of their system."""

    state: Floats  # [frame, link, 6]
    systems: Integers  # [link]: 0 for LEO
    link_keys: Integers  # [link, ue]: of each link's random draws, and its name from frame to frame
    offsets: Floats  # [frame, link, ue, 2]: what is added to the range and to its rate, beyond noise


class Measurements(NamedTuple):
    """NaN where a link gives none."""

    sent: Floats  # [frame, ue, link, 6]: the satellite's state at transmission
    range_m: Floats  # [frame, ue, link]
    rate_mps: Floats  # [frame, ue, link]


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
    transmitters: Transmitters, truth: Pvt, noise: Noise, first_frame: int, drift_estimated: bool
) -> Measurements:
    """A UE that knows its clock's drift has taken it out of the rates."""
    frames, links, count = noise.range_m2.shape
    shape = frames, count, links
    sent, ranges_m, rates_mps = np.empty((*shape, 6)), np.empty(shape), np.empty(shape)
    for f, m, k in indices(shape):
        ranges_m[f, m, k] = rates_mps[f, m, k] = math.nan
        if noise.range_m2[f, k, m] < math.inf:
            position_m, velocity_mps = cell(truth.position_m, f, m), cell(truth.velocity_mps, f, m)
            range_m, rate_mps = observe(transmitters.state[f], k, position_m, velocity_mps, sent[f, m], k)
            range_noise, rate_noise = normal_pair(subkey(transmitters.link_keys[k, m], 1), first_frame + f)
            range_m += transmitters.offsets[f, k, m, 0] + range_noise * math.sqrt(noise.range_m2[f, k, m])
            rate_mps += transmitters.offsets[f, k, m, 1] + rate_noise * math.sqrt(noise.rate_m2ps2[f, k, m])
            ranges_m[f, m, k] = range_m + LIGHT_SPEED_MPS * truth.clock[f, m, 0]
            rates_mps[f, m, k] = rate_mps + LIGHT_SPEED_MPS * truth.clock[f, m, 1] * drift_estimated
    return Measurements(sent, ranges_m, rates_mps)
