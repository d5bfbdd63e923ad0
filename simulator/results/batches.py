"""The engine's records as the arrays of a result's datasets, in memory."""

import math
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from simulator.engine.state import State
from simulator.engine.world import World
from simulator.results.datasets import DATASETS, Dataset


def dataset_shapes(world: World) -> dict[str, tuple[int, ...]]:
    """The shape of each dataset that a run of this world logs.

    While a run is under way, `event` has room for every slot and the centre to change in every frame.
    """
    scenario = world.scenario
    frames, every = scenario.time.frames, scenario.output.beams_every
    sizes = {
        "time": frames,
        "slot": scenario.group.size,
        "ue": len(world.ues),
        "link": scenario.group.size + world.receivers.gnss_in_use.shape[1],
        "xyz": 3,
        "snapshot": math.ceil(frames / every) if every else 0,
        "antenna": scenario.array.antennas,
        "area": scenario.sensing.ambiguity_areas,
        "window": len(set(scenario.navigation.signal_frames)),
        "vertex": len(world.radio.blockage.outlines_m),
        "event": frames * (scenario.group.size + 1),
        "copy": 2,
        "word": 2 + math.ceil(State.most_bytes(world) / 8),
    }
    logged = (each for each in DATASETS.values() if each.is_in(scenario))
    return {each.name: tuple(sizes[axis] for axis in each.axes) for each in logged}


class Batch:
    """The rows that wait to be written on one axis: frames, snapshots, windows or events."""

    def __init__(self, datasets: Iterable[Dataset]) -> None:
        self._datasets = list(datasets)
        self._with_slots = {each.name for each in self._datasets if each.axes[1:2] == ("slot",)}
        self._sources = list(dict.fromkeys(each.source for each in self._datasets))
        self._values_of = attrgetter(*self._sources)
        self._records: list[tuple[int, dict[str, Any]]] = []
        self.rows = 0

    def add(self, record: object, rows: int = 1) -> None:
        """Take a record's values. One that has no axis for the rows is the same in all of them."""
        self._records.append((rows, dict(zip(self._sources, self._values_of(record), strict=True))))
        self.rows += rows

    def take(self, shapes: Mapping[str, tuple[int, ...]]) -> Iterator[tuple[str, Any]]:
        """Each dataset's rows. A small group leaves the last slots missing. The batch is then empty."""
        records, total = self._records, self.rows
        self._records, self.rows = [], 0
        for dataset in self._datasets if records else ():
            rows, first = np.empty((total, *shapes[dataset.name][1:]), dataset.dtype), 0
            has_slots, slot_axis = dataset.name in self._with_slots, 1 - rows.ndim
            if has_slots:
                rows.fill(dataset.missing)
            for count, values in records:
                whole = values[dataset.source]
                value = whole if dataset.part is ... else whole[dataset.part]
                if has_slots:
                    rows[first : first + count, : value.shape[slot_axis]] = value
                else:
                    rows[first : first + count] = value
                first += count
            yield dataset.name, rows
