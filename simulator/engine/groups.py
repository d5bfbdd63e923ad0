"""Group policies: which satellites serve, with hysteresis."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simulator.common import LIGHT_SPEED_MPS, Flags, Floats, Integers, from_db
from simulator.compiled import kernel
from simulator.engine.world import World
from simulator.navigation.geometry import carry_through
from simulator.vectors import NOTHING, add_outer, dot, inverted, length, minus, moved, row, scaled, trace

LOOK_AHEAD_S = 40.0


class View(NamedTuple):
    """The sky in one frame, as a group policy sees it. All arrays have one row a satellite."""

    ids: Integers
    state: Floats  # [satellite, 6]: ECEF position in m and velocity in m/s
    sin_elevation: Floats  # from the site
    range_m: Floats
    usable: Flags  # above the mask, and not failed


# From the view and the group's rows in it (central first, −1 for an empty slot) to the rows that serve next.
GroupPolicy = Callable[[View, Integers], Sequence[int] | Integers]


class Forecast(NamedTuple):
    """What `geometry` needs to predict a group's PVT error and SAINR."""

    site: Floats  # [2, xyz]: position and up
    position_weight: float  # each on the variance that a range variance of 1 m² gives
    velocity_weight: float
    clock_weight: float
    echo_m4: float  # SNR of one satellite's echo at full power, times dₖ²d₀²
    ambiguity: float  # all of a satellite's ambiguity echoes against that one
    floor: float  # 0 where there is no sensing
    sin_mask: float


def build_policy(world: World) -> GroupPolicy:
    settings, sensing = world.scenario.group, world.scenario.sensing
    margin_rad, margin_m = math.radians(settings.hysteresis_deg), settings.hysteresis_km * 1e3
    if settings.selection == "nearest":
        return lambda view, group: nearest(
            view.sin_elevation, view.range_m, view.usable, group, margin_rad, margin_m
        )
    position, velocity, time = world.weights.mean(axis=0).tolist()
    forecast = Forecast(
        np.array([world.site.position_m, world.site.axes[2]]),
        position,
        velocity * world.precision.rate_m2ps2 / world.precision.range_m2,
        time / LIGHT_SPEED_MPS**2,
        world.scene.reflection_m2**2 * world.power_w / world.scene.noise_w,
        sensing.ambiguity_areas * from_db(sensing.ambiguity_db),
        0.0 if world.scenario.solver.design == "navigation_only" else world.floor,
        world.budget.sin_mask,
    )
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
    """Make the highest satellite central, if it leads by the margin. Returns a central one left with no slot."""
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
    sights = _sights(view, forecast)
    closest = group.copy()
    closest[1:] = -1
    for slot in range(1, len(group)):
        closest[slot] = _nearest_outsider(view.range_m, view.usable, closest)
    floor = forecast.floor if _ceiling(view.range_m, closest, forecast) > forecast.floor else 0.0
    scratch = np.empty(len(group)), np.empty((len(group), 3)), np.empty((len(group), 4))
    for _ in range(4 * len(group)):
        best, best_slot, best_joiner = (
            _predicted(sights, view.range_m, group, forecast, floor, scratch),
            0,
            -1,
        )
        for joiner in range(len(view.usable)):
            if not view.usable[joiner] or joiner in group:
                continue
            for slot in range(1, len(group)):
                member, group[slot] = group[slot], joiner
                error = _predicted(sights, view.range_m, group, forecast, floor, scratch)
                error *= ratio if member in current and joiner not in current else 1.001
                group[slot] = member
                if error < best:
                    best, best_slot, best_joiner = error, slot, joiner
        if best_joiner < 0:
            break
        group[best_slot] = best_joiner
    return group


@kernel
def _sights(view: View, forecast: Forecast) -> Floats:
    """Direction, sine of elevation and squared range [now or ahead, satellite, 5]. Setting costs dearly."""
    sights, state = np.empty((2, len(view.ids), 5)), view.state
    for when, each in np.ndindex(sights.shape[:2]):
        position_m = moved(
            row(state, each), (state[each, 3], state[each, 4], state[each, 5]), when * LOOK_AHEAD_S
        )
        line = minus(position_m, row(forecast.site, 0))
        toward = scaled(line, 1 / length(line))
        sine = dot(toward, row(forecast.site, 1))
        sights[when, each, 0], sights[when, each, 1], sights[when, each, 2] = toward
        sights[when, each, 3] = max(sine, 0.01)
        sights[when, each, 4] = dot(line, line) * (2.0 if sine < forecast.sin_mask else 1.0)
    return sights


@kernel
def _ceiling(range_m: Floats, group: Integers, forecast: Forecast) -> float:
    """SAINR of matched beams at full power."""
    amplitude, powers = 0.0, 0.0
    for member in group:
        amplitude, powers = amplitude + 1 / range_m[member], powers + 1 / range_m[member] ** 2
    snr_m2 = forecast.echo_m4 / range_m[group[0]] ** 2
    return float(snr_m2 * amplitude**2 / (1 + forecast.ambiguity * snr_m2 * powers))


@kernel
def _predicted(
    sights: Floats,
    range_m: Floats,
    group: Integers,
    forecast: Forecast,
    floor: float,
    scratch: tuple[Floats, Floats, Floats],
) -> float:
    """The objective at the site's centre, now plus ahead, if every link got the power that sensing leaves."""
    weights, toward, jacobian = scratch
    error = 0.0
    for when in range(2):
        fisher = NOTHING
        for k, member in enumerate(group):
            toward[k, 0], toward[k, 1], toward[k, 2] = row(sights[when], member)
            weights[k] = sights[when, member, 3]
            fisher = add_outer(fisher, row(toward, k), 1 / sights[when, member, 4])
        carry_through(toward, weights, jacobian)
        error += forecast.velocity_weight * trace(inverted(fisher))
        for k, member in enumerate(group):
            gain = (
                forecast.position_weight * dot(row(jacobian, k), row(jacobian, k))
                + forecast.clock_weight * jacobian[k, 3] ** 2
            )
            error += gain * sights[when, member, 4]
    if not error < 1e60:
        return 1e60
    sensing_share = floor / _ceiling(range_m, group, forecast)
    return error / (1 - sensing_share) if sensing_share < 0.999 else 1e30 * sensing_share**100
