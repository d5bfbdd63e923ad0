"""Records that wait to be written, gathered as their datasets declare."""

from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from simulator.results.datasets import Dataset


class Batch:
    """The rows to come on one axis: frames, snapshots, windows or events."""

    def __init__(self, datasets: Iterable[Dataset]) -> None:
        self._datasets = list(datasets)
        self._sources = list(dict.fromkeys(each.source for each in self._datasets))
        self._values_of = attrgetter(*self._sources)
        self._records: list[tuple[Any, ...]] = []

    def __len__(self) -> int:
        return len(self._records)

    def add(self, record: object) -> None:
        self._records.append(self._values_of(record))

    def take(self, shapes: Mapping[str, tuple[int, ...]]) -> Iterator[tuple[str, Any]]:
        """Each dataset's rows, filled up to its shape. The batch is then empty."""
        records, self._records = self._records, []
        if not records:
            return
        columns = dict(zip(self._sources, zip(*records, strict=True), strict=True))
        stacked = {source: _stacked(values) for source, values in columns.items()}
        for dataset in self._datasets:
            rows = np.full((len(records), *shapes[dataset.name][1:]), dataset.missing, dataset.dtype)
            for indices, values in stacked[dataset.source]:
                own = values[(slice(None), *np.index_exp[dataset.part])]
                rows[(indices, *map(slice, own.shape[1:]))] = own
            yield dataset.name, rows


def _stacked(values: tuple[Any, ...]) -> list[tuple[Any, Any]]:
    """Row numbers and one array, for each shape that the values have. A small group fills fewer slots."""
    try:
        if (alike := np.array(values)).dtype != object:
            return [(slice(None), alike)]
    except ValueError:
        pass
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for index, value in enumerate(values):
        if value is not None:
            by_shape.setdefault(value.shape, []).append(index)
    return [(indices, np.array([values[index] for index in indices])) for indices in by_shape.values()]
