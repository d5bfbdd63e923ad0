"""Booking a visit: a receiver, a group, and the power with which the forecast says it reaches the floor."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import inlined, kernel
from simulator.core.types import Flags, Floats, Integers
from simulator.core.vectors import Vector, dot, length, minus, row, unit
from simulator.engine.forecast import Echo, EchoSum, echo_of, with_echo
from simulator.sensing.resolution import sight_of, vertical
from simulator.studies.network.skies import PlanSky
from simulator.studies.network.spectrum import mean_pattern
from simulator.studies.network.visit_rules import Refusal, VisitRules


class Bookings(NamedTuple):
    """What each target has in this frame, and what is left for the others."""

    refusals: Integers  # [target, refusal]: frames so far
    held: Integers  # [target]: the receiver of a visit that goes on from the last frame, or −1
    site: Integers  # [target]: whose group senses it, or −1 for a group of its own
    group: Integers  # [target, slot]
    power_w: Floats  # [target, slot]
    spare_w: Floats  # [satellite]: that visits may still take
    site_target: Integers  # [site]: or −1
    kept_group: Integers  # [target, slot]: that the look-ahead reserved for this frame, or −1
    kept_w: Floats  # [target, slot]: likewise; it is not in `spare_w` until the target has its turn

    @classmethod
    def empty(cls, refusals: Integers, held: Integers, sky: PlanSky, whole_w: Floats) -> "Bookings":
        """A frame in which nothing is booked yet, and visits may take `whole_w` [satellite]."""
        site, site_target = np.empty_like(held), np.full(len(sky.groups), -1)
        group, kept_group = np.full((2, len(held), sky.groups.shape[1]), -1)
        power_w, kept_w = np.zeros((2, *group.shape))
        return cls(refusals, held, site, group, power_w, whole_w.copy(), site_target, kept_group, kept_w)


class Access(NamedTuple):
    """Who could sense one target in this frame."""

    place: Vector
    site: int  # whose group would sense it, or −1 if it takes a group of its own
    nearby: Integers  # the satellites that may see it
    gains: Floats  # [satellite]: the `path_gain` of those, where it takes a group of its own
    neighbours: Integers  # as in `PlanSky`


def power_for_visits_w(sky: PlanSky, budget_w: Floats, most: float) -> Floats:
    """Visits may take all of a satellite's budget, or the share `most` if it serves a site."""
    spare_w, serving = budget_w.copy(), sky.groups[sky.groups >= 0]
    spare_w[serving] = most * budget_w[serving]
    return spare_w


@kernel
def book(order: Integers, free: Integers, sky: PlanSky, rules: VisitRules, bookings: Bookings) -> Flags:
    """Serve the targets in `order`, and return which of them are booked.

    A target that holds a receiver keeps it or is refused. The others take one of the `free` receivers
    [satellite].
    """
    free, is_booked, spare_w = free.copy(), np.zeros(len(order), np.bool_), bookings.spare_w
    gains = np.zeros(len(sky.state))
    for turn, target in enumerate(order):
        held, reserved = bookings.held[target], bookings.kept_group[target, 0]
        for slot, member in enumerate(bookings.kept_group[target]):
            spare_w[member] += bookings.kept_w[target, slot]
            bookings.kept_w[target, slot] = 0.0
        access, group = _access(target, sky, rules, gains), bookings.group[target]
        bookings.site[target] = site = access.site
        receiver, refusal = _receiver(access, held, reserved, free, sky, rules)
        if site >= 0 and refusal in (Refusal.NONE, Refusal.RECEIVER_BUSY) and bookings.site_target[site] >= 0:
            refusal = Refusal.GROUP_BUSY
        if refusal == Refusal.NONE:
            _form_group(access, receiver, spare_w, sky, rules, group)
        if refusal == Refusal.NONE and not rules.has_own_areas:
            power_w, rise = bookings.power_w[target], _noise_rise(access, group, sky, rules)
            refusal = _take_power(sky.state, group, access.place, rules, rise, spare_w, power_w)
            if refusal != Refusal.NONE and reserved >= 0:  # sooner than be late, it does with half the margin
                rise *= math.sqrt(rules.bare_aim / rules.aim)
                refusal = _take_power(sky.state, group, access.place, rules, rise, spare_w, power_w)
        if refusal != Refusal.NONE:
            bookings.refusals[target, refusal.value] += held < 0
            continue
        is_booked[turn] = True
        free[receiver] -= held < 0
        if site >= 0:
            bookings.site_target[site] = target
    return is_booked


