"""The rows of a table that are left out, each kind with one warning."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import log
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.names import rank

_PROVIDERS = ["gps", "gnss", "flp", "fused", "nlp", "network"]  # Android's, from the best


def without(columns: list[Column], which: Sequence[bool] | NDArray[np.bool_], why: str) -> list[Column]:
    if not np.any(which):
        return columns
    first = columns[0]
    where = f"{first.counted_in} {first.lines[int(np.argmax(which))]}"
    log.warning("%s: %d rows %s and are left out, the first on %s", first.source, np.sum(which), why, where)
    kept = np.logical_not(which).tolist()
    return [column.part(kept) for column in columns]


def with_a_position(columns: list[Column], angles: list[Column], choice: Choice) -> list[Column]:
    """The rows that hold a position from the best source that the table has."""
    north, east = (angle.cells for angle in angles)
    started = next((row for row, cell in enumerate(north) if re.search(r"\d", cell)), len(north))
    unplaced = [row < started or not all(pair) for row, pair in enumerate(zip(north, east, strict=True))]
    columns = without(columns, unplaced, "have no position")
    quality = _named(columns, "fixtype") if _named(columns, "eph") else None  # on PX4's and MAVLink's scale
    if quality and {*quality.cells} - {"0", "1"}:
        columns = without(columns, [cell in ("0", "1") for cell in quality.cells], "have no fix")
    if (provider := _named(columns, "provider")) and choice.vehicle is None:
        counts = Counter(cell.lower() for cell in provider.cells)
        is_fleet = any(rank(each, "vehicle") is not None and len({*each.cells}) > 1 for each in columns)
        if counts and counts.keys() <= {*_PROVIDERS, "passive"} and not is_fleet:
            best = next((name for name in _PROVIDERS if counts[name] > max(counts.values()) / 10), "passive")
            others = [cell.lower() != best for cell in provider.cells]
            columns = without(columns, others, f"are from another provider than {best.upper()}")
    return columns


def _named(columns: list[Column], name: str) -> Column | None:
    return next((column for column in columns if column.plain == name), None)
