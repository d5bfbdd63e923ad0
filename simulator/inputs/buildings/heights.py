"""Buildings' heights from their properties: those that the user names, or those known by name."""

import re
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Flags, Floats
from simulator.inputs.buildings import questions
from simulator.inputs.buildings.choice import Choice
from simulator.inputs.buildings.lengths import FOOT_M, lengths_m, numbers
from simulator.inputs.buildings.tags import is_tagged_building
from simulator.inputs.vector.features import Features, key_of

FLOOR_M = 3.0
TALLEST_M = 1000.0
_UNKNOWN_M = 999.0  # as registers write it

# Each height's property, with that of the ground where it is the roof's level. Those of the 3D BAG come last.
_HEIGHTS: dict[str, str | None] = dict.fromkeys(
    [
        *("height", "heightm", "buildingheight", "buildingheightm", "measuredheight", "renderheight"),
        *("estheight", "heightft", "heightfeet", "hauteur"),
    ]
) | dict.fromkeys(["b3hdak70p", "b3h70p", "b3hdak50p", "b3hdakmax"], "b3hmaaiveld")
_IN_METRES = ("hauteur", "b3hdak70p", "b3h70p", "b3hdak50p", "b3hdakmax", "renderheight")
_FLOORS = (
    *("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories", "nbetages", "nombredetages"),
    *("numberoffloorsaboveground", "storeysaboveground", "numabovegroundstoreys", "numberoffloors"),
    *("numstories", "b3bouwlagen", "floor"),
)
_NOT_THE_HEIGHT = ("minheight", "maxheight", "roofheight", "renderminheight")


class Heights(NamedTuple):
    metres: Floats  # [feature], above the ground; NaN where there is none
    is_from_floors: Flags  # [feature]
    properties: list[str]  # that gave any, as written


def read_heights(features: Features, area_m2: Floats, choice: Choice, source: str) -> Heights:
    """`area_m2` is NaN for the features that need no height."""
    is_needed, floors = ~np.isnan(area_m2), _floors(features)
    metres, used = np.full(len(features), np.nan), []
    for key, ground in _properties(features, choice, source).items():
        name, texts = features.names[key], features.text(key)
        unit_m = _unit_m(name, choice)
        own_m, bare = lengths_m(texts, unit_m or 1.0), numbers(texts)
        if ground:
            ground_m = lengths_m(features.text(ground), unit_m or 1.0)
            own_m, bare = own_m - ground_m, bare - ground_m
            questions.check_levels(own_m[is_needed], name, features.names[ground], source)
        is_open = is_needed & np.isnan(metres) & (own_m > 0)
        if unit_m is None and (rows := is_open & ~np.isnan(bare) & ~_follows_osm(features, key)).any():
            questions.check_metres(bare[rows], floors[rows], area_m2[rows], features.is_in_feet, name, source)
            if choice.height_property:
                log.warning("%s: %.60r is taken to be in metres (city.height_unit sets it)", source, name)
        if (is_taken := is_open & (own_m <= TALLEST_M) & (own_m != _UNKNOWN_M)).any():
            metres[is_taken] = own_m[is_taken]
            used.append(name + (f" less {features.names[ground]}" if ground else ""))
    is_missing = is_needed & np.isnan(metres)
    if choice.height_property is None and is_missing.sum() > is_needed.sum() / 2:
        has_floors = (is_missing & np.isnan(floors)).sum() <= is_needed.sum() / 2
        known = {*_FLOORS, *(key for key, ground in _HEIGHTS.items() if not ground)}
        questions.ask_for_property(features, is_missing, known, has_floors, choice, source)
    if not _is_declined(features, choice):
        _warn_of_unread(features, is_missing, choice, source)
    if choice.height_property and not used and is_needed.any() and not _is_declined(features, choice):
        raise InputError(
            f"{source}: city.height_property = {choice.height_property!r:.60} gives no building a height "
            f"above 0 and up to {TALLEST_M:,.0f} m; {questions.listed_numbers(features, is_needed)}"
        )
    return Heights(np.where(is_missing, FLOOR_M * floors, metres), is_missing & ~np.isnan(floors), used)


def _is_declined(features: Features, choice: Choice) -> bool:
    return key_of(choice.height_property or "?") == "none" and "none" not in features.names


def _properties(features: Features, choice: Choice, source: str) -> dict[str, str | None]:
    if _is_declined(features, choice):
        return {}
    for setting in ("height_property", "ground_property"):
        if (name := getattr(choice, setting)) is not None and key_of(name) not in features.names:
            listed = questions.listed_numbers(features, np.ones(len(features), dtype=bool))
            raise InputError(f"{source}: has no property {name!r:.60}, which city.{setting} names; {listed}")
    ground = choice.ground_property and key_of(choice.ground_property)
    if choice.height_property is not None:
        return {key_of(choice.height_property): ground}
    return {
        key: ground or own
        for key, own in _HEIGHTS.items()
        if key in features.names and (ground or own or key) in features.names
    }


def _unit_m(name: str, choice: Choice) -> float | None:
    """Of bare numbers; None where nothing states it. A name such as `height_ft` does."""
    if re.search(r"(?i)cm\W*$", name):
        return 0.01
    stated = None
    if re.search(r"(?i)(ft|feet)\W*$", name):
        stated = FOOT_M
    elif re.search(r"(?i)([\W_]m|heightm|met(er|re)s?)\W*$", name) or key_of(name) in _IN_METRES:
        stated = 1.0
    given = {"m": 1.0, "ft": FOOT_M}.get(choice.height_unit or "")
    return (given or stated) if choice.height_property else (stated or given)


def _follows_osm(features: Features, key: str) -> Flags:
    """OpenStreetMap defines a bare height as metres."""
    is_its_tag = features.names[key] in ("height", "building:height", "est_height")
    return is_tagged_building(features) & is_its_tag


def _floors(features: Features) -> Floats:
    floors = np.full(len(features), np.nan)
    for key in [key for key in reversed(_FLOORS) if key in features.names]:
        own = numbers(features.text(key))
        floors = np.where((own > 0) & (own <= TALLEST_M / FLOOR_M), own, floors)
    in_roof = numbers(features.text("rooflevels"))
    return floors + np.where((in_roof > 0) & (in_roof <= floors), in_roof, 0)


def _warn_of_unread(features: Features, is_missing: Flags, choice: Choice, source: str) -> None:
    named = [key for key in features.names if "height" in key or key in _HEIGHTS]
    keys = [key_of(choice.height_property)] if choice.height_property else named
    keys = [key for key in keys if choice.height_property or key not in _NOT_THE_HEIGHT]
    texts = features.text(*keys)
    if len(rows := np.flatnonzero(is_missing & (texts != ""))):
        key = next(key for key in keys if features.text(key)[rows[0]])
        log.warning(
            "%s: %s heights are not understood, such as %s = %r; write them as height = 12, 12 m or 40 ft",
            source,
            f"{len(rows):,}",
            features.names[key][:30],
            texts[rows[0]][:20],
        )
