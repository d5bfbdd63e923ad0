"""A result as xarray data."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from simulator.core.errors import InputError
from simulator.results.datasets import CLOCK, COLUMNS, SCALES, in_group
from simulator.results.opening import opened, written
from simulator.results.provenance import stored_scenario
from simulator.scenario.schema import Scenario

SERIES = [name for name in in_group("") if COLUMNS[name].axes[:1] == ("time",) and name != "time"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The complete frames of a run, in memory. `result[name]` is short for `result.frames[name]`."""

    path: Path
    scenario: Scenario
    frames: xr.Dataset  # the time series; times are UTC
    handovers: pd.DataFrame  # time, leaving, joining, reason
    beams: xr.Dataset  # the snapshots
    signal: xr.Dataset  # the signal-level receiver's errors

    @property
    def finished(self) -> bool:
        return self.frames.sizes["time"] == self.scenario.time.frames

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.frames[name]

    def __repr__(self) -> str:
        frames = f"{self.frames.sizes['time']:,} of {self.scenario.time.frames:,} frames"
        return f"<Result {self.path.name}: {frames}, {len(self.handovers):,} handovers>"


def open_result(path: str | Path, variables: Collection[str] | None = None) -> Result:
    """Read a finished, running or killed run. The file is closed on return.

    `variables` limits what is loaded to those time series, and to the snapshots if it holds "beams".
    """
    path = Path(path)
    wanted = (
        [*SERIES, "beams"] if variables is None else [variables] if isinstance(variables, str) else variables
    )
    for name in wanted:
        if name not in (*SERIES, "beams"):
            nearest = get_close_matches(name, SERIES, n=1, cutoff=0)[0]
            raise InputError(f"there is no variable {name}; did you mean {nearest}?")
    with opened(path) as file:
        sizes = written(file)
        frames = _dataset(file, [name for name in wanted if name != "beams"], sizes, also=("time", "ue"))
        frames = frames.assign_coords(ue_name=_variable(file, "ue_name", sizes))
        frames.attrs.update(file.attrs)
        events = [name for name in in_group("handovers") if name not in SCALES.values()]
        return Result(
            path,
            stored_scenario(file.attrs),
            frames,
            pd.DataFrame({_last(name): _variable(file, name, sizes).values for name in events}),
            _dataset(file, in_group("beams") if "beams" in wanted else [], sizes),
            _dataset(file, in_group("signal"), sizes),
        )


def _dataset(
    file: h5py.File, names: list[str], sizes: dict[str, int], also: tuple[str, ...] = ()
) -> xr.Dataset:
    axes = dict.fromkeys([*also, *(axis for name in names for axis in COLUMNS[name].axes)])
    return xr.Dataset(
        {_last(name): _variable(file, name, sizes) for name in names if name not in SCALES.values()},
        {axis: _variable(file, SCALES[axis], sizes) for axis in axes},
    )


def _variable(file: h5py.File, name: str, sizes: dict[str, int]) -> xr.Variable:
    column, dataset = COLUMNS[name], file[name]
    source = dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset
    values = source[: sizes.get(column.axes[0])]
    attributes: dict[str, Any] = {"long_name": column.long_name}
    if column.units == CLOCK:
        start = np.datetime64(dataset.attrs["units"].partition("since ")[2], "ns")
        values = start + values.astype("timedelta64[us]")
    else:
        attributes["units"] = column.units
    return xr.Variable(column.axes, values, attributes)


def _last(name: str) -> str:
    return name.rpartition("/")[2]
