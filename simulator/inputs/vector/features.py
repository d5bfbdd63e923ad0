"""What every vector format gives: shapes, and their properties as text."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from simulator.core.errors import InputError
from simulator.core.types import Flags, Integers

POINTS, AREAS = 0, 2
MAX_CORNERS = 4_000_000

_TAG_COLUMNS = ("tags", "othertags", "alltags")
_HSTORE_PAIR = re.compile(r'(?:^|, ?)"((?:[^"\\]|\\.)*+)" ?=> ?"((?:[^"\\]|\\.)*+)"')


class Wanted(NamedTuple):
    """What a file is read for."""

    source: str
    noun: str  # such as "buildings"
    dimension: int  # POINTS or AREAS
    most: int
    layer_pattern: str  # finds the layer by name, where several would do
    layer_cure: str  # where that fails; {} stands for a name
    layers: tuple[str, ...] = ()  # as the user names them

    def check_size(self, count: int, corners: int = 0) -> None:
        if count > self.most or corners > MAX_CORNERS:
            limit = f"{self.most:,} {self.noun}" if count > self.most else f"{MAX_CORNERS:,} corners"
            raise InputError(f"{self.source}: is over the limit of {limit}; keep only the area that you need")


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A property's name without letter case and punctuation, in any script."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass
class Features:
    format: str
    crs: str | None = None  # a code or WKT, as the file gives it
    is_in_feet: bool = False  # its coordinates were
    shapes: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # None where there is none
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    names: dict[str, str] = field(default_factory=dict)  # of the properties as written, by `key_of`
    # Rows and their values. OpenStreetMap has thousands of tags, most of them on few features.
    _cells: dict[str, list[tuple[Integers, pa.Array]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.shapes)

    def text(self, *keys: str) -> np.ndarray:
        """For each feature, the first of these properties that it has, or else empty text."""
        texts = np.full(len(self), "", dtype=object)
        for rows, values in reversed([cells for key in keys for cells in self._cells.get(key, [])]):
            texts[rows] = [value.decode(errors="replace").strip() for value in values.to_pylist()]
        return texts

    def matches(self, pattern: str, *keys: str) -> Flags:
        """Whether one of these properties matches as a whole, in any letter case."""
        found = np.zeros(len(self), dtype=bool)
        for key in self.names.keys() & keys:
            texts = self.text(key)
            matching = {text for text in set(texts) if text and re.fullmatch(pattern, text, re.I | re.S)}
            found |= np.array([text in matching for text in texts], dtype=bool)
        return found

    def count(self, key: str) -> int:
        return sum(len(rows) for rows, _ in self._cells.get(key, []))

    def add_columns(self, shapes: np.ndarray, columns: Iterable[tuple[str, pa.Array]]) -> None:
        """More features. A column of OpenStreetMap's tags becomes a property for each."""
        rows = len(self) + np.arange(len(shapes))
        for name, column in columns:
            column = column.storage if isinstance(column, pa.ExtensionArray) else column
            if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
                continue
            values = column.cast(pa.string()).cast(pa.binary())
            if key_of(name) in _TAG_COLUMNS:
                self._add_tags(map(_tags, values.to_pylist()))
            else:
                has_value = pc.fill_null(pc.binary_length(values), 0).to_numpy() > 0
                self._add(name, rows[has_value], values.filter(has_value))
        self.shapes = np.concatenate([self.shapes, shapes])

    def add_tagged(self, shapes: list[shapely.Geometry], tags: list[Mapping[str, Any]]) -> None:
        self._add_tags(tags)
        self.shapes = np.concatenate([self.shapes, np.array(shapes, dtype=object)])

    def extend(self, other: "Features") -> None:
        for key, cells in other._cells.items():
            for rows, values in cells:
                self._add(other.names[key], rows + len(self), values)
        self.shapes = np.concatenate([self.shapes, other.shapes])
        self.left_out += other.left_out
        self.is_in_feet |= other.is_in_feet

    def _add_tags(self, tagged: Iterable[Mapping[str, Any]]) -> None:
        columns: dict[str, dict[int, bytes]] = {}
        for row, tags in enumerate(tagged, len(self)):
            for name, value in tags.items():
                if isinstance(value, str | int | float) and value != "":
                    columns.setdefault(name, {})[row] = str(value).encode(errors="replace")
        for name, cells in columns.items():
            self._add(name, np.array(list(cells)), pa.array(list(cells.values()), pa.binary()))

    def _add(self, name: str, rows: Integers, values: pa.Array) -> None:
        self.names.setdefault(key_of(name), name)
        self._cells.setdefault(key_of(name), []).append((rows, values))


class Layer(NamedTuple):
    name: str
    read: Callable[[], Features]
    dimension: int | None = None  # of its shapes, where the format states it


def _tags(cell: bytes | None) -> dict[str, Any]:
    """From a JSON object, or from the hstore that ogr2ogr and PostGIS write."""
    text = (cell or b"").decode(errors="replace")
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(json.loads(text, strict=False))
    return dict(_HSTORE_PAIR.findall(text))
