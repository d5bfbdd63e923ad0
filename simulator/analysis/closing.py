"""The few lines that close a run. The file is read in slabs, so memory does not grow with its length."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.analysis.radar_summary import detection_text, detects
from simulator.analysis.statuses import by_pause, is_under_floor, sources_of, status_names
from simulator.analysis.streaming import streamed_percentiles
from simulator.analysis.target import gap_frames, limits_m, meets_target, target_text
from simulator.analysis.wording import counted, figure, seconds, share
from simulator.core.status import FixStatus, Status
from simulator.core.types import Floats
from simulator.results.opening import opened, written
from simulator.results.provenance import stored_scenario

SLAB_VALUES = 200_000


class _Slabs:
    """The complete frames of an open result, a few at a time."""

    def __init__(self, file: Any) -> None:
        self._file, self.scenario = file, stored_scenario(file.attrs)
        self.frames, self.ues = written(file)["time"], len(file["ue"])

    def of(self, *names: str) -> Iterator[dict[str, Any]]:
        step = max(SLAB_VALUES // self.ues, 1)
        for first in range(0, self.frames, step):
            yield {name: self._file[name][first : min(first + step, self.frames)] for name in names}

    def counts(self, name: str, values: int) -> list[int]:
        """How often a series has each value from 0 up."""
        total = np.zeros(values, np.int64)
        for slab in self.of(name) if name in self._file else ():
            total += np.bincount(slab[name].ravel(), minlength=values)
        return total.tolist()


def closing_lines(path: Path) -> str:
    with opened(path) as file:
        slabs = _Slabs(file)
        sources = sources_of(slabs.scenario)
        names = status_names(sources)
        counts = slabs.counts("status", len(names))
        statuses = ", ".join(f"{counts[code]:,} {name}" for code, name in names.items() if counts[code])
        decayed = file["satellites_decayed"][slabs.frames - 1]
        lines = {
            "frames": f"{slabs.frames:,}: {statuses}",
            **_accuracy(slabs, paused=counts[Status.SAINR_OUT_OF_REACH]),
            "fix": _availability(slabs),
            "target": _target(slabs) if slabs.scenario.service.is_set else "",
            "protection": _protection(slabs) if slabs.scenario.city.reflections else "",
            "sensing": _sensing(slabs),
            "detection": _detection(slabs) if "detection_probability" in file else "",
            "handovers": f"{written(file)['event']:,}" if "leo" in sources else "",
            "decayed": counted(decayed, "satellite") if decayed else "",
        }
    return "\n".join(f"{label:<12}{text}" for label, text in lines.items() if text)


def _accuracy(slabs: _Slabs, paused: int) -> dict[str, str]:
    if not paused:
        return {"navigation": _position_error(slabs, "not_paused")}
    apart = f"{_position_error(slabs, 'paused')}, in {counted(paused, 'frame')} with sensing paused"
    if paused == slabs.frames:
        return {"navigation": apart}
    rest = f"{_position_error(slabs, 'not_paused')}, in {counted(slabs.frames - paused, 'frame')} not paused"
    return {"navigation": rest, "": apart}


def _position_error(slabs: _Slabs, part: str) -> str:
    def errors_m() -> Iterator[Floats]:
        for slab in slabs.of("status", "position_error_m"):
            yield slab["position_error_m"][by_pause(slab["status"])[part]]

    if not (found_m := streamed_percentiles(errors_m, [50, 95])):
        return "no fix"
    return f"position error: median {figure(found_m[0])} m, 95th percentile {figure(found_m[1])} m"


def _availability(slabs: _Slabs) -> str:
    total, fixes = slabs.frames * slabs.ues, slabs.counts("available", 2)[True]
    text = f"{share(fixes / total)} of the time"
    if not 0 < (indoors := slabs.counts("fix_status", len(FixStatus))[FixStatus.INDOORS]) < total:
        return f"{text}; always indoors" if indoors else text
    return f"{text}; indoors {share(indoors / total)}, a fix {share(fixes / (total - indoors))} of the rest"


def _target(slabs: _Slabs) -> str:
    service, met, longest, open_gaps = slabs.scenario.service, 0, 0, np.zeros(slabs.ues, np.int64)
    for errors in slabs.of(*limits_m(service)):
        meets = meets_target(service, errors)
        gaps = gap_frames(~meets, before=open_gaps)
        met, longest, open_gaps = met + int(meets.sum()), max(longest, gaps.max()), gaps[-1]
    return (
        f"{target_text(service)}: met {share(met / (slabs.frames * slabs.ues))} of the time, "
        f"longest gap {seconds(longest * slabs.scenario.time.frame_s)}"
    )


def _protection(slabs: _Slabs) -> str:
    def exceeded(direction: str) -> str:
        error, level = f"{direction}_error_m", f"{direction}_protection_m"
        return share(sum(int((slab[error] > slab[level]).sum()) for slab in slabs.of(error, level)) / fixes)

    if not (fixes := slabs.counts("available", 2)[True]):
        return ""
    return (
        f"levels do not cover reflections: {exceeded('horizontal')} of fixes exceed the horizontal, "
        f"{exceeded('vertical')} the vertical"
    )


def _sensing(slabs: _Slabs) -> str:
    lowest_db, under = math.nan, 0
    for slab in slabs.of("sainr_db"):
        lowest_db = np.fmin(lowest_db, np.fmin.reduce(slab["sainr_db"]))
        under += int(is_under_floor(slabs.scenario, slab["sainr_db"]).sum())
    if math.isnan(lowest_db):
        return "none"
    shortfall = f", under the floor in {share(under / slabs.frames)} of frames" if under else ""
    return f"lowest SAINR {lowest_db:.3f} dB{shortfall}"


def _detection(slabs: _Slabs) -> str:
    detecting = areas = 0
    for slab in slabs.of("detection_probability"):
        detecting += int(detects(slabs.scenario, slab["detection_probability"]).sum())
        areas += int(np.isfinite(slab["detection_probability"]).sum())
    return detection_text(slabs.scenario, detecting / areas, areas / slabs.frames) if areas else ""
