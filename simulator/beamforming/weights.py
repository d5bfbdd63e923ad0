"""The objective's weights on the links, from the UEs' geometry."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.parts import POSITION, TIME, VELOCITY
from simulator.core.types import Flags, Floats
from simulator.core.vectors import ZERO, applied, cell, dot, minus, scaled
from simulator.navigation.bounds import Precision, mean_direction, velocity_covariance
from simulator.navigation.geometry import Geometry

# A UE that weighs velocity alone still needs its position, which every link helps to find.
LEAST_POSITION_WEIGHT = 1e-8  # against its weight on velocity, each on a variance at the same SINR
LEAST_GAIN = 0.01  # of a link's variance on a joint fix, so that no served link is left without power


class LinkWeights(NamedTuple):
    """The fields of `Problem` that have these names."""

    served: Flags
    jacobian: Floats
    range_weight: Floats
    rate_weight: Floats


def with_position(weights: Floats, precision: Precision) -> Floats:
    """The UEs' weights [ue, part] as the design takes them."""
    least = LEAST_POSITION_WEIGHT * weights[:, VELOCITY] * precision.rate_m2ps2 / precision.range_m2
    raised = weights.copy()
    is_blind = weights[:, POSITION] + weights[:, TIME] / LIGHT_SPEED_MPS**2 < least
    raised[is_blind, POSITION] = least[is_blind]
    return raised


@kernel
def objective_weights(
    usable: Flags, geometry: Geometry, precision: Precision, weights: Floats
) -> LinkWeights:
    """For the UEs with a fix, from their weights [ue, part]."""
    slots, count = usable.shape
    served, jacobian = np.empty((slots, count), np.bool_), np.empty((slots, count, 4))
    omega, upsilon, fixes = np.empty((slots, count)), np.empty(count), 0
    for pdop in geometry.pdop:
        fixes += not math.isnan(pdop)
    for m in range(count):
        has_fix = not math.isnan(geometry.pdop[m])
        upsilon[m] = weights[m, VELOCITY] * precision.rate_m2ps2 / fixes if has_fix else 0.0
        position = math.sqrt(weights[m, POSITION] * precision.range_m2 / max(fixes, 1))
        clock = math.sqrt(weights[m, TIME] * precision.range_m2 / max(fixes, 1)) / LIGHT_SPEED_MPS
        for k in range(slots):
            served[k, m], omega[k, m] = usable[k, m] and has_fix, 0.0
            for n in range(4):
                jacobian[k, m, n] = geometry.jacobian[k, m, n] * (position if n < 3 else clock)
                omega[k, m] += jacobian[k, m, n] ** 2
    return LinkWeights(served, jacobian, omega, upsilon)


@kernel
def assisted_weights(
    served: Flags,
    geometry: Geometry,
    toward: Floats,
    rate_m2ps2: Floats,
    drift_estimated: bool,
    precision: Precision,
    weights: Floats,
) -> LinkWeights:
    """Where GNSS or a filter completes a fix. With GNSS, `rate_m2ps2` holds every link's whole variance.

    A link of a joint fix counts by its columns of the joint position and velocity Jacobians, all within ω.
    A UE with no single fix is tracking, and each of its links counts with a gain of 1.
    """
    slots, count = served.shape
    jacobian, omega, upsilon, ues = np.zeros((slots, count, 4)), np.zeros((slots, count)), np.zeros(count), 0
    for m in range(count):
        ues += served[:, m].any()
    for m in range(count):
        position = weights[m, POSITION] * precision.range_m2 / max(ues, 1)
        clock = weights[m, TIME] * precision.range_m2 / LIGHT_SPEED_MPS**2 / max(ues, 1)
        velocity = weights[m, VELOCITY] * precision.rate_m2ps2 / max(ues, 1)
        has_fix, inverse, mean = not math.isnan(geometry.pdop[m]), ZERO, (0.0, 0.0, 0.0)
        if has_fix and rate_m2ps2.size:
            inverse = velocity_covariance(toward, rate_m2ps2, m, drift_estimated)
            mean = mean_direction(toward, rate_m2ps2, m, drift_estimated)
        elif has_fix:
            upsilon[m] = velocity
        for k in range(slots):
            if not served[k, m]:
                continue
            column, least = (
                scaled(cell(geometry.jacobian, k, m), math.sqrt(position)),
                position + clock + velocity,
            )
            omega[k, m] = dot(column, column) + clock * geometry.jacobian[k, m, 3] ** 2 if has_fix else least
            if has_fix and rate_m2ps2.size:
                gain = scaled(applied(inverse, minus(cell(toward, k, m), mean)), 1 / rate_m2ps2[k, m])
                omega[k, m] = max(omega[k, m] + velocity * dot(gain, gain), LEAST_GAIN * least)
            jacobian[k, m, 0], jacobian[k, m, 1], jacobian[k, m, 2] = column
            jacobian[k, m, 3] = math.sqrt(max(omega[k, m] - dot(column, column), 0.0))
    return LinkWeights(served, jacobian, omega, upsilon)
