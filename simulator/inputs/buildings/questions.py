"""Where a guess at the heights would be unsafe, the refusals that ask for a setting."""

import re
import shlex
from collections.abc import Collection

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Flags, Floats
from simulator.inputs.buildings.choice import Choice
from simulator.inputs.buildings.lengths import FOOT_M, lengths_m
from simulator.inputs.vector.features import Features

_LIKE_A_HEIGHT = re.compile(
    r"height|hgt|hght|ht$|^h$|^z|z$|roof|top$|dak|h(oe|o|ö)he|haut|hoogte|altura|altezza|wysok|高|높이|высот"
)
_LIKE_A_LEVEL = re.compile(r"elev|^ele$|alt|msl|ground|grnd|base|maaiveld|sol$")
_SOMETHING_ELSE = re.compile(
    r"id$|^(id|ref|addr|shape|osm)|^(fid|bin|bbl|no|nr|[xy]|layer|version|lat|lon|lng|name|index)$|area|perim|leng|"
    r"width|year|jaar|date|code|zip|number|count|class|type|latitude|longitude|confidence|accuracy|level|floor|"
    r"^minheight|^draworder|capacity|postal|volume"
)
_TALLEST_BUILT_M = 830.0
_HIGHEST_FLOOR_M = 7.0
_MOST_SLENDER = 2.5  # median height over width: 0.8 in Taipei, 1.3 in Manhattan, 2.3 in Hong Kong
_FEW = 20


def ask_for_property(
    features: Features,
    is_missing: Flags,
    known: Collection[str],
    has_floors: bool,
    choice: Choice,
    source: str,
) -> None:
    """Most buildings have no known height. Refuse if another property could hold it."""
    found = {
        key: values
        for key, values in _numeric(features, is_missing).items()
        if key not in known and _could_be_heights(key, values)
    }
    is_likely = any(map(_LIKE_A_HEIGHT.search, found))
    if not found or (has_floors and not is_likely):
        return
    keys = sorted(found, key=lambda key: (not _LIKE_A_HEIGHT.search(key), bool(_LIKE_A_LEVEL.search(key))))
    flag = shlex.quote(f"city.height_property={features.names[keys[0]][:60]}")
    message = (
        f"{source}: {is_missing.sum():,} buildings have no height under a known name, but it could be in "
        f"{_samples(features, keys, found)}. Name it, as in --set {flag} and say in "
        "city.height_unit whether it is in m or ft. If it is the roof's level, name the ground's in "
        "city.ground_property. If it is none of them, set city.height_property=none"
    )
    if is_likely or not choice.has_default_height:
        raise InputError(message)
    log.warning("%s", message)


def listed_numbers(features: Features, rows: Flags) -> str:
    found = _numeric(features, rows)
    keys = sorted(found, key=lambda key: not _could_be_heights(key, found[key]))
    return f"its numbers are in {_samples(features, keys, found)}" if found else "no property holds numbers"


def _numeric(features: Features, rows: Flags) -> dict[str, Floats]:
    """The values above 0 of each property that has one in a quarter of the rows."""
    common = (key for key in features.names if features.count(key) >= rows.sum() / 4)
    values = {key: lengths_m(features.text(key)[rows], 1.0) for key in common}
    return {key: each[each > 0] for key, each in values.items() if (each > 0).sum() >= max(rows.sum() / 4, 1)}


def _could_be_heights(key: str, values: Floats) -> bool:
    if _LIKE_A_HEIGHT.search(key) and key != "minheight":
        return bool(2 <= np.median(values) <= 15_000)
    is_counter = len(values) > 3 and (np.diff(values) == 1).all()
    return bool(2 <= np.median(values) <= 1500) and not is_counter and not _SOMETHING_ELSE.search(key)


def _samples(features: Features, keys: list[str], found: dict[str, Floats]) -> str:
    def sample(values: Floats) -> str:
        return ", ".join(
            dict.fromkeys(f"{each:g}" for each in np.percentile(values, [10, 50, 90], method="nearest"))
        )

    listed = [f"{features.names[key]!r:.60} ({sample(found[key])})" for key in keys[:12]]
    return ", ".join(listed) + (f" and {len(keys) - 12} more" if len(keys) > 12 else "")


def check_metres(
    heights: Floats, floors: Floats, area_m2: Floats, is_in_feet: bool, name: str, source: str
) -> None:
    """Refuse bare numbers that are plausible only as feet."""
    per_floor = (heights / floors)[floors >= (1 if len(heights) >= _FEW else 3)]  # a lone hall is high
    slenderness = np.median(heights / np.sqrt(area_m2))
    too_tall = heights[
        (heights > _TALLEST_BUILT_M) & (heights * FOOT_M <= _TALLEST_BUILT_M) & (heights != 999)
    ]
    if len(per_floor) >= max(len(heights) / 10, 1):
        ratio = np.median(per_floor)
        is_high = _HIGHEST_FLOOR_M < ratio <= _HIGHEST_FLOOR_M / FOOT_M
        clue = f"that makes a floor {ratio:.1f} m high" if is_high else ""
    elif is_in_feet:
        clue = "the file's coordinates are in feet"
    elif len(too_tall):
        clue = f"no building is {too_tall.max():,.0f} m high"
    elif len(heights) >= _FEW and slenderness > _MOST_SLENDER and np.percentile(heights, 2) >= 7:
        clue = f"then hardly a building is under 7 m, and most are {slenderness:.1f} times as high as wide"
    else:
        clue = ""
    if clue:
        raise InputError(
            f"{source}: {name!r:.60} (median {np.median(heights):g}) would be read as metres, but {clue}. "
            "Say which it is, with --set city.height_unit=ft or --set city.height_unit=m; "
            "if it is the roof's level, name the ground's in city.ground_property"
        )


def check_levels(heights_m: Floats, roof: str, ground: str, source: str) -> None:
    if (below := (heights_m <= 0).sum()) > (~np.isnan(heights_m)).sum() / 5:
        raise InputError(
            f"{source}: {roof!r:.60} is not above {ground!r:.60} for {below:,} buildings; "
            "leave city.ground_property unset if the heights are from the ground already"
        )
