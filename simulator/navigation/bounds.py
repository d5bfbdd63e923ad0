"""The Cramér-Rao bounds that a frame's final beamformers give."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import ZERO, add_outer, cell, dot, inner, inverted, power, trace
from simulator.navigation.geometry import Geometry
from simulator.scenario.schema import Scenario


class Precision(NamedTuple):
    """Variances of one link's measurements at an SINR of 1."""

    range_m2: float
    rate_m2ps2: float


def build_precision(scenario: Scenario) -> Precision:
    """The diagonal Fisher matrix of B·T samples of a flat spectrum, with time from the window's middle."""
    bandwidth_hz, window_s = scenario.link.bandwidth_mhz * 1e6, scenario.navigation.integration_s
    wavelength_m = LIGHT_SPEED_MPS / (scenario.link.carrier_ghz * 1e9)
    information = 8 * math.pi**2 * scenario.samples / 12
    return Precision(
        (LIGHT_SPEED_MPS / bandwidth_hz) ** 2 / information, (wavelength_m / window_s) ** 2 / information
    )


@kernel
def link_sinr(channel: Complexes, w: Complexes, v: Complexes, coherent: bool) -> Floats:
    """s = |bᴴv|² / (1 + I) for each [slot, ue], with I the sensing signals' power at the UE."""
    slots, count, _ = channel.shape
    sinr = np.empty((slots, count))
    for m in range(count):
        field, powers = 0j, 0.0
        for k in range(slots):
            arriving = inner(channel[k, m], w[k])
            field, powers = field + arriving, powers + power(arriving)
        for k in range(slots):
            sinr[k, m] = power(inner(channel[k, m], v[k, m])) / (1 + (power(field) if coherent else powers))
    return sinr


@kernel
def pvt_bounds(
    sinr: Floats, toward: Floats, geometry: Geometry, precision: Precision, weights: Floats, out: Floats
) -> float:
    """Write the roots of Eᴾ, Eⱽ and Eᵀ to out [3, ue], and return their mean under weights [ue, 3]."""
    total, served = 0.0, 0
    for m in range(sinr.shape[1]):
        position_m2, clock_m2, fisher = 0.0, 0.0, ZERO
        for k in range(sinr.shape[0]):
            column = cell(geometry.jacobian, k, m)
            if dot(column, column) > 0:
                position_m2 += dot(column, column) * precision.range_m2 / sinr[k, m]
                clock_m2 += geometry.jacobian[k, m, 3] ** 2 * precision.range_m2 / sinr[k, m]
                fisher = add_outer(fisher, cell(toward, k, m), sinr[k, m] / precision.rate_m2ps2)
        errors = position_m2, trace(inverted(fisher)), clock_m2 / LIGHT_SPEED_MPS**2
        has_fix = not math.isnan(geometry.pdop[m])
        served += has_fix
        for part in range(3):
            out[part, m] = math.sqrt(errors[part]) if has_fix else math.nan
            total += weights[m, part] * errors[part] if has_fix and weights[m, part] > 0 else 0.0
    return total / served if served else math.nan
