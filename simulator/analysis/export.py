"""A result as a tidy table, or as a scene for Cesium."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import xarray as xr

from simulator.analysis import czml
from simulator.core.errors import InputError
from simulator.inputs.times import parse_time
from simulator.results.datasets import COLUMNS
from simulator.results.files import derived_from, staged
from simulator.results.reader import SERIES, Result, open_result

_CHUNK_ROWS = 200_000


def export(
    file: Path,
    out: Path,
    variables: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
) -> Path:
    """Write the frames that start from `start` and before `end`. The format follows the suffix of `out`."""
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".parquet", ".czml"):
        raise InputError(f"{out}: the name must end in .csv, .parquet or .czml")
    if suffix == ".czml" and variables:
        raise InputError("--variables is for tables; a .czml scene holds the satellites, UEs and links")
    names = czml.NEEDED if suffix == ".czml" else _chosen(variables)
    result = open_result(file, [name for name in names if name != "handovers"])
    frames = _between(result, start, end)
    with staged(derived_from(file, result.scenario.input_files, out)) as draft:
        if suffix == ".czml":
            draft.write_text(json.dumps(czml.packets(result, frames), separators=(",", ":")), "utf-8")
        else:
            tables = _handovers(result, frames) if names == ["handovers"] else _tidy(frames, names)
            _write(tables, draft, as_csv=suffix == ".csv")
    return out


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def _chosen(variables: Sequence[str] | None) -> list[str]:
    keys = ("", "time", "ue", "ue_name", "slot")  # every table has those that it needs
    names = [name for name in dict.fromkeys(variables or ()) if name not in keys]
    if not names:
        return [name for name in SERIES if "slot" not in COLUMNS[name].axes]
    if "handovers" in names and len(names) > 1:
        raise InputError("--variables: handovers is a table of its own; export it alone")
    if "beams" in names:
        raise InputError("--variables: the snapshots are no table; read them with open_result(FILE).beams")
    by_axis = {axis: name for name in names if name in SERIES for axis in COLUMNS[name].axes}
    if "ue" in by_axis and "slot" in by_axis:
        raise InputError(
            f"--variables: {by_axis['ue']} has a row for each UE and {by_axis['slot']} one for each slot; "
            "export them to two files"
        )
    return names


def _between(result: Result, start: str | None, end: str | None) -> xr.Dataset:
    times = result["time"].values
    if not len(times):
        raise InputError(f"{result.path}: holds no complete frame yet")
    elapsed_s = (times - times[0]) / np.timedelta64(1, "s")

    def seconds(flag: str, text: str) -> float:
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        try:
            moment = parse_time(text).replace(tzinfo=None)
        except ValueError as error:
            raise InputError(f"{flag}: {error}; or give seconds since the run's start") from None
        return (moment - times[0].astype("datetime64[us]").item()).total_seconds()

    first = np.searchsorted(elapsed_s, seconds("--start", start)) if start else 0
    last = np.searchsorted(elapsed_s, seconds("--end", end)) if end else len(times)
    if first >= last:
        raise InputError(
            f"--start and --end leave no frame: frames start from {np.datetime_as_string(times[0], 'ms')}Z "
            f"to {elapsed_s[-1]:g} s later"
        )
    return result.frames.isel(time=slice(first, last))


def _tidy(frames: xr.Dataset, names: list[str]) -> Iterator[dict[str, Any]]:
    """A row for each frame, or for each of its UEs or slots. A vector becomes three columns."""
    inner = [axis for axis in ("ue", "slot") if any(axis in frames[name].dims for name in names)]
    keys = ["time", *inner, *(["ue_name"] if inner == ["ue"] else [])]
    step = max(_CHUNK_ROWS // math.prod(frames.sizes[axis] for axis in inner), 1)
    for first in range(0, frames.sizes["time"], step):
        chunk = frames.isel(time=slice(first, first + step))
        sizes = {axis: chunk.sizes[axis] for axis in ("time", *inner)}
        columns: dict[str, xr.Variable] = {}
        for name in [*keys, *names]:
            variable = chunk[name].variable
            if "xyz" in variable.dims:
                columns |= {f"{name}_{axis}": variable.isel(xyz=n) for n, axis in enumerate("xyz")}
            else:
                columns[name] = variable
        yield {name: variable.set_dims(sizes).values.ravel() for name, variable in columns.items()}


def _handovers(result: Result, frames: xr.Dataset) -> Iterator[dict[str, Any]]:
    events = result.handovers[result.handovers["time"].between(*frames["time"].values[[0, -1]])]
    yield {name: events[name].to_numpy() for name in events}


def _write(tables: Iterator[dict[str, Any]], path: Path, as_csv: bool) -> None:
    def array(values: Any) -> pa.Array:
        if values.dtype.kind == "M":
            return pa.array(values.astype("datetime64[us]"), pa.timestamp("us", "UTC"))
        if values.dtype.kind in "OU":
            return pa.array(list(map(as_cell, values)) if as_csv else values, pa.string())
        return pa.array(values, from_pandas=True)  # NaN becomes an empty cell

    converted = (pa.table({name: array(values) for name, values in table.items()}) for table in tables)
    first = next(converted)
    kind = pyarrow.csv.CSVWriter if as_csv else pyarrow.parquet.ParquetWriter
    with path.open("wb") as file, kind(file, first.schema) as writer:
        writer.write_table(first)
        for table in converted:
            writer.write_table(table)
