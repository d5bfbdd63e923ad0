"""Opening a result with h5py, and how much of it is complete."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from simulator.core.errors import InputError
from simulator.results.datasets import DATASETS, FORMAT_VERSION


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """A result of a format that this release reads, whether it is finished, running or killed."""
    if not path.is_file():
        raise InputError(f"{path}: no such result file; `navsense run` makes one")
    try:
        file = _open(path)
    except OSError as error:
        cause = f"it is damaged or in use: {error}" if h5py.is_hdf5(path) else "it is not HDF5"
        raise InputError(f"{path}: cannot be opened as a navsense result ({cause})") from None
    with file:
        version = file.attrs.get("format_version")
        if (
            not isinstance(version, np.integer)
            or "scenario" not in file.attrs
            or "frames_written" not in file
        ):
            raise InputError(f"{path}: is HDF5, but not a navsense result")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {version}, newer than the {FORMAT_VERSION} that this release "
                "reads; upgrade navsense"
            )
        expected = (name for name, each in DATASETS.items() if each.since <= version and not each.needs)
        if lost := [name for name in expected if name not in file and not name.startswith("checkpoint/")]:
            raise InputError(f"{path}: is a damaged navsense result: it lacks {lost[0]}")
        yield file


def _open(path: Path) -> h5py.File:
    """HDF5 refuses a file that this process has open with the other choice of locking."""
    try:
        return h5py.File(path)
    except OSError:
        return h5py.File(path, locking=False)


def written(file: h5py.File) -> dict[str, int]:
    """Complete entries on each axis that fills as a run goes. They rest on one reading of the count."""
    frames = int(file["frames_written"][()])
    sizes = {"time": frames, "event": int(file["handovers_so_far"][frames - 1]) if frames else 0}
    for axis, group in [("snapshot", "beams"), ("window", "signal")]:
        taken = file[group]["frame"][:]
        sizes[axis] = int(np.count_nonzero((taken >= 0) & (taken < frames)))
    return sizes


def is_finished(path: Path) -> bool:
    try:
        with opened(path) as file:
            return bool(file["frames_written"][()] == len(file["time"]))
    except InputError:
        return False
