"""The tasking of the radar: in each frame it ends the visits that are over, and grants new ones.

A visit holds one of a satellite's receivers for whole frames. A target asks for one at the start that the
look-ahead reserved for it, or sooner if it is overdue, and goes on asking until it gets one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.constants import MICROSECONDS
from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.studies.network.booking import Bookings, book, power_for_visits_w
from simulator.studies.network.look_ahead import Reservations
from simulator.studies.network.skies import PlanSky
from simulator.studies.network.study import Study
from simulator.studies.network.visit_rules import Refusal, VisitRules


class Requests(NamedTuple):
    """The targets that want a visit in one frame."""

    time_s: float
    row: Integers  # in the table of targets
    age_s: Floats  # since its last visit ended, or the run began
    priority: Floats
    revisit_s: Floats  # that it wants


Rule = Callable[[Requests], ArrayLike]  # a score for each; the highest goes first, and NaN must wait


class Tasking:
    """Books the visits of one frame after another, and counts its `refusals` [target, refusal]."""

    def __init__(
        self, study: Study, rules: VisitRules, reserved: Reservations, rule: Rule | None, refusals: Integers
    ) -> None:
        count = len(study.targets.names)
        self._study, self._rules, self._reserved, self._rule = study, rules, reserved, rule
        self._refusals = refusals
        self._held = np.full(count, -1)  # each target's receiver
        self._ends = np.zeros(count, np.int64)  # the frame at which its present visit will be over
        self._seen = np.zeros(count, np.int64)  # the frame by which its last visit had ended
        self._is_due = np.zeros(count, bool)  # whether a reserved start has come since then
        self._wanted = study.wanted_frames

    def book(self, sky: PlanSky, budget_w: Floats) -> tuple[Integers, Bookings]:
        """The targets that are visited in the next frame, and what they get of the satellites' budgets.

        The visits that go on are served first, then the reserved ones that start, and then the others. Those
        leave alone the receivers and the power that are reserved before their visit would end.
        """
        scenario, held, frames = self._study.scenario, self._held, self._study.visit_frames
        over = ((held >= 0) & (self._ends <= sky.frame)).nonzero()[0]
        held[over], self._seen[over], self._is_due[over] = -1, sky.frame, False
        whole_w = power_for_visits_w(sky, budget_w, scenario.network.sensing_share)
        bookings = Bookings.empty(self._refusals, held, sky, whole_w)
        free = np.full(len(budget_w), scenario.network.receivers)

        def serve(order: Integers) -> Integers:
            return order[book(order, free, sky, self._rules, bookings)] if order.size else order

        if (now := self._starting(sky.frame + 1 - frames, sky.frame + 1)).targets.size:
            bookings.kept_group[now.targets] = now.groups
            bookings.kept_w[now.targets] = _set_aside(now, whole_w, bookings.spare_w)
            self._is_due[now.targets[now.starts == sky.frame]] = True
        going_on = serve((held >= 0).nonzero()[0])
        held[:], held[going_on] = -1, bookings.group[going_on, 0]
        np.subtract.at(free, held[going_on], 1)

        soon = self._starting(sky.frame + 1, sky.frame + frames)
        order = self._ranked(self._waiting(sky.frame, soon.targets), sky.frame)
        is_kept = bookings.kept_group[order, 0] >= 0
        first = serve(order[is_kept])
        if soon.targets.size:
            _set_aside(soon, whole_w, bookings.spare_w)
        taken = np.append(bookings.group[first, 0], soon.groups[:, 0])
        np.subtract.at(free, taken[taken >= 0], 1)
        granted = np.concatenate([first, serve(order[~is_kept])])
        held[granted], self._ends[granted] = bookings.group[granted, 0], sky.frame + frames
        return np.concatenate([going_on, granted]), bookings

    def _starting(self, first: int, end: int) -> Reservations:
        """The reservations that start in these frames."""
        if not self._reserved.starts.size:
            return self._reserved
        own = slice(*self._reserved.starts.searchsorted([first, end]))
        return Reservations._make(each[own] for each in self._reserved)

    def _waiting(self, frame: int, reserved_soon: Integers) -> Integers:
        """The targets that ask for a visit, oldest first. None may once the run is too near its end."""
        is_overdue = self._seen + self._wanted <= frame
        is_overdue[reserved_soon] = False
        waiting = ((self._held < 0) & (self._is_due | is_overdue)).nonzero()[0]
        is_too_late = frame + self._study.visit_frames > self._study.scenario.time.frames
        if is_too_late and not self._rules.has_own_areas:
            self._refusals[waiting, Refusal.TOO_LATE] += 1
            return waiting[:0]
        return waiting[self._seen[waiting].argsort(kind="stable")]

    def _ranked(self, waiting: Integers, frame: int) -> Integers:
        """The targets in the order of the tasking rule, less those that it passes over."""
        scenario, targets = self._study.scenario, self._study.targets
        if not waiting.size or (self._rule is None and scenario.network.tasking == "oldest"):
            return waiting
        scores = targets.priorities[waiting]
        if self._rule:
            now_s = frame * scenario.time.frame_us / MICROSECONDS
            age_s = (frame - self._seen[waiting]) * scenario.time.frame_us / MICROSECONDS
            given = self._rule(Requests(now_s, waiting.copy(), age_s, scores, targets.revisit_s[waiting]))
            scores = _checked(given, len(waiting))
            self._refusals[waiting[np.isnan(scores)], Refusal.PASSED_OVER] += 1
        return waiting[(-scores).argsort(kind="stable")[: np.count_nonzero(~np.isnan(scores))]]


def _set_aside(reserved: Reservations, whole_w: Floats, spare_w: Floats) -> Floats:
    """Take reservations' shares of `whole_w` out of `spare_w`, and return them as watts [visit, slot]."""
    kept_w = reserved.shares * whole_w[reserved.groups]
    np.subtract.at(spare_w, reserved.groups, kept_w)
    spare_w.clip(min=0.0, out=spare_w)
    return kept_w


def _checked(given: ArrayLike, count: int) -> Floats:
    scores = np.asarray(given)
    if scores.shape != (count,) or scores.dtype.kind not in "biuf":
        raise InputError(
            f"tasking: the function must give a number for each of the {count} requests, not {given!r:.60}"
        )
    return scores.astype(float)
