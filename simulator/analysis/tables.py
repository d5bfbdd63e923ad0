"""A result as a tidy table in CSV or Parquet: its time series, its handovers or its measurements."""

import math
from collections.abc import Iterator
from datetime import UTC
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from simulator.analysis.export import GROUPS, MEASUREMENTS
from simulator.analysis.tidy import as_cell
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import to_geodetic
from simulator.core.errors import InputError
from simulator.core.gps_time import gps_seconds
from simulator.core.types import Floats, Integers
from simulator.results.datasets import CLOCK, DATASETS, SERIES, in_group
from simulator.results.opening import Series

_CHUNK_ROWS = 200_000
_PLACE_COLUMNS = ("latitude_deg", "longitude_deg", "height_m")

Table = dict[str, np.ndarray]

SYSTEM_NAMES = np.array(["leo", "gps", "galileo", "beidou", "glonass", "qzss", "irnss", "other"])
PATH_NAMES = np.array(["none", "direct", "wall", "diffuse", "logged"])


def write_table(series: Series, path: Path, variables: list[str], as_csv: bool) -> None:
    """Write the named series, or the table `handovers` or `measurements`, some frames at a time."""

    def array(values: Any) -> pa.Array:
        if values.dtype.kind == "M":
            return pa.array(values, pa.timestamp("us", "UTC"))
        if values.dtype.kind in "OU":
            return pa.array(list(map(as_cell, values)) if as_csv else values, pa.string())
        return pa.array(values, from_pandas=True)  # NaN becomes an empty cell

    tables = (pa.table({name: array(each[name]) for name in each}) for each in _tables(series, variables))
    first, kind = next(tables), pyarrow.csv.CSVWriter if as_csv else pyarrow.parquet.ParquetWriter
    with path.open("wb") as file, kind(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


write_csv, write_parquet = partial(write_table, as_csv=True), partial(write_table, as_csv=False)


def _tables(series: Series, names: list[str]) -> Iterator[Table]:
    if names == ["handovers"]:
        return iter([_rows(series, ["event"], in_group("handovers")[1:])])
    if names == ["measurements"]:
        series.require(MEASUREMENTS)
        return map(_measurements, _chunks(series, ["ue", "link"]))
    _check_choice(names)
    series.require(names)
    names = names or [n for n in SERIES if n in series.file and not {"slot", "link"} & set(DATASETS[n].axes)]
    inner = [axis for axis in ("ue", "slot") if any(axis in DATASETS[name].axes for name in names)]
    keys = ["time", *inner, *(["ue_name"] if inner == ["ue"] else [])]
    return (_rows(chunk, ["time", *inner], keys + names) for chunk in _chunks(series, inner))


def _check_choice(names: list[str]) -> None:
    """Refuse variables that make no one table."""
    for name in names:
        if name in ("handovers", "measurements"):
            raise InputError(f"--variables: {name} is a table of its own; export it alone")
        if name in GROUPS:
            raise InputError(
                f"--variables: {name} is no table; export it to .nc or .mat, "
                f"or read it with open_result(FILE).{name}"
            )
    by_axis = {axis: name for name in names if name in DATASETS for axis in DATASETS[name].axes}
    if "link" in by_axis:
        raise InputError(f"--variables: {by_axis['link']} is a part of the table `measurements`; export that")
    if "ue" in by_axis and "slot" in by_axis:
        raise InputError(
            f"--variables: {by_axis['ue']} has a row for each UE and {by_axis['slot']} one for each slot; "
            "export them to two files"
        )


def _chunks(series: Series, inner: list[str]) -> Iterator[Series]:
    """The series in parts that fit the memory, where a frame has a row for each index of the inner axes."""
    step = max(_CHUNK_ROWS // math.prod(map(series.size, inner)), 1)
    return (series.part(first, first + step) for first in range(0, series.frames, step))


def _rows(series: Series, axes: list[str], names: list[str]) -> Table:
    """A row for each index of the axes. A vector becomes a column for each component, and a position also
    gives its latitude, longitude and height, at the end."""
    at = dict(zip(axes, map(np.ravel, np.indices([series.size(axis) for axis in axes])), strict=True))
    columns, places = Table(), Table()
    for name in names:
        values, label = series.at(name, **at), name.rpartition("/")[2]
        values = series.dates(values) if DATASETS[name].units == CLOCK else values
        columns |= _components(label + "_{}", values) if values.ndim == 2 else {label: values}
        if name.endswith("_position_m"):
            parts = (name.replace("position_m", part) for part in _PLACE_COLUMNS)
            places |= dict(zip(parts, _geodetic(values), strict=True))
    return columns | places


def _measurements(series: Series) -> Table:
    """The logged measurements, with a row for each, in gnss_lib_py's column names."""
    from simulator.navigation.measurements.sight import LineOfSight, Satellites, at_transmission

    frame, ue, link = np.nonzero(series["signal_path"] > 0)
    column = partial(series.at, time=frame, ue=ue, link=link)
    true_m, fix_m = column("ue_position_m"), column("estimated_position_m")
    state = np.hstack([column("link_position_m"), column("link_velocity_mps")])
    sent = at_transmission(state[:, None], true_m.T[..., None])
    sent_m, motion_mps = sent[:3, :, 0, 0].T, sent[3:, :, 0, 0].T
    range_m, system = column("pseudorange_m"), column("link_system")
    weight = column("range_weight").astype(float)
    bias_m: Floats = np.zeros(len(range_m))
    if series.scenario.navigation.estimator == "snapshot":
        clock_m = range_m - LineOfSight(fix_m.T[..., None], Satellites(sent)).range_m.ravel()
        bias_m = _intersystem_bias_m(clock_m, weight, frame * series.size("ue") + ue, system)
    moments = series.dates(series["design_time"]).tolist()
    gps_millis = np.round([1e3 * gps_seconds(each.replace(tzinfo=UTC)) for each in moments], 3)
    return {
        "gps_millis": gps_millis[frame],
        "ue": column("ue"),
        "rx_name": column("ue_name"),
        "gnss_id": SYSTEM_NAMES[system],
        "sv_id": np.where(column("link_prn") < 0, column("link_satellite_id"), column("link_prn")),
        "raw_pr_m": range_m,
        "intersignal_bias_m": bias_m,
        "corr_pr_m": range_m - bias_m,
        "range_rate_mps": column("range_rate_mps"),
        "weights": weight,
        "cn0_dbhz": column("cn0_dbhz"),
        "az_sv_deg": column("azimuth_deg"),
        "el_sv_deg": column("elevation_deg"),
        **_components("{}_sv_m", sent_m),
        **_components("v{}_sv_mps", motion_mps),
        "b_sv_m": np.zeros(len(range_m)),
        "signal_path": PATH_NAMES[column("signal_path")],
        "path_error_m": column("path_error_m"),
        **_components("{}_rx_gt_m", true_m),
        **dict(zip(("lat_rx_gt_deg", "lon_rx_gt_deg", "alt_rx_gt_m"), _geodetic(true_m), strict=True)),
        **_components("v{}_rx_gt_mps", column("ue_velocity_mps")),
        "b_rx_gt_m": LIGHT_SPEED_MPS * column("ue_clock_bias_s"),
        **_components("{}_rx_m", fix_m),
        **dict(zip(("lat_rx_deg", "lon_rx_deg", "alt_rx_m"), _geodetic(fix_m), strict=True)),
    }


def _intersystem_bias_m(clock_m: Floats, weight: Floats, fix: Integers, system: Integers) -> Floats:
    """Each system's clock, as the single fix has it, less that of its first system. 0 with no fix.

    With it taken out, a solver that has one clock finds the same position.
    """
    clocks, own = np.unique(fix * len(SYSTEM_NAMES) + system, return_inverse=True)
    mean_m = np.bincount(own, weight * clock_m) / np.bincount(own, weight)
    return np.nan_to_num(mean_m[own] - mean_m[np.searchsorted(clocks, fix * len(SYSTEM_NAMES))])


def _components(pattern: str, vectors: Floats) -> dict[str, Floats]:
    return {pattern.format(axis): vectors[:, n] for n, axis in enumerate("xyz")}


def _geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and height."""
    latitude_rad, longitude_rad, height_m = to_geodetic(position_m)
    return np.degrees(latitude_rad), np.degrees(longitude_rad), height_m
