"""Frames that have been sent, and wait to be scored together. No score depends on where they are cut."""

import time
from collections import deque
from collections.abc import Iterator

from simulator.engine.blocks import PreparedBlock, block_frames
from simulator.engine.record import Record, Sent

MOST_BLOCKS = 2  # of full length, whose frames are scored together and stay in the processor's cache
LONGEST_WAIT_S = 0.1  # of wall-clock time, so that a slow run can be stopped and saved


class ScoreBuffer:
    """Gathers consecutive frames whose arrays have one shape into batches."""

    def __init__(self) -> None:
        self._batches, self._due_at, self._most_frames = deque[list[Sent]](), 0.0, 0

    def add(self, sent: Sent) -> None:
        last = self._batches[-1][-1].block if self._batches else None
        if last is not sent.block and (not last or _layout(last) != _layout(sent.block)):
            self._batches.append([])
            self._most_frames = MOST_BLOCKS * block_frames(sent.block.world)
        self._batches[-1].append(sent)

    def records(self, is_last: bool) -> Iterator[Record]:
        """Score the batches that are due, or all of them after the last frame."""
        while self._batches and (is_last or self._is_due()):
            record = _scored(self._batches.popleft())
            self._due_at = time.perf_counter() + LONGEST_WAIT_S
            yield record

    def _is_due(self) -> bool:
        is_full = len(self._batches) > 1 or len(self._batches[0]) >= self._most_frames
        return is_full or time.perf_counter() > self._due_at


def _scored(batch: list[Sent]) -> Record:
    first_rows = {each.block: each.row for each in reversed(batch)}
    rows = {each.block: slice(first_rows[each.block], each.row + 1) for each in batch}
    return Record(rows, [each.design for each in batch], batch)


def _layout(block: PreparedBlock) -> tuple[object, ...]:
    """What blocks must have in common to be scored together."""
    frame, slots_and_beams = block.truth.frame, block.truth.channels.b.shape[1:]
    optional = id(frame.gnss and frame.gnss.satellite_ids), frame.power_share is None
    return slots_and_beams, frame.group.target, frame.group.senses, optional
