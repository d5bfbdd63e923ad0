"""A result, or a part of it, in a format that other programs read."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from simulator.core.errors import InputError
from simulator.core.times import parse_time
from simulator.results.datasets import DATASETS, SERIES, in_group, with_scales
from simulator.results.files import staged, writable
from simulator.results.opening import Series, open_series

# For each suffix, the function of this package that writes it, and the option that it takes. It is imported
# when used, since some take longer to import than to run.
FORMATS = {
    ".csv": ("tables:write_csv", "variables"),
    ".parquet": ("tables:write_parquet", "variables"),
    ".nc": ("netcdf:write_netcdf", "variables"),
    ".mat": ("matlab:write_matlab", "variables"),
    ".czml": ("czml:write_czml", None),
    ".obs": ("gnss_formats:write_rinex", "ue"),
    ".sp3": ("gnss_formats:write_sp3", None),
}
_KEYS = ("", "time", "ue", "ue_name", "slot", "link", "xyz")  # every export has those that it needs

GROUPS = ["handovers", "beams", "signal", "buildings"]  # what a result holds beside its time series
MEASUREMENTS = [each.name for each in DATASETS.values() if each.source.startswith("navigation.links.")]
MEASUREMENTS += ["design_time", "ue_position_m", "ue_velocity_mps", "ue_clock_bias_s"]


def export(
    file: Path,
    out: Path,
    variables: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    ue: int | None = None,
) -> Path:
    """Write the frames that start from `start` and before `end`. The format follows the suffix of `out`.

    `ue` chooses the receiver of a RINEX file.
    """
    if (suffix := out.suffix.lower()) not in FORMATS:
        *others, last = FORMATS
        raise InputError(f"{out}: the name must end in {', '.join(others)} or {last}")
    writer, option = FORMATS[suffix]
    names = [name for name in dict.fromkeys(variables or ()) if name not in _KEYS]
    if names and option != "variables":
        raise InputError(f"--variables is not for {suffix}: that format decides what it holds")
    if ue is not None and option != "ue":
        raise InputError("--ue chooses the receiver of a RINEX file; other formats hold every UE")
    options = {option: {"variables": names, "ue": ue}[option]} if option else {}
    with open_series(file) as series:
        part = _between(series, start, end)
        with staged(writable(out, [file, *series.scenario.input_files])) as draft:
            resolve_name(f"{__package__}.{writer}")(part, draft, **options)
    return out


def by_group(series: Series, variables: list[str]) -> dict[str, list[str]]:
    """The datasets of the named series and groups, or else all, with their scales. The series are in ""."""
    variables = variables or series.among(SERIES) + GROUPS
    names = [name for name in variables if name not in (*GROUPS, "measurements")]
    series.require(names := names + MEASUREMENTS * ("measurements" in variables))
    groups = {name: series.among(in_group(name)) for name in variables if name in GROUPS}
    return {group: with_scales(each) for group, each in {"": ["time", "ue_name", *names], **groups}.items()}


def _between(series: Series, start: str | None, end: str | None) -> Series:
    elapsed_s = series["time"] / 1e6
    first = np.searchsorted(elapsed_s, _seconds_since(series.start.item(), "--start", start)) if start else 0
    last = (
        np.searchsorted(elapsed_s, _seconds_since(series.start.item(), "--end", end))
        if end
        else series.frames
    )
    if first >= last:
        span = f"from {np.datetime_as_string(series.start, 'ms')}Z to {elapsed_s[-1]:g} s later"
        raise InputError(f"--start and --end leave no frame: frames start {span}")
    return series.part(int(first), int(last))


def _seconds_since(origin: datetime, flag: str, text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    try:
        return (parse_time(text).replace(tzinfo=None) - origin).total_seconds()
    except ValueError as error:
        raise InputError(f"{flag}: {error}; or give seconds since the run's start") from None


def check_size(name: str, size_bytes: int, kind: str) -> None:
    """Refuse a variable that is too large: classic netCDF and MATLAB 5 files count its bytes in 31 bits."""
    if size_bytes >= 2**31 - 2**20:
        raise InputError(
            f"{name} takes {size_bytes / 1e9:.1f} GB, and {kind} holds 2.1 GB in a variable; "
            "export less with --variables, or with --start and --end"
        )
