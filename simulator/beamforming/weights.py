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
from simulator.navigation.bounds import Precision
from simulator.navigation.geometry import Geometry

# A UE that weighs velocity alone still needs its position, which every link helps to find.
LEAST_POSITION_WEIGHT = 1e-8  # against its weight on velocity, each on a variance at the same SINR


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
