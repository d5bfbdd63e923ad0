"""A result as a Level 5 MAT-file, which MATLAB and Octave load.

scipy's writer stores text as UTF-8 and counts its characters, where Octave counts its bytes and so cuts every
name that is not ASCII. MATLAB itself writes UTF-16, as this does.
"""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.analysis.export import by_group, check_size
from simulator.results.datasets import CLOCK, DATASETS
from simulator.results.opening import Series
from simulator.results.provenance import shareable

_HEADER = b"MATLAB 5.0 MAT-file, written by navsense".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16, _UTF32 = 1, 2, 5, 6, 9, 14, 17, 18  # data types
_CELL, _STRUCT, _CHAR, _DOUBLES, _BYTES = 1, 2, 4, 6, 9  # array classes
_LOGICAL, _COMPLEX = 0x200, 0x800  # array flags
_FIELD_BYTES = 64

Struct = dict[str, Any]


def write_matlab(series: Series, path: Path, variables: list[str]) -> None:
    """Write each series as a variable, each group as a struct, and their axes and units in `about`."""
    content, about = Struct(), Struct()
    for group, names in by_group(series, variables).items():
        values, meanings = Struct(), Struct()
        for name in names:
            declared, field = DATASETS[name], name.rpartition("/")[2]
            values[field] = series[name] / 1e6 if declared.units == CLOCK else series[name]
            units = declared.units.replace(CLOCK, "s since start_utc")
            meanings[field] = {"axes": declared.dimensions, "units": units, "long_name": declared.long_name}
            size_bytes = sum(each.nbytes for each in values.values()) if group else 8 * values[field].size
            check_size(group or name, size_bytes, "a MATLAB 5 file")
        content |= {group: values} if group else values
        about |= {group: meanings} if group else meanings
    content["start_utc"] = str(np.datetime_as_string(series.start, "us", "UTC"))
    content |= {"about": about, "attributes": shareable(series.attributes)}
    with path.open("wb") as file:
        file.write(_HEADER)
        file.writelines(_matrix(value, name) for name, value in content.items())


def _matrix(value: Any, name: str = "") -> bytes:
    """A value in the file's format. A mapping becomes a struct, text arrays cells, and a vector a column."""
    flags, shape, content = _described(value)
    sides = np.array([*shape, 1, 1][: max(len(shape), 2)], "<i4")
    head = _element(_UINT32, struct.pack("<II", flags, 0)) + _element(_INT32, sides.tobytes())
    return _element(_MATRIX, head + _element(_INT8, name.encode()) + content)


def _described(value: Any) -> tuple[int, tuple[int, ...], bytes]:
    """The class and flags, shape and content of a matrix."""
    if isinstance(value, Mapping):
        width = struct.pack("<HHi", _INT32, 4, _FIELD_BYTES)  # readers expect the short form of an element
        names = _element(_INT8, b"".join(name.encode().ljust(_FIELD_BYTES, b"\0") for name in value))
        return _STRUCT, (), width + names + b"".join(map(_matrix, value.values()))
    if isinstance(value, str):
        kind, codec = (_UTF16, "utf-16-le") if max(value, default="") <= "\uffff" else (_UTF32, "utf-32-le")
        return _CHAR, (int(bool(value)), len(value)), _element(kind, value.encode(codec))
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        return _CELL, array.shape, b"".join(map(_matrix, array.ravel("F").tolist()))
    if array.dtype.kind == "b":
        return _BYTES | _LOGICAL, array.shape, _element(_UINT8, array.tobytes("F"))
    if array.dtype.kind == "c":
        return _DOUBLES | _COMPLEX, array.shape, _doubles(array.real) + _doubles(array.imag)
    return _DOUBLES, array.shape, _doubles(array)  # integers too: MATLAB rounds whatever they enter


def _doubles(array: np.ndarray) -> bytes:
    return _element(_DOUBLE, np.asarray(array, "<f8").tobytes("F"))


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)
