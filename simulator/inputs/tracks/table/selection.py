"""The columns that the user has named or numbered."""

from simulator.core.errors import InputError
from simulator.inputs.tables import plain_name
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed

ROLES = ("time", "latitude", "longitude", "height", "vehicle")


def find(columns: list[Column], key: int | str) -> Column | None:
    """A column by its number, or by its name: as written, or else in any case and punctuation."""
    if isinstance(key, int):
        return columns[key - 1] if key <= len(columns) else None
    alike = [column for column in columns if column.name.casefold() == key.strip().casefold()]
    alike = alike or [column for column in columns if plain_name(column.name) == (plain_name(key) or None)]
    if not alike and key.isdecimal() and len(key) < 6 and int(key):
        return find(columns, int(key)) if columns[0].number else None
    return next((column for column in alike if column.name == key), alike[0] if alike else None)


def chosen(columns: list[Column], choice: Choice, role: str) -> list[Column] | None:
    """The columns given for a role, or None if it is left to be worked out."""
    if (keys := getattr(choice, role)) is None:
        return None
    found = []
    for key in keys:
        if (column := find(columns, key)) is None:
            setting = "the UE's columns" if choice.is_own else "users.track_columns"
            others = (
                ""
                if choice.is_own
                else ". A file unlike the others needs a [[users.single]] with its own columns"
            )
            raise InputError(
                f"{columns[0].source}: has no column {key!r:.60}, which {setting} gives for the {role}; "
                f"its {len(columns)} columns are {listed(columns, 30)}{others}"
            )
        found.append(column)
    return found
