"""Booking a frame's visits in turn: a receiver, a group, and the power that should reach the floor."""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers
from simulator.core.vectors import row
from simulator.studies.network.echo_budget import (
    Radar,
    interference_share,
    needed_share,
    net_share,
    path_gain,
)
from simulator.studies.network.skies import Places, Sky

BOOKED, NO_ACCESS, WEAK_ECHO, RECEIVER_BUSY, GROUP_BUSY, NO_POWER, NO_HOLD, PASSED_OVER, TOO_LATE = range(9)
REFUSALS = {
    NO_ACCESS: "no satellite has it in view for a whole visit",
    WEAK_ECHO: "the floor is out of reach even at full power",
    RECEIVER_BUSY: "its receivers are busy with other targets",
    GROUP_BUSY: "its site's group is busy with another target",
    NO_POWER: "its satellites have too little power to spare",
    NO_HOLD: "its site's receiver cannot hold it for a whole visit (see network.reach_km)",
    PASSED_OVER: "the tasking rule passes it over",
    TOO_LATE: "the run ends too soon for a whole visit",
}


class Bookings(NamedTuple):
    """What each target has in this frame, and what is left for the others."""

    refusals: Integers  # [target, refusal]: frames so far
    site: Integers  # [target]: whose group senses it, or −1 for a group of its own
    group: Integers  # [target, slot]
    power_w: Floats  # [target, slot]
    spare_w: Floats  # [satellite]: that visits may still take
    site_target: Integers  # [site]: or −1


@kernel
def open_bookings(
    site_groups: Integers, budget_w: Floats, most: float, spare_w: Floats, site_target: Integers
) -> None:
    """Visits may take all of a satellite's budget, or the share `most` if it serves a site."""
    site_target[:] = -1
    for each in range(len(spare_w)):
        spare_w[each] = budget_w[each]
    for serving in site_groups.ravel():
        if serving >= 0:
            spare_w[serving] = most * budget_w[serving]


@kernel
def book(
    order: Integers,
    held: Integers,
    free: Integers,
    hosts: Integers,
    places: Places,
    sky: Sky,
    radar: Radar,
    bookings: Bookings,
) -> tuple[Integers, Integers]:
    """Serve the targets in `order`, and return those that are booked and those that are refused.

    One that holds a receiver, `held[target]`, keeps it or is refused. The others take one of the `free`
    receivers [satellite].
    """
    free, slots, is_booked = free.copy(), bookings.group.shape[1], np.zeros(len(order), np.bool_)
    gains, work = np.zeros(len(sky.state)), np.empty((3, slots))
    for turn, target in enumerate(order):
        site, is_new = hosts[target], held[target] < 0
        if sky.firsts[target] == sky.firsts[target + 1] and not radar.has_own_areas:
            bookings.refusals[target, NO_ACCESS] += is_new
            continue
        group = bookings.group[target]
        group[:], bookings.power_w[target] = -1, 0.0
        if not radar.has_own_areas and site >= 0 and sky.groups[site, radar.least_members - 1] < 0:
            site = -1
        if site < 0:
            outcome = _own_group(target, held[target], free, places, sky, radar, bookings, gains)
        else:
            outcome = _site_group(target, site, held[target], free, places, sky, radar, bookings, gains)
        if outcome == BOOKED and not radar.has_own_areas:
            outcome = _take_power(target, places, sky, radar, bookings, gains, work)
        bookings.site[target], is_booked[turn] = site, outcome == BOOKED
        if outcome != BOOKED:
            bookings.refusals[target, outcome] += is_new
            continue
        free[group[0]] -= is_new
        if site >= 0:
            bookings.site_target[site] = target
    return order[is_booked], order[~is_booked]


