"""A map as CSV."""

from pathlib import Path

import xarray as xr

from simulator.analysis.tidy import as_cell
from simulator.results.files import staged
from simulator.studies.coverage.layers import is_grid


def write_table(dataset: xr.Dataset, path: Path) -> None:
    """A row for each cell or site. Longitudes run from -180 to 180, as a GIS expects."""
    names, keys = list(dataset.data_vars), ["latitude", "longitude"]
    table = dataset[names].to_dataframe().reset_index()
    longitude_deg = table["longitude"]
    table["longitude"] = longitude_deg.where(longitude_deg <= 180, longitude_deg - 360).round(9)
    if not is_grid(dataset):
        table["site"], keys = table["site"].map(as_cell), ["site", *keys]
    with staged(path) as draft:
        table[[*keys, *names]].to_csv(draft, index=False, encoding="utf-8")
