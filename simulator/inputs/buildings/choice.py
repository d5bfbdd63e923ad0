"""What the user has said about a file of buildings."""

from typing import NamedTuple


class Choice(NamedTuple):
    """The keys of `[city]`. None leaves a thing to be worked out."""

    layers: tuple[str, ...] = ()
    height_property: str | None = None
    height_unit: str | None = None
    ground_property: str | None = None
    has_default_height: bool = False  # `city.building_height_m` is set
