"""The column of a table that tells its vehicles apart: splitting by it must give better tracks."""

import numpy as np

from simulator.core.errors import log
from simulator.core.types import Floats
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.clocks import rough_times
from simulator.inputs.tracks.table.names import candidates, is_a_measurement, rank
from simulator.inputs.tracks.track import makes_headway, steps_m

_REGISTERED, _VEHICLES = 0, 1  # the ranks of names such as mmsi, and such as vehicle_id
_MOST_TRIED = 40
_NOISE_M, _OUTLIER_M = 2.0, 10.0  # how far one receiver's fixes scatter, and jump


def id_columns(columns: list[Column], spare: list[Column], place_m: Floats, choice: Choice) -> list[Column]:
    """The columns that the user gives, or the best of the `spare` ones."""
    if (given := choice.given("vehicle", columns)) is not None:
        return given
    named = [each for each in candidates(spare, "vehicle") if each.first]
    if named and rank(named[0], "vehicle") == _REGISTERED:
        return named[:1]
    known = named + candidates(spare, "time")
    others = [each for each in spare if each not in known and all(each.cells) and not is_a_measurement(each)]
    tried = [each for each in (named + others)[:_MOST_TRIED] if len({*each.cells} - {""}) > 1]
    times = rough_times(columns, choice) if tried else None
    is_in_order, savings_m = times is None or (np.diff(times) >= 0).all(), {}
    for column in tried:
        as_listed = _Split(column, place_m, times, is_sorted=False)
        in_time = as_listed if is_in_order else _Split(column, place_m, times, is_sorted=True)
        if rank(column, "vehicle") == _VEHICLES and not as_listed.is_one_journey():
            return [column]
        if column in named and in_time.repeats and in_time.coincides():
            return [column]
        # Rows that make one track as they are listed only seem to hop, where a clock passes midnight.
        least_m = _NOISE_M if column in named else _OUTLIER_M
        if as_listed.repeats and (as_listed.saving_m(least_m) or as_listed.breaks()):
            if column.plain == "id":
                return [column]
            savings_m[column] = in_time.saving_m(least_m)
    if not any(savings_m.values()):
        return [each for each in named if rank(each, "vehicle") == _VEHICLES and each not in tried][:1]
    best = max(savings_m, key=savings_m.__getitem__)
    log.warning(
        "%s: %s is taken to tell vehicles apart, as without it the track hops between places "
        "(users.track_columns.vehicle sets it)",
        best.source,
        best.label,
    )
    return [best]


class _Split:
    """A table's rows, as listed or sorted by time, as one track and as a track for each value of a column."""

    def __init__(self, column: Column, place_m: Floats, times: Floats | None, is_sorted: bool) -> None:
        order = (
            np.argsort(times, kind="stable") if is_sorted and times is not None else np.arange(len(place_m))
        )
        ids = np.unique(np.array(column.cells, object), return_inverse=True)[1][order]
        self.place_m, self.changes = place_m[order], np.diff(ids) != 0
        self.steps_m = steps_m(self.place_m)
        self.stalls = np.ones_like(self.changes) if times is None else np.diff(times[order]) <= 0
        self.repeats = np.quantile(np.bincount(ids), 0.75) >= 2  # as a count or a measurement does not
        by_id = np.argsort(ids, kind="stable")
        is_own = np.diff(ids[by_id]) == 0
        self.own_steps_m = steps_m(self.place_m[by_id])[is_own]
        # Where a value comes back: the step from the row before, less that from the value's last row.
        self.gains_m = (self.steps_m[by_id[1:][is_own] - 1] - self.own_steps_m)[np.diff(by_id)[is_own] > 1]

    def saving_m(self, least_m: float) -> float:
        """How much shorter the way is if split; 0 unless that is a tenth, and `least_m` for each return.

        A value's first row saves nothing, so a measurement gains nothing by hardly ever repeating.
        """
        saving_m = float(self.gains_m.sum())
        return saving_m if saving_m > max(self.steps_m.sum() / 10, least_m * len(self.gains_m)) else 0.0

    def breaks(self) -> bool:
        """Whether, where the value changes, the one track mostly jumps or has no time to move in."""
        jumps = self.steps_m > 2 * np.quantile(np.r_[0, self.own_steps_m], 0.9) + _NOISE_M
        return bool((jumps | self.stalls)[self.changes].mean() >= 0.5)

    def coincides(self) -> bool:
        """Whether the values, and only they, tell apart rows of one time and different places."""
        is_apart = self.stalls & (self.steps_m > _NOISE_M)
        return bool(is_apart[self.changes].mean() >= 0.5 and not is_apart[~self.changes].any())

    def is_one_journey(self) -> bool:
        """Whether the values only follow each other along one track, as the nodes of a route do."""
        if len(self.gains_m) or not makes_headway(self.place_m, [np.arange(len(self.place_m))]):
            return False
        return not self.breaks() if self.repeats else len(self.place_m) > 5 and not self.stalls.any()
