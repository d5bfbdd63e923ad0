"""The process of the serving group: it chooses the group in each Syn-SFR, and logs the changes."""

from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

import numpy as np
import simpy

from simulator.core.earth import Place
from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.engine.constellation import SkyBlock
from simulator.engine.groups import GroupPolicy, follow_policy, policy_settings
from simulator.engine.world import World


class Assignment(NamedTuple):
    """What a plan gives a site for one frame."""

    satellites: Sequence[int]  # ids, central first
    power_w: Sequence[float] | Floats  # that each may spend
    target: Place | None  # the sensing area; None for no sensing
    reason: str = "plan"  # that is logged for a satellite that leaves while it is usable
    noise_rises: Sequence[float] | Floats = (1.0, 1.0)  # as in `Frame`


Plan = Callable[[int], Assignment]  # of the frame's number


class Handover(NamedTuple):
    time: int
    leaving: int
    joining: int
    reason: str


class ServicePeriod(NamedTuple):
    """A group with its sensing area, and the frames within one block of the sky that it is to serve."""

    ids: list[int]  # central first
    target: Place | None
    frames: range  # under a user's policy, all but the first are a guess
    sky: SkyBlock
    reason: str  # as in `Assignment`
    power_share: Floats | None = None  # these two are as in `Frame`
    noise_rises: Floats | None = None


def hand_over(
    env: simpy.Environment,
    world: World,
    serving: list[int],
    policy: GroupPolicy | None,
    plan: Plan | None,
    skies: simpy.Store,
    services: simpy.Store,
) -> Generator[simpy.Event, Any, None]:
    """The process that takes each frame's sky, and puts its service and its handovers in `services`."""
    frame_us, end = world.scenario.time.frame_us, world.scenario.time.frames
    first, groups = int(env.now) // frame_us, 1
    periods, frames = iter(list[ServicePeriod]()), range(0)  # those that are planned, and the present one's
    for frame in range(first, end):
        sky, events = (yield skies.get()), []
        ahead = range(frame, min(sky.frames.stop, end))
        if plan and frame not in frames:
            service = _by_plan(plan, world, sky, ahead)
        elif policy and not plan:  # its group is taken to stay half as long as groups have lasted
            stays = 0 if world.radar.track else (frame - first) // (2 * groups)
            service = _by_users_policy(policy, world, sky, ahead[: 1 + stays], serving)
        elif frame not in frames:
            service = next(periods, None) or next(periods := _by_scenario(world, sky, ahead, serving))
        if frame and service.ids != serving:
            groups, events = groups + 1, _handovers(serving, service, frame, int(env.now))
        serving, frames = service.ids, service.frames
        services.put((service, events))


def _by_scenario(world: World, sky: SkyBlock, frames: range, serving: list[int]) -> Iterator[ServicePeriod]:
    """The periods of these frames under the scenario's policy. That has no state, so it can run ahead."""
    settings, first = world.scenario.group, frames.start
    before = np.array(serving + [-1] * (settings.size - len(serving)))
    groups = follow_policy(sky.view(frames), before, *policy_settings(world)).tolist()
    for (ids, target), alike in groupby(zip(groups, map(world.radar.target_in, frames), strict=True)):
        own = range(first, first := first + len(list(alike)))
        yield ServicePeriod([each for each in ids if each >= 0], target, own, sky, settings.selection)


def _by_users_policy(
    policy: GroupPolicy, world: World, sky: SkyBlock, frames: range, serving: list[int]
) -> ServicePeriod:
    """The service that a user's policy chooses for the first of these frames."""
    size, usable = world.scenario.group.size, sky.usable_rows(frames.start)
    kept = [usable.get(each, -1) for each in serving] + [-1] * (size - len(serving))
    chosen = np.asarray(policy(sky.view(frames.start), np.array(kept))).tolist()
    rows = [row for row in chosen if row != -1]
    if len(rows) > size or len(set(rows).intersection(usable.values())) < len(rows):
        raise InputError(
            f"the group policy chose rows {chosen}; it may choose up to {size} usable ones, once each"
        )
    ids, target = sky.views.ids[rows].tolist(), world.radar.target_in(frames.start)
    return ServicePeriod(ids, target, frames, sky, "policy")


def _by_plan(plan: Plan, world: World, sky: SkyBlock, frames: range) -> ServicePeriod:
    """The service from the first of these frames on, while a plan keeps its satellites and its area."""
    size, shares = world.scenario.group.size, []
    (ids, target), alike = next(groupby(map(plan, frames), lambda each: (list(each.satellites), each.target)))
    for frame, own in enumerate(given := list(alike), frames.start):
        shares.append(share := np.array(own.power_w, dtype=float) / world.radio.power_w)
        if len(ids) > size or len(set(ids).intersection(sky.usable_rows(frame))) < len(ids):
            raise InputError(
                f"the plan gives frame {frame} the satellites {ids}; "
                f"it may give up to {size} usable ones, once each"
            )
        if share.shape != (len(ids),) or not ((share >= 0) & (share <= 1 + 1e-9)).all():
            raise InputError(f"the plan must give each satellite of frame {frame} 0 W up to its full power")
    rises, ids = np.array([own.noise_rises for own in given], dtype=float), list(map(int, ids))
    return ServicePeriod(ids, target, frames[: len(given)], sky, given[0].reason, np.array(shares), rises)


def _handovers(before: list[int], service: ServicePeriod, frame: int, now_us: int) -> list[Handover]:
    """The events by which a group becomes that of the service."""
    after, sky = service.ids, service.sky
    reasons = dict.fromkeys(sky.dead_ids, "decayed") | {-1: "risen"}
    reasons |= dict.fromkeys(sky.views.ids[sky.failed[sky.frames.index(frame)]].tolist(), "failed")
    reasons |= dict.fromkeys(sky.usable_rows(frame), service.reason)
    leavers = [satellite for satellite in before if satellite not in after]
    joiners = [satellite for satellite in after if satellite not in before]
    pairs = zip_longest(leavers, joiners, fillvalue=-1)
    events = [Handover(now_us, leaver, joiner, reasons.get(leaver, "set")) for leaver, joiner in pairs]
    if before and after and before[0] != after[0]:
        events.append(Handover(now_us, before[0], after[0], "central"))
    return events
