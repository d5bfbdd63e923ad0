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
MOST_REACH = 4  # in cells along a new row or column, to which one place's values may be carried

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
    reach: int  # in cells: so far, the service hardly varies along either neighbour


def refined(grid: Grid, sample: Sampler, halvings: int = HALVINGS) -> Cells:
    """A grid's cells, with new rows and columns between those that disagree.

    The worst gaps are filled first, until a third as many places as the grid has are added.
    """
    edges = grid.latitude_edges_deg, grid.longitude_edges_deg
    lines, spare = list(map(centres, edges)), max(len(grid.points_deg) // 3, 6)
    points_deg = grid.points_deg.reshape(*map(len, lines), 2)
    for _ in range(halvings):
        for _, axis, middle_deg, reach in sorted(_gaps(lines, sample(points_deg)), reverse=True):
            along_deg = _thinned(lines[1 - axis], reach)
            if (spare := spare - len(set(along_deg))) >= 0:
                at = lines[axis].searchsorted(middle_deg)
                added = np.insert(along_deg[:, None], axis, middle_deg, axis=1)
                points_deg = np.insert(points_deg, at, added, axis)
                lines[axis] = np.insert(lines[axis], at, middle_deg)
    finer = (np.r_[own[0], centres(line), own[-1]] for own, line in zip(edges, lines, strict=True))
    return Cells(Grid(*finer), lines[0], lines[1], points_deg)


def _thinned(line_deg: Floats, reach: int) -> Floats:
    """Angles in which each stands in for its neighbours, up to `reach` on either side."""
    stretch = np.arange(len(line_deg)) // (2 * reach + 1)
    return line_deg[(stretch.searchsorted(stretch) + stretch.searchsorted(stretch, "right")) // 2]


def _gaps(lines: list[Floats], values: dict[str, Floats]) -> Iterator[Gap]:
    """The gaps that are wide enough to halve, and across which a quarter of the cells disagree."""
    for axis, line_deg in enumerate(lines):
        apart = _disagreement(values, axis, 1)
        across = np.quantile(apart, 0.75, axis=1 - axis)
        along = [_disagreement(values, 1 - axis, cells) for cells in range(1, MOST_REACH + 1)]
        reaches = (np.quantile(along, 0.75, axis=2 - axis) < 1).cumprod(axis=0).sum(axis=0)
        for gap in np.flatnonzero((across[:-1] >= 1) & (np.diff(line_deg) >= 2 * CLOSEST_DEG)):
            reach = reaches[gap : gap + 2].min()
            yield Gap(apart.take(gap, axis).mean(), axis, centres(line_deg)[gap], reach)


def _disagreement(values: dict[str, Floats], axis: int, cells: int) -> Floats:
    """How far each cell [row, column] is from the one so many cells on: 1 or more where they disagree."""
    apart = []
    for name, own in values.items():
        scale, following = QUANTITIES[name].scale, np.roll(own, -cells, axis)
        apart.append(2.0 * (np.isnan(own) != np.isnan(following)))
        if scale == "share":
            apart.append(np.abs(own - following) / SHARE_APART)
        elif scale == "log":
            with np.errstate(divide="ignore", invalid="ignore"):
                apart.append(np.abs(np.log(own / following)) / np.log(RATIO_APART))
    return np.nan_to_num(apart, posinf=2).max(axis=0)
