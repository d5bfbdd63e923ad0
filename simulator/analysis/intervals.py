"""Stretches of frames, and thinning that keeps the spikes."""

import numpy as np

from simulator.core.types import Flags, Floats, Integers


def intervals_of(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def extremes(values: Floats, buckets: int) -> Integers:
    """The indices worth drawing: in each bucket the lowest value, the highest, and a gap if there is one."""
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    width = -(-len(values) // buckets)
    rows = np.pad(values.astype(float), (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps, starts = np.isnan(rows), np.arange(0, rows.size, width)
    picks = np.where(gaps, np.inf, rows).argmin(axis=1), np.where(gaps, -np.inf, rows).argmax(axis=1)
    first_gaps = (starts + gaps.argmax(axis=1))[gaps.any(axis=1)]
    return np.unique(np.concatenate([[0, len(values) - 1], first_gaps, *(starts + pick for pick in picks)]))
