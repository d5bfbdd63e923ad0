"""A raster of σ⁰ in dB, with north up: a NumPy file, or a text table with no header."""

import io

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.tables import parse_number, uses_decimal_comma
from simulator.inputs.text import decode

HIGHEST_DB = 60.0


def read_raster_db(data: bytes, source: str) -> Floats:
    values = _from_numpy(data, source) if data.startswith(b"\x93NUMPY") else _from_text(data, source)
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(
            f"{source}: has the shape {values.shape}; a raster needs two rows and columns or more"
        )
    if not (values <= HIGHEST_DB).all():
        raise InputError(f"{source}: holds NaN or a value over {HIGHEST_DB:g}; give σ⁰ in dB in every pixel")
    return values


def _from_numpy(data: bytes, source: str) -> Floats:
    try:
        values = np.load(io.BytesIO(data))
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{source}: is not a whole NumPy array of numbers ({error})") from None
    if values.dtype.kind not in "fiu":
        raise InputError(f"{source}: holds {values.dtype}; give σ⁰ in dB, as real numbers")
    return np.asarray(values, dtype=float)


def _from_text(data: bytes, source: str) -> Floats:
    lines = {
        number: line
        for number, line in enumerate(decode(data, source).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lstrip(' "').lower().startswith(("# ", "sep="))
    }
    first = next(iter(lines.values()), "")
    separator = next((each for each in ";\t," if each in first), None)
    rows = {
        number: [cell.strip(' "') for cell in line.rstrip(f" {separator or ''}").split(separator)]
        for number, line in lines.items()
    }
    decimal_comma = uses_decimal_comma(cell for cells in rows.values() for cell in cells)
    values: list[list[float]] = []
    for number, cells in rows.items():
        try:
            values.append([parse_number(cell, decimal_comma) for cell in cells])
        except ValueError as error:
            raise InputError(f"{source}, line {number}: {error}; a raster holds numbers alone") from None
        if len(cells) != len(values[0]):
            raise InputError(
                f"{source}, line {number}: {len(cells)} values, but the first row has {len(values[0])}"
            )
    return np.array(values)
