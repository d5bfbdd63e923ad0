"""The serving satellites, the UEs and their links as CZML packets."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simulator.analysis.excerpt import Excerpt
from simulator.analysis.intervals import intervals_of
from simulator.analysis.thinning import samples_to_keep
from simulator.core.errors import InputError
from simulator.core.types import Flags, Floats
from simulator.results.reader import Result

SAMPLES_KEPT = 3600  # a longer run is sampled more sparsely,
LONGEST_STEP_S = 10.0  # but no more sparsely than this,
TOLERANCE_M = 0.9  # and never so that a frame's position is missed by more than this

Packet = dict[str, Any]


def needed(file: Path, names: list[str]) -> list[str]:
    if names:
        raise InputError("--variables is not for .czml: a scene holds the satellites, UEs and links")
    return ["satellite_id", "satellite_position_m", "ue_position_m", "available"]


def write_czml(excerpt: Excerpt, path: Path) -> None:
    path.write_text(json.dumps(_packets(excerpt.result, excerpt.frames), separators=(",", ":")), "utf-8")


class _Clock:
    """Turns spans of frames into CZML's intervals and samples."""

    def __init__(self, result: Result, frames: xr.Dataset) -> None:
        timing, starts = result.scenario.time, frames["time"].values
        edges = np.append(starts, starts[-1] + np.timedelta64(timing.frame_us, "us"))
        self.edges = np.datetime_as_string(edges, "us", "UTC").tolist()
        self._design_s = (np.arange(len(starts)) * timing.frame_us + timing.design_us) / 1e6
        self._stride = max(min(len(starts) // SAMPLES_KEPT, int(LONGEST_STEP_S / timing.frame_s)), 1)

    def interval(self, first: int, end: int) -> str:
        return f"{self.edges[first]}/{self.edges[end]}"

    def intervals(self, flags: Flags, offset: int = 0) -> list[str]:
        return [self.interval(offset + first, offset + end) for first, end in intervals_of(flags)]

    def path(self, first: int, position_m: Floats, degree: int) -> Packet:
        """Positions [frame, xyz] from frame `first` on."""
        packet = {"interval": self.interval(first, first + len(position_m)), "referenceFrame": "FIXED"}
        if len(position_m) == 1:
            return packet | {"cartesian": position_m[0].round(3).tolist()}
        kept = samples_to_keep(position_m, self._stride, degree, TOLERANCE_M)
        samples = np.column_stack([self._design_s[first + kept], position_m[kept].round(3)])
        return packet | {
            "epoch": self.edges[0],
            "cartesian": samples.ravel().tolist(),
            "interpolationAlgorithm": "LAGRANGE",
            "interpolationDegree": degree,
            "forwardExtrapolationType": "EXTRAPOLATE",
            "backwardExtrapolationType": "EXTRAPOLATE",
        }


def _packets(result: Result, frames: xr.Dataset) -> list[Packet]:
    """A link is shown while its satellite serves and its UE has a fix."""
    clock, available = _Clock(result, frames), frames["available"].values
    whole = clock.interval(0, len(available))
    scene: list[Packet] = [
        {
            "id": "document",
            "name": result.path.stem,
            "version": "1.0",
            "clock": {"interval": whole, "currentTime": clock.edges[0], "multiplier": 10},
        }
    ]
    for m, name in enumerate(frames["ue_name"].values.tolist()):
        path = clock.path(0, frames["ue_position_m"].values[:, m], degree=1)
        scene.append(_marker(f"ue/{m}", name, [whole], path, [240, 130, 30, 255]))
    ids, position_m = frames["satellite_id"].values, frames["satellite_position_m"].values
    for satellite in np.unique(ids[ids >= 0]).tolist():
        own, name = ids == satellite, f"satellite/{satellite}"
        passes = intervals_of(own.any(axis=1))
        paths = [clock.path(first, position_m[first:end][own[first:end]], degree=5) for first, end in passes]
        intervals = [path["interval"] for path in paths]
        scene.append(_marker(name, str(satellite), intervals, paths, [90, 170, 255, 255]))
        for m in range(available.shape[1]):
            if linked := [each for a, b in passes for each in clock.intervals(available[a:b, m], a)]:
                scene.append(_link(f"link/{satellite}/{m}", name, f"ue/{m}", linked))
    return scene


def _marker(key: str, name: str, intervals: list[str], position: Any, rgba: list[int]) -> Packet:
    return {
        "id": key,
        "name": name,
        "availability": intervals,
        "position": position,
        "point": {"pixelSize": 7, "color": {"rgba": rgba}},
        "label": {"text": name, "font": "12px sans-serif", "pixelOffset": {"cartesian2": [0, -14]}},
    }


def _link(key: str, satellite: str, ue: str, intervals: list[str]) -> Packet:
    return {
        "id": key,
        "availability": intervals,
        "polyline": {
            "positions": {"references": [f"{satellite}#position", f"{ue}#position"]},
            "arcType": "NONE",
            "material": {"solidColor": {"color": {"rgba": [255, 255, 255, 90]}}},
        },
    }
