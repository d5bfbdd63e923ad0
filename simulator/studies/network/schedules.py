"""The plan on disk: for each site and each target's own group, a file with a record for each frame."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from simulator.results.files import named_in_errors, to_disk
from simulator.studies.network.sharing import Allotment
from simulator.studies.network.study import Study

WAITING_RECORDS = 200_000  # that are kept before they are written
WAITING_FRAMES = 2000
SLAB_RECORDS = 10_000


def record_type(slots: int) -> np.dtype:
    """An empty slot has the id −1, and a group that senses nothing has the target −1."""
    return np.dtype([("frame", "<i4"), ("target", "<i4"), ("ids", "<i4", slots), ("power_w", "<f8", slots)])


def schedule_path(folder: Path, owner: int) -> Path:
    return folder / f"{owner}.schedule"


class Schedule(NamedTuple):
    source: Path | bytes  # its content, for a worker that shares no disk
    slots: int

    def open(self) -> BinaryIO:
        return io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb")

    def slabs(self) -> Iterator[np.ndarray]:
        kind = record_type(self.slots)
        with self.open() as file:
            while data := file.read(SLAB_RECORDS * kind.itemsize):
                yield np.frombuffer(data, kind)


class ScheduleWriter:
    def __init__(self, folder: Path, study: Study) -> None:
        self._folder, self._kind = folder, record_type(study.scenario.group.size)
        self._ids = np.array([*(each.satellite_id for each in study.orbits.satellites), -1])
        self._waiting: list[tuple[np.ndarray, ...]] = []
        self._frames: list[int] = []
        self._records, self._begun = 0, set[int]()

    def add(self, allotment: Allotment) -> None:
        if not len(allotment.owners):
            return
        self._waiting.append((allotment.owners, allotment.targets, allotment.groups, allotment.power_w))
        self._frames.append(allotment.frame)
        self._records += len(allotment.owners)
        if self._records >= WAITING_RECORDS or len(self._frames) >= WAITING_FRAMES:
            self._write()

    def finish(self) -> None:
        self._write()
        for owner in self._begun:
            to_disk(schedule_path(self._folder, owner))

    def _write(self) -> None:
        if not self._waiting:
            return
        owners, targets, groups, power_w = map(np.concatenate, zip(*self._waiting, strict=True))
        records = np.empty(len(owners), self._kind)
        records["frame"] = np.repeat(self._frames, [len(each[0]) for each in self._waiting])
        records["target"], records["ids"], records["power_w"] = targets, self._ids[groups], power_w
        order = owners.argsort(kind="stable")
        found, firsts = np.unique(owners[order], return_index=True)
        for owner, rows in zip(found.tolist(), np.split(order, firsts[1:]), strict=True):
            path = schedule_path(self._folder, owner)
            with named_in_errors(path), path.open("ab" if owner in self._begun else "wb") as file:
                file.write(records[rows].tobytes())
            self._begun.add(owner)
        self._waiting, self._frames, self._records = [], [], 0
