"""The column of a table that tells its vehicles apart."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from simulator.core.errors import log
from simulator.core.types import Floats
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.fleets import are_concurrent, rows_by_id
from simulator.inputs.tracks.table.names import candidates, rank
from simulator.inputs.tracks.table.selection import chosen
from simulator.inputs.tracks.track import Track, steps_m

_SURE = (0, 1)  # ranks of the names that only a vehicle's id has
_MOST_TRIED = 40
_MOST_TIMED = 6


def id_columns(columns: list[Column], surface_m: Floats, choice: Choice) -> list[Column]:
    """The columns that the user, their names, or the way the rows hop between places mark as ids."""
    if (given := chosen(columns, choice, "vehicle")) is not None:
        return given
    named = [column for column in candidates(columns, "vehicle") if column.first]
    sure = [column for column in named if rank(column, "vehicle") in _SURE]
    if varying := [column for column in sure if len({*column.cells} - {""}) > 1]:
        return varying[:1] if varying[0] is sure[0] or rank(sure[0], "vehicle") else sure[:1]
    for column in named:
        if column.plain == "id" and _could_be_ids(column):
            return [column]
    for column in [*named, *(each for each in columns if each not in named)][:_MOST_TRIED]:
        if _could_be_ids(column) and _explains_hops(column, surface_m):
            _announce(column, "its rows hop between places")
            return [column]
    return sure[:1]


def concurrent_ids(
    columns: list[Column], surface_m: Floats, timed_by: Callable[[Column], Track]
) -> list[Column]:
    """A column such as `track_id` or `name` whose values are in different places at the same time."""
    unnamed = [
        each for each in columns[:_MOST_TRIED] if _could_be_ids(each) and _changes_at_hops(each, surface_m)
    ]
    for column in list(dict.fromkeys([*candidates(columns, "vehicle"), *unnamed]))[:_MOST_TIMED]:
        if _could_be_ids(column):
            whole = timed_by(column)
            parts = [whole.part(rows) for rows in rows_by_id(column.cells).values()]
            if are_concurrent(parts) and _keeps_closer(whole, parts):
                _announce(column, "its values are in different places at one time")
                return [column]
    return []


def _keeps_closer(whole: Track, parts: list[Track]) -> bool:
    """Whether the way is shorter by parts, as it is not for a label that one vehicle comes back to."""

    def length_m(track: Track) -> float:
        return float(steps_m(track.surface_m[np.argsort(track.time_s, kind="stable")]).sum())

    return sum(map(length_m, parts)) < 0.9 * length_m(whole)


def _could_be_ids(column: Column) -> bool:
    return all(column.cells) and 1 < len(set(column.cells)) <= len(column.cells) / 2


def _explains_hops(column: Column, surface_m: Floats) -> bool:
    within_m = np.concatenate([steps_m(surface_m[rows]) for rows in rows_by_id(column.cells).values()])
    return bool(np.median(steps_m(surface_m)) > 2 * np.quantile(within_m, 0.9) + 10)


def _changes_at_hops(column: Column, surface_m: Floats) -> bool:
    changes = np.array([before != after for before, after in pairwise(column.cells)])
    lengths_m = steps_m(surface_m)
    return not changes.all() and bool(
        np.median(lengths_m[changes]) > 2 * np.quantile(lengths_m[~changes], 0.9) + 10
    )


def _announce(column: Column, why: str) -> None:
    log.warning(
        "%s: %s is taken to tell vehicles apart, as %s (users.track_columns.vehicle sets it)",
        column.source,
        column.label,
        why,
    )
