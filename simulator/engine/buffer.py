"""Frames that have been sent, and wait to be scored together. No score depends on where they are cut."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.engine.handovers import Handover
from simulator.engine.record import Record, Timing
from simulator.engine.state import State
from simulator.engine.steps.csi_errors import as_beams_meet_it
from simulator.engine.steps.design import Design
from simulator.engine.steps.score import score_beams
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.radio.beamspace import Beamspace

MOST_WEIGHTS = 50_000  # in the beams that are scored together, so that they stay in the processor's cache
LONGEST_WAIT_S = 0.1  # of wall-clock time, so that a slow run can be stopped and saved

# The fields within a `Truth` that have no axis of frames. Those of the first frame stand for all.
_UNJOINED = {"group", "ids", "systems", "link_keys", "broadcast_m", "weights"}
_UNJOINED |= {"last_phase_rad", "tracked_until"}


class Sent(NamedTuple):
    truth: Truth
    space: Beamspace | None  # that of the beams
    design: Design
    timing: Timing
    handovers: list[Handover]
    state: State  # after the frame


class ScoreBuffer:
    def __init__(self, world: World) -> None:
        self._world, self._batches, self._due_at = world, deque[list[Sent]](), 0.0

    def add(self, sent: Sent) -> None:
        if not (self._batches and _has_same_links(self._batches[-1][0].truth, sent.truth)):
            self._batches.append([])
        self._batches[-1].append(sent)

    def records(self, is_last: bool) -> Iterator[Record]:
        """Score the batches that are due, or all of them after the last frame."""
        while self._batches and (is_last or self._is_due()):
            record = self._scored(self._batches.popleft())
            self._due_at = time.perf_counter() + LONGEST_WAIT_S
            yield record

    def clear(self) -> None:
        self._batches.clear()

    def _is_due(self) -> bool:
        batch = self._batches[0]
        is_full = len(batch) * max(batch[0].truth.channels.b.size, 200) >= MOST_WEIGHTS
        return len(self._batches) > 1 or is_full or time.perf_counter() > self._due_at

    def _scored(self, batch: list[Sent]) -> Record:
        world, (truths, spaces, designs, timings, handovers, states) = self._world, zip(*batch, strict=True)
        truth = as_beams_meet_it(_joined(truths), _joined(spaces), world.radio, world.radar, world.csi_errors)
        solutions = [each.solution for each in designs]
        score = score_beams(truth, solutions, world.radio, world.radar, world.receivers, states[-1].tracks)
        events = [event for each in handovers for event in each]
        return Record(world, _columns(timings), events, states, truth, _columns(designs), score)


def _has_same_links(first: Truth, second: Truth) -> bool:
    one, other = first.frame, second.frame
    return one.group is other.group and (one.gnss and one.gnss.ids) is (other.gnss and other.gnss.ids)


def _joined(parts: Sequence[Any]) -> Any:
    """Named tuples of arrays, to any depth, joined along their frames."""
    first = parts[0]
    if len(parts) == 1 or not isinstance(first, tuple | np.ndarray):
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    fields = zip(parts[0]._fields, zip(*parts, strict=True), strict=True)
    return parts[0]._make(values[0] if name in _UNJOINED else _joined(values) for name, values in fields)


def _columns(rows: Sequence[Any]) -> Any:
    """A named tuple whose fields have a value for each frame."""
    return rows[0]._make(zip(*rows, strict=True))
