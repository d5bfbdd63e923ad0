"""CF netCDF in the classic format, which every netCDF library reads whole.

That format has no groups, 64-bit integers, booleans, complex numbers or strings of varying length.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simulator.analysis.export import by_group, check_size
from simulator.core.status import Status
from simulator.results.datasets import CLOCK, DATASETS, SCALES, UDUNITS
from simulator.results.opening import Series
from simulator.results.provenance import shareable


def write_netcdf(series: Series, path: Path, variables: list[str]) -> None:
    """Write series and groups. A group's datasets take its name as a prefix; an empty one is left out."""
    dataset = xr.Dataset(attrs=shareable(series.attributes))
    for names in by_group(series, variables).values():
        if all(series.size(DATASETS[name].axes[0]) for name in names if name not in SCALES.values()):
            dataset.update(dict(part for name in names for part in _plain(series, name)))
    dataset["time"].attrs |= {"standard_name": "time", "axis": "T"}
    if "status" in dataset:
        dataset["status"].attrs |= _flags({each.value: each.name.lower() for each in Status})
    for name, variable in dataset.variables.items():
        check_size(str(name), variable.nbytes, "classic netCDF")
    dataset.attrs |= {"title": f"navsense result {series.path.name}", "Conventions": "CF-1.8"}
    whole = {"time": {"_FillValue": None}}  # CF lets no value of a coordinate be missing
    dataset.set_coords("ue_name").to_netcdf(path, format="NETCDF3_64BIT", engine="scipy", encoding=whole)


def _plain(series: Series, name: str) -> Iterator[tuple[str, Any]]:
    """A dataset as variables of the classic format, by their names. A complex one gives two."""
    declared, values = DATASETS[name], series[name]
    flat = declared.axes[0] if name in SCALES.values() else name.replace("/", "_")
    about: dict[str, Any] = {"long_name": declared.long_name, "units": declared.units}
    if declared.units in UDUNITS:
        about = {"long_name": f"{declared.long_name} in {declared.units}", "units": UDUNITS[declared.units]}
    if declared.units == CLOCK:  # whole numbers, so that they decode exactly
        values, about = values.astype(float), about | {"units": series.clock, "calendar": "standard"}
    elif values.dtype.kind == "b":
        about |= _flags({0: "no", 1: "yes"})
    elif values.dtype.kind == "O":
        values, about = values.astype(str), {"long_name": declared.long_name}
    elif values.dtype == np.int64:
        values = values.astype(np.int32 if np.abs(values).max(initial=0) < 2**31 else float)
    if values.dtype.kind == "c":
        for suffix, part, own in (("real", "real", values.real), ("imag", "imaginary", values.imag)):
            meaning = {"long_name": f"{about['long_name']}, {part} part"}
            yield f"{flat}_{suffix}", (declared.axes, own, about | meaning)
    elif values.size:
        yield flat, (declared.axes, values, about)


def _flags(meanings: dict[int, str]) -> dict[str, object]:
    return {"flag_values": np.array(list(meanings), np.int8), "flag_meanings": " ".join(meanings.values())}
