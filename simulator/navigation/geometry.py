"""How range errors carry into a position and time fix: the paper's Jₘ = (ZᵀΦZ)⁻¹ZᵀΦ."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LINKS_FOR_A_FIX
from simulator.core.types import Complexes, Floats, Integers
from simulator.core.vectors import (
    ZERO,
    Symmetric,
    Vector,
    add_outer,
    applied,
    cell,
    dot,
    inverted,
    minus,
    moved,
    row,
    scaled,
    trace,
    unit,
)

SINGULAR_PDOP = 1e5


class Geometry(NamedTuple):
    """J is 0 on every link that takes no part in a fix, and PDOP is NaN for a UE with none."""

    jacobian: Floats  # [slot, ue, 4]: change of position and of c × clock bias for each metre of range
    pdop: Floats  # [ue]
    usable_links: Integers  # [ue]


@kernel
def link_weight(toward: Vector, position_m: Vector, by_elevation: bool) -> float:
    """An entry of Φ: the sine of the geocentric elevation, or 1. Φ's scale has no effect on a fix."""
    return max(dot(toward, unit(position_m)), 0.01) if by_elevation else 1.0


@kernel
def eliminate_clock(toward: Floats, weights: Floats) -> tuple[Symmetric, Vector, float]:
    """The position block C of (ZᵀΦZ)⁻¹, the weighted mean direction ū, and the sum of the weights.

    With them, link k's column of J is −φₖ·C(uₖ − ū) for position and φₖ/Σφ − φₖ·ūᵀC(uₖ − ū) for the clock.
    """
    mean, total = (0.0, 0.0, 0.0), 0.0
    for k in range(len(weights)):
        mean, total = moved(mean, row(toward, k), weights[k]), total + weights[k]
    mean, scatter = scaled(mean, 1 / total), ZERO
    for k in range(len(weights)):
        scatter = add_outer(scatter, minus(row(toward, k), mean), weights[k])
    return inverted(scatter), mean, total


@kernel
def carry_through(toward: Floats, weights: Floats, jacobian: Floats) -> None:
    """Write one UE's J, as [slot, 4]."""
    inverse, mean, total = eliminate_clock(toward, weights)
    for k in range(len(weights)):
        column = scaled(applied(inverse, minus(row(toward, k), mean)), -weights[k])
        jacobian[k, 0], jacobian[k, 1], jacobian[k, 2] = column
        jacobian[k, 3] = weights[k] / total + dot(mean, column)


@kernel
def fix_geometry(toward: Floats, alpha: Complexes, position_m: Floats, by_elevation: bool) -> Geometry:
    """For directions [slot, ue, xyz]. A UE needs four links with α ≠ 0 that are not in one cone."""
    slots, count = alpha.shape
    jacobian = np.zeros((slots, count, 4))
    pdop, usable_links = np.full(count, np.nan), np.zeros(count, np.int64)
    own, weights = np.empty((slots, 3)), np.empty(slots)
    for m in range(count):
        for k in range(slots):
            own[k, 0], own[k, 1], own[k, 2] = cell(toward, k, m)
            weights[k] = alpha[k, m] != 0
            usable_links[m] += alpha[k, m] != 0
        dilution2 = trace(eliminate_clock(own, weights)[0])
        if usable_links[m] >= LINKS_FOR_A_FIX and 0 < dilution2 < SINGULAR_PDOP**2:
            pdop[m] = math.sqrt(dilution2)
            for k in range(slots):
                weights[k] *= link_weight(row(own, k), row(position_m, m), by_elevation)
            carry_through(own, weights, jacobian[:, m])
    return Geometry(jacobian, pdop, usable_links)
