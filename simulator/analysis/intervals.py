"""Stretches of frames, and the extremes of a series."""

import numpy as np

from simulator.core.types import Flags, Floats


def intervals_of(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def extremes(values: Floats, width: int) -> tuple[Floats, Floats]:
    """The least and the greatest of each `width` values; NaN where all of them are."""
    firsts = np.arange(0, len(values), width)
    return np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
