"""Percentiles of more values than memory should hold."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from simulator.core.types import Floats, Integers

_BINS = 1 << 16


def streamed_percentiles(slabs: Callable[[], Iterable[Floats]], percents: Sequence[float]) -> list[float]:
    """`np.percentile` of the finite values, none of them negative, to single precision. Empty with none.

    Such numbers sort as their bits do. One pass over the slabs counts the upper 16 bits, and a second the
    lower 16 of those that share their upper bits with a wanted rank.
    """
    upper_counts = np.zeros(_BINS, np.int64)
    for upper, _ in _halves(slabs()):
        upper_counts += np.bincount(upper, minlength=_BINS)
    if not (count := upper_counts.sum()):
        return []
    places = np.divide(percents, 100) * (count - 1)
    ranks = np.unique([np.floor(places), np.ceil(places)])
    ends = upper_counts.cumsum()
    uppers = np.searchsorted(ends, ranks, side="right")

    lower_counts = np.zeros((len(ranks), _BINS), np.int64)
    for upper, lower in _halves(slabs()):
        for counts, wanted in zip(lower_counts, uppers, strict=True):
            np.add.at(counts, lower[upper == wanted], 1)
    ranks_within = ranks - (ends - upper_counts)[uppers]
    lowers = (lower_counts.cumsum(axis=1) <= ranks_within[:, None]).sum(axis=1)
    values = (uppers * _BINS + lowers).astype(np.int32).view(np.float32)
    return np.interp(places, ranks, values).tolist()


def _halves(slabs: Iterable[Floats]) -> Iterator[tuple[Integers, Integers]]:
    for slab in slabs:
        bits = slab[slab <= np.finfo(np.float32).max].astype(np.float32).view(np.int32)
        yield bits >> 16, bits & (_BINS - 1)
