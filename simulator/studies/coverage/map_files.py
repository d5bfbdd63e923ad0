"""A map's values as CF netCDF and as CSV.

Both are written without xarray and pandas, whose imports take longer than sampling a small map.
"""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from simulator.analysis.tidy import as_cell
from simulator.core.types import Floats
from simulator.results.datasets import UDUNITS
from simulator.results.files import set_aside, staged
from simulator.studies.coverage.places import Grid, Sites, centres
from simulator.studies.coverage.quantities import QUANTITIES

_AXES = {
    axis: {"standard_name": axis, "long_name": axis, "units": units}
    for axis, units in [("latitude", "degrees_north"), ("longitude", "degrees_east")]
}


def write_netcdf(
    path: Path, places: Grid | Sites, values: Mapping[str, Floats], attributes: Mapping[str, Any]
) -> None:
    """Write each quantity's values [place] in the classic format. An earlier file is set aside."""
    with staged(path) as draft:
        with netcdf_file(draft, "w", version=2) as file:
            _describe(file, {**attributes, "Conventions": "CF-1.8"})
            if isinstance(places, Grid):
                axes, located = _add_grid(file, places), {}
            else:
                axes, located = _add_sites(file, places), {"coordinates": " ".join(_AXES)}
            for name, own in values.items():
                units = QUANTITIES[name].units
                meaning = {"long_name": QUANTITIES[name].long_name, "units": UDUNITS.get(units, units)}
                shaped = own.reshape([file.dimensions[axis] for axis in axes])
                _add(file, name, axes, shaped, meaning | located | {"_FillValue": np.float64("nan")})
        set_aside(path)


def _add_grid(file: netcdf_file, grid: Grid) -> list[str]:
    for axis, edges in zip(_AXES, (grid.latitude_edges_deg, grid.longitude_edges_deg), strict=True):
        _add(file, axis, [axis], centres(edges), _AXES[axis] | {"bounds": f"{axis}_bounds"})
        _add(file, f"{axis}_bounds", [axis, "edge"], np.column_stack([edges[:-1], edges[1:]]), {})
    _describe(file, {"coordinates": "latitude_bounds longitude_bounds"})
    return list(_AXES)


def _add_sites(file: netcdf_file, sites: Sites) -> list[str]:
    letters = np.char.encode(sites.names, "utf-8")[:, None].view("S1")
    _add(file, "site", ["site", "letter"], letters, {"long_name": "name", "_Encoding": "utf-8"})
    for axis, angles_deg in zip(_AXES, sites.points_deg.T, strict=True):
        _add(file, axis, ["site"], angles_deg, _AXES[axis])
    return ["site"]


def _add(file: netcdf_file, name: str, axes: list[str], data: Any, attributes: Mapping[str, Any]) -> None:
    for axis, size in zip(axes, data.shape, strict=True):
        if axis not in file.dimensions:
            file.createDimension(axis, size)
    variable = file.createVariable(name, data.dtype, axes)
    variable[:] = data
    _describe(variable, attributes)


def _describe(owner: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(owner, name, value.encode() if isinstance(value, str) else value)


def stored_values(path: Path, digest: str, names: list[str]) -> Floats | None:
    """The values [place, quantity] in a file, if it is the map with this digest."""
    try:
        with netcdf_file(path, mmap=False) as file:
            if getattr(file, "digest", None) == digest.encode():
                return np.column_stack([file.variables[name].data.ravel() for name in names])
    except (OSError, TypeError, ValueError, IndexError):  # absent, cut short, or no classic netCDF
        pass
    return None


def write_table(path: Path, places: Grid | Sites, values: Mapping[str, Floats]) -> None:
    """Write a row for each place. Longitudes run from -180 to 180, as a GIS expects."""
    north, east = places.points_deg.T
    numbers = {"latitude": north, "longitude": np.where(east <= 180, east, east - 360).round(9), **values}
    columns: dict[str, Any] = {"site": map(as_cell, places.names)} if isinstance(places, Sites) else {}
    columns |= {name: np.ma.array(own, mask=np.isnan(own)).tolist() for name, own in numbers.items()}
    with staged(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(columns)
        table.writerows(zip(*columns.values(), strict=True))
