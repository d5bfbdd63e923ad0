"""Group policies: which satellites serve, with hysteresis."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.forecast import Forecast, build_forecast, ceiling, look_out, predicted_error
from simulator.engine.world import World


class View(NamedTuple):
    """The sky in one frame, as a group policy sees it. All arrays have one row a satellite."""

    ids: Integers
    state: Floats  # [satellite, 6]: ECEF position in m and velocity in m/s
    sin_elevation: Floats  # from the site
    range_m: Floats
    usable: Flags  # above the mask, and not failed


# From the view and the group's rows in it (central first, −1 for an empty slot) to the rows that serve next.
GroupPolicy = Callable[[View, Integers], Sequence[int] | Integers]


def build_policy(world: World) -> GroupPolicy:
    settings = world.scenario.group
    margin_rad, margin_m = math.radians(settings.hysteresis_deg), settings.hysteresis_km * 1e3
    if settings.selection == "nearest":
        return lambda view, group: nearest(
            view.sin_elevation, view.range_m, view.usable, group, margin_rad, margin_m
        )
    forecast = build_forecast(world)
    return lambda view, group: by_geometry(view, group, margin_rad, settings.hysteresis_ratio, forecast)


@kernel
def nearest(
    sin_elevation: Floats,
    range_m: Floats,
    usable: Flags,
    current: Integers,
    margin_rad: float,
    margin_m: float,
) -> Integers:
    """The highest satellite and those nearest the site. An outsider must be nearer by the margin."""
    group = current.copy()
    displaced = _take_highest(sin_elevation, usable, group, margin_rad)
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
def _take_highest(sin_elevation: Floats, usable: Flags, group: Integers, margin_rad: float) -> int:
    """Make the highest satellite central if it leads by the margin. Returns the one left with no slot."""
    highest, central = -1, group[0]
    for each in range(len(usable)):
        if usable[each] and (highest < 0 or sin_elevation[each] > sin_elevation[highest]):
            highest = each
    if highest == central or (
        central >= 0
        and math.asin(min(sin_elevation[highest], 1.0)) < math.asin(sin_elevation[central]) + margin_rad
    ):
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
    _take_highest(view.sin_elevation, view.usable, group, margin_rad)
    for slot in range(1, len(group)):
        if group[slot] < 0:
            group[slot] = _nearest_outsider(view.range_m, view.usable, group)
    if group.min() < 0:
        return group
    outlook, closest = look_out(view.state, len(group), forecast), group.copy()
    closest[1:] = -1
    for slot in range(1, len(group)):
        closest[slot] = _nearest_outsider(outlook.target_m, view.usable, closest)
    floor = forecast.floor if ceiling(outlook, closest, forecast) > forecast.floor else 0.0
    for _ in range(4 * len(group)):
        best, best_slot, best_joiner = predicted_error(outlook, group, forecast, floor), 0, -1
        for joiner in range(len(view.usable)):
            if not view.usable[joiner] or joiner in group:
                continue
            for slot in range(1, len(group)):
                member, group[slot] = group[slot], joiner
                error = predicted_error(outlook, group, forecast, floor)
                error *= ratio if member in current and joiner not in current else 1.001
                group[slot] = member
                if error < best:
                    best, best_slot, best_joiner = error, slot, joiner
        if best_joiner < 0:
            break
        group[best_slot] = best_joiner
    return group
