"""Where UEs start and fly among real buildings. Places and headings are east + j·north on the site's map."""

import numpy as np

from simulator.city.clearance import NEAR_M, Limits, clear_distance, clear_distances, nearest_wall
from simulator.city.rays import is_inside
from simulator.city.walls import EAST_1, EAST_2, NORTH_1, NORTH_2, Walls
from simulator.core.earth import point_in_disc

STREET_M = 200.0  # a straight way this long is taken for a street, not a yard
_TRIES = 100
_GOOD_FLIGHT_M = 120.0
_SHORTEST_FLIGHT_M = 2.0


class Outdoors:
    """The open ground of a site. Where there are buildings in the site, places are drawn beside them."""

    def __init__(self, walls: Walls, radius_m: float) -> None:
        self.walls, self.radius_m = walls, radius_m
        first = walls.table[:, EAST_1] + 1j * walls.table[:, NORTH_1]
        second = walls.table[:, EAST_2] + 1j * walls.table[:, NORTH_2]
        is_in_site = abs(first + second) / 2 <= radius_m
        self._frontage = ((first + second) / 2)[is_in_site]
        self._frontage_m = np.cumsum(abs(second - first)[is_in_site])
        self.has_buildings = bool(is_in_site.any())

    def anywhere(self, rng: np.random.Generator) -> complex:
        """A place in the site, indoors or out."""
        if not self.has_buildings:
            return complex(*point_in_disc(self.radius_m, rng))
        wall = np.searchsorted(self._frontage_m, rng.random() * self._frontage_m[-1])
        place = complex(self._frontage[wall]) + complex(*point_in_disc(NEAR_M, rng))
        return place if abs(place) <= self.radius_m else complex(self._frontage[wall])

    def clearance_m(self, place: complex, below_m: float) -> float:
        """The distance to the nearest wall that is higher, up to NEAR_M; 0 indoors."""
        if is_inside(self.walls, (place.real, place.imag, below_m)):
            return 0.0
        return nearest_wall(self.walls, below_m, place)[0]

    def start(self, limits: Limits, rng: np.random.Generator) -> complex | None:
        """A place in a street, else the most open one found; None if the site is all built over."""
        best, longest_m = None, -1.0
        for attempt in range(20 * _TRIES):
            place = (
                self.anywhere(rng) if attempt < 10 * _TRIES else complex(*point_in_disc(self.radius_m, rng))
            )
            if self.clearance_m(place, limits.below_m) >= limits.margin_m:
                unbounded = limits._replace(radius_m=np.inf, keeps_near=False)
                runs_m = clear_distances(self.walls, unbounded, place, STREET_M)[1]
                if (straight_m := (runs_m[:8] + runs_m[8:]).max()) > longest_m:
                    best, longest_m = place, straight_m
            if longest_m >= STREET_M or (best is not None and attempt >= _TRIES):
                break
        return best

    def way_out(self, place: complex, limits: Limits) -> complex | None:
        """About the nearest place to this one that has room, on a spiral round it."""
        for step in range(1, 20_000):
            tried = place + complex(0.02 * step * (1 + step / 2000) * np.exp(2.4j * step))
            if self.clearance_m(tried, limits.below_m) >= limits.margin_m:
                return tried
        return None

    def flight(self, limits: Limits, place: complex, limit_m: float, rng: np.random.Generator) -> complex:
        """The next straight flight, as far towards some point as the towers allow; 0 if there is none."""
        longest = 0j
        for _ in range(_TRIES):
            if limits.keeps_near:
                way = self.anywhere(rng) - place
            else:
                way = limits.centre + complex(*point_in_disc(limits.radius_m, rng)) - place
            if abs(way) >= _SHORTEST_FLIGHT_M:
                heading, aloft = way / abs(way), limits._replace(keeps_near=False)
                run_m = clear_distance(self.walls, aloft, place, heading, min(abs(way), limit_m))
                if run_m >= min(abs(way), _GOOD_FLIGHT_M):
                    return heading * run_m
                longest = max(longest, heading * run_m, key=abs)
        return longest if abs(longest) >= _SHORTEST_FLIGHT_M else 0j
