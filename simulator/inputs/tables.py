"""Delimited tables: the separator, the header and the decimal mark are found from the content."""

import csv
import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from simulator.core.errors import InputError

HEADER_SEARCH_LINES = 100
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # and not a spreadsheet's #N/A or #DIV/0!


class Table(NamedTuple):
    header: list[str]  # as `plain_name` gives them
    rows: list[tuple[int, list[str]]]  # line number and trimmed cells


def plain_name(name: str) -> str:
    """A column or field name in lower case, with letters and digits only."""
    return re.sub("[^a-z0-9]", "", name.lower())


def find_table(text: str, source: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line that passes for a header. Titles, comments and empty rows go."""
    lines = text.split("\n", HEADER_SEARCH_LINES)
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for separator in sorted(",;\t|", key=line.count, reverse=True):
            header = [plain_name(name) for name in line.split(separator)]
            if is_header(header):
                body = "\n".join(lines[index + 1 :])
                return Table(header, split_rows(body, separator, header, index + 1, source))
    return None


def split_rows(
    body: str, separator: str, header: list[str], above: int, source: str
) -> list[tuple[int, list[str]]]:
    """The rows of a text that starts below line `above`, without comments and repeats of the header."""
    lines = (match[0] for match in re.finditer(".+\n?|\n", body))  # a StringIO would take 4 bytes a character
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    rows = []
    try:
        for raw in reader:
            cells = [sys.intern(cell.strip()) for cell in raw]  # most cells of a large table repeat
            repeats_header = (
                cells and plain_name(cells[0]) == header[0] and [*map(plain_name, cells)] == header
            )
            if any(cells) and not _COMMENT.match(cells[0]) and not repeats_header:
                rows.append((above + reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{source}, line {above + reader.line_num}: {error}; check its quotes") from None
    return rows


def named_cells(header: list[str], cells: list[str]) -> dict[str, str]:
    """One row by column name. Raises ValueError if its cells cannot be matched to the columns."""
    if any(cells[len(header) :]):
        raise ValueError(f"{len(cells)} cells under {len(header)} columns (decimal commas without quotes?)")
    return dict(zip(header, cells, strict=False))


def uses_decimal_comma(samples: Iterable[str]) -> bool:
    """Judge the decimal mark from cells that cannot hold thousands, such as latitudes."""
    return sum(("," in cell) - ("." in cell) for cell in samples) > 0


def parse_number(cell: str, decimal_comma: bool = False) -> float:
    """A finite number, with or without grouped thousands. Raises ValueError."""
    point, group = ",." if decimal_comma else ".,"
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'")
    if group in text or " " in text or "'" in text:
        if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{group} ']\d{{3}})+([{point}]\d*)?", text):
            raise ValueError(f"{cell!r:.60} is not a number with {point!r} as its decimal mark")
        text = re.sub(f"[{group} ']", "", text)
    try:
        value = float(text.replace(point, "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{cell!r:.60} is not a number")
    return value
