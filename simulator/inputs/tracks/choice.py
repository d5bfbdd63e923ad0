"""What the user has said about a track file, and the line that would say more."""

import json
import shlex
from dataclasses import asdict, dataclass
from typing import Any

from simulator.core.errors import InputError
from simulator.inputs.tracks.column import Column, find, listed

Columns = tuple[int | str, ...] | None


@dataclass(frozen=True)
class Choice:
    """The keys of `users.track_columns`. None leaves a thing to be worked out."""

    time: Columns = None
    latitude: Columns = None
    longitude: Columns = None
    height: Columns = None
    vehicle: Columns = None
    time_unit: str | None = None
    date_order: str | None = None
    angle_unit: str | None = None
    height_unit: str | None = None
    height_above: str | None = None
    crs: str | None = None
    only: tuple[str, ...] | None = None
    is_own: bool = False  # it is a single UE's `columns`

    def given(self, role: str, columns: list[Column]) -> list[Column] | None:
        """The columns given for a role, or None if it is left to be worked out."""
        if (keys := getattr(self, role)) is None:
            return None
        found = [find(columns, key) for key in keys]
        if None in found:
            setting = "the UE's columns" if self.is_own else "users.track_columns"
            raise InputError(
                f"{columns[0].source}: has no column {keys[found.index(None)]!r:.60}, which {setting} gives "
                f"for the {role}; its {len(columns)} columns are {listed(columns, 30)}"
                + ". A file unlike the others needs a [[users.single]] with its own columns"
                * (not self.is_own)
            )
        return list(filter(None, found))

    def cure(self, **changes: Any) -> str:
        """The end of a refusal: this choice with some changes, as a scenario's line and as a flag."""
        keys = {key: value for key, value in (asdict(self) | changes).items() if value is not None}
        del keys["is_own"]
        table = "{ " + ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items()) + " }"
        if self.is_own:
            return f"under its [[users.single]] put columns = {table}"
        flag = shlex.quote(f"users.track_columns={table}")
        return f"under [users] put track_columns = {table} or give --set {flag}"


def _toml(value: Any) -> str:
    is_single = isinstance(value, tuple | list) and len(value) == 1
    return json.dumps(value[0] if is_single else value, ensure_ascii=False)
