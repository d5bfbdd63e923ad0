"""Writing a result so that a kill at any moment leaves it readable and resumable.

h5py lays the file out once, with every dataset contiguous and at its full size. From then on its structure
never changes: rows go straight to their place in the file, then the engine's state goes to the older of two
checkpoints, and only then does `frames_written` move. The finished file is trimmed as a copy.
"""

import math
import shutil
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from simulator.core.errors import InputError, log
from simulator.engine.handovers import Handover
from simulator.engine.records import Batch
from simulator.engine.state import State
from simulator.engine.world import World
from simulator.results.datasets import (
    CLOCK,
    COLUMNS,
    SCALES,
    TEXT,
    axis_sizes,
    file_bytes,
    in_group,
    shape_of,
)
from simulator.results.files import set_aside, staged
from simulator.results.opening import opened, written
from simulator.results.provenance import differences

_SLAB_BYTES = 4 * 2**20


class Writer:
    """Adds batches of frames to a file that `create` has laid out."""

    def __init__(self, path: Path, world: World) -> None:
        self._world, self._windows = world, sorted(set(world.scenario.navigation.signal_frames))
        with h5py.File(path) as file:
            self._places = {name: (file[name].id.get_offset(), file[name].shape) for name in COLUMNS}
            self._copy = int(
                file["checkpoint/state"][0, 0] == file["frames_written"][()]
            )  # the one to write next
        self._file = path.open("r+b", buffering=0)

    def write(self, batch: Batch, state: State) -> None:
        for name, rows in batch.rows().items():
            self.put(name, batch.first_frame, rows)
        for field in Handover._fields:
            values = [getattr(event, field) for event in batch.handovers]
            self.put(f"handovers/{field}", state.handovers - len(values), values)
        for snapshot in batch.snapshots:
            self._put_entry("beams", snapshot["frame"] // self._world.scenario.output.beams_every, snapshot)
        for window in batch.signals:
            self._put_entry("signal", self._windows.index(window["frame"]), window)
        saved = state.to_bytes()
        words = np.frombuffer(saved + bytes(-len(saved) % 8), np.int64)
        self._put_entry("checkpoint", self._copy, {"state": np.r_[state.frame, len(saved), words]})
        self.put("frames_written", 0, state.frame)
        self._copy = 1 - self._copy

    def put(self, name: str, first: int, rows: ArrayLike) -> None:
        """Write whole rows of a dataset, from row `first` on."""
        (offset, shape), values = self._places[name], np.ascontiguousarray(rows, COLUMNS[name].dtype)
        start = first * math.prod(shape[1:])
        if start + values.size > math.prod(shape):
            raise IndexError(f"{name} has no room for {values.shape} at row {first}")
        if values.size:
            self._file.seek(offset + start * values.itemsize)
            left = values.reshape(-1).view(np.uint8).data
            while left:
                left = left[self._file.write(left) :]

    def _put_entry(self, group: str, index: int, entry: Mapping[str, Any]) -> None:
        """One row of each named dataset. Values shorter than their row leave the rest as it is."""
        for field, values in entry.items():
            self.put(f"{group}/{field}", index, values)

    def close(self) -> None:
        self._file.close()


def create(path: Path, world: World, attributes: Mapping[str, Any]) -> None:
    """Lay out an empty result. An earlier file at the path is set aside only once the new one is whole."""
    sizes = axis_sizes(world.scenario, State.most_bytes(world))
    needed, free = file_bytes(sizes) + 2**18, shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{path}: the result needs {needed / 1e6:,.0f} MB, but the disk has {free / 1e6:,.0f} MB free; "
            "shorten time.duration_s, raise output.beams_every, or choose another disk with --out"
        )
    clock = f"microseconds since {world.start.replace(tzinfo=None).isoformat(sep=' ')}"
    with staged(path) as draft:
        with draft.open("w+b") as raw, h5py.File(raw, "w") as file:
            file.attrs.update(attributes)
            _lay_out(file, list(COLUMNS), sizes, clock)
            file["frames_written"][()] = 0
            file["xyz"][:], file["ue_name"][:] = list("xyz"), [ue.name.replace("\0", "") for ue in world.ues]
        with closing(Writer(draft, world)) as writer:
            _blank(writer, world, sizes)
        set_aside(path)


def _lay_out(file: h5py.File, names: list[str], sizes: dict[str, int], clock: str) -> None:
    for name in names:
        column, layout = COLUMNS[name], h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        if column.dtype != TEXT:
            layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dtype = h5py.string_dtype() if column.dtype == TEXT else column.dtype
        dataset = file.create_dataset(name, shape_of(name, sizes), dtype, dcpl=layout)
        dataset.attrs.update(
            units=clock if column.units == CLOCK else column.units, long_name=column.long_name
        )
        if name in SCALES.values():
            dataset.make_scale(column.axes[0])
        else:
            for dimension, axis in zip(dataset.dims, column.axes, strict=True):
                dimension.attach_scale(file[SCALES[axis]])


def _blank(writer: Writer, world: World, sizes: dict[str, int]) -> None:
    """Write every byte, which claims the disk space. The axes get their values, so they always decode."""
    timing = world.scenario.time
    offsets_us = {"time": 0, "data_start": timing.syn_us, "design_time": timing.design_us}
    for name, column in COLUMNS.items():
        if column.dtype == TEXT or not column.axes:
            continue
        length, *row = shape_of(name, sizes)
        step = max(_SLAB_BYTES // (16 * max(math.prod(row), 1)), 1)
        for first in range(0, length, step):
            index = np.arange(first, min(first + step, length))
            if name in offsets_us:
                writer.put(name, first, index * timing.frame_us + offsets_us[name])
            elif name in SCALES.values():
                writer.put(name, first, index)
            else:
                writer.put(name, first, np.full((len(index), *row), column.missing, column.dtype))


def saved_state(path: Path, world: World, attributes: Mapping[str, Any]) -> State | None:
    """The state to resume from; None if the run is finished. Refuses a file of another scenario or input."""
    with opened(path) as file:
        if changes := differences(file.attrs, attributes):
            raise InputError(
                f"{path}: cannot be resumed, because {'; '.join(changes[:5])}. "
                "Undo the change, or run without --resume"
            )
        frames = int(file["frames_written"][()])
        if frames == len(file["time"]):
            return None
        if (began := file.attrs["navsense_version"]) != attributes["navsense_version"]:
            log.warning(
                "%s was begun by navsense %s; its remaining frames come from this release", path, began
            )
        if frames == 0:
            return State.initial(world)
        for frame, length, *words in file.get("checkpoint/state", ()):
            if frame == frames:
                return State.from_bytes(np.array(words).tobytes()[:length])
    raise InputError(f"{path}: has no checkpoint for frame {frames}; run it again without --resume")


def trim(path: Path) -> None:
    """Drop a finished run's checkpoint and its spare room for handovers. Without disk space they stay."""
    with opened(path) as file:
        if "checkpoint" not in file:
            return
        count, clock = written(file)["event"], file["time"].attrs["units"]
        events = {name: file[name][:count] for name in in_group("handovers")}
    try:
        with staged(path) as draft:
            shutil.copyfile(path, draft)
            with draft.open("r+b") as raw, h5py.File(raw, "r+") as file:
                del file["checkpoint"], file["handovers"]
                _lay_out(file, list(events), {"event": count}, clock)
                for name, values in events.items():
                    file[name][:] = values
    except OSError as error:
        log.warning(
            "%s is complete, but could not be trimmed (%s); --resume tries again", path, error.strerror
        )
