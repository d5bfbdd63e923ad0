"""The Cramér-Rao bounds that a frame's final beamformers give."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.types import Floats
from simulator.core.vectors import (
    ZERO,
    Symmetric,
    Vector,
    add_outer,
    cell,
    dot,
    inverted,
    minus,
    moved,
    scaled,
    trace,
)
from simulator.navigation.geometry import Geometry
from simulator.scenario.schema import Scenario


class Noise(NamedTuple):
    """Variances [frame, link, ue] of the measurements. Both are infinite where there is none."""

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
def mean_direction(toward: Floats, rate_m2ps2: Floats, m: int, drift_estimated: bool) -> Vector:
    """What an unknown drift, which is common to all of UE m's links, takes out of each direction."""
    mean, total = (0.0, 0.0, 0.0), 0.0
    for k in range(len(toward) if drift_estimated else 0):
        mean, total = moved(mean, cell(toward, k, m), 1 / rate_m2ps2[k, m]), total + 1 / rate_m2ps2[k, m]
    return scaled(mean, 1 / total if total > 0 else 0.0)


@kernel
def velocity_covariance(toward: Floats, rate_m2ps2: Floats, m: int, drift_estimated: bool) -> Symmetric:
    """(Σ uuᵀ/σ²)⁻¹ of UE m, in one frame."""
    mean, fisher = mean_direction(toward, rate_m2ps2, m, drift_estimated), ZERO
    for k in range(len(toward)):
        fisher = add_outer(fisher, minus(cell(toward, k, m), mean), 1 / rate_m2ps2[k, m])
    return inverted(fisher)


@kernel
def pvt_bounds(
    noise: Noise, toward: Floats, geometry: Geometry, drift_estimated: bool, weights: Floats
) -> tuple[Floats, Floats]:
    """The roots of Eᴾ, Eⱽ and Eᵀ [part, frame, ue], and their squares' mean under weights [ue, part]."""
    frames, count = geometry.pdop.shape
    bounds, means = np.empty((3, frames, count)), np.empty(frames)
    for f in range(frames):
        total, fixes = 0.0, 0
        for m in range(count):
            position_m2, clock_m2 = _range_variances(geometry.jacobian[f], noise.range_m2[f], m)
            velocity_m2ps2 = trace(velocity_covariance(toward[f], noise.rate_m2ps2[f], m, drift_estimated))
            variances = position_m2, velocity_m2ps2, clock_m2 / LIGHT_SPEED_MPS**2
            has_fix = not math.isnan(geometry.pdop[f, m])
            fixes += has_fix
            for part in range(3):
                variance = math.inf if math.isnan(variances[part]) else variances[part]
                bounds[part, f, m] = math.sqrt(variance) if has_fix else math.nan
                total += weights[m, part] * variance if has_fix and weights[m, part] > 0 else 0.0
        means[f] = total / fixes if fixes else math.nan
    return bounds, means


@kernel
def _range_variances(jacobian: Floats, range_m2: Floats, m: int) -> tuple[float, float]:
    """What the ranges' noise gives UE m's position and its clock, in one frame."""
    position_m2, clock_m2 = 0.0, 0.0
    for k in range(len(jacobian)):
        if range_m2[k, m] < math.inf:
            position_m2 += dot(cell(jacobian, k, m), cell(jacobian, k, m)) * range_m2[k, m]
            clock_m2 += jacobian[k, m, 3] ** 2 * range_m2[k, m]
    return position_m2, clock_m2
