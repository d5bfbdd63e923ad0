"""The objective's weights on the links, from the UEs' geometry."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.parts import POSITION, TIME, VELOCITY
from simulator.core.types import Flags, Floats, indices
from simulator.core.vectors import applied, cell, dot, minus, scaled
from simulator.navigation.assessment import FixModel
from simulator.navigation.bounds import Precision, mean_direction, velocity_covariance
from simulator.navigation.geometry import Geometry

# A UE that weighs velocity alone still needs its position, which every link helps to find.
LEAST_POSITION_WEIGHT = 1e-8  # against its weight on velocity, each on a variance at the same SINR
LEAST_GAIN = 0.01  # of a link's variance on a joint fix, so that no served link is left without power


class LinkWeights(NamedTuple):
    """The fields of `Problem` that have these names, for each frame."""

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
    """The paper's, for the UEs with a fix, from their weights [ue, part]."""
    frames, slots, count = usable.shape
    served, jacobian = np.empty(usable.shape, np.bool_), np.empty(geometry.jacobian.shape)
    omega, upsilon = np.empty(usable.shape), np.empty((frames, count))
    for f in range(frames):
        fixes = 0
        for m in range(count):
            fixes += geometry.pdop[f, m] > 0
        for m in range(count):
            has_fix, share = geometry.pdop[f, m] > 0, max(fixes, 1)
            upsilon[f, m] = has_fix * weights[m, VELOCITY] * precision.rate_m2ps2 / share
            position = math.sqrt(weights[m, POSITION] * precision.range_m2 / share)
            clock = math.sqrt(weights[m, TIME] * precision.range_m2 / share) / LIGHT_SPEED_MPS
            for k in range(slots):
                served[f, k, m], omega[f, k, m] = usable[f, k, m] and has_fix, 0.0
                for n in range(4):
                    jacobian[f, k, m, n] = geometry.jacobian[f, k, m, n] * (position if n < 3 else clock)
                    omega[f, k, m] += jacobian[f, k, m, n] ** 2
    return LinkWeights(served, jacobian, omega, upsilon)


def assisted_weights(
    served: Flags, geometry: Geometry, model: FixModel, rate_m2ps2: Floats | None, weights: Floats
) -> LinkWeights:
    """Where GNSS or a filter completes a fix. `rate_m2ps2` weights the rates of a joint fix.

    A link of a joint fix counts by its columns of the joint position and velocity Jacobians, all within ω.
    A UE with no single fix is tracking, and each of its links counts with a gain of 1.
    """
    ues, has_fix = served.any(axis=1), geometry.pdop > 0
    variances = (
        model.precision.range_m2,
        model.precision.rate_m2ps2,
        model.precision.range_m2 / LIGHT_SPEED_MPS**2,
    )
    position, velocity, clock = (
        (weights[:, part] * variances[part] / np.maximum(ues.sum(axis=1, keepdims=True), 1))[:, None]
        for part in (POSITION, VELOCITY, TIME)
    )
    jacobian = geometry.jacobian[:, : served.shape[1]] * served[..., None]
    jacobian[..., :3] *= np.sqrt(position)[..., None]
    by_position, whole = (jacobian[..., :3] ** 2).sum(axis=3), position + velocity + clock
    omega = by_position + clock * jacobian[..., 3] ** 2
    if rate_m2ps2 is not None:
        gains = _velocity_gains(model.toward, rate_m2ps2, served, model.drift_estimated)
        omega = np.maximum(omega + velocity * gains, LEAST_GAIN * whole)
    omega = np.where(served, np.where(has_fix[:, None], omega, whole), 0.0)
    jacobian[..., 3] = np.sqrt(np.maximum(omega - by_position, 0.0))
    return LinkWeights(served, jacobian, omega, velocity[:, 0] * (ues & has_fix & (rate_m2ps2 is None)))


@kernel
def _velocity_gains(toward: Floats, rate_m2ps2: Floats, served: Flags, drift_estimated: bool) -> Floats:
    """The squared change of a UE's velocity for each m/s of a link's rate, [frame, slot, ue]."""
    gains = np.empty(served.shape)
    for f, m in indices(served.shape[0], served.shape[2]):
        inverse = velocity_covariance(toward[f], rate_m2ps2[f], m, drift_estimated)
        mean = mean_direction(toward[f], rate_m2ps2[f], m, drift_estimated)
        for k in range(served.shape[1]):
            column = scaled(applied(inverse, minus(cell(toward[f], k, m), mean)), 1 / rate_m2ps2[f, k, m])
            gains[f, k, m] = dot(column, column)
    return gains
