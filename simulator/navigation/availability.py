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


def causes_of_no_fix(arriving: Flags, measured: Flags, systems: Integers, is_singular: Flags) -> Integers:
    """The `FixStatus` of each [frame, ue], were it to have no fix.

    `arriving` and `measured` are [frame, link, ue]. `is_singular` marks the UEs that the group leaves
    unserved for their geometry.
    """

    def has_enough(links: Flags) -> Flags:
        """A system's first link goes to its clock."""
        counts = (links[:, systems == each].sum(axis=1) for each in set(systems.tolist()))
        return sum((np.maximum(count - 1, 0) for count in counts), np.zeros(is_singular.shape, int)) >= 3

    causes = np.where(has_enough(measured) | is_singular, FixStatus.SINGULAR_GEOMETRY, FixStatus.WEAK_LINKS)
    return np.where(has_enough(arriving), causes, FixStatus.TOO_FEW_LINKS)
