"""More rows and columns for a grid's pictures, where its neighbouring cells disagree.

Over hours the Earth turns under the orbits, so the service varies mostly with latitude, and it can end within
a degree or two at the edge of a constellation's reach. It varies with longitude too under geosynchronous
satellites, and over less than an orbit of a sparse constellation.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simulator.core.types import Floats
from simulator.studies.coverage.places import Grid, centres
from simulator.studies.coverage.quantities import QUANTITIES

SHARE_APART, RATIO_APART = 0.2, 2.0  # by which two cells differ, at least, if they disagree
HALVINGS, CLOSEST_DEG = 3, 0.5

# From points [..., latitude longitude] to each quantity's values there, by name.
Sampler = Callable[[Floats], dict[str, Floats]]


class Cells(NamedTuple):
    """The cells of a picture. Each reaches halfway to the next row and the next column."""

    grid: Grid
    latitudes_deg: Floats  # of the rows
    longitudes_deg: Floats  # of the columns
    points_deg: Floats  # [row, column, latitude longitude]: where each cell's values are sampled


class Gap(NamedTuple):
    """The space between two neighbouring rows (axis 0) or columns (axis 1)."""

    disagreement: float  # the mean over its cells
    axis: int
    middle_deg: float
    is_even: bool  # the service hardly varies along either neighbour, so every third cell will do


def refined(grid: Grid, sample: Sampler, halvings: int = HALVINGS) -> Cells:
    """A grid's cells, with new rows and columns between those that disagree.

    The worst gaps are filled first, until a third as many places as the grid has are added.
    """
    edges = grid.latitude_edges_deg, grid.longitude_edges_deg
    lines, spare = list(map(centres, edges)), max(len(grid.points_deg) // 3, 6)
    points_deg = grid.points_deg.reshape(*map(len, lines), 2)
    for _ in range(halvings):
        for _, axis, middle_deg, is_even in sorted(_gaps(lines, sample(points_deg)), reverse=True):
            along_deg = _every_third(lines[1 - axis]) if is_even else lines[1 - axis]
            if (spare := spare - len(set(along_deg))) >= 0:
                at = lines[axis].searchsorted(middle_deg)
                added = np.insert(along_deg[:, None], axis, middle_deg, axis=1)
                points_deg = np.insert(points_deg, at, added, axis)
                lines[axis] = np.insert(lines[axis], at, middle_deg)
    finer = (np.r_[own[0], centres(line), own[-1]] for own, line in zip(edges, lines, strict=True))
    return Cells(Grid(*finer), lines[0], lines[1], points_deg)


def _every_third(line_deg: Floats) -> Floats:
    """Angles in which each three are replaced by their middle one."""
    return line_deg[np.minimum(np.arange(len(line_deg)) // 3 * 3 + 1, len(line_deg) - 1)]


def _gaps(lines: list[Floats], values: dict[str, Floats]) -> Iterator[Gap]:
    """The gaps that are wide enough to halve, and across which a quarter of the cells disagree."""
    apart = [_disagreement(values, axis) for axis in (0, 1)]
    for axis, line_deg in enumerate(lines):
        across = np.quantile(apart[axis], 0.75, axis=1 - axis)
        along = np.quantile(apart[1 - axis], 0.75, axis=1 - axis)
        for gap in np.flatnonzero((across[:-1] >= 1) & (np.diff(line_deg) >= 2 * CLOSEST_DEG)):
            is_even = along[gap : gap + 2].max() < 1
            yield Gap(apart[axis].take(gap, axis).mean(), axis, centres(line_deg)[gap], is_even)


def _disagreement(values: dict[str, Floats], axis: int) -> Floats:
    """How far each cell [row, column] is from the next along an axis: 1 or more where they disagree."""
    apart = []
    for name, own in values.items():
        scale, following = QUANTITIES[name].scale, np.roll(own, -1, axis)
        apart.append(2.0 * (np.isnan(own) != np.isnan(following)))
        if scale == "share":
            apart.append(np.abs(own - following) / SHARE_APART)
        elif scale == "log":
            with np.errstate(divide="ignore", invalid="ignore"):
                apart.append(np.abs(np.log(own / following)) / np.log(RATIO_APART))
    return np.nan_to_num(apart, posinf=2).max(axis=0)
