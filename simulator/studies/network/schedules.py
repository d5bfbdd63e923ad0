"""Schedules, and the visits that follow from them.

Each site, and each target with groups of its own, owns a schedule: a record for each frame in which it has a
group. An owner is a site's number, or the number of sites plus a target's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Integers
from simulator.studies.network.power import Allotment
from simulator.studies.network.study import Study

Schedule = np.ndarray  # of `record_type`
HELD = np.dtype([("target", "<i4"), ("frame", "<i4"), ("receiver", "<i4"), ("is_met", "?")])
VISIT = np.dtype([("target", "<i4"), ("start", "<i4"), ("end", "<i4"), ("receiver", "<i4")])  # in frames


class BeamOutcome(NamedTuple):
    """What the beams of one schedule came to."""

    is_met: Flags | bool  # [record]: whether the radar did its job
    service: dict[str, float]  # a site's columns in sites.csv, and any owner's flux


AS_PLANNED = BeamOutcome(True, {})  # stands for beams that have not been run


def record_type(slots: int) -> np.dtype:
    """A schedule's record. An empty slot has the id −1, and a group that senses nothing the target −1."""
    of_slots = [("ids", "<i4", slots), ("power_w", "<f8", slots)]
    return np.dtype([("frame", "<i4"), ("target", "<i4"), *of_slots, ("noise_rises", "<f4", 2)])


def by_owner(study: Study, frames: list[Allotment]) -> Iterator[tuple[int, Schedule]]:
    """Each owner that has a group in these frames of the plan, with its records."""
    ids = np.array([*(each.satellite_id for each in study.orbits.satellites), -1])
    parts = [(each.owners, each.targets, each.groups, each.power_w, each.noise_rises) for each in frames]
    owners, targets, groups, power_w, rises = map(np.concatenate, zip(*parts, strict=True))
    numbers = np.repeat([each.frame for each in frames], [len(each.owners) for each in frames])
    records = np.rec.fromarrays([numbers, targets, ids[groups], power_w, rises], record_type(groups.shape[1]))
    order = owners.argsort(kind="stable")
    found, firsts = np.unique(owners[order], return_index=True)
    return zip(found.tolist(), np.split(np.asarray(records)[order], firsts)[1:], strict=True)


def held_frames(schedule: Schedule, outcome: BeamOutcome = AS_PLANNED) -> np.ndarray:
    """The frames in which a schedule's group holds a target, as `HELD`."""
    is_met = np.broadcast_to(outcome.is_met, len(schedule))
    held = np.rec.fromarrays([schedule["target"], schedule["frame"], schedule["ids"][:, 0], is_met], HELD)
    return np.asarray(held)[schedule["target"] >= 0]


def visits_in(held: np.ndarray, least_frames: int) -> np.ndarray:
    """The stretches of these frames in which one receiver holds one target for long enough, as `VISIT`.

    They are in the order of their targets, and then of time.
    """
    held = held[np.lexsort([held["frame"], held["target"]])]
    keys = np.array([held["target"], held["receiver"], held["frame"] - np.arange(len(held))])
    edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1).any(axis=0))
    first, last = held[edges[:-1]], held[edges[1:] - 1]
    visits = np.rec.fromarrays([first["target"], first["frame"], last["frame"] + 1, first["receiver"]], VISIT)
    return np.asarray(visits)[np.diff(edges) >= least_frames]


def gap_frames(visits: np.ndarray, frames: int) -> Integers:
    """The gaps around one target's sorted visits. The run's two ends count; visits that touch leave none."""
    gaps = np.append(visits["start"], frames) - np.insert(visits["end"], 0, 0)
    return gaps[gaps > 0]
