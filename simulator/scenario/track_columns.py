"""`[users.track_columns]`: how to read a track whose columns cannot be worked out."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from simulator.scenario.fields import Section, setting


def _name_or_number(value: Any) -> Any:
    if (isinstance(value, int) and value >= 1) or (isinstance(value, str) and value.strip()):
        return value
    raise ValueError(f"{value!r:.60} is not a column's name, or its number counted from 1")


Columns = tuple[Annotated[int | str, BeforeValidator(_name_or_number)], ...] | None
Ids = tuple[Annotated[str, BeforeValidator(str)], ...] | None


class TrackColumns(Section):
    """A key that is unset is worked out from the file. An empty list says that there is no such column."""

    time: Columns = setting(
        None, "One column; or date and time; or GPS week and seconds; or six, from year to second."
    )
    latitude: Columns = setting(None, "One column, or degrees, minutes, seconds and hemisphere.")
    longitude: Columns = setting(None, "One column, or degrees, minutes, seconds and hemisphere.")
    height: Columns = setting(None, "The column of heights.")
    vehicle: Columns = setting(None, "The column, or columns, that tell vehicles apart.")
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d", "hhmmss"] | None = setting(
        None, "Unit of a time that is a number."
    )
    date_order: Literal["dmy", "mdy"] | None = setting(None, "Order in a date such as 03/04/2026.")
    angle_unit: Literal["deg", "rad", "ddmm", "dege6", "dege7", "semicircles"] | None = setting(
        None, "Unit of latitude and longitude. `ddmm` is as in NMEA; `dege7` is degrees × 10⁷."
    )
    height_unit: Literal["m", "ft", "km", "cm", "mm"] | None = setting(None, "Unit of the heights.")
    height_above: Literal["ellipsoid", "sea", "ground"] | None = setting(
        None, "What heights count from. The sea is at `site.geoid_height_m`, the ground at `site.height_m`."
    )
    crs: str | None = setting(
        None, "A map grid such as `EPSG:32651`, or `ECEF`; `longitude` then names X, and `latitude` Y."
    )
    only: Ids = setting(None, "Ids of the vehicles to keep, in a file of any format. Unset: all.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        counts = {
            "time": (0, 1, 2, 3, 6),
            "latitude": (1, 2, 3, 4),
            "longitude": (1, 2, 3, 4),
            "height": (0, 1),
        }
        for role, allowed in counts.items():
            if (columns := getattr(self, role)) is not None and len(columns) not in allowed:
                meaning = type(self).model_fields[role].description
                raise ValueError(f"{role} lists {len(columns)} columns. It takes: {meaning}")
        if self.only == ():
            raise ValueError("only is empty; list a vehicle's id, or remove it")
        return self
