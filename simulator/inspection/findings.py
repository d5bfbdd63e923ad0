"""What was found in an input file, as values and as text."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simulator.core.errors import log
from simulator.inputs.vector.archives import read_with_companions
from simulator.inspection.kinds import describer_of
from simulator.scenario.schema import build_scenario

_UNITS = {"s": "s", "m": "m", "km": "km", "deg": "deg", "mps": "m/s"}


def inspect_file(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Plain JSON values. `changes` are dotted scenario keys, such as `users.track_columns`."""
    scenario, data = build_scenario({}, changes), read_with_companions(Path(path))
    describe = describer_of(data, str(path), scenario)
    with _warnings() as warnings:
        found = describe()
    return {"file": str(path), **found, "warnings": warnings}


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Copies of the warnings that are logged meanwhile."""
    warnings: list[str] = []

    def copy(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return True

    log.addFilter(copy)
    try:
        yield warnings
    finally:
        log.removeFilter(copy)


def as_json(findings: Mapping[str, Any]) -> str:
    return json.dumps(findings, indent=2, allow_nan=False)


def as_text(findings: Mapping[str, Any]) -> str:
    """A line for each finding, then a table for each list of objects. Warnings have been logged already."""
    shown = {key: value for key, value in findings.items() if key != "warnings" and value not in ([], {})}
    tables = {
        key: value for key, value in shown.items() if isinstance(value, list) and isinstance(value[0], dict)
    }
    rows = [
        [_label(key) if index == 0 else "", line]
        for key, value in shown.items()
        for index, line in enumerate(_lines(len(value) if key in tables else value))
    ]
    blocks = [_aligned(rows)]
    for table in tables.values():
        heads = [_label(key) for key in table[0]]
        blocks.append(_aligned([heads, *([_text(value) for value in row.values()] for row in table)]))
    return "\n\n".join(blocks)


def _label(key: str) -> str:
    words, _, unit = key.rpartition("_")
    return (f"{words} ({_UNITS[unit]})" if unit in _UNITS and words else key).replace("_", " ")


def _lines(value: Any) -> list[str]:
    if isinstance(value, dict):
        return _aligned([[f"{key}:", _text(each)] for key, each in value.items()]).split("\n")
    if isinstance(value, list) and any(len(_text(each)) > 45 for each in value):
        return [_text(each) for each in value]
    return [_text(value)]


def _text(value: Any) -> str:
    """On one line, and with nothing that a terminal would obey."""
    if isinstance(value, dict):
        return ", ".join(f"in {each}" if key == "unit" else _text(each) for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    text = "-" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    return "".join(each if each.isprintable() else "?" for each in text)


def _aligned(rows: list[list[str]]) -> str:
    widths = [min(max(map(len, column)), 60) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
