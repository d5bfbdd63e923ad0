"""What every reader of tracks gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.earth import to_ecef
from simulator.core.types import Floats, Integers

STRIDE = 10  # steps over which motion is measured, so that noise is not taken for it
_ARRAYS = ("lines", "time_s", "latitude_deg", "longitude_deg", "height_m")


@dataclass(frozen=True)
class Track:
    """The points of one vehicle. A time or height that the file lacks is NaN."""

    lines: Integers  # where each point stands in the file
    time_s: Floats  # since 1970 if the file has dates, or else on any origin
    latitude_deg: Floats
    longitude_deg: Floats
    height_m: Floats
    name: str = ""  # empty in a file that tells no vehicles apart
    height_above: str = ""  # "ellipsoid", "sea" or "ground"; empty if the file does not say
    geoid_m: float | None = None  # sea level above the ellipsoid, if the file states it

    def __len__(self) -> int:
        return len(self.lines)

    def part(self, which: NDArray[Any]) -> "Track":
        """Some of its points, by index or mask."""
        return replace(self, **{name: getattr(self, name)[which] for name in _ARRAYS})

    def named(self, name: str) -> "Track":
        return replace(self, name=name)

    @property
    def is_timed(self) -> bool:
        return not np.isnan(self.time_s).all()

    @property
    def position_m(self) -> Floats:
        """ECEF positions [point, xyz]. Single missing heights are interpolated; with none, they are 0."""
        return to_ecef(np.radians(self.latitude_deg), np.radians(self.longitude_deg), self.filled_height_m)

    @property
    def filled_height_m(self) -> Floats:
        known = np.flatnonzero(~np.isnan(self.height_m))
        if not len(known):
            return np.zeros(len(self))
        return np.interp(np.arange(len(self)), known, self.height_m[known])

    @property
    def surface_m(self) -> Floats:
        """ECEF positions [point, xyz] on the ellipsoid below its points."""
        return to_ecef(np.radians(self.latitude_deg), np.radians(self.longitude_deg), 0.0)


@dataclass
class Reading:
    """A file's tracks, and how they were got from it."""

    tracks: list[Track]
    taken: dict[str, dict[str, Any]] = field(default_factory=dict)  # by role: its columns and unit
    ignored: list[str] = field(default_factory=list)  # the other columns
    format: str = ""
    counted_in: str = "line"  # what `Track.lines` counts
    is_ais: bool = False
    is_drawn: bool = False  # a track with no times runs straight from point to point


def joined(tracks: Sequence[Track]) -> Track:
    """One track after another, under the first one's name."""
    arrays: Any = {name: np.concatenate([getattr(each, name) for each in tracks]) for name in _ARRAYS}
    return replace(tracks[0], **arrays)


def steps_m(position_m: Floats) -> Floats:
    """Distances between successive positions [point, xyz]."""
    return np.linalg.norm(np.diff(position_m, axis=0), axis=1)


def makes_headway(position_m: Floats, vehicles: Sequence[Integers]) -> bool:
    """Whether the vehicles get somewhere, as noise about a place does not."""
    chords_m = paths_m = 0.0
    for place_m in (position_m[rows] for rows in vehicles if len(rows) > 1):
        stride, along_m = min(STRIDE, len(place_m) - 1), np.r_[0, np.cumsum(steps_m(place_m))]
        chords_m += np.linalg.norm(place_m[stride:] - place_m[:-stride], axis=1).sum()
        paths_m += (along_m[stride:] - along_m[:-stride]).sum()
    return chords_m > 0.55 * paths_m and np.ptp(position_m, axis=0).max() > 3
