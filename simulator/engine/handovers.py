"""The serving group from frame to frame, and the events that its changes make."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS
from simulator.core.errors import InputError
from simulator.core.types import Flags, Integers
from simulator.engine.groups import GroupPolicy, Nearest, View
from simulator.engine.world import World
from simulator.orbits.propagation import Sky


class Handover(NamedTuple):
    time: int
    leaving: int
    joining: int
    reason: str


class Roster:
    """Applies a policy to one block of sky after another."""

    def __init__(self, world: World, policy: GroupPolicy, swap_reason: str, ids: list[int]) -> None:
        self.ids = ids  # of the serving satellites, central first
        self.rows = np.empty(0, dtype=np.int64)  # their rows in the sky
        self._world, self._policy, self._swap_reason = world, policy, swap_reason
        self._chosen: list[int] | None = None  # for the frame at which `lasts` found a change
        self._size = world.scenario.group.size

    def enter(self, sky: Sky, starts_us: Integers, decayed: set[int]) -> None:
        """Take up the sky of the frames that start at these times."""
        self._sky, self._state, self._decayed = sky, sky.state[:, 0].copy(), decayed
        self._usable = sky.sin_elevation >= self._world.budget.sin_mask
        for failure in self._world.scenario.constellation.failures:
            self._usable[:, sky.ids == failure.satellite] &= ~self._is_failed(failure.satellite, starts_us)[
                :, None
            ]
        row_of = {satellite: row for row, satellite in enumerate(sky.ids.tolist())}
        self._serve([row_of.get(satellite, -1) for satellite in self.ids])

    def lasts(self, index: int, most: int) -> int:
        """For how many frames of the block, from `index` on and up to `most`, the group stays as it is."""
        if isinstance(self._policy, Nearest):
            return 1 + self._policy.keeps(self._view(slice(index + 1, index + most)), np.array(self._slots))
        for ahead in range(1, most):
            self._chosen = self._choose(index + ahead)
            if self._chosen is not None:
                return ahead
        return most

    def _view(self, frames: int | slice) -> View:
        sky = self._sky
        return View(
            sky.ids, self._state[frames], sky.sin_elevation[frames], sky.range_m[frames], self._usable[frames]
        )

    def _choose(self, index: int) -> list[int] | None:
        """The rows that the policy wants in a frame; None if those are the ones that serve."""
        view = self._view(index)
        kept = [row if row >= 0 and view.usable[row] else -1 for row in self._slots]
        chosen = np.asarray(self._policy(view, np.array(kept))).tolist()
        is_same = chosen == self._slots or [*chosen, *[-1] * (self._size - len(chosen))] == self._slots
        return None if kept == self._slots and is_same else chosen

    def _serve(self, slots: list[int]) -> None:
        self._slots, self._chosen = slots + [-1] * (self._size - len(slots)), None

    def update(self, index: int, now_us: int) -> list[Handover]:
        """Choose the group for a frame of the block. The policy is asked once for each frame."""
        sky, usable = self._sky, self._usable[index]
        chosen = self._choose(index) if self._chosen is None else self._chosen
        chosen = self._slots if chosen is None else chosen
        rows = [row for row in chosen if row != -1]
        in_view = set(np.flatnonzero(usable).tolist())
        if len(rows) > self._size or len(set(rows)) < len(rows) or not in_view.issuperset(rows):
            raise InputError(
                f"the group policy chose rows {chosen}; "
                f"it may choose up to {self._size} usable ones, once each"
            )
        self._serve(rows)
        self.rows = np.array(rows, dtype=np.int64)
        before, self.ids = self.ids, sky.ids[self.rows].tolist()
        return self._events(before, set(sky.ids[usable].tolist()), now_us) if now_us else []

    def _events(self, before: list[int], usable: set[int], now_us: int) -> list[Handover]:
        leavers = [satellite for satellite in before if satellite not in self.ids]
        joiners = [satellite for satellite in self.ids if satellite not in before]
        events = [
            Handover(now_us, leaver, joiner, self._reason(leaver, usable, now_us))
            for leaver, joiner in zip_longest(leavers, joiners, fillvalue=-1)
        ]
        if before and self.ids and before[0] != self.ids[0]:
            events.append(Handover(now_us, before[0], self.ids[0], "central"))
        return events

    def _reason(self, leaver: int, usable: set[int], now_us: int) -> str:
        if leaver < 0:
            return "risen"
        if leaver in usable:
            return self._swap_reason
        if self._is_failed(leaver, np.array([now_us]))[0]:
            return "failed"
        return "decayed" if leaver in self._decayed else "set"

    def _is_failed(self, satellite: int, times_us: Integers) -> Flags:
        failed = np.zeros(len(times_us), dtype=bool)
        for failure in self._world.scenario.constellation.failures:
            if failure.satellite == satellite:
                since_us = times_us - round(failure.start_s * MICROSECONDS)
                lasts_us = np.inf if failure.duration_s is None else round(failure.duration_s * MICROSECONDS)
                failed |= (since_us >= 0) & (since_us < lasts_us)
        return failed
