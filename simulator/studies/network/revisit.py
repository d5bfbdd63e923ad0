"""Visits from the frames in which targets were held, and the gaps between them."""

from collections.abc import Iterable

import numpy as np

from simulator.core.types import Flags, Integers

VISIT = np.dtype([("target", "<i4"), ("start", "<i4"), ("end", "<i4"), ("receiver", "<i4")])  # in frames


def visits_in(slabs: Iterable[tuple[np.ndarray, Flags]], least_frames: int) -> np.ndarray:
    """From a schedule's records, and whether each met the floor. A visit lasts for as long as one receiver
    holds its target at the floor, and one that is too short is none."""
    parts = [np.empty(0, VISIT)]
    for records, is_met in slabs:
        held = records[is_met & (records["target"] >= 0)]
        columns = held["target"], held["frame"], held["frame"] + 1, held["ids"][:, 0]
        parts.append(_joined(np.rec.fromarrays(columns, dtype=VISIT)))
    visits = _joined(np.concatenate(parts))
    return visits[visits["end"] - visits["start"] >= least_frames]


def frames_of(visits: np.ndarray, target: int) -> int:
    return int((visits["end"] - visits["start"])[visits["target"] == target].sum())


def gap_frames(visits: np.ndarray, frames: int) -> Integers:
    """Of one target's visits, in order. The run's two ends count, and visits that touch leave no gap."""
    gaps = np.append(visits["start"], frames) - np.insert(visits["end"], 0, 0)
    return gaps[gaps > 0]


def _joined(visits: np.ndarray) -> np.ndarray:
    before, after = visits[:-1], visits[1:]
    is_first, is_last = np.ones(len(visits), dtype=bool), np.ones(len(visits), dtype=bool)
    is_same = (before["target"] == after["target"]) & (before["receiver"] == after["receiver"])
    is_first[1:] = is_last[:-1] = ~(is_same & (before["end"] == after["start"]))
    joined = np.array(visits[is_first], VISIT)
    joined["end"] = visits["end"][is_last]
    return joined
