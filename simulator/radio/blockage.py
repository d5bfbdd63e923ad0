"""Which satellites each UE can see."""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats
from simulator.core.vectors import cell, in_axes, row
from simulator.radio.canyon import Canyon, build_canyon, is_blocked
from simulator.scenario.schema import Scenario


class Terminals(NamedTuple):
    """The UEs in one frame."""

    position_m: Floats  # [ue, xyz]
    axes: Floats  # [ue, east north up, xyz]
    street: Floats  # [ue, 4]: east and north of the site, height above the street, heading from north


class Blockage:
    def __init__(self, scenario: Scenario) -> None:
        self.canyon = build_canyon(scenario.city, scenario.seed)
        self.outlines_m = np.empty((0, 3))  # of real buildings: east, north and roof; NaN after each ring

    def in_sight(self, ues: Terminals, toward: Floats, sin_mask: float) -> Flags:
        """Whether each direction [link, ue, xyz] is above the mask and clear."""
        return _in_sight(self.canyon, ues.axes, ues.street, toward, sin_mask)

    def indoors(self, ues: Terminals) -> Flags:
        """Whether each UE is inside a building."""
        return np.zeros(len(ues.position_m), dtype=bool)


@kernel
def _in_sight(canyon: Canyon, axes: Floats, street: Floats, toward: Floats, sin_mask: float) -> Flags:
    seen = np.empty(toward.shape[:2], np.bool_)
    for k in range(seen.shape[0]):
        for m in range(seen.shape[1]):
            local = in_axes(axes, m, cell(toward, k, m))
            seen[k, m] = local[2] >= sin_mask and not is_blocked(canyon, row(street, m), street[m, 3], local)
    return seen
