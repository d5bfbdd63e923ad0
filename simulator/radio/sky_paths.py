"""The straight paths from satellites to the UEs, on which range errors and reflections are worked out."""

from typing import NamedTuple

from simulator.core.types import Floats, Integers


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
