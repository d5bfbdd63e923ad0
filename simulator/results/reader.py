"""A result as xarray data."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from simulator.results.datasets import CLOCK, DATASETS, SERIES, in_group, with_scales
from simulator.results.opening import Series, opened
from simulator.scenario.schema import Scenario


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
    with opened(Path(path)) as file:
        series = Series(file)
        variables = [*series.among(SERIES), "beams"] if variables is None else variables
        wanted = [variables] if isinstance(variables, str) else list(variables)
        series.require(names := [name for name in wanted if name != "beams"])
        frames = _dataset(series, ["time", "ue", "ue_name", *names]).set_coords("ue_name")
        handovers = _dataset(series, in_group("handovers")).to_dataframe().reset_index(drop=True)
        beams = _dataset(series, in_group("beams") if "beams" in wanted else [])
        signal, buildings = _dataset(series, in_group("signal")), _dataset(series, in_group("buildings"))
        frames.attrs = series.attributes
        return Result(series.path, series.scenario, frames, handovers, beams, signal, buildings)


def _dataset(series: Series, names: list[str]) -> xr.Dataset:
    """Those of the named datasets that the result has, with the scales of their axes."""
    present = with_scales(series.among(names))
    return xr.Dataset({name.rpartition("/")[2]: _variable(series, name) for name in present})


def _variable(series: Series, name: str) -> xr.Variable:
    declared, values = DATASETS[name], series[name]
    if declared.units != CLOCK:
        return xr.Variable(declared.axes, values, {"long_name": declared.long_name, "units": declared.units})
    return xr.Variable(
        declared.axes, series.dates(values).astype("M8[ns]"), {"long_name": declared.long_name}
    )
