"""A result as a MATLAB 5 file, which Octave loads too."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simulator.analysis.excerpt import Excerpt, check_size
from simulator.analysis.mat5 import save_mat


def write_matlab(excerpt: Excerpt, path: Path) -> None:
    """Each series is a variable and each group a struct. `about` has their axes, units and meanings."""
    origin = excerpt.result["time"].values[0]
    content, about = _values(excerpt.frames, origin), _descriptions(excerpt.frames)
    for name, variable in excerpt.frames.variables.items():
        check_size(str(name), variable.size * 8, "a MATLAB 5 file")
    for name, group in excerpt.groups.items():
        check_size(name, group.nbytes, "a MATLAB 5 file")
        content[name], about[name] = _values(group, origin), _descriptions(group)
    content |= {
        "start_utc": str(np.datetime_as_string(origin, "us", "UTC")),
        "about": about,
        "attributes": dict(excerpt.frames.attrs),
    }
    save_mat(content, path)


def _values(data: xr.Dataset, origin: np.datetime64) -> dict[str, Any]:
    return {
        str(name): (each.values - origin) / np.timedelta64(1, "s") if each.dtype.kind == "M" else each.values
        for name, each in data.variables.items()
    }


def _descriptions(data: xr.Dataset) -> dict[str, Any]:
    return {
        str(name): {
            "axes": " ".join(map(str, each.dims)),
            "units": "s since start_utc" if each.dtype.kind == "M" else each.attrs["units"],
            "long_name": each.attrs["long_name"],
        }
        for name, each in data.variables.items()
    }
