"""The serving satellites, the UEs and their links as CZML packets."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from simulator.analysis.criteria import intervals_of
from simulator.core.types import Floats, Integers
from simulator.results.opening import Series

SAMPLES_KEPT = 3600  # a longer run is sampled more sparsely,
LONGEST_STEP_S = 30.0  # but no more sparsely than this, at which an orbit is interpolated to a millimetre
ORBIT_DEGREE = 5
TOLERANCE_M = 0.9  # by which a straight line between two of a UE's samples may miss a frame

Packet = dict[str, Any]


def write_czml(series: Series, path: Path) -> None:
    """Write the scene with pydantic's encoder, since `json` is slow to write so many floats."""
    path.write_bytes(to_json(_packets(series)))


class _Timeline:
    """Turns spans of frames into CZML's intervals and samples."""

    def __init__(self, series: Series) -> None:
        timing = series.scenario.time
        edges_us = np.arange(series.frames + 1) * timing.frame_us
        self.edges = np.datetime_as_string(series.dates(series["time"][0] + edges_us), "us", "UTC").tolist()
        self._design_s = (edges_us + timing.design_us) / 1e6
        self._stride = max(min(series.frames // SAMPLES_KEPT, int(LONGEST_STEP_S / timing.frame_s)), 1)

    def interval(self, first: int, end: int) -> str:
        return f"{self.edges[first]}/{self.edges[end]}"

    def path(self, first: int, position_m: Floats, degree: int) -> Packet:
        """The position property for positions [frame, xyz] from frame `first` on."""
        packet = {"interval": self.interval(first, first + len(position_m)), "referenceFrame": "FIXED"}
        if not (last := len(position_m) - 1):
            return packet | {"cartesian": position_m[0].round(3).tolist()}
        steps = min(max(-(-last // self._stride), degree), last)
        kept: Integers = np.arange(steps + 1) * last // steps
        kept = _with_the_bends(position_m, kept) if degree == 1 else kept
        samples = np.column_stack([self._design_s[first + kept], position_m[kept].round(3)])
        return packet | {
            "epoch": self.edges[0],
            "cartesian": samples.ravel().tolist(),
            "interpolationAlgorithm": "LAGRANGE",
            "interpolationDegree": degree,
            "forwardExtrapolationType": "EXTRAPOLATE",
            "backwardExtrapolationType": "EXTRAPOLATE",
        }


def _with_the_bends(position_m: Floats, kept: Integers) -> Integers:
    """The frames `kept`, and more wherever straight lines between them would miss a position."""
    frames = np.arange(len(position_m))
    while True:
        squared_m2 = sum((np.interp(frames, kept, each[kept]) - each[frames]) ** 2 for each in position_m.T)
        if not (ends := np.searchsorted(kept, frames[squared_m2 > TOLERANCE_M**2])).size:
            return kept
        frames = frames[np.isin(np.searchsorted(kept, frames), ends)]  # only these stretches change
        kept = np.union1d(kept, (kept[ends - 1] + kept[ends]) // 2)


def _packets(series: Series) -> list[Packet]:
    """The whole scene. A link is shown while its satellite serves and its UE has a fix from the group."""
    clock, available = _Timeline(series), series["available"] & (series["usable_links"] > 0)
    whole = clock.interval(0, series.frames)
    timing = {"interval": whole, "currentTime": clock.edges[0], "multiplier": 10}
    scene: list[Packet] = [{"id": "document", "name": series.path.stem, "version": "1.0", "clock": timing}]
    ids, position_m, ues_m = series["satellite_id"], series["satellite_position_m"], series["ue_position_m"]
    for m, name in enumerate(series["ue_name"]):
        path = clock.path(0, ues_m[:, m], degree=1)
        scene.append(_marker(f"ue/{m}", name, [whole], path, [240, 130, 30, 255]))
    by_id = np.argsort(ids, axis=None, kind="stable")
    satellites, firsts = np.unique(ids.flat[by_id], return_index=True)
    for satellite, cells in zip(satellites.tolist(), np.split(by_id, firsts[1:]), strict=True):
        if satellite < 0:
            continue
        name, (served, slots) = f"satellite/{satellite}", np.divmod(cells, ids.shape[1])
        cuts = np.flatnonzero(np.diff(served) > 1) + 1
        passes = list(zip(np.split(served, cuts), np.split(slots, cuts), strict=True))
        paths = [clock.path(own[0], position_m[own, slot], ORBIT_DEGREE) for own, slot in passes]
        intervals = [path["interval"] for path in paths]
        scene.append(_marker(name, str(satellite), intervals, paths, [90, 170, 255, 255]))
        for m, has_fix in enumerate(available[served].T):
            linked = intervals
            if not has_fix.all():
                spans = ((own[0], span) for own, _ in passes for span in intervals_of(available[own, m]))
                linked = [clock.interval(start + first, start + end) for start, (first, end) in spans]
            if linked:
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
