"""Where UEs start and go among real buildings. Places and headings are east + j·north on the site's map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.city.rays import is_inside
from simulator.city.room import NEAR_M, Berth, free_run, look_around, nearest_wall
from simulator.city.walls import EAST_1, EAST_2, NORTH_1, NORTH_2, Walls
from simulator.core.earth import point_in_disc
from simulator.users.motion import BLOCK_M

STREET_M = 200.0  # a straight way this long is taken for a street, not a yard
_TRIES = 100
_LOOK_M = 120.0
_SHORTEST_LEG_M = 2.0
_STEP_M = (15.0, 60.0)
_CHANCE_TO_LOOK = 0.4


class Corner(NamedTuple):
    place: complex
    room_m: float  # a curve within this distance of it is clear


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

    def room_m(self, place: complex, below_m: float) -> float:
        """The distance to the nearest wall that is higher, up to NEAR_M; 0 indoors."""
        if is_inside(self.walls, (place.real, place.imag, below_m)):
            return 0.0
        return nearest_wall(self.walls, below_m, place)[0]

    def start(self, berth: Berth, rng: np.random.Generator) -> complex | None:
        """A place in a street, else the most open one found; None if the site is all built over."""
        best, longest_m = None, -1.0
        for attempt in range(20 * _TRIES):
            place = (
                self.anywhere(rng) if attempt < 10 * _TRIES else complex(*point_in_disc(self.radius_m, rng))
            )
            if self.room_m(place, berth.below_m) >= berth.margin_m:
                unbounded = berth._replace(radius_m=np.inf, keeps_near=False)
                runs_m = look_around(self.walls, unbounded, place, STREET_M)[1]
                if (straight_m := (runs_m[:8] + runs_m[8:]).max()) > longest_m:
                    best, longest_m = place, straight_m
            if longest_m >= STREET_M or (best is not None and attempt >= _TRIES):
                break
        return best

    def way_out(self, place: complex, berth: Berth) -> complex | None:
        """About the nearest place to this one that has room, on a spiral round it."""
        for step in range(1, 20_000):
            tried = place + complex(0.02 * step * (1 + step / 2000) * np.exp(2.4j * step))
            if self.room_m(tried, berth.below_m) >= berth.margin_m:
                return tried
        return None

    def flight(self, berth: Berth, place: complex, limit_m: float, rng: np.random.Generator) -> complex:
        """The next straight flight, as far towards some point as the towers allow; 0 if there is none."""
        longest = 0j
        for _ in range(_TRIES):
            if berth.keeps_near:
                way = self.anywhere(rng) - place
            else:
                way = berth.centre + complex(*point_in_disc(berth.radius_m, rng)) - place
            if abs(way) >= _SHORTEST_LEG_M:
                heading, aloft = way / abs(way), berth._replace(keeps_near=False)
                run_m = free_run(self.walls, aloft, place, heading, min(abs(way), limit_m))
                if run_m >= min(abs(way), _LOOK_M):
                    return heading * run_m
                longest = max(longest, heading * run_m, key=abs)
        return longest if abs(longest) >= _SHORTEST_LEG_M else 0j

    def corners(self, berth: Berth, place: complex, rng: np.random.Generator) -> Iterator[Corner]:
        """The corners of an endless walk after its start, with clear straight lines between them.

        It ends at once if there is no way to go.
        """
        corner, heading = place, 0j
        for goal, onward in self._steps(berth, place, rng):
            if heading and (onward != heading or abs(place - corner) >= BLOCK_M):
                corner = place
                yield Corner(place, nearest_wall(self.walls, berth.below_m, place)[0] - berth.margin_m / 2)
            place, heading = goal, onward

    def _steps(
        self, berth: Berth, place: complex, rng: np.random.Generator
    ) -> Iterator[tuple[complex, complex]]:
        """The end and the heading of each step. A dead end is left the way it was entered."""
        before, heading = place, 0j
        while True:
            step_m = _STEP_M[0] + (_STEP_M[1] - _STEP_M[0]) * rng.random()
            goes_on = heading != 0 and rng.random() > _CHANCE_TO_LOOK
            if goes_on and free_run(self.walls, berth, place, heading, 2 * step_m) > 1.5 * step_m:
                onward = heading
            else:
                onward, run_m = self._choose(berth, place, heading, rng)
                step_m = min(step_m, max(run_m / 2, _SHORTEST_LEG_M))
            run_m = free_run(self.walls, berth, place, onward, step_m)
            if run_m < _SHORTEST_LEG_M:  # across a square, the first place to stop may be further on
                run_m = free_run(self.walls, berth, place, onward, _LOOK_M)
            if run_m >= _SHORTEST_LEG_M:
                before, place, heading = place, place + onward * run_m, onward
            elif heading:
                before, place, heading = place, before, -heading
            else:
                return
            yield place, heading

    def _choose(
        self, berth: Berth, place: complex, heading: complex, rng: np.random.Generator
    ) -> tuple[complex, float]:
        """A heading and its free run. Long runs are far the likeliest, and turning back is rare."""
        headings, runs_m = look_around(self.walls, berth, place, _LOOK_M)
        ahead = (headings * heading.conjugate()).real
        odds = np.cumsum(runs_m**3 * np.where(ahead > -0.3, 1.0, 0.01) * (runs_m >= _SHORTEST_LEG_M))
        chosen = odds.searchsorted(rng.random() * odds[-1])
        return complex(headings[chosen]), float(runs_m[chosen])
