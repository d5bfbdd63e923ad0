"""Opening a result with h5py, and reading what is complete in it as numpy arrays."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator.core.errors import InputError
from simulator.core.status import FixStatus
from simulator.results.datasets import DATASETS, FORMAT_VERSION, SCALES, SERIES
from simulator.results.provenance import stored_scenario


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
        if not (isinstance(version, np.integer) and "scenario" in file.attrs and "frames_written" in file):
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
    """Open a file with or without locking, as HDF5 refuses one that this process has open the other way."""
    try:
        return h5py.File(path)
    except OSError:
        return h5py.File(path, locking=False)


def written(file: h5py.File, frames: int | None = None) -> dict[str, int]:
    """The number of complete entries on each axis that fills as a run goes, up to frame `frames`."""
    frames = int(file["frames_written"][()]) if frames is None else frames
    sizes = {"time": frames, "event": int(file["handovers_so_far"][frames - 1]) if frames else 0}
    for axis, group in [("snapshot", "beams"), ("window", "signal")]:
        taken = file[group]["frame"][:]
        sizes[axis] = int(np.count_nonzero((taken >= 0) & (taken < frames)))
    return sizes


class Series:
    """The datasets of an open result as numpy arrays, by name. Each is read when asked for.

    It holds the complete frames from `first` to before `end`, with their snapshots, windows and events. A
    dataset that the result lacks holds missing values, so one of an earlier format reads as one of today's.
    """

    def __init__(self, file: h5py.File, first: int = 0, end: int | None = None) -> None:
        self.file, self.path, self.attributes = file, Path(file.filename), dict(file.attrs)
        self.scenario, before = stored_scenario(self.attributes), written(file, first)
        self.clock = file["time"].attrs["units"]  # "microseconds since" the run's start
        self.start: Any = np.datetime64(self.clock.partition("since ")[2], "us")
        self._rows = {axis: slice(before[axis], size) for axis, size in written(file, end).items()}
        self.first, self.frames = first, self._rows["time"].stop - first
        arrays = (each for each in DATASETS.values() if each.axes and not each.name.startswith("checkpoint/"))
        self.names = [each.name for each in arrays if not each.needs or each.name in file]
        self.names += ["link_prn"] * ("link" in file and "link_prn" not in file)  # format 3 logged no PRNs
        self._loaded: dict[str, Any] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Any:
        if name in self._loaded:
            return self._loaded[name]
        declared = DATASETS[name]
        if name in self and (dataset := self.file.get(name)) is not None:
            source = dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset
            values = source[self._rows.get(declared.axes[0], ...)]
            return values - self.first if name.endswith("/frame") else values
        if name == "fix_status":  # format 1 needed four links, which then failed only for their geometry
            cause = np.where(self["usable_links"] >= 4, FixStatus.SINGULAR_GEOMETRY, FixStatus.TOO_FEW_LINKS)
            return np.where(self["available"], FixStatus.FIX, cause).astype(declared.dtype)
        return np.full([self.size(axis) for axis in declared.axes], declared.missing, declared.dtype)

    def among(self, names: Iterable[str]) -> list[str]:
        """Those of these datasets that the result has."""
        return [name for name in names if name in self]

    def size(self, axis: str) -> int:
        """The length of an axis, such as "ue"."""
        return len(self[SCALES[axis]])

    def at(self, name: str, **indices: Any) -> Any:
        """A dataset at the given indices of its axes, such as `time=` and `ue=`. It ignores other axes."""
        return self[name][tuple(indices.get(axis, slice(None)) for axis in DATASETS[name].axes)]

    def dates(self, clock_us: Any) -> Any:
        """UTC at these readings of the run's clock, which the datasets of times hold."""
        return self.start + np.asarray(clock_us).astype("m8[us]")

    def part(self, first: int, end: int) -> "Series":
        """The series of some of these frames, counted from the first of them."""
        return Series(self.file, self.first + first, self.first + min(end, self.frames))

    def load(self, names: Iterable[str]) -> "Series":
        """Keep these datasets in memory, where they outlast the file's closing."""
        self._loaded |= {name: self[name] for name in names}
        return self

    def require(self, names: Iterable[str]) -> None:
        """Refuse a name that is not of a time series in this result, and say why."""
        for name in names:
            if name not in SERIES:
                nearest = get_close_matches(name, SERIES, n=1, cutoff=0)[0]
                raise InputError(f"there is no variable {name}; did you mean {nearest}?")
            if name not in self:
                why = f"only a run of this release with {DATASETS[name].needs} set logs it"
                raise InputError(f"{self.path}: has no {name}; {why.replace('.is_present', '')}")


@contextmanager
def open_series(path: Path) -> Iterator[Series]:
    """The series of a result that has at least one complete frame."""
    with opened(path) as file:
        if not (series := Series(file)).frames:
            raise InputError(f"{path}: holds no complete frame yet")
        yield series


def is_finished(path: Path) -> bool:
    try:
        with opened(path) as file:
            return bool(file["frames_written"][()] == len(file["time"]))
    except InputError:
        return False
