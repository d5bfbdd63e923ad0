"""OMM as a table: one row a message."""

from collections.abc import Iterator

from simulator.inputs.elements.element_set import Reading, Record
from simulator.inputs.elements.omm import Message, read_omm
from simulator.inputs.tables import Table, find_table, named_cells

HEAD_CHARACTERS = 100_000


def is_csv(text: str) -> bool:
    lines = text[:HEAD_CHARACTERS].replace('"', "")  # whole or cut, quotes have no bearing on the header
    return find_table(lines, "", _is_header) is not None


def read_csv(text: str, reading: Reading) -> Iterator[Record]:
    table = find_table(text, reading.source, _is_header)
    return read_omm(_messages(table) if table else (), reading)


def _is_header(header: list[str]) -> bool:
    return len({"epoch", "meanmotion", "eccentricity", "noradcatid"}.intersection(header)) >= 2


def _messages(table: Table) -> Iterator[Message]:
    named_columns = len(table.header) - table.header.count("")
    for line, cells in table.rows:
        try:
            if len(cells) < named_columns:
                raise ValueError(f"the row is cut short: {len(cells)} of {len(table.header)} cells")
            yield line, named_cells(table.header, cells)
        except ValueError as error:
            yield line, str(error)
