"""Writing a result so that a kill or a power cut at any moment leaves it readable and resumable.

Once `layout` has made the file, its structure never changes. Rows go straight to their place in it, and the
engine's state to the older of two checkpoints. Both are forced to the disk, and only then does
`frames_written` move.
"""

import math
import time
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from simulator.engine.record import Record, Snapshot
from simulator.engine.state import State
from simulator.engine.world import World
from simulator.results.batches import Batch
from simulator.results.datasets import DATASETS
from simulator.results.files import sync
from simulator.results.opening import written

BATCH_ROWS = 20_000  # frames × UEs that wait to be written, at most
BATCH_BYTES = 16 * 2**20  # of snapshots that wait to be written, at most
COMMIT_S = 1.0  # the least time between two moves of the count
SYNC_SHARE = 0.015  # of the run's time that may go to checkpoints and to waiting for the disk


class Rows:
    """Direct access to the datasets of a file that is laid out."""

    def __init__(self, path: Path) -> None:
        with h5py.File(path) as file:
            self.shapes = {name: file[name].shape for name in DATASETS if name in file}
            self._offsets = {name: file[name].id.get_offset() for name in self.shapes}
        self._file = path.open("r+b", buffering=0)

    def put(self, name: str, first: int, rows: ArrayLike) -> None:
        """Write a dataset from row `first` on. Values that end inside a row leave the rest as it is."""
        shape, values = self.shapes[name], np.ascontiguousarray(rows, DATASETS[name].dtype)
        start = first * math.prod(shape[1:])
        if start + values.size > math.prod(shape):
            raise IndexError(f"{name} has no room for {values.shape} at row {first}")
        if values.size:
            self._file.seek(self._offsets[name] + start * values.itemsize)
            left = values.reshape(-1).view(np.uint8).data
            while left:
                left = left[self._file.write(left) :]

    def sync(self) -> None:
        sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class Writer:
    """Adds the engine's records to a file that is laid out, after the frames that it already holds."""

    def __init__(self, path: Path, world: World) -> None:
        with h5py.File(path) as file:
            self._next_rows = written(file)
            # Of the two checkpoints, the older is written next.
            self._copy = int(file["checkpoint/state"][0, 0] == self._next_rows["time"])
        self._rows, scenario = Rows(path), world.scenario
        logged = [DATASETS[name] for name in self._rows.shapes if DATASETS[name].source]
        self._batches = {
            axis: Batch(each for each in logged if each.axes[0] == axis) for axis in self._next_rows
        }
        self._beams_every = scenario.output.beams_every
        self._signal_frames = set(scenario.navigation.signal_frames)
        self._most_frames = BATCH_ROWS // max(len(world.ues), 10)
        self._most_snapshots = BATCH_BYTES // (16 * math.prod(self._rows.shapes["beams/v"][1:]))
        self._committed, self._commit_at = self._next_rows["time"], time.perf_counter() + COMMIT_S

    def add(self, record: Record) -> None:
        batches, every = self._batches, self._beams_every
        batches["time"].add(record, len(record.frames))
        for event in record.handovers:
            batches["event"].add(event)
        for row, frame in enumerate(record.frames):
            if every and frame % every == 0:
                batches["snapshot"].add(Snapshot(record, row))
            if frame in self._signal_frames:
                batches["window"].add(Snapshot(record, row))
        is_full = batches["time"].rows >= self._most_frames or batches["snapshot"].rows > self._most_snapshots
        if time.perf_counter() > self._commit_at:
            self.commit(record.states[-1])
        elif is_full:
            self._write_batches()

    def commit(self, state: State) -> None:
        """Make every frame so far count. The older checkpoint is free only once the last count is safe."""
        if state.frame == self._committed:
            return
        self._write_batches()
        began = time.perf_counter()
        saved = state.to_bytes()
        words = np.frombuffer(saved + bytes(-len(saved) % 8), np.int64)
        self._rows.put("checkpoint/state", self._copy, np.r_[state.frame, len(saved), words])
        self._rows.sync()
        self._rows.put("frames_written", 0, state.frame)
        self._rows.sync()
        self._committed, self._copy, now = state.frame, 1 - self._copy, time.perf_counter()
        self._commit_at = now + max(COMMIT_S, (now - began) / SYNC_SHARE)

    def close(self) -> None:
        self._rows.close()

    def _write_batches(self) -> None:
        for axis, batch in self._batches.items():
            first = self._next_rows[axis]
            self._next_rows[axis] += batch.rows
            for name, rows in batch.take(self._rows.shapes):
                self._rows.put(name, first, rows)
