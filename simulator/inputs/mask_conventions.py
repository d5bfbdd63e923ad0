"""How a sky mask counts its azimuths and joins its rows, as its header and comments state it."""

import re
from typing import NamedTuple

import numpy as np

from simulator.core.errors import log
from simulator.core.types import Floats

_ZERO = r"(?<![\d.+-])0(?:\.0+)?(?![\d.]) ?(?:°|deg(?:rees?)?)?"
_IS = r" ?(?:=|:|is|at|for|means) ?(?:the |due |true )?"
_OF_AZIMUTHS = r"(?:\baz|bearing|angles|count|measured).*"
_SOUTH, _NORTH = (
    re.compile(
        rf"{_OF_AZIMUTHS}(from[ _-]?(the |due |true )?{word}|{_ZERO} ?{word}|{word} {_ZERO})"
        rf"|{_ZERO}{_IS}({word}|{word[0]})\b|\b({word}|{word[0]}){_IS}{_ZERO}"
    )
    for word in ("south", "north")
)
_ANTICLOCKWISE = re.compile(rf"{_OF_AZIMUTHS}(anti|counter)[ -]?clockwise")
_EAST_AT_90 = re.compile(
    rf"(?<![\d-])90 ?°?{_IS}e(ast)?\b|\be(ast)?{_IS}\+?90|east (is )?positive|positive (to\w* )?(the )?east"
)


class Convention(NamedTuple):
    origin: str | None  # of the azimuth: "north", "south", or None where the file does not say
    is_anticlockwise: bool
    has_steps: bool  # each row holds until the next, as in RTKPLOT


def stated_convention(text: str) -> Convention:
    words = "\n".join(line[:300] for line in text.lower().split("\n") if re.search("[a-z]", line))
    words = re.sub("[ \t]+", " ", words[:20_000])
    is_from_pvgis = "pvgis" in words and re.search(r"(?m)^-180\b", text)
    origin = "north" if _NORTH.search(words) else None
    if not origin and (_SOUTH.search(words) or re.search(r"\bh_hor\b", words) or is_from_pvgis):
        origin = "south"
    is_mirrored = _ANTICLOCKWISE.search(words) or (origin == "south" and _EAST_AT_90.search(words))
    has_steps = re.search(r"rtkplot|rtklib|(?m:^%+ ?az ?\(deg\) el ?\(deg\) ?$)", words)
    return Convention(origin, bool(is_mirrored), bool(has_steps))


def from_north(points_deg: Floats, convention: Convention) -> Floats:
    """Rising azimuths [point, azimuth elevation] as a compass counts them, starting in -180° to 180°."""
    if convention.has_steps:  # RTKPLOT has no mask before the first row, and none after the last
        azimuth_deg, elevation_deg = points_deg.T
        before_deg = np.r_[0, elevation_deg[:-1]]
        points_deg = np.column_stack([azimuth_deg, before_deg, azimuth_deg, elevation_deg]).reshape(-1, 2)
        points_deg[-1, 1] = 0
    if convention.is_anticlockwise:
        points_deg = points_deg[::-1] * [-1, 1]
    points_deg = points_deg + np.array([180.0 * (convention.origin == "south"), 0])
    return points_deg - np.array([360 * np.round(points_deg[0, 0] / 360), 0])


def warn_of_doubts(points_deg: Floats, convention: Convention, text: str, source: str) -> None:
    is_solar = points_deg[:, 0].min() < -45 or re.search("(?i)pvsyst|meteonorm", text[:2000])
    if convention.origin is None and is_solar:
        log.warning(
            "%s: its azimuths are taken from north, but solar programs count such ones from south; "
            "to say which, add the line `# azimuth from south` or `# azimuth from north`",
            source,
        )
    is_coarse = (np.abs(np.diff(points_deg, axis=0)) > [5, 2]).all(axis=1).any()
    if is_coarse and not convention.has_steps and re.match(r"\s*%", text):
        log.warning(
            "%s: its rows are joined by slopes; if each holds until the next, add the line `%% RTKPLOT`, "
            "and otherwise start its comments with #",
            source,
        )
