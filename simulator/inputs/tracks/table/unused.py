"""The warning about columns that go unused, though they look as if they mattered."""

import re

from simulator.core.errors import log
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.counters import is_number
from simulator.inputs.tracks.table.coordinates import HEMISPHERES, holds_hemispheres
from simulator.inputs.tracks.table.names import rank

_LOOKS = {
    "time": "a time",
    "latitude": "a position",
    "longitude": "a position",
    "height": "a height",
    "hemisphere": "a hemisphere",
    "vehicle": "a vehicle id",
}
_NO_HEIGHT = re.compile(
    r"speed|spd|vel|sog|cog|course|head|bearing|azim|angle|direction|yaw|pitch|roll|acc|err|sigma|std|dop|sat|fix"
    r"|qual|status|mode|type|flag|dist|count|index|seq|segment|batt|volt|temp|heart|cadence|power|rss|snr"
    r"|^(n|no|nr|ns|q|i|v[xyzenud]?|hr|x|y|unnamed\d*|)$"
)


def warn_of_unused(unused: list[Column], lacks_heights: bool, choice: Choice) -> None:
    """A role that the user has settled needs no warning. With no height, any unknown number may be one."""
    by_look: dict[str, list[Column]] = {}
    for column in unused:
        role = _likely_role(column)
        if role is None and lacks_heights and is_number(column.first) and not _NO_HEIGHT.search(column.plain):
            role = "height"
        if role and getattr(choice, role, None) is None:
            by_look.setdefault(_LOOKS[role], []).append(column)
    if by_look:
        looks = [look for look in dict.fromkeys(_LOOKS.values()) if look in by_look]
        remarks = "; ".join(f"{listed(by_look[look], 5)} ({look}?)" for look in looks)
        log.warning("%s: not used: %s; users.track_columns chooses the columns", unused[0].source, remarks)


def _likely_role(column: Column) -> str | None:
    if any(holds_hemispheres(column, angle) for angle in HEMISPHERES):
        return "hemisphere"
    if column.plain == "ns" and is_number(column.first):  # the number of satellites
        return None
    if rank(column, "date") is not None or rank(column, "week") is not None:
        return "time"
    return next((role for role in _LOOKS if rank(column, role) is not None), None)
