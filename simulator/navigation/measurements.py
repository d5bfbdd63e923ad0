"""Drawing a frame's pseudo-ranges and range rates, and the errors that the estimators make on them."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS, LINKS_FOR_A_FIX
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Floats, Integers
from simulator.core.vectors import Vector, dot, length, minus, moved, row
from simulator.navigation.bounds import Precision
from simulator.navigation.fix import closing_rate, position_fix, sight, velocity_fix


class Truth(NamedTuple):
    position_m: Floats  # [ue, xyz]
    velocity_mps: Floats  # [ue, xyz]
    clock: Floats  # [ue, 2]: bias in seconds, and drift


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
def fix_errors(
    state: Floats,
    truth: Truth,
    sinr: Floats,
    pdop: Floats,
    impairments: Floats,
    link_keys: Integers,
    frame: int,
    precision: Precision,
    by_elevation: bool,
    out: Floats,
) -> None:
    """Write the size of each UE's position, velocity and time error to out [3, ue]."""
    slots, count = sinr.shape
    sent, ranges_m, rates_mps, weights = (
        np.empty((slots, 6)),
        np.empty(slots),
        np.empty(slots),
        np.empty(slots),
    )
    for m in range(count):
        out[0, m] = out[1, m] = out[2, m] = math.nan
        position_m, velocity_mps = row(truth.position_m, m), row(truth.velocity_mps, m)
        bias_m, links = LIGHT_SPEED_MPS * truth.clock[m, 0], 0
        for k in range(slots):
            if sinr[k, m] > 0 and not math.isnan(pdop[m]):
                range_m, rate_mps = observe(state, k, position_m, velocity_mps, sent, links)
                range_noise, rate_noise = normal_pair(subkey(link_keys[k, m], 1), frame)
                range_m += impairments[k, m, 0] + range_noise * math.sqrt(precision.range_m2 / sinr[k, m])
                rate_mps += impairments[k, m, 1] + rate_noise * math.sqrt(precision.rate_m2ps2 / sinr[k, m])
                ranges_m[links], rates_mps[links], weights[links] = range_m + bias_m, rate_mps, sinr[k, m]
                links += 1
        if links < LINKS_FOR_A_FIX:
            continue
        found_m, found_bias_m = position_fix(sent, ranges_m[:links], by_elevation)
        found_mps = velocity_fix(sent, rates_mps[:links], weights, found_m)
        out[0, m], out[1, m] = length(minus(found_m, position_m)), length(minus(found_mps, velocity_mps))
        out[2, m] = abs(found_bias_m - bias_m) / LIGHT_SPEED_MPS
