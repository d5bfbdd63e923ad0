"""The processes of the radar: one for each target, which asks for visits, and one that grants them.

Each satellite's receiver is a resource. A visit takes it when a Syn-SFR ends, and gives it up at the end of
a frame, so it is free again before the next grants are made.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import ArrayLike

from simulator.core.constants import MICROSECONDS
from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.studies.network.batteries import Batteries
from simulator.studies.network.booking import PASSED_OVER, REFUSALS, TOO_LATE, Bookings, book, open_bookings
from simulator.studies.network.echo_budget import Radar
from simulator.studies.network.skies import Places, Sky
from simulator.studies.network.study import Study

ASKS_AFTER = 0.9  # of its wanted revisit, which leaves a target time to wait for a satellite


class Requests(NamedTuple):
    """The targets that want a visit in one frame."""

    time_s: float
    row: Integers  # in the table of targets
    age_s: Floats  # since its last visit ended, or the run began
    priority: Floats
    revisit_s: Floats  # that it wants


Rule = Callable[[Requests], ArrayLike]  # a score for each; the highest goes first, and NaN must wait


class Tasks(NamedTuple):
    """A frame with its visits. `bookings` holds until the next frame."""

    sky: Sky
    budget_w: Floats  # [satellite]: that it may radiate
    targets: Integers  # that are being visited
    bookings: Bookings


class Tasking:
    """Takes each frame's sky, and puts its visits in `tasks`."""

    def __init__(
        self,
        env: simpy.Environment,
        study: Study,
        radar: Radar,
        skies: simpy.Store,
        batteries: Batteries,
        rule: Rule | None,
    ) -> None:
        scenario, count = study.scenario, len(study.targets.names)
        satellites, slots = len(study.orbits.satellites), scenario.group.size
        self.tasks = simpy.Store(env)
        self.refusals = np.zeros((count, 1 + max(REFUSALS)), np.int64)
        self._env, self._study, self._radar, self._rule = env, study, radar, rule
        self._skies, self._batteries = skies, batteries
        self._places = Places.of(study.targets.points_deg, scenario.site.height_m)
        self._receivers = [simpy.Resource(env, scenario.network.receivers) for _ in range(satellites)]
        self._free = np.full(satellites, scenario.network.receivers)
        self._held, self._is_waiting = np.full(count, -1), np.zeros(count, dtype=bool)
        self._seen_us = np.zeros(count, np.int64)
        self._grants = [env.event() for _ in range(count)]
        self._bookings = Bookings(
            refusals=self.refusals,
            site=np.zeros(count, np.int64),
            group=np.zeros((count, slots), np.int64),
            power_w=np.zeros((count, slots)),
            spare_w=np.zeros(satellites),
            site_target=np.zeros(len(study.sites.names), np.int64),
        )
        self._visitors = [env.process(self._ask_for_visits(target)) for target in range(count)]

    def run(self) -> Generator[simpy.Event, Any, None]:
        env, study, bookings = self._env, self._study, self._bookings
        syn_us, most = study.scenario.time.syn_us, study.scenario.network.sensing_share
        last_start = study.scenario.time.frames - (1 if study.has_own_areas else study.visit_frames)
        while True:
            sky: Sky = yield self._skies.get()
            yield env.timeout(syn_us)
            budget_w = self._batteries.budget_w(sky)
            open_bookings(sky.groups, budget_w, most, bookings.spare_w, bookings.site_target)

            going_on, lost = self._book((self._held >= 0).nonzero()[0], sky)
            if lost.size:
                for target in lost.tolist():
                    self._visitors[target].interrupt()
                yield env.timeout(0)  # in which they give up their receivers, and ask again

            waiting = self._is_waiting.nonzero()[0]
            if sky.frame > last_start:
                self.refusals[waiting, TOO_LATE] += 1
                waiting = waiting[:0]
            granted, _ = self._book(self._ranked(waiting, sky.frame), sky)
            for target, receiver in zip(granted.tolist(), bookings.group[granted, 0].tolist(), strict=True):
                self._grants[target].succeed(receiver)
            self.tasks.put(Tasks(sky, budget_w, np.concatenate([going_on, granted]), bookings))

    def _ask_for_visits(self, target: int) -> Generator[simpy.Event, Any, None]:
        env, timing = self._env, self._study.scenario.time
        visit_us = self._study.visit_frames * timing.frame_us - timing.syn_us
        rest_s = ASKS_AFTER * float(self._study.targets.revisit_s[target])
        rest_us = round(rest_s * MICROSECONDS) // timing.frame_us * timing.frame_us
        while True:
            self._is_waiting[target], self._grants[target] = True, env.event()
            satellite = yield self._grants[target]
            self._is_waiting[target], receiver = False, self._receivers[satellite]
            with receiver.request() as request:
                yield request
                self._held[target], self._free[satellite] = satellite, receiver.capacity - receiver.count
                try:
                    yield env.timeout(visit_us)
                    self._seen_us[target] = env.now
                except simpy.Interrupt:
                    pass
            self._held[target], self._free[satellite] = -1, receiver.capacity - receiver.count
            if rest_us and self._seen_us[target] == env.now:
                yield env.timeout(rest_us)

    def _book(self, order: Integers, sky: Sky) -> tuple[Integers, Integers]:
        """Those that got what they need in this frame, and those that did not."""
        if not order.size:
            return order, order
        return book(
            order, self._held, self._free, self._study.hosts, self._places, sky, self._radar, self._bookings
        )

    def _ranked(self, waiting: Integers, frame: int) -> Integers:
        """Among equals the oldest goes first, and then the earlier row."""
        scenario, targets = self._study.scenario, self._study.targets
        waiting = waiting[self._seen_us[waiting].argsort(kind="stable")]
        if not waiting.size or (self._rule is None and scenario.network.tasking == "oldest"):
            return waiting
        scores = targets.priorities[waiting]
        if self._rule:
            now_us = frame * scenario.time.frame_us
            age_s, revisit_s = (now_us - self._seen_us[waiting]) / MICROSECONDS, targets.revisit_s[waiting]
            given = self._rule(Requests(now_us / MICROSECONDS, waiting.copy(), age_s, scores, revisit_s))
            scores = _checked(given, len(waiting))
            self.refusals[waiting[np.isnan(scores)], PASSED_OVER] += 1
        return waiting[(-scores).argsort(kind="stable")[: np.count_nonzero(~np.isnan(scores))]]


def _checked(given: ArrayLike, count: int) -> Floats:
    scores = np.asarray(given)
    if scores.shape != (count,) or scores.dtype.kind not in "biuf":
        raise InputError(
            f"tasking: the function must give a number for each of the {count} requests, not {given!r:.60}"
        )
    return scores.astype(float)