@kernel
def _site_group(
    target: int,
    site: int,
    held: int,
    free: Integers,
    places: Places,
    sky: Sky,
    radar: Radar,
    bookings: Bookings,
    gains: Floats,
) -> int:
    central = sky.groups[site, 0]
    if central < 0 or (held >= 0 and held != central):
        return NO_ACCESS
    for slot, member in enumerate(sky.groups[site]):
        bookings.group[target, slot] = member
        if member >= 0:
            gains[member] = path_gain(sky.state, member, places, target, radar)
    if not radar.has_own_areas:
        lasts = sky.last_centrals[site] == central
        lasts = lasts and path_gain(sky.last_state, central, places, target, radar) > 0
        if gains[central] == 0 or (held < 0 and not lasts):
            return NO_HOLD
    if bookings.site_target[site] >= 0:
        return GROUP_BUSY
    return RECEIVER_BUSY if held < 0 and free[central] <= 0 else BOOKED


@kernel
def _own_group(
    target: int,
    held: int,
    free: Integers,
    places: Places,
    sky: Sky,
    radar: Radar,
    bookings: Bookings,
    gains: Floats,
) -> int:
    """The free receiver with the strongest path, and the satellites whose spare power would echo most."""
    group, spare_w, outcome = bookings.group[target], bookings.spare_w, NO_ACCESS
    nearby = sky.nearby[sky.firsts[target] : sky.firsts[target + 1]]
    for each in nearby:
        gains[each] = path_gain(sky.state, each, places, target, radar) if sky.working[each] else 0.0
        if gains[each] == 0 or (held >= 0 and each != held):
            continue
        if group[0] >= 0 and gains[each] <= gains[group[0]]:
            continue
        if held >= 0 or path_gain(sky.last_state, each, places, target, radar) > 0:
            if held >= 0 or free[each] > 0:
                group[0] = each
            outcome = RECEIVER_BUSY
    if group[0] < 0:
        return outcome
    place, senders, worths = (
        row(places.position_m, target),
        len(group) - radar.is_silent,
        np.empty(len(group)),
    )
    for each in nearby:
        if each != group[0] and gains[each] > 0:
            share = net_share(interference_share(sky.state, each, group[0], place, senders, radar), radar)
            if share > 0:
                _admit(each, share * gains[each] * spare_w[each], group, worths)
    return BOOKED


@kernel
def _admit(joiner: int, worth: float, group: Integers, worths: Floats) -> None:
    """As the last auxiliary, for the one of least worth. So they keep the order of their rows."""
    weakest, least = len(group), worth
    for slot in range(1, len(group)):
        if group[slot] < 0:
            group[slot], worths[slot] = joiner, worth
            return
        if worths[slot] < least:
            weakest, least = slot, worths[slot]
    if weakest < len(group):
        for slot in range(weakest, len(group) - 1):
            group[slot], worths[slot] = group[slot + 1], worths[slot + 1]
        group[-1], worths[-1] = joiner, worth


@kernel
def _take_power(
    target: int, places: Places, sky: Sky, radar: Radar, bookings: Bookings, gains: Floats, work: Floats
) -> int:
    """Take the same share of each member's spare power."""
    group, spare_w = bookings.group[target], bookings.spare_w
    offered_w, full_w, shares = work[0], work[1], work[2]
    place, senders = row(places.position_m, target), (group >= 0).sum() - radar.is_silent
    for slot, member in enumerate(group):
        sends = member >= 0 and gains[member] > 0 and not (radar.is_silent and slot == 0)
        if sends:
            shares[slot] = interference_share(sky.state, member, group[0], place, senders, radar)
            sends = net_share(shares[slot], radar) > 0
        offered_w[slot], full_w[slot] = spare_w[member] * sends, radar.power_w * sends
    share = needed_share(group, gains, offered_w, shares, radar)
    if share > 1:
        return WEAK_ECHO if needed_share(group, gains, full_w, shares, radar) > 1 else NO_POWER
    for slot, member in enumerate(group):
        bookings.power_w[target, slot] = share * offered_w[slot]
        spare_w[member] -= share * offered_w[slot]
    return BOOKED
