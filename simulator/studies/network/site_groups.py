"""A site's groups over a block of frames, by the scenario's policy, and the error that each link brings."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LINKS_FOR_A_FIX
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import cell, dot, length, minus, row, unit
from simulator.engine.forecast import Forecast
from simulator.engine.groups import View, by_geometry, nearest
from simulator.navigation.geometry import carry_through

MOST_DILUTION = 100.0  # of a link's variance; power cannot mend a geometry that is nearly singular


class Policy(NamedTuple):
    sin_mask: float
    margin_rad: float
    margin_m: float
    ratio: float
    first_sender: int  # 1 if the central satellite only listens, else 0


@kernel
def follow_policy(
    state: Floats,
    working: Flags,
    rows: Integers,
    place_m: Floats,
    up: Floats,
    before: Integers,
    policy: Policy,
    forecast: Forecast | None,
) -> tuple[Integers, Floats]:
    """The groups [frame, slot] among the satellites `rows`, after the group `before`. With a forecast the
    policy is `geometry`.

    The second array is each link's squared range times its dilution. Up to a factor, the variance of a
    position is the sum of these over the links' powers.
    """
    count, slots = len(rows), len(before)
    groups, variances_m4 = np.full((len(state), slots), -1), np.zeros((len(state), slots))
    view = View(rows, np.empty((count, 6)), np.empty(count), np.empty(count), np.empty(count, np.bool_))
    place, kept = (place_m[0], place_m[1], place_m[2]), np.empty(slots, np.int64)
    for f in range(len(state)):
        kept[:] = -1
        for each, satellite in enumerate(rows):
            for n in range(6):
                view.state[each, n] = state[f, satellite, n]
            line = minus(cell(state, f, satellite), place)
            view.range_m[each] = length(line)
            view.sin_elevation[each] = dot(line, (up[0], up[1], up[2])) / view.range_m[each]
            view.usable[each] = working[f, satellite] and view.sin_elevation[each] >= policy.sin_mask
            for slot in range(slots if view.usable[each] else 0):
                if before[slot] == satellite:
                    kept[slot] = each
        if forecast is None:
            chosen = nearest(view, kept, policy.margin_rad, policy.margin_m)
        else:
            chosen = by_geometry(view, kept, policy.margin_rad, policy.ratio, forecast)
        size = 0
        for each in chosen:
            if each >= 0:
                kept[size], groups[f, size], size = each, rows[each], size + 1
        first = policy.first_sender
        _weigh_links(view, kept[first:size], place_m, variances_m4[f, first:])
        before = groups[f]
    return groups, variances_m4


@kernel
def _weigh_links(view: View, group: Integers, place_m: Floats, variances_m4: Floats) -> None:
    size, place = len(group), (place_m[0], place_m[1], place_m[2])
    toward, weights, jacobian = np.empty((size, 3)), np.empty(size), np.ones((size, 4))
    for k, each in enumerate(group):
        toward[k, 0], toward[k, 1], toward[k, 2] = unit(minus(row(view.state, each), place))
        weights[k] = max(view.sin_elevation[each], 0.01)
    if size >= LINKS_FOR_A_FIX:
        carry_through(toward, weights, np.zeros(size, np.int64), jacobian)
    for k, each in enumerate(group):
        dilution = dot(row(jacobian, k), row(jacobian, k))
        dilution = min(max(dilution, 1 / MOST_DILUTION), MOST_DILUTION) if math.isfinite(dilution) else 1.0
        variances_m4[k] = dilution * view.range_m[each] ** 2
