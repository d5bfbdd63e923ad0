"""The UEs and the straight paths to them, on which blockage, range errors and reflections are worked out."""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats, Integers


class Terminals(NamedTuple):
    """The UEs over some frames. Where only their view of the sky matters, the last three may be left out."""

    position_m: Floats  # [frame, ue, xyz]
    axes: Floats  # [frame, ue, east north up, xyz]
    street: Floats  # [frame, ue, 4]: east and north of the site, height over the street, heading from north
    elapsed_s: Floats = np.empty(0)  # [frame]: since the run's start
    velocity_mps: Floats = np.empty(0)  # [frame, ue, xyz]
    clock: Floats = np.empty(0)  # [frame, ue, 2]: bias in seconds, and drift

    @property
    def heading_rad(self) -> Floats:
        return self.street[..., 3]

    @property
    def up(self) -> Floats:
        return self.axes[:, :, 2]

    @property
    def state(self) -> Floats:
        """Their true states [8, frame, ue], as in `navigation.state`."""
        parts = self.position_m, self.velocity_mps, LIGHT_SPEED_MPS * self.clock
        return np.concatenate(parts, axis=2).transpose(2, 0, 1).copy()

    def local(self, toward: Floats) -> Floats:
        """Directions [frame, link, ue, xyz] as east, north and up of their UEs."""
        return np.stack([along(toward, self.axes[:, None, :, n]) for n in range(3)], axis=-1)


class SkyPaths(NamedTuple):
    """The straight paths from some satellites to the UEs, along which errors build up."""

    ids: Integers  # [frame, link]
    systems: Integers  # [link]: 0 for LEO
    link_keys: Integers  # [frame, link, ue]: of each link's random draws, and its name from frame to frame
    broadcast_m: Floats  # [link]: the factor on the budget's clock error
    state: Floats  # [frame, link, 6]
    toward: Floats  # [frame, link, ue, xyz]
    distance_m: Floats  # [frame, link, ue]

    @property
    def turning(self) -> Floats:
        """The rate of change of each direction, for a UE at rest."""
        motion_mps = self.state[:, :, None, 3:]
        across_mps = motion_mps - self.toward * along(motion_mps, self.toward)[..., None]
        return across_mps / self.distance_m[..., None]


def along(vectors: Floats, axis: Floats) -> Floats:
    """Dot products over a last axis of three. A matrix product's rounding could vary with the frames."""
    return vectors[..., 0] * axis[..., 0] + vectors[..., 1] * axis[..., 1] + vectors[..., 2] * axis[..., 2]