@kernel
def find_options(sky: PlanSky, rules: VisitRules, spare_w: Floats, groups: Integers, shares: Floats) -> None:
    """The visits that each target could start in this frame, if it were the only one.

    It writes their `groups` [target, option, slot], strongest receiver first and with −1 for a member that
    sends nothing, and the `shares` [target, option] of their `spare_w` that they need. Over 1 is too much.
    """
    free, gains = np.ones(len(sky.state), np.int64), np.zeros(len(sky.state))
    group, offered_w = np.empty(groups.shape[2], np.int64), np.empty(groups.shape[2])
    for target in range(len(groups)):
        access, found = _access(target, sky, rules, gains), 0
        while found < groups.shape[1]:
            receiver, refusal = _receiver(access, -1, -1, free, sky, rules)
            if refusal != Refusal.NONE:
                break
            _form_group(access, receiver, spare_w, sky, rules, group)
            share = power_share(sky.last_state, group, access.place, rules, spare_w, offered_w)
            if row(sky.state, receiver) != row(sky.last_state, receiver):  # the visit lasts several frames
                share = max(share, power_share(sky.state, group, access.place, rules, spare_w, offered_w))
            shares[target, found] = share * _noise_rise(access, group, sky, rules)
            for slot, member in enumerate(group):
                groups[target, found, slot] = member if slot == 0 or offered_w[slot] > 0 else -1
            free[receiver], found = 0, found + 1
        for receiver in groups[target, :found, 0]:
            free[receiver] = 1


@inlined
def _access(target: int, sky: PlanSky, rules: VisitRules, gains: Floats) -> Access:
    """A target's `Access`, which holds until `gains` is used for the next."""
    place, site = row(sky.targets_m, target), sky.hosts[target]
    if not rules.has_own_areas and site >= 0 and sky.groups[site, rules.least_members - 1] < 0:
        site = -1
    nearby = sky.nearby[sky.firsts[target] : sky.firsts[target + 1]]
    for each in nearby:
        gains[each] = path_gain(sky.state, each, place, rules) if sky.working[each] and site < 0 else 0.0
    return Access(place, site, nearby, gains, sky.neighbours[target])


@kernel
def path_gain(state: Floats, satellite: int, place: Vector, rules: VisitRules) -> float:
    """A satellite's scan loss over its squared range to a place, or 0 if it has no access to that place."""
    line = minus(row(state, satellite), place)
    height_m = dot(line, vertical(place))
    if not (height_m > 0 and height_m**2 >= rules.sin_mask**2 * dot(line, line)):
        return 0.0
    cosine = dot(line, unit(row(state, satellite))) / length(line)
    return (cosine >= rules.cos_regard) * (cosine if rules.echoes.follows_cosine else 1.0) / dot(line, line)


@inlined
def _receiver(
    access: Access, held: int, reserved: int, free: Integers, sky: PlanSky, rules: VisitRules
) -> tuple[int, Refusal]:
    """A target's receiver, and any reason why it cannot have one.

    It is the one that the target has `held` so far, if any. A new one must be `free`, and keep its access for
    the whole visit. It is its site's, or the `reserved` one if it can be, or else the strongest.
    """
    place, site = access.place, access.site
    if site >= 0:
        central = sky.groups[site, 0]
        if central < 0 or (held >= 0 and held != central):
            return central, Refusal.NO_ACCESS
        stays = sky.last_centrals[site] == central and path_gain(sky.last_state, central, place, rules) > 0
        holds = (stays or held >= 0) and path_gain(sky.state, central, place, rules) > 0
        if not (holds or rules.has_own_areas):
            return central, Refusal.NO_HOLD
        return central, Refusal.NONE if held >= 0 or free[central] > 0 else Refusal.RECEIVER_BUSY
    receiver, refusal, best = -1, Refusal.NO_ACCESS, 0.0
    for each in access.nearby:
        gain = access.gains[each]
        if gain > 0 and (each == held if held >= 0 else path_gain(sky.last_state, each, place, rules) > 0):
            refusal = Refusal.RECEIVER_BUSY
            if (held >= 0 or free[each] > 0) and (gain > best or each == reserved):
                receiver, best = each, math.inf if each == reserved else gain
    return receiver, Refusal.NONE if receiver >= 0 else refusal


@inlined
def _form_group(
    access: Access, receiver: int, spare_w: Floats, sky: PlanSky, rules: VisitRules, group: Integers
) -> None:
    """Write a target's `group`: its site's, or a receiver and the senders whose spare power would echo most.

    The senders keep the order of their rows, so that a visit's slots change as little as can be.
    """
    if access.site >= 0:
        for slot, member in enumerate(sky.groups[access.site]):
            group[slot] = member
        return
    place, nearby, budget = access.place, access.nearby, rules.echoes
    worths, senders = np.full(len(nearby), -1.0), len(group) - budget.first_sender
    heard = sight_of(sky.state[receiver], place, budget.clutter.roll_rad)
    for n, each in enumerate(nearby):
        gain = access.gains[each] * (each != receiver)
        if gain > 0 and budget.power_combining:
            gain *= _net_share(echo_of(sky.state[each], heard, place, senders, budget), rules)
        if gain > 0:
            worths[n] = gain * spare_w[each]
    group[:], group[0] = -1, receiver
    for count in range(1, len(group)):
        best = worths.argmax()
        if worths[best] < 0:
            break
        worths[best], slot = -1.0, count
        while slot > 1 and group[slot - 1] > nearby[best]:
            group[slot], slot = group[slot - 1], slot - 1
        group[slot] = nearby[best]


