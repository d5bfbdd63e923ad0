"""What a feature's tags or properties say: whether it is a building, and how tall."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from simulator.inputs.tables import plain_name

FLOOR_M = 3.0
FOOT_M = 0.3048
TALLEST_M = 1000.0

Tags = Mapping[str, str]  # by `plain_name`

# Each name, with the unit of a bare number under it.
_HEIGHTS = {
    "height": 1.0,
    "heightm": 1.0,
    "buildingheight": 1.0,
    "buildingheightm": 1.0,
    "measuredheight": 1.0,
    "renderheight": 1.0,
    "estheight": 1.0,
    "heightft": FOOT_M,
    "heightfeet": FOOT_M,
}
_FLOORS = ("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories")
_OTHER_AREAS = {
    "amenity",
    "boundary",
    "highway",
    "landuse",
    "leisure",
    "natural",
    "place",
    "railway",
    "waterway",
}
_NUMBER = r"(\d+(?:\.\d*|,\d\d?)?|\.\d+)"
_LENGTH = re.compile(
    rf"{_NUMBER} ?(?:(m\.?|met(?:er|re)s?)|(['’′]|ft\.?|feet|foot) ?(?:{_NUMBER} ?(?:\"|”|''|′′|in))?)?"
)


class Height(NamedTuple):
    metres: float  # above the ground, but for an altitude; NaN if the file has none
    origin: Literal["height", "altitude", "floors", "none"]


def tidy_tags(pairs: Iterable[tuple[str, object]]) -> Tags:
    """The pairs that hold text or a number, as text."""
    texts = ((key, str(value).strip()) for key, value in pairs if isinstance(value, str | int | float))
    return {_plain(key): text for key, text in texts if text}


_plain = lru_cache(maxsize=1024)(plain_name)


def is_tagged_building(tags: Tags) -> bool:
    return _says_yes(tags, "building") or _says_yes(tags, "buildingpart")


def is_part(tags: Tags) -> bool:
    return _says_yes(tags, "buildingpart") and not _says_yes(tags, "building")


def is_something_else(tags: Tags) -> bool:
    """Whether an area is marked as a park, a square or the like. One with no marks passes for a building."""
    return not is_tagged_building(tags) and ("building" in tags or not _OTHER_AREAS.isdisjoint(tags))


def is_underground(tags: Tags) -> bool:
    has_no_floors = tags.get("buildinglevels") == "0" and "buildinglevelsunderground" in tags
    return has_no_floors or "underground" in (tags.get("location"), tags.get("parking"))


def _says_yes(tags: Tags, key: str) -> bool:
    return tags.get(key, "no").lower() not in ("no", "false")


def height_of(tags: Tags) -> Height:
    for key, unit_m in _HEIGHTS.items():
        if key in tags and 0 < (height_m := length_m(tags[key], unit_m)) <= TALLEST_M:
            return Height(height_m, "height")
    for key in _FLOORS:
        if key in tags and 0 < (floors := _count(tags[key])) <= TALLEST_M / FLOOR_M:
            in_roof = _count(tags.get("rooflevels", "0"))
            return Height(FLOOR_M * (floors + (in_roof if in_roof <= floors else 0)), "floors")
    return Height(math.nan, "none")


def unread_height(tags: Tags) -> str | None:
    """The tag that seems to hold the height, for when none gives one."""
    keys = [key for key in tags if "height" in key and key not in ("minheight", "maxheight", "roofheight")]
    return f"{keys[0][:30]} = {tags[keys[0]][:20]!r}" if keys else None


@lru_cache(maxsize=4096)
def length_m(text: str, unit_m: float = 1.0) -> float:
    """A length such as `12`, `12,5 m`, `40 ft` or `40'6"`; NaN if it is none."""
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).lower()) if len(text) < 40 else None
    if match is None:
        return math.nan
    number, metres, feet, inches = match.groups()
    if feet:
        return FOOT_M * (_count(number) + _count(inches or "0") / 12)
    return _count(number) * (1.0 if metres else unit_m)


def _count(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(_NUMBER, text) else math.nan
