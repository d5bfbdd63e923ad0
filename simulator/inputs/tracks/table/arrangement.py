"""From a table's text to its columns: the separator, the header, and a row of units above or below it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import dropwhile

from simulator.core.errors import InputError, log
from simulator.inputs.tables import HEADER_SEARCH_LINES, plain_name, split_rows
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.aligned import aligned_rows, fitted_names, spaced_names

Rows = list[tuple[int, list[str]]]  # line number and trimmed cells

_BLANKS = frozenset(["nan", "null", "none", "n/a", "na", "#n/a", "-", "\\n", "nat"])
_NAMES = ("Nan", "Na", "Nat")  # as no program writes a blank
_UNIT = re.compile(
    r"(?<![a-z])(deg(rees?)?|rad|ft|feet|m|met(er|re)s|m?s|sec|hh:mm:ss|d m s)(?![a-z])|°", re.I
)
_VALUE = re.compile(r"[NSEW]? ?[-+]?\.?\d[\d.,:/°º'′\"″ eETZ+-]*[NSEW]?")
_WIDEST = 5000


def under_a_header(text: str, source: str, is_header: Callable[[list[Column]], bool]) -> list[Column] | None:
    """The columns under the first line that passes for a header."""
    lines = text.split("\n", HEADER_SEARCH_LINES)
    for separators in (",;\t|", " "):
        for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
            for separator in sorted(separators, key=line.count, reverse=True):
                names = [Column(name) for name in _split(line, separator, is_header=True)]
                if (
                    1 < len(names) <= _WIDEST
                    and is_header(names)
                    and (found := _table(lines, index, separator, source))
                ):
                    return found
    return None


def by_shape(text: str, source: str) -> list[Column] | None:
    """The columns of a table that may have no header, from the shape that most of its first lines share."""
    lines = text.split("\n", HEADER_SEARCH_LINES)
    last = text[-1000:].rstrip().rpartition("\n")[2]
    has_decimal_commas = sum(bool(re.fullmatch(r"-?\d+,\d+", field)) for field in last.split()) >= 2
    for separator in "\t;| ," if has_decimal_commas else "\t;|, ":
        cells = [_split(line, separator) for line in lines[:HEADER_SEARCH_LINES]]
        widths = [
            len(row) * (sum(map(_is_value, row)) >= 2 and row[0][:1] not in ("#", "%")) for row in cells
        ]
        if not any(widths) or (width := Counter(filter(None, widths)).most_common(1)[0][0]) > _WIDEST:
            continue
        first = widths.index(width)
        above = {
            index: _split(lines[index], separator, is_header=True) for index in range(first) if cells[index]
        }
        fitting = [index for index in [*above][:-3:-1] if len(above[index]) == width or separator == " "]
        for index in sorted(fitting, key=lambda index: _are_units(above[index])):
            if found := _table(lines, index, separator, source):
                return found
        rows = _rows("\n".join(lines[first:]), separator, [], first, source)
        return columns_of([""] * width, rows, source, is_cut=not text.endswith("\n"))
    return None


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell[:60])) or (cell.upper().startswith("POINT") and "(" in cell)


def _split(line: str, separator: str, is_header: bool = False) -> list[str]:
    line = line[:100_000].lstrip("#%") if is_header else line[:100_000]
    if separator == " ":
        return spaced_names(line) if is_header else line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _rows(body: str, separator: str, names: list[str], above: int, source: str) -> Rows:
    if separator == " ":
        return spaced_rows(body, above)
    header = [plain_name(name) for name in names]
    return split_rows(body, separator, header if any(header) else ["?"], above, source)


def spaced_rows(body: str, above: int) -> Rows:
    rows = enumerate((line.split() for line in body.split("\n")), start=above + 1)
    return [(number, cells) for number, cells in rows if cells and not cells[0].startswith(("#", "%"))]


def tagged_rows(text: str, tag: str) -> Rows:
    """The lines of a log that start with a tag and a comma."""
    lines = enumerate(text.split("\n"), start=1)
    return [(at, [*map(str.strip, line.split(","))]) for at, line in lines if line.startswith(f"{tag},")]


def _table(lines: list[str], index: int, separator: str, source: str) -> list[Column] | None:
    """None if the line is a title: it has the words of a header, but what follows does not fit it."""
    names, body = _split(lines[index], separator, is_header=True), "\n".join(lines[index + 1 :])
    below = [line for line in lines[index + 1 : index + 20] if line.strip()]
    if separator == " ":
        sample = spaced_rows("\n".join(line[:100_000] for line in below), 0)
        if not (
            fit := fitted_names(lines[index], next((row for _, row in sample if not _is_heading(row)), []))
        ):
            return None
        rows = [row for row in spaced_rows(body, index + 1) if not _is_heading(row[1])]
        names, rows = fit.names, aligned_rows(rows, fit, source)
    elif below and _is_title(names, [_split(line, separator) for line in below]):
        return None
    else:
        rows = list(
            dropwhile(lambda row: _is_heading(row[1]), _rows(body, separator, names, index + 1, source))
        )
    above = [line for line in lines[:index] if line.strip()]
    beside = (_split(line, separator, is_header=True) for line in below[:2] + above[-1:])
    units = next((row for row in beside if _are_units(row) and _fits(row, names, separator)), [])
    above += [line for line in below[:2] if _is_heading(_split(line, separator))]
    columns = columns_of(names, rows, source, units, is_cut=not body.endswith("\n"))
    remarks = "\n".join(line[:300] for line in above)
    return [replace(column, remarks=remarks) for column in columns]


def _is_title(names: list[str], below: list[list[str]]) -> bool:
    """Whether no row has its separator, or a longer row of names follows."""
    is_outdone = _is_heading(below[0]) and len(below[0]) > len(names) and not _are_units(below[0])
    return is_outdone or max(map(len, below)) < 2


def _fits(units: list[str], names: list[str], separator: str) -> bool:
    """Spaces cannot show an empty cell, so a shorter row of units must have its angles under the angles."""
    if len(units) == len(names) or separator != " ":
        return len(units) > len(names) / 2
    under = [unit for name, unit in zip(names, units, strict=False) if re.match("lat|lon", name.lower())]
    return len(under) == 2 and all(re.search("deg|°|d ?m ?s|rad", unit.lower()) for unit in under)


def _are_units(cells: list[str]) -> bool:
    is_short = all(len(cell) <= 30 and "=" not in cell for cell in cells)
    return is_short and _is_heading(cells) and any(_UNIT.match(cell.strip("([+/- ")) for cell in cells)


def _is_heading(cells: list[str]) -> bool:
    return not any(map(_is_value, cells)) and not any(re.search(r"\d[.,]\d", cell) for cell in cells)


def columns_of(
    names: Sequence[str], rows: Rows, source: str, units: Sequence[str] = (), is_cut: bool = False
) -> list[Column]:
    """Rows turned into columns. `is_cut` says that the file does not end with a newline."""
    width = len(names)
    for line, cells in rows:
        if any(cells[width:]):
            fault = f"{len(cells)} cells under {width} columns (decimal commas without quotes?)"
            raise InputError(f"{source}, line {line}: {fault}")
    if is_cut and len(rows) > 2 and len(rows[-1][1]) < min(len(cells) for _, cells in rows[:-1]):
        log.warning("%s: line %d, the last, is cut short and is left out", source, rows[-1][0])
        rows = rows[:-1]
    if len(rows) * width > 20 * sum(len(cells) for _, cells in rows) + 10_000:
        raise InputError(
            f"{source}: most rows have far fewer cells than the {width} columns; check the separator"
        )
    lines = [line for line, _ in rows]
    return [
        Column(name, _cells(rows, index), lines, source, index + 1, "".join(units[index : index + 1]))
        for index, name in enumerate(names)
    ]


def _cells(rows: Rows, index: int) -> list[str]:
    cells = (row[index] if index < len(row) else "" for _, row in rows)
    return [
        "" if len(cell) < 5 and cell.lower() in _BLANKS and cell not in _NAMES else cell for cell in cells
    ]
