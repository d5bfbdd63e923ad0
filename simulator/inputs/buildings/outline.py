"""What every reader of buildings gives."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.buildings.tags import Height, Tags, height_of, is_part, is_underground, unread_height

MAX_BUILDINGS = 250_000
MAX_CORNERS = 4_000_000


class Polygon(NamedTuple):
    """Rings [corner, xy] in the file's coordinates. A point within an odd number of them is inside."""

    outer: list[Floats]
    inner: list[Floats]


class Outline(NamedTuple):
    polygons: list[Polygon]
    height: Height
    is_part: bool  # of a building that has an outline of its own


@dataclass
class Outlines:
    """The outlines of one file, as they are found."""

    source: str
    found: list[Outline] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    unread_heights: Counter[str] = field(default_factory=Counter)  # by the tag that seems to hold one
    crs: str | None = None
    corners: int = 0

    def add(self, polygons: list[Polygon], tags: Tags, height: Height | None = None) -> None:
        """One building, with the height that its geometry gives, or else that of its tags."""
        if is_underground(tags):
            self.left_out["underground"] += 1
            return
        if height is None:
            height = height_of(tags)
            if height.origin != "height" and (unread := unread_height(tags)):
                self.unread_heights[unread] += 1
        self.found.append(Outline(polygons, height, is_part(tags)))
        if len(self.found) > MAX_BUILDINGS:
            raise self._too_many(f"{MAX_BUILDINGS:,} buildings")

    def count_corners(self, corners: int) -> None:
        """Called before a ring is built, as a small file can name one long ring many times."""
        self.corners += corners
        if self.corners > MAX_CORNERS:
            raise self._too_many(f"{MAX_CORNERS:,} corners")

    def _too_many(self, limit: str) -> InputError:
        return InputError(f"{self.source}: is over the limit of {limit}; keep only the district of the UEs")
