"""Lengths and counts as people write them in a property."""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np

from simulator.core.types import Floats

FOOT_M = 0.3048

_NUMBER = r"(-?(?:\d+(?:(?:,\d{3})?\.\d*|,\d\d?)?|\.\d+)(?:[eE][-+]?\d\d?)?)"
_LENGTH = re.compile(
    rf"{_NUMBER} ?(?:(m\.?|met(?:er|re)s?)|(['’′]|ft\.?|feet|foot) ?(?:{_NUMBER} ?(?:\"|”|''|′′|in))?)?"
)


def numbers(texts: np.ndarray) -> Floats:
    """NaN for all but bare numbers."""
    return np.array([_number(text) for text in texts], dtype=float)


def lengths_m(texts: np.ndarray, unit_m: float) -> Floats:
    """From `12`, `12,5 m`, `40 ft` or `40'6"`, and NaN from anything else. `unit_m` is for bare numbers."""
    return np.array([_length_m(text, unit_m) for text in texts], dtype=float)


@lru_cache(maxsize=4096)
def _length_m(text: str, unit_m: float) -> float:
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).lower()) if len(text) < 40 else None
    if match is None:
        return math.nan
    number, metres, feet, inches = match.groups()
    if feet:
        return FOOT_M * (_number(number) + _number(inches or "0") / 12)
    return _number(number) * (1.0 if metres else unit_m)


@lru_cache(maxsize=4096)
def _number(text: str) -> float:
    if len(text) >= 40 or not re.fullmatch(_NUMBER, text):
        return math.nan
    return float(text.replace(",", "" if "." in text else "."))
