"""What the user has said about a track file, and the line that would say more."""

import json
import shlex
from dataclasses import asdict, dataclass
from typing import Any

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
    if isinstance(value, tuple | list) and len(value) == 1:
        value = value[0]
    return json.dumps(value, ensure_ascii=False)
