"""A column of text cells, from a table or gathered from any other format, and its numbers."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number, plain_name

_LARGEST = 1e20  # a Unix time in nanoseconds is the largest that a track needs


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # as written; empty in a table with no header
    cells: Sequence[str]  # trimmed; empty where there is no value
    lines: Sequence[int]
    source: str
    number: int = 0  # its place in a table, from 1
    unit: str = ""  # from a row of units
    remarks: str = ""  # the titles and comments above its table
    decimal_comma: bool = False
    counted_in: str = "line"

    @cached_property
    def plain(self) -> str:
        return plain_name(_spelled(self.name))

    @cached_property
    def words(self) -> list[str]:
        """The words of its name and unit, in lower case."""
        return re.findall(
            r"[^\W_]+", _spelled(f"{re.sub('(?<=[a-z]{3})(?=[A-Z])', ' ', self.name)} {self.unit}")
        )

    @cached_property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def key(self) -> str | int:
        """What `users.track_columns` calls it."""
        return self.name or self.number

    @property
    def label(self) -> str:
        return f'"{self.name:.60}"' if self.name else f"column {self.number}"

    def part(self, kept: Iterable[bool]) -> "Column":
        kept = list(kept)
        return replace(self, cells=list(compress(self.cells, kept)), lines=list(compress(self.lines, kept)))

    def with_cells(self, cells: Sequence[str]) -> "Column":
        return replace(self, cells=cells)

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
        values = self._numbers(parse)
        for row in np.flatnonzero(abs(values) > _LARGEST)[:1]:
            raise self.refusal(row, f"{values[row]:g} is too large; mend or remove it")
        return np.where(abs(values) < 1 / _LARGEST, 0.0, values)

    def _numbers(self, parse: Callable[[str], float] | None) -> Floats:
        if not self.decimal_comma:
            try:
                values = np.array([float(cell) if cell else math.nan for cell in self.cells], float)
                if np.isfinite(values).sum() == sum(map(bool, self.cells)):
                    return values
            except ValueError:
                pass
        return self.parsed(parse or (lambda cell: parse_number(cell, self.decimal_comma)))


def _spelled(name: str) -> str:
    return name[:200].lower().replace("µ", "u").replace("μ", "u")


def side_by_side(columns: Sequence[Column], between: str = " ") -> Column:
    """The first column with the cells of the others added to its own."""
    rows = zip(*(column.cells for column in columns), strict=True)
    return columns[0].with_cells([between.join(filter(None, row)) for row in rows])


def listed(columns: Iterable[Column], most: int = 12) -> str:
    labels = [column.label for column in columns]
    return ", ".join(labels[:most]) + (f" and {len(labels) - most} more" if len(labels) > most else "")
