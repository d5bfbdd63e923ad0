"""The look-ahead that makes a revisit a deadline: it reserves each target's visits before the plan is run.

A first pass over the skies lists the visits that each target could start. Each target then takes the fewest
and strongest of them that leave no gap longer than it wants, which is a shortest path through time. Targets
that want the same receiver or the same power negotiate: what is overbooked costs more in each round, until
one of them moves. This is the negotiated congestion of McMurchie and Ebeling's PathFinder router.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import inlined, kernel
from simulator.core.types import Flags, Floats, Integers
from simulator.studies.network.booking import find_options, power_for_visits_w
from simulator.studies.network.power import Batteries
from simulator.studies.network.skies import PlanSky
from simulator.studies.network.study import Study
from simulator.studies.network.visit_rules import VisitRules

OPTIONS = 3  # receivers for a target at each step
MOST_BYTES = 120e6  # of the options; a larger study looks ahead in longer steps
LONGEST_STEP_S = 120.0
MOST_ROUNDS, ROUNDS_WORK = 1000, 2e7  # a study gets as many rounds as price this many options
SLACK = 0.05  # of a wanted revisit, that is kept in hand where it can be
# The shares of a wanted revisit that are tried, until all targets are in time.
SPACINGS = 1 - SLACK, 1.0, 0.9, 0.85, 0.8, 0.75, 0.7, 0.6
POWER_MARGIN = 1.05  # on a reserved share of power, as visits that overlap divide it a little differently
LATENESS_COST = 1e3  # of a step over the wanted gap; a visit costs about 1
FORBIDDEN = 1e6  # the price of overbooking, once negotiation has ended
RECEIVER, POWER = range(2)


class Options(NamedTuple):
    """The visits that could start at each step of the look-ahead, as `find_options` gives them."""

    groups: Integers  # [step, target, option, slot]
    shares: Floats  # [step, target, option]
    length: int  # of a visit, in steps
    end: int  # the step at which the run has ended
    receivers: int  # on each satellite
    satellites: int
    first_sender: int


class Reservations(NamedTuple):
    """The visits that the look-ahead has reserved, in order of their start."""

    starts: Integers  # frames
    targets: Integers
    groups: Integers  # [visit, slot]: as in `Options`, and all −1 where no group could be kept free
    shares: Floats  # [visit, slot]: of each member's power for visits


def reserve(study: Study, rules: VisitRules, skies: Iterable[PlanSky], evens_gaps: bool) -> Reservations:
    """With `evens_gaps`, targets that want visits as often as can be get the least longest gap found."""
    timing, wanted, frames = study.scenario.time, study.wanted_frames, study.visit_frames
    is_eager = (wanted == 0) & evens_gaps & (len(wanted) > study.scenario.network.receivers)
    has_deadline = (wanted > 0) & (wanted < timing.frames)
    once = np.flatnonzero(wanted >= timing.frames)  # these want a single visit, as soon as can be
    shape = len(once), study.scenario.group.size
    at_once = Reservations(np.zeros_like(once), once, np.full(shape, -1), np.zeros(shape))
    if study.has_own_areas or not (has_deadline | is_eager).any():
        return at_once
    step = _step_frames(study)
    options = _list_options(study, rules, skies, step)
    order = np.argsort(-study.targets.priorities, kind="stable")
    rounds = int(np.clip(ROUNDS_WORK / options.shares.size, 4, MOST_ROUNDS))

    # A spacing is the most steps from one visit's start to the next, and 0 leaves a target out.
    def spaced(share: float) -> Integers:
        return has_deadline * np.maximum((wanted * share + frames) // step, options.length).astype(int)

    def granted(spacings: Integers) -> tuple[np.ndarray, np.ndarray, bool]:
        choices, is_clear = negotiate(options, spacings * can_keep, order, rounds)
        return choices, settle(options, spacings, order, choices), is_clear

    least_spacings = _longest_spacings(np.transpose(options.shares.min(axis=2) <= 1), options)
    can_keep = is_eager | (least_spacings <= spaced(1.0))
    order, most_in_time = order[np.argsort(~can_keep[order], kind="stable")], -1
    for share in SPACINGS:
        *found, _ = granted(spaced(share))
        in_time = int(np.count_nonzero(has_deadline & (_longest_spacings(found[1], options) <= spaced(1.0))))
        if in_time > most_in_time:
            most_in_time, spacings, (choices, is_held) = in_time, spaced(share), found
        if in_time == np.count_nonzero(can_keep & has_deadline):
            break
    low, high = options.length - 1, options.end
    while is_eager.any() and high - low > max(1, high // 25):
        middle = min((low + high) // 2, 4 * max(low, options.length))
        *found, is_clear = granted(np.where(is_eager, middle, spacings))
        if is_clear:
            high, (choices, is_held) = middle, found
        else:
            low = middle
    starts, owners = np.nonzero(choices.T >= 0)
    chosen, is_held = (starts, owners, choices[owners, starts]), is_held[owners, starts, None]
    groups = np.where(is_held, options.groups[chosen], -1)
    sends = (groups >= 0) & (np.arange(shape[1]) >= options.first_sender)
    shares = sends * np.minimum(POWER_MARGIN * options.shares[chosen], 1)[:, None]
    later = starts * step, owners, groups, shares
    return Reservations._make(map(np.concatenate, zip(at_once, later, strict=True)))


def _step_frames(study: Study) -> int:
    """The frames between two starts that the look-ahead considers."""
    scenario, timing = study.scenario, study.scenario.time
    option_bytes = 4 * (scenario.group.size + 1)
    step_bytes = len(study.targets.names) * OPTIONS * option_bytes + 16 * len(study.orbits.satellites)
    for_memory = min(timing.frames * step_bytes / MOST_BYTES, LONGEST_STEP_S / timing.frame_s)
    return max(math.ceil(for_memory), study.visit_frames // 4, 1)


def _list_options(study: Study, rules: VisitRules, skies: Iterable[PlanSky], step: int) -> Options:
    """The batteries are taken to pay for the sites alone, which take all that visits would leave them."""
    scenario, frames, batteries = study.scenario, study.visit_frames, Batteries(study)
    shape = (scenario.time.frames - frames) // step + 1, len(study.targets.names), OPTIONS
    groups, shares = np.empty((*shape, scenario.group.size), np.int32), np.full(shape, np.inf, np.float32)
    for sky in skies:
        budget_w = batteries.budget_w(sky)
        if sky.frame % step == 0 and (start := sky.frame // step) < len(groups):
            spare_w = power_for_visits_w(sky, budget_w, scenario.network.sensing_share)
            find_options(sky, rules, spare_w, groups[start], shares[start])
        if scenario.energy:
            load_w, senders = np.zeros(len(budget_w) + 1), sky.groups[:, rules.echoes.first_sender :]
            load_w[senders] = budget_w[senders]
            batteries.drain(load_w[:-1])
    length, end = math.ceil(frames / step), math.ceil(scenario.time.frames / step)
    receivers, satellites = scenario.network.receivers, len(study.orbits.satellites)
    return Options(groups, shares, length, end, receivers, satellites, rules.echoes.first_sender)


def _longest_spacings(has_start: Flags, options: Options) -> Integers:
    """For each target, the most steps from one of its starts [target, step] to the next."""
    starts = map(np.flatnonzero, has_start)
    return np.array([np.diff(each, prepend=-options.length, append=options.end).max() for each in starts])


@kernel
def negotiate(options: Options, spacings: Integers, order: Integers, rounds: int) -> tuple[Integers, bool]:
    """Each target's option at each step [target, step], or −1; and whether nothing is overbooked."""
    choices = np.full((len(spacings), len(options.shares)), -1, np.int8)
    load = np.zeros((2, options.satellites, options.end + options.length), np.float32)
    history = np.zeros(load.shape, np.float32)
    for turn in range(rounds):
        has_moved, fine = False, 0.5 + 5 * turn / rounds
        for target in order:
            if spacings[target] and (turn == 0 or _blame(options, target, choices[target], load, history)):
                _hold(options, target, choices[target], load, -1.0)
                _route(options, target, spacings[target], load, history, fine, choices[target])
                _hold(options, target, choices[target], load, 1.0)
                has_moved = True
        if not has_moved:
            return choices, True
    return choices, False