@kernel
def _net_share(echo: Echo, rules: VisitRules) -> float:
    """What is left of a sender's echo, where powers add, once it has made up for its own interference."""
    return max(1 - rules.aim * echo.interference, 0.0) if rules.echoes.power_combining else 1.0


@kernel
def power_share(
    state: Floats, group: Integers, place: Vector, rules: VisitRules, spare_w: Floats, offered_w: Floats
) -> float:
    """The share of its members' `spare_w` [satellite] with which a group reaches the aim, or infinity.

    At a share t, the SAINR is t·signal / (1 + t·interference). It writes what each member offers into
    `offered_w` [slot]. One that would do no good offers nothing.
    """
    budget, total = rules.echoes, EchoSum(0.0, 0.0, 0.0)
    heard, senders, offered_w[:] = sight_of(state[group[0]], place, budget.clutter.roll_rad), 0, 0.0
    for member in group[budget.first_sender :]:
        senders += member >= 0
    for slot, member in enumerate(group):
        if member >= 0 and slot >= budget.first_sender and path_gain(state, member, place, rules) > 0:
            echo = echo_of(state[member], heard, place, senders, budget)
            if _net_share(echo, rules) > 0:
                most_w = rules.most_sidelobes / (echo.snr_per_w * echo.sidelobes)
                offered_w[slot] = min(spare_w[member], most_w)
            snr, coherence = echo.snr_per_w * offered_w[slot], budget.coherence if slot else 1.0
            total = with_echo(total, snr, echo.interference, coherence, budget.power_combining)
    surplus = total.signal - rules.aim * total.interference
    return rules.aim / surplus if surplus > 0 else math.inf


@inlined
def _noise_rise(access: Access, group: Integers, sky: PlanSky, rules: VisitRules) -> float:
    """The factor by which other sites' beams would raise a visit's noise, with power shared equally.

    It is large where the sea mirrors a satellite that serves a city nearby.
    """
    place, budget, rise = access.place, rules.echoes, 1.0
    heard = sight_of(sky.state[group[0]], place, budget.clutter.roll_rad)
    for site in access.neighbours:
        if site < 0 or site == access.site or _is_apart(group, sky.groups[site], sky.sharers, rules.channels):
            continue
        for sender in sky.groups[site, budget.first_sender :]:
            if sender >= 0:
                position = row(sky.state, sender)
                cosine = dot(unit(minus(position, row(sky.sites_m, site))), unit(minus(position, place)))
                pattern = mean_pattern(cosine, budget.clutter.antennas)
                echo = echo_of(sky.state[sender], heard, place, 1, budget)
                rise += budget.power_w / sky.sharers[sender] * pattern * echo.snr_per_w * echo.sidelobes
    return rise


@kernel
def _is_apart(group: Integers, other: Integers, sharers: Integers, channels: int) -> bool:
    """Whether a visit's group and a site's will get different channels.

    They do if they have a satellite in common, and the band has a channel for each group on the visit's
    satellites.
    """
    is_met, groups = False, 1
    for member in group:
        if member >= 0:
            is_met, groups = is_met or member in other, groups + max(sharers[member], int(member in other))
    return is_met and groups <= channels


@kernel
def _take_power(
    state: Floats,
    group: Integers,
    place: Vector,
    rules: VisitRules,
    rise: float,
    spare_w: Floats,
    power_w: Floats,
) -> Refusal:
    """Move the same share of each member's `spare_w` [satellite] into `power_w` [slot], if that is enough.

    `rise` is the factor on the radar's noise.
    """
    share = rise * power_share(state, group, place, rules, spare_w, power_w)
    if share > 1:
        if share <= rise:
            return Refusal.INTERFERENCE
        full_w = np.full(len(spare_w), rules.echoes.power_w)
        if power_share(state, group, place, rules, full_w, power_w) <= 1:
            return Refusal.NO_POWER
        bare = VisitRules(rules.echoes, rules.bare_aim, *rules[2:])
        if power_share(state, group, place, bare, full_w, power_w) > 1:
            return Refusal.WEAK_ECHO
        lacks_power = power_share(state, group, place, bare, spare_w, power_w) > 1
        return Refusal.NO_POWER_OR_MARGIN if lacks_power else Refusal.NO_MARGIN
    for slot, member in enumerate(group):
        power_w[slot] *= share
        spare_w[member] -= power_w[slot]
    return Refusal.NONE
