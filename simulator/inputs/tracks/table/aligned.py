"""Tables split by spaces, where one name may stand over several fields: a date and time, or D M S."""

import re
from itertools import accumulate, pairwise
from typing import NamedTuple

from simulator.core.errors import InputError, log
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.names import rank

_NAME = re.compile(r"(?:[(\[][^()\[\]]*[)\]]|[^\s(\[]|[(\[])+")
_DMS = re.compile(
    r"[-+NSEW]?\d{1,3}°? ([0-5]?\d['′]? [0-5]?\d([.,]\d*)?[\"″]?|[0-5]?\d[.,]\d+['′]?)[NSEW]?( |$)"
)
_DATE_AND_TIME = re.compile(r"\d+[-/.]\d+[-/.]\d+ \d+:\d\d")


class Fit(NamedTuple):
    names: list[str]
    widths: list[int]  # fields under each name


def spaced_names(line: str) -> list[str]:
    """The words of a header or a row of units. Brackets hold together, and in a header follow a name."""
    words: list[str] = _NAME.findall(line)
    if sum(word[0] in "([" for word in words) == len(words):
        return words
    names: list[str] = []
    for word in words:
        if names and word[0] in "([" and names[-1][-1] not in ")]":
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def fitted_names(header: str, fields: list[str]) -> Fit | None:
    """The reading of a header that accounts for every field of a row, if there is one."""
    header = header[:100_000].strip().lstrip("#%").strip()
    for names in (re.split(r"\s{2,}", header), spaced_names(header)):
        columns, widths, used = [Column(name) for name in [*names, ""]], [], 0
        for index, (column, following) in enumerate(pairwise(columns)):
            spare = len(fields) - used - (len(names) - index)
            widths.append(min(_width(column, following, fields[used : used + 4]), max(spare, 0) + 1))
            used += widths[-1]
        if used == len(fields) and len(names) > 1:
            return Fit(names, widths)
    return None


def _width(column: Column, following: Column, fields: list[str]) -> int:
    text = " ".join(field[:40] for field in fields)
    if _DATE_AND_TIME.match(text):
        return 1 if rank(column, "date") is not None and rank(following, "time") is not None else 2
    if rank(column, "latitude") is None and rank(column, "longitude") is None:
        return 1
    width = len(match[0].split()) if (match := _DMS.match(text)) else 1
    has_letter = fields[width : width + 1] in (["N"], ["S"], ["E"], ["W"])
    return width + (has_letter and rank(following, "hemisphere") is None)


def aligned_rows(rows: list[tuple[int, list[str]]], fit: Fit, source: str) -> list[tuple[int, list[str]]]:
    """Rows of fields as rows of cells. One that lacks a field cannot show which, so it is refused."""
    edges = list(accumulate(fit.widths, initial=0))
    if len(rows) > 2 and len(rows[-1][1]) < edges[-1]:
        log.warning("%s: line %d, the last, is cut short and is left out", source, rows[-1][0])
        rows = rows[:-1]
    for line, fields in rows:
        if len(fields) != edges[-1]:
            raise InputError(
                f"{source}, line {line}: {len(fields)} fields, where the first row has {edges[-1]}; "
                "write NaN for a missing value, or remove the line"
            )
    return [(line, [" ".join(fields[start:end]) for start, end in pairwise(edges)]) for line, fields in rows]
