"""Where a map is made: named sites, or the cells of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Flags, Floats
from simulator.scenario.schema import Scenario

MAX_PLACES = 2_000_000


class Region(NamedTuple):
    """A box of latitudes and longitudes in degrees. Across the date line, its east is over 180."""

    south: float = -90.0
    west: float = -180.0
    north: float = 90.0
    east: float = 180.0

    @property
    def aspect(self) -> float:
        """The height of the region's picture over its width: true at its middle, within what fits a page."""
        middle_rad = math.radians(min(abs(self.south + self.north) / 2, 70))
        return min(max((self.north - self.south) / (self.east - self.west) / math.cos(middle_rad), 0.3), 1.1)

    def holds(self, latitude_deg: Floats, longitude_deg: Floats) -> Flags:
        is_between = (longitude_deg - self.west) % 360 <= self.east - self.west + 1e-9
        return is_between & (self.south <= latitude_deg) & (latitude_deg <= self.north)


@dataclass(frozen=True)
class Grid:
    """The cells between some parallels and meridians."""

    latitude_edges_deg: Floats
    longitude_edges_deg: Floats

    @property
    def region(self) -> Region:
        (south, north), (west, east) = self.latitude_edges_deg[[0, -1]], self.longitude_edges_deg[[0, -1]]
        return Region(south, west, north, east)

    @property
    def points_deg(self) -> Floats:
        """The cells' centres [place, latitude longitude], row by row from the south."""
        rows, columns = centres(self.latitude_edges_deg), centres(self.longitude_edges_deg)
        return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Sites:
    names: list[str]
    points_deg: Floats  # [place, latitude longitude]

    def within(self, region: Region) -> "Sites":
        kept = np.flatnonzero(region.holds(self.points_deg[:, 0], self.points_deg[:, 1]))
        if not kept.size:
            raise InputError("--region holds none of the sites; give it as south,west,north,east")
        return Sites([self.names[index] for index in kept], self.points_deg[kept])


def centres(edges_deg: Floats) -> Floats:
    return ((edges_deg[:-1] + edges_deg[1:]) / 2).round(9)


def view_around(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Region, Floats]:
    """A view that holds some sites, and their longitudes within it."""
    about_greenwich, about_date_line = (longitude_deg + 180) % 360 - 180, longitude_deg % 360
    east_deg = about_date_line if 2 * np.ptp(about_date_line) < np.ptp(about_greenwich) else about_greenwich
    if np.ptp(east_deg) > 180:
        return Region(), about_greenwich
    margin_deg = max(0.1 * float(np.ptp(east_deg)), 0.2 * float(np.ptp(latitude_deg)), 3)
    south, north = max(latitude_deg.min() - margin_deg / 2, -90), min(latitude_deg.max() + margin_deg / 2, 90)
    return Region(south, east_deg.min() - margin_deg, north, east_deg.max() + margin_deg), east_deg


def parse_region(given: str | Sequence[float] | None) -> Region:
    """A region from "S,W,N,E" or four numbers. An east that is less than the west crosses the date line."""
    if given is None:
        return Region()
    form = f"--region {given}: give south,west,north,east in degrees, such as 35,-10,60,30"
    try:
        south, west, north, east = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise InputError(form) from None
    if not -90 <= south < north <= 90:
        raise InputError(f"{form}; latitudes run from -90 to 90, and the south must be the lesser")
    if not (-180 <= west <= 360 and -180 <= east <= 360 and west != east and abs(east - west) <= 360):
        raise InputError(f"{form}; longitudes run from -180 to 360, and must differ by 360 at most")
    return Region(south, west, north, east if east > west else west + ((east - west) % 360 or 360))


def build_grid(step_deg: float, region: Region) -> Grid:
    """The grid of a region.

    Cells count from the south-west corner. Where the step does not fit, the last ones are narrower.
    """
    if not 0 < step_deg <= 360:
        raise InputError(f"--step {step_deg:g}: give the size of a cell in degrees, above 0 and up to 360")
    spans = (region.south, region.north), (region.west, region.east)
    counts = [max(math.ceil(min((high - low) / step_deg, 1e12) - 1e-6), 1) for low, high in spans]
    if math.prod(counts) > MAX_PLACES:
        raise InputError(
            f"--step {step_deg:g} makes {math.prod(counts):,} cells, over the limit of {MAX_PLACES:,}; "
            "take a larger step or a smaller --region"
        )
    rows, columns = (
        np.append(low + step_deg * np.arange(count), high).round(9)
        for (low, high), count in zip(spans, counts, strict=True)
    )
    return Grid(rows, columns)


def read_sites(path: Path) -> Sites:
    from simulator.inputs.columns import candidates, listed
    from simulator.inputs.sites import read_site_table  # shapely and pyarrow are slow to import
    from simulator.inputs.text import read_with_companions

    table = read_site_table(read_with_companions(path), str(path))
    if heights := [each for each in candidates(table.columns, "height") if each.first[-1:].isdigit()]:
        log.warning("%s: %s is not used; every site is at site.height_m", path, listed(heights))
    return Sites(table.names, table.points_deg)


def refuse_fixed_places(scenario: Scenario, study: str) -> None:
    """Refuse the settings that belong to one place, for a kind of study that has many."""
    settings = {
        "users.tracks": scenario.users.tracks or None,
        "city.buildings": scenario.city.buildings,
        "sensing.track": scenario.sensing.track,
        "sensing.latitude_deg and longitude_deg": scenario.sensing.latitude_deg,
    }
    for index, ue in enumerate(scenario.users.single):
        settings[f"users.single.{index}.track"] = ue.track
        settings[f"users.single.{index}.sky_mask"] = ue.sky_mask
        settings[f"users.single.{index}.latitude_deg and longitude_deg"] = ue.latitude_deg
    if tied := [key for key, value in settings.items() if value is not None]:
        raise InputError(
            f"{', '.join(tied[:5])}: {'these belong' if tied[1:] else 'this belongs'} to one place, but a "
            f"{study} has many; leave it out, and use generated UEs (users.count) and city.preset"
        )
