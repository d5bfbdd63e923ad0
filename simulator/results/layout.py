"""A result file's life: laid out at its full size, perhaps resumed, and trimmed as a copy."""

import math
import shutil
from collections.abc import Mapping
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator.core.errors import InputError, log
from simulator.engine.state import State
from simulator.engine.world import World
from simulator.results.batches import dataset_shapes
from simulator.results.datasets import CLOCK, DATASETS, FORMAT_VERSION, SCALES, TEXT, in_group
from simulator.results.files import set_aside, staged
from simulator.results.opening import opened, written
from simulator.results.provenance import differences
from simulator.results.writer import Rows

_SLAB_BYTES = 4 * 2**20


def create(path: Path, world: World, attributes: Mapping[str, Any]) -> None:
    """Lay out an empty result. An earlier file at the path is set aside only once the new one is whole."""
    shapes, free = dataset_shapes(world), shutil.disk_usage(path.parent).free
    needed = 2**18 + sum(math.prod(shapes[name]) * np.dtype(DATASETS[name].dtype).itemsize for name in shapes)
    if needed > free:
        raise InputError(
            f"{path}: the result needs {needed / 1e6:,.0f} MB, but the disk has {free / 1e6:,.0f} MB free; "
            "shorten time.duration_s, raise output.beams_every, or choose another disk with --out"
        )
    clock = f"microseconds since {world.orbits.start.replace(tzinfo=None).isoformat(sep=' ')}"
    with staged(path) as draft:
        with draft.open("w+b") as raw, h5py.File(raw, "w") as file:
            file.attrs.update(attributes)
            _lay_out(file, shapes, clock)
            file["frames_written"][()] = 0
            file["xyz"][:] = list("xyz")
            file["ue_name"][:] = [ue.name.replace("\0", "") for ue in world.ues.members]
        with closing(Rows(draft)) as rows:
            _blank(rows, world)
            rows.sync()
        set_aside(path)


def _lay_out(file: h5py.File, shapes: dict[str, tuple[int, ...]], clock: str) -> None:
    for name, shape in shapes.items():
        declared, layout = DATASETS[name], h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        if declared.dtype != TEXT:
            layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dtype = h5py.string_dtype() if declared.dtype == TEXT else declared.dtype
        dataset = file.create_dataset(name, shape, dtype, dcpl=layout)
        dataset.attrs.update(
            units=clock if declared.units == CLOCK else declared.units, long_name=declared.long_name
        )
        if name in SCALES.values():
            dataset.make_scale(declared.axes[0])
        else:
            for dimension, axis in zip(dataset.dims, declared.axes, strict=True):
                dimension.attach_scale(file[SCALES[axis]])


def _blank(rows: Rows, world: World) -> None:
    """Write every byte, which claims the disk space. The axes get their values, so they always decode."""
    timing = world.scenario.time
    offsets_us = {"time": 0, "data_start": timing.syn_us, "design_time": timing.design_us}
    for name, shape in rows.shapes.items():
        declared = DATASETS[name]
        if declared.dtype == TEXT or not declared.axes:
            continue
        length, *row = shape
        step = max(_SLAB_BYTES // (16 * max(math.prod(row), 1)), 1)
        for first in range(0, length, step):
            index = np.arange(first, min(first + step, length))
            if name in offsets_us:
                rows.put(name, first, index * timing.frame_us + offsets_us[name])
            elif name in SCALES.values():
                rows.put(name, first, index)
            elif declared.axes == ("vertex",):
                rows.put(name, first, attrgetter(declared.source)(world)[declared.part][index])
            else:
                rows.put(name, first, np.full((len(index), *row), declared.missing, declared.dtype))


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
                _lay_out(file, dict.fromkeys(events, (count,)), clock)
                for name, values in events.items():
                    file[name][:] = values
    except OSError as error:
        log.warning(
            "%s is complete, but could not be trimmed (%s); --resume tries again", path, error.strerror
        )


def saved_state(path: Path, world: World, attributes: Mapping[str, Any]) -> State | None:
    """The state to resume from; None if the run is finished. Refuses a file of another scenario or input."""
    with opened(path) as file:
        if (version := file.attrs["format_version"]) < FORMAT_VERSION:
            raise InputError(
                f"{path}: cannot be resumed, because an earlier release began it (format {version}), and "
                "going on would mix two models in one file. Its complete frames still open; for the whole "
                "run, leave out --resume"
            )
        if changes := differences(file.attrs, attributes):
            raise InputError(
                f"{path}: cannot be resumed, because {'; '.join(changes[:5])}. "
                "Undo the change, or run without --resume"
            )
        frames = int(file["frames_written"][()])
        if frames == len(file["time"]):
            return None
        if frames == 0:
            return State.initial(world)
        for frame, length, *words in file.get("checkpoint/state", ()):
            if frame == frames:
                return State.from_bytes(np.array(words).tobytes()[:length])
    raise InputError(f"{path}: has no checkpoint for frame {frames}; run it again without --resume")