@kernel
def settle(options: Options, spacings: Integers, order: Integers, choices: Integers) -> Flags:
    """Grant the choices in `order`, and return which are held [target, step].

    A target that has none, or overbooks, is routed around those before it. If it overbooks still, it waits
    until all others have had their turn, and then holds what is left.
    """
    is_held, is_settled = np.zeros(choices.shape, np.bool_), np.zeros(len(spacings), np.bool_)
    load = np.zeros((2, options.satellites, options.end + options.length), np.float32)
    history = np.zeros(load.shape, np.float32)
    for turn in range(2 * len(order)):
        target = order[turn % len(order)]
        own, held = choices[target], is_held[target]
        for attempt in range(2 * (spacings[target] > 0 and not is_settled[target])):
            if attempt:
                _route(options, target, spacings[target], load, history, FORBIDDEN, own)
            clashes = 0
            for start, option in enumerate(own):
                held[start] = option >= 0 and _price(options, start, target, option, load, history, 1.0) == 0
                clashes += option >= 0 and not held[start]
            if (clashes == 0 and held.any()) or (attempt and turn >= len(order)):
                is_settled[target] = True
                _hold(options, target, np.where(held, own, -1).astype(np.int8), load, 1.0)
                break
    return is_held


@inlined
def _use(options: Options, start: int, target: int, option: int, part: int) -> tuple[int, int, float]:
    """One of the things that a visit takes: its kind, its satellite or −1, and the share of it.

    Part 0 is the receiver, and the others are the power of each slot.
    """
    satellite = options.groups[start, target, option, max(part - 1, 0)]
    if part == 0:
        return RECEIVER, satellite, 1 / options.receivers
    share = min(POWER_MARGIN * options.shares[start, target, option], 1.0)
    return POWER, satellite if part > options.first_sender else -1, share


