"""A column of text cells, from a table or gathered from any other format, and its numbers."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Flags, Floats
from simulator.inputs.tables import parse_number, plain_name

_LARGEST = 1e20  # a Unix time in nanoseconds is the largest that a track needs


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # as written; empty in a table with no header
    cells: Sequence[str] = ()  # trimmed; empty where there is no value
    lines: Sequence[int] = ()
    source: str = ""
    number: int = 0  # its place in a table, from 1
    unit: str = ""  # from a row of units
    remarks: str = ""  # the titles and comments above its table
    decimal_comma: bool = False
    counted_in: str = "line"

    @cached_property
    def words(self) -> list[str]:
        """The words of its name and unit, in lower case."""
        spaced = re.sub("(?<=[a-z]{3})(?=[A-Z])", " ", self.name[:200])
        return re.findall(r"[^\W_]+", re.sub("[µμ]", "u", f"{spaced} {self.unit}".lower()))

    @cached_property
    def plain(self) -> str:
        return plain_name(re.sub("[µμ]", "u", self.name[:200]))

    @cached_property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def is_numeric(self) -> bool:
        """Judged by its first value. A date such as 1.2.2026 is no number."""
        return bool(re.fullmatch(r"(?!\d+\.\d+\.\d{4}$)[-+]?[\d.,' ]+([eE][-+]?\d+)?", self.first))

    @property
    def key(self) -> str | int:
        """What `users.track_columns` calls it."""
        return self.name or self.number

    @property
    def label(self) -> str:
        return f'"{self.name:.60}"' if self.name else f"column {self.number}"

    def holds_only(self, pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, filter(None, self.cells)))

    def part(self, kept: Sequence[bool]) -> "Column":
        return replace(self, cells=list(compress(self.cells, kept)), lines=list(compress(self.lines, kept)))

    def with_cells(self, cells: Iterable[str]) -> "Column":
        return replace(self, cells=list(cells))

    def refusal(self, row: int, fault: object) -> InputError:
        return InputError(f"{self.source}, {self.counted_in} {self.lines[row]}: {fault} (in {self.label})")

    def parsed(self, parse: Callable[[str], float]) -> Floats:
        """Every cell as a number, NaN where it is empty. A ValueError becomes a refusal of its line."""
        values = []
        try:
            for cell in self.cells:
                values.append(parse(cell) if cell else math.nan)
        except ValueError as error:
            raise self.refusal(len(values), error) from None
        return np.array(values, float)

    def numbers(self, parse: Callable[[str], float] | None = None) -> Floats:
        """Like `parsed`, but quick where every cell is a plain number, and safe to compute with."""
        values: Floats = np.empty(0)
        with suppress(ValueError):
            values = np.array([float(cell) if cell else math.nan for cell in self.cells], float)
        if self.decimal_comma or np.isfinite(values).sum() < sum(map(bool, self.cells)):
            values = self.parsed(parse or (lambda cell: parse_number(cell, self.decimal_comma)))
        for row in np.flatnonzero(abs(values) > _LARGEST)[:1]:
            raise self.refusal(row, f"{values[row]:g} is too large; mend or remove it")
        return np.where(abs(values) < 1 / _LARGEST, 0.0, values)


def find(columns: list[Column], key: int | str) -> Column | None:
    """A column by its number, or by its name: as written, or else in any case and punctuation."""
    if isinstance(key, int):
        return columns[key - 1] if key <= len(columns) else None
    alike = [each for each in columns if each.name == key]
    alike += [each for each in columns if each.name.casefold() == key.strip().casefold()]
    alike += [each for each in columns if plain_name(each.name) == (plain_name(key) or None)]
    return next(iter(alike + [each for each in columns if str(each.number) == key]), None)


def without(columns: list[Column], which: Sequence[bool] | Flags, why: str) -> list[Column]:
    """The columns less some rows, with a warning."""
    if not np.any(which):
        return columns
    first, kept = columns[0], np.logical_not(which).tolist()
    where = f"{first.counted_in} {first.lines[kept.index(False)]}"
    log.warning("%s: %d rows %s and are left out, the first on %s", first.source, np.sum(which), why, where)
    return [column.part(kept) for column in columns]


def side_by_side(columns: Sequence[Column]) -> Column:
    """The first column with the cells of the others added to its own."""
    rows = zip(*(column.cells for column in columns), strict=True)
    return columns[0].with_cells(" ".join(filter(None, row)) for row in rows)


def listed(columns: Iterable[Column], most: int = 12) -> str:
    labels = [column.label for column in columns]
    return ", ".join(labels[:most]) + (f" and {len(labels) - most} more" if len(labels) > most else "")
