"""Which UEs have a fix, and why the others have none."""

import numpy as np

from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers


def keep_finite(*results: Floats) -> Flags:
    """Whether each [frame, ue] is finite in every result [part, frame, ue]. If not, it is NaN in all."""
    available = np.isfinite(np.concatenate(results).sum(axis=0))
    if not available.all():
        for result in results:
            result[:, ~available] = np.nan
    return available


def causes_of_no_fix(in_sight: Flags, measured: Flags, systems: Integers, is_singular: Flags) -> Integers:
    """The `FixStatus` of each [frame, ue], were it to have no fix.

    `in_sight` is [frame, slot, ue], and `measured` [frame, link, ue]. `is_singular` marks the UEs that the
    group leaves unserved for their geometry.
    """

    def directions(links: Flags) -> Integers:
        """A system's first link goes to its clock."""
        return np.maximum(links.sum(axis=1) - 1, 0)

    needed = 3 - sum(directions(measured[:, systems == each]) for each in set(systems.tolist()) - {0})
    is_weak = (directions(measured[:, systems == 0]) < needed) & ~is_singular
    causes = np.where(is_weak, FixStatus.WEAK_LINKS, FixStatus.SINGULAR_GEOMETRY)
    return np.where(directions(in_sight) < needed, FixStatus.TOO_FEW_LINKS, causes)
