"""A result as xarray data."""

from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from simulator.core.errors import InputError
from simulator.results.datasets import CLOCK, DATASETS, SCALES, in_group
from simulator.results.opening import opened, written
from simulator.results.provenance import stored_scenario
from simulator.scenario.schema import Scenario

SERIES = [name for name in in_group("") if DATASETS[name].axes[:1] == ("time",) and name != "time"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The complete frames of a run, in memory. `result[name]` is short for `result.frames[name]`."""

    path: Path
    scenario: Scenario
    frames: xr.Dataset  # the time series; times are UTC
    handovers: pd.DataFrame  # time, leaving, joining, reason
    beams: xr.Dataset  # the snapshots
    signal: xr.Dataset  # the signal-level receiver's errors
    buildings: xr.Dataset = field(default_factory=xr.Dataset)  # their outlines, if the scenario has any

    @property
    def finished(self) -> bool:
        return self.frames.sizes["time"] == self.scenario.time.frames

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.frames[name]

    def __contains__(self, name: object) -> bool:
        return name in self.frames

    def __repr__(self) -> str:
        frames = f"{self.frames.sizes['time']:,} of {self.scenario.time.frames:,} frames"
        return f"<Result {self.path.name}: {frames}, {len(self.handovers):,} handovers>"


def open_result(path: str | Path, variables: Collection[str] | None = None) -> Result:
    """Read a finished, running or killed run. The file is closed on return.

    `variables` limits what is loaded to those time series, and to the snapshots if it holds "beams".
    """
    path = Path(path)
    with opened(path) as file:
        wanted = _wanted(file, path, variables)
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
            _dataset(file, in_group("buildings") if "buildings" in file else [], sizes),
        )


def series_in(path: str | Path) -> list[str]:
    """The time series that a result has. Some are optional, and format 1 has fewer."""
    with opened(Path(path)) as file:
        return [name for name in SERIES if name in file]


def _wanted(file: h5py.File, path: Path, variables: Collection[str] | None) -> list[str]:
    present = [*(name for name in SERIES if name in file), "beams"]
    wanted = present if variables is None else [variables] if isinstance(variables, str) else list(variables)
    for name in (name for name in wanted if name not in present):
        if name not in SERIES:
            nearest = get_close_matches(name, SERIES, n=1, cutoff=0)[0]
            raise InputError(f"there is no variable {name}; did you mean {nearest}?")
        needs = DATASETS[name].needs.removesuffix(".is_present")
        cure = (
            f"only a run with {needs} set logs it" if needs else "its format is older; run its scenario again"
        )
        raise InputError(f"{path}: has no {name}; {cure}")
    return wanted


def _dataset(
    file: h5py.File, names: list[str], sizes: dict[str, int], also: tuple[str, ...] = ()
) -> xr.Dataset:
    axes = dict.fromkeys([*also, *(axis for name in names for axis in DATASETS[name].axes)])
    return xr.Dataset(
        {_last(name): _variable(file, name, sizes) for name in names if name not in SCALES.values()},
        {axis: _variable(file, SCALES[axis], sizes) for axis in axes},
    )


def _variable(file: h5py.File, name: str, sizes: dict[str, int]) -> xr.Variable:
    declared, dataset = DATASETS[name], file[name]
    source = dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset
    values = source[: sizes.get(declared.axes[0])]
    attributes: dict[str, Any] = {"long_name": declared.long_name}
    if declared.units == CLOCK:
        start = np.datetime64(dataset.attrs["units"].partition("since ")[2], "ns")
        values = start + values.astype("timedelta64[us]")
    else:
        attributes["units"] = declared.units
    return xr.Variable(declared.axes, values, attributes)


def _last(name: str) -> str:
    return name.rpartition("/")[2]
