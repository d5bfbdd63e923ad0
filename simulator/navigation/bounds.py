"""The Cramér-Rao bounds that a frame's final beamformers give."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import (
    ZERO,
    Symmetric,
    Vector,
    add_outer,
    cell,
    dot,
    inner,
    inverted,
    minus,
    moved,
    power,
    scaled,
    trace,
)
from simulator.navigation.geometry import Geometry
from simulator.scenario.schema import Scenario


class Noise(NamedTuple):
    """Variances [link, ue] of the measurements. Both are infinite where there is none."""

    range_m2: Floats
    rate_m2ps2: Floats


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
def link_sinr(b: Complexes, w: Complexes, v: Complexes, coherent: bool, codes_interfere: bool) -> Floats:
    """s = |bᴴv|² / (1 + I) for each [slot, ue]. I is the power at the UE of the sensing signals and, if
    codes interfere, of every navigation beam but the link's own."""
    slots, count, _ = b.shape
    sinr = np.empty((slots, count))
    for m in range(count):
        field, powers, codes = 0j, 0.0, 0.0
        for k in range(slots):
            arriving = inner(b[k, m], w[k])
            field, powers = field + arriving, powers + power(arriving)
            for other in range(count if codes_interfere else 0):
                codes += power(inner(b[k, m], v[k, other]))
        sensing = power(field) if coherent else powers
        for k in range(slots):
            own = power(inner(b[k, m], v[k, m]))
            sinr[k, m] = own / (1 + sensing + max(codes - own, 0.0))
    return sinr


@kernel
def mean_direction(toward: Floats, rate_m2ps2: Floats, m: int, drift_estimated: bool) -> Vector:
    """What an unknown drift, which is common to all of UE m's links, takes out of each direction."""
    mean, total = (0.0, 0.0, 0.0), 0.0
    for k in range(len(toward) if drift_estimated else 0):
        mean, total = moved(mean, cell(toward, k, m), 1 / rate_m2ps2[k, m]), total + 1 / rate_m2ps2[k, m]
    return scaled(mean, 1 / total if total > 0 else 0.0)


@kernel
def velocity_covariance(toward: Floats, rate_m2ps2: Floats, m: int, drift_estimated: bool) -> Symmetric:
    """(Σ uuᵀ/σ²)⁻¹ of UE m."""
    mean, fisher = mean_direction(toward, rate_m2ps2, m, drift_estimated), ZERO
    for k in range(len(toward)):
        fisher = add_outer(fisher, minus(cell(toward, k, m), mean), 1 / rate_m2ps2[k, m])
    return inverted(fisher)


@kernel
def pvt_bounds(
    noise: Noise, toward: Floats, geometry: Geometry, drift_estimated: bool, weights: Floats
) -> tuple[Floats, float]:
    """The roots of Eᴾ, Eⱽ and Eᵀ [part, ue], and the mean of their squares under weights [ue, part]."""
    bounds, total, fixes = np.empty((3, len(weights))), 0.0, 0
    for m in range(len(weights)):
        position_m2, clock_m2 = 0.0, 0.0
        for k in range(len(toward)):
            column, clock = cell(geometry.jacobian, k, m), geometry.jacobian[k, m, 3]
            if dot(column, column) + clock**2 > 0:
                position_m2 += dot(column, column) * noise.range_m2[k, m]
                clock_m2 += clock**2 * noise.range_m2[k, m]
        velocity_m2ps2 = trace(velocity_covariance(toward, noise.rate_m2ps2, m, drift_estimated))
        variances = position_m2, velocity_m2ps2, clock_m2 / LIGHT_SPEED_MPS**2
        has_fix = not math.isnan(geometry.pdop[m])
        fixes += has_fix
        for part in range(3):
            variance = math.inf if math.isnan(variances[part]) else variances[part]
            bounds[part, m] = math.sqrt(variance) if has_fix else math.nan
            total += weights[m, part] * variance if has_fix and weights[m, part] > 0 else 0.0
    return bounds, total / fixes if fixes else math.nan
