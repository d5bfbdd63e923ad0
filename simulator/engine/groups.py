"""Group policies: which satellites serve, with hysteresis."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.earth import EQUATORIAL_RADIUS_M
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import length, row
from simulator.engine.forecast import (
    Forecast,
    best_for_sensing,
    build_forecast,
    predicted_error,
    sky_geometry,
)
from simulator.engine.world import World

HIGHEST_RECEIVER_M = 2000e3


class View(NamedTuple):
    """The sky in one frame, as a group policy sees it. All arrays have one row a satellite."""

    ids: Integers
    state: Floats  # [satellite, 6]: ECEF position in m and velocity in m/s
    sin_elevation: Floats  # from the site
    range_m: Floats
    usable: Flags  # above the mask, and not failed


# From the view and the group's rows in it (central first, −1 for an empty slot) to the rows that serve next.
GroupPolicy = Callable[[View, Integers], Sequence[int] | Integers]


def policy_settings(world: World) -> tuple[float, float, Forecast | None]:
    """The last three arguments of `follow_policy`. Only the `geometry` policy has a forecast."""
    group = world.scenario.group
    if group.selection == "nearest":
        return math.radians(group.hysteresis_deg), group.hysteresis_km * 1e3, None
    return math.radians(group.hysteresis_deg), group.hysteresis_ratio, build_forecast(world)


@kernel
def follow_policy(
    views: View, before: Integers, margin_rad: float, hysteresis: float, forecast: Forecast | None
) -> Integers:
    """The groups [frame, slot] in views whose arrays have an axis of frames, as ids, and −1 for no satellite.

    `before` holds the ids of the group in the frame before them.
    """
    groups, kept = np.full((len(views.state), len(before)), -1), np.empty(len(before), np.int64)
    for f in range(len(groups) * (len(views.ids) > 0)):
        view = View(views.ids, views.state[f], views.sin_elevation[f], views.range_m[f], views.usable[f])
        kept[:] = -1
        for each, satellite in enumerate(view.ids):
            for slot in range(len(before) * view.usable[each]):
                kept[slot] = each if before[slot] == satellite else kept[slot]
        if forecast is None:
            chosen = nearest(view, kept, margin_rad, hysteresis)
        else:
            chosen = by_geometry(view, kept, margin_rad, hysteresis, forecast)
        size = 0
        for each in chosen:
            if each >= 0:
                groups[f, size], size = view.ids[each], size + 1
        before = groups[f]
    return groups


@kernel
def nearest(view: View, current: Integers, margin_rad: float, margin_m: float) -> Integers:
    """The highest satellite and those nearest the site. An outsider must be nearer by the margin."""
    group, range_m, usable = current.copy(), view.range_m, view.usable
    displaced = _take_highest(view, group, margin_rad)
    while True:
        joiner = displaced if displaced >= 0 else _nearest_outsider(range_m, usable, group)
        worst = 1
        for slot in range(2, len(group)):
            if group[worst] >= 0 and (group[slot] < 0 or range_m[group[slot]] > range_m[group[worst]]):
                worst = slot
        needed_m = 0.0 if displaced >= 0 else margin_m
        if joiner >= 0 and (group[worst] < 0 or range_m[joiner] + needed_m < range_m[group[worst]]):
            group[worst] = joiner
        elif displaced < 0:
            return group
        displaced = -1


@kernel
def _rank(view: View, each: int) -> float:
    """The elevation, less a whole turn above low orbit: from there a radar hears too faint an echo."""
    is_high = length(row(view.state, each)) > EQUATORIAL_RADIUS_M + HIGHEST_RECEIVER_M
    return math.asin(min(view.sin_elevation[each], 1.0)) - math.tau * is_high


@kernel
def _take_highest(view: View, group: Integers, margin_rad: float) -> int:
    """Make the highest satellite central if it leads by the margin. Returns the one left with no slot."""
    highest, best, central = -1, -math.inf, group[0]
    for each in range(len(view.usable)):
        rank = _rank(view, each) if view.usable[each] else -math.inf
        if rank > best:
            highest, best = each, rank
    if highest == central or (central >= 0 and best < _rank(view, central) + margin_rad):
        return -1
    group[0] = highest
    for slot in range(1, len(group)):
        if group[slot] == highest:
            group[slot] = central
            return -1
    return int(central)


@kernel
def _nearest_outsider(range_m: Floats, usable: Flags, group: Integers) -> int:
    best = -1
    for each in range(len(usable)):
        if usable[each] and (best < 0 or range_m[each] < range_m[best]) and each not in group:
            best = each
    return best


@kernel
def by_geometry(
    view: View, current: Integers, margin_rad: float, ratio: float, forecast: Forecast
) -> Integers:
    """The highest satellite and the auxiliaries of least predicted error, by the best single swaps.

    A swap with a serving satellite must cut the prediction by `ratio`. One that joined in this frame is
    swapped for any gain.
    """
    group = current.copy()
    _take_highest(view, group, margin_rad)
    for slot in range(1, len(group)):
        if group[slot] < 0:
            group[slot] = _nearest_outsider(view.range_m, view.usable, group)
    if group.min() < 0:
        return group
    sky = sky_geometry(view.state, group, forecast)
    floor = forecast.floor if best_for_sensing(sky, group, view.usable, forecast) > forecast.floor else 0.0
    for _ in range(4 * len(group)):
        best, best_slot, best_joiner = predicted_error(sky, group, forecast, floor), 0, -1
        for joiner in range(len(view.usable)):
            if not view.usable[joiner] or joiner in group:
                continue
            for slot in range(1, len(group)):
                member, group[slot] = group[slot], joiner
                error = predicted_error(sky, group, forecast, floor)
                error *= ratio if member in current and joiner not in current else 1.001
                group[slot] = member
                if error < best:
                    best, best_slot, best_joiner = error, slot, joiner
        if best_joiner < 0:
            break
        group[best_slot] = best_joiner
    return group
