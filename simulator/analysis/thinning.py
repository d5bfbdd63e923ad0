"""Dropping the samples of a path that interpolation gives back."""

import numpy as np
from numpy.typing import NDArray

from simulator.core.types import Floats

Indices = NDArray[np.intp]


def samples_to_keep(position_m: Floats, stride: int, degree: int, tolerance_m: float) -> Indices:
    """Every `stride`th of evenly timed positions [frame, xyz], and more wherever the path would be missed."""
    kept = np.unique([*range(0, len(position_m), stride), len(position_m) - 1])
    while True:
        error_m = np.linalg.norm(_interpolated(position_m, kept, degree) - position_m, axis=1)
        ends = np.unique(np.searchsorted(kept, np.flatnonzero(error_m > tolerance_m)))
        if not ends.size:
            return kept
        kept = np.union1d(kept, (kept[ends - 1] + kept[ends]) // 2)


def _interpolated(position_m: Floats, kept: Indices, degree: int) -> Floats:
    """Every frame's position by Lagrange's formula, through the kept samples that Cesium would choose."""
    points, frames = min(degree + 1, len(kept)), np.arange(len(position_m))
    first = np.clip(np.searchsorted(kept, frames) - (points - 1) // 2 - 1, 0, len(kept) - points)
    nodes = [kept[first + n] for n in range(points)]
    total_m = np.zeros_like(position_m)
    for node in nodes:
        factors = [(frames - other) / (node - other) for other in nodes if other is not node]
        total_m += np.prod(factors, axis=0)[:, None] * position_m[node]
    return total_m