@inlined
def _price(
    options: Options, start: int, target: int, option: int, load: Floats, history: Floats, fine: float
) -> float:
    """What a visit pays for things that were overbooked before, and a `fine` for each that it overbooks."""
    price = 0.0
    for part in range(1 + options.groups.shape[3]):
        kind, satellite, share = _use(options, start, target, option, part)
        for step in range(start, start + options.length * (satellite >= 0)):
            overbooks = load[kind, satellite, step] + share > 1.0001
            price += share * history[kind, satellite, step] + fine * overbooks
    return price


@kernel
def _hold(options: Options, target: int, choices: Integers, load: Floats, sign: float) -> None:
    """Add a target's visits to the load, or with a `sign` of −1 take them off."""
    for start, option in enumerate(choices):
        for part in range((1 + options.groups.shape[3]) * (option >= 0)):
            kind, satellite, share = _use(options, start, target, option, part)
            for step in range(start, start + options.length * (satellite >= 0)):
                load[kind, satellite, step] += sign * share


@kernel
def _blame(options: Options, target: int, choices: Integers, load: Floats, history: Floats) -> bool:
    """Whether a target's visits use anything that is overbooked. Each such thing costs more from now on."""
    is_overbooked = False
    for start, option in enumerate(choices):
        for part in range((1 + options.groups.shape[3]) * (option >= 0)):
            kind, satellite, _ = _use(options, start, target, option, part)
            for step in range(start, start + options.length * (satellite >= 0)):
                if load[kind, satellite, step] > 1.0001:
                    history[kind, satellite, step] += 0.2
                    is_overbooked = True
    return is_overbooked


@kernel
def _route(
    options: Options, target: int, spacing: int, load: Floats, history: Floats, fine: float, choices: Integers
) -> None:
    """Write the cheapest visits that start at most `spacing` steps apart, and among equals the latest.

    A longer hole between options is crossed from its last option, and its excess is paid for. A queue holds
    the earlier starts that could still be the cheapest, so the time is linear in the steps.
    """
    length, size = options.length, options.end + options.length + 1
    # Entry n is for the start n − length, so the first and last stand for the run's two ends.
    costs, before, best = np.full(size, np.inf), np.zeros(size, np.int64), np.full(size, -1)
    queue, head, tail = np.empty(size, np.int64), 0, 0
    costs[0] = 0.0
    for n in range(length, size):
        if costs[n - length] < np.inf:
            while tail > head and costs[queue[tail - 1]] >= costs[n - length]:
                tail -= 1
            queue[tail], tail = n - length, tail + 1
        while tail - head > 1 and queue[head] < n - spacing:
            head += 1
        start, cost = n - length, np.inf if n < size - 1 else 0.0
        for option in range(OPTIONS * (start < len(choices))):
            share = options.shares[start, target, option]
            if share <= 1:
                own = 1 + share / 2 + _price(options, start, target, option, load, history, fine)
                if own < cost:
                    cost, best[n] = own, option
        before[n] = queue[head]
        costs[n] = cost + costs[before[n]] + LATENESS_COST * max(n - before[n] - spacing, 0)
    choices[:] = -1
    entry = before[size - 1]
    while entry > 0:
        choices[entry - length] = best[entry]
        entry = before[entry]
