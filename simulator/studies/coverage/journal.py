"""The places that are done, on disk, so that a map that is killed goes on from there."""

import zlib
from pathlib import Path

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.results.files import named_in_errors


class Journal:
    """A record for each place, in the order they finish. One that a power cut tore is done again."""

    def __init__(self, path: Path, places: int, quantities: int) -> None:
        self.path = path
        self.values, self.done = np.full((places, quantities), np.nan), np.zeros(places, dtype=bool)
        self._record = np.dtype([("place", "<i8"), ("values", "<f8", (quantities,)), ("check", "<u4")])
        if path.exists():
            data = path.read_bytes()
            records = np.frombuffer(data, self._record, len(data) // self._record.itemsize)
            whole = records[_checks(records) == records["check"]]
            self.values[whole["place"]], self.done[whole["place"]] = whole["values"], True
            with path.open("r+b") as file:
                file.truncate(records.nbytes)

    def add(self, places: Integers, values: Floats) -> None:
        records = np.zeros(len(places), self._record)
        records["place"], records["values"] = places, values
        records["check"] = _checks(records)
        with named_in_errors(self.path), self.path.open("ab") as file:
            file.write(records.tobytes())
        self.values[places], self.done[places] = values, True


def _checks(records: np.ndarray) -> Integers:
    return np.array([zlib.crc32(record.tobytes()[:-4]) for record in records], dtype=np.int64)
