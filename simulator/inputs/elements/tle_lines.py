"""The fields and checksums of a TLE's two data lines, as catalogues, generators and web pages leave them."""

import re
from collections import Counter
from typing import NamedTuple

from sgp4.io import compute_checksum

LINE_LENGTH = 69
_BLANK_COLUMNS = {"1": (8, 17, 32, 43, 52, 61), "2": (7, 16, 25, 33, 42, 51)}
_COLUMNS = {
    "1": {"number": (2, 7), "year": (18, 20), "day": (20, 32), "bstar": (53, 61), "theory": (62, 63)},
    "2": {
        "number": (2, 7),
        "inclination": (8, 16),
        "node": (17, 25),
        "eccentricity": (26, 33),
        "perigee": (34, 42),
        "anomaly": (43, 51),
        "motion": (52, 63),
    },
}
_NUMBER, _ANGLE, _EXPONENT = r"(?P<number>[-A-Z]?\d{1,9})", r"-?\d{1,3}\.\d+", r"[-+]?\d{5}[-+ ]\d"
_SPACED = {
    "1": re.compile(
        rf"1 {_NUMBER} ?[A-Z]? (?:.{{1,12}}? )?(?P<year>\d\d) ?(?P<day>\d{{1,3}}\.\d+) [-+]?\d?\.\d+ "
        rf"{_EXPONENT} (?P<bstar>{_EXPONENT}) (?:(?P<theory>\d) )?\d{{1,6}}\w?"
    ),
    "2": re.compile(
        rf"2 {_NUMBER} (?P<inclination>{_ANGLE}) (?P<node>{_ANGLE}) (?P<eccentricity>\d{{7}}) "
        rf"(?P<perigee>{_ANGLE}) (?P<anomaly>{_ANGLE}) (?P<motion>\d\d?\.\d{{8}}) ?\d{{1,6}}\w?"
    ),
}


class Line(NamedTuple):
    number: int
    text: str  # trimmed, in upper case
    lost_columns: bool = False

    @property
    def kind(self) -> str:
        return self.text[0]

    @property
    def checksum(self) -> str:
        """As written; empty if the line ends before it."""
        return self.text[-1] if self.lost_columns else self.text[LINE_LENGTH - 1 : LINE_LENGTH]

    @property
    def total(self) -> str:
        """The checksum that the line should have, to which spaces add nothing."""
        counted = "".join(self.text[:-1].split()) if self.lost_columns else self.text
        return str(compute_checksum(counted)) if counted.isascii() else "no number"

    def fields(self) -> dict[str, str] | None:
        """None if the line is cut or garbled."""
        if self.lost_columns:
            match = _SPACED[self.kind].fullmatch(" ".join(self.text.split()))
            return match.groupdict("") if match else None
        if not _keeps_columns(self.text):
            return None
        return {name: self.text[start:end] for name, (start, end) in _COLUMNS[self.kind].items()}


def have_lost_columns(first: str, second: str) -> bool:
    """Whether the spacing of a set changed as a whole. One line that is a character short is damaged."""
    if "  " not in first + second and len(first) < LINE_LENGTH:
        return True
    return not _keeps_columns(first) and not _keeps_columns(second)


def _keeps_columns(text: str) -> bool:
    """Whether each field is where the format puts it. The checksum may be missing."""
    return (
        len(text) >= LINE_LENGTH - 1
        and text.isascii()
        and all(text[column] == " " for column in _BLANK_COLUMNS[text[0]])
    )


def placeholder_checksums(lines: list[Line]) -> dict[str, str]:
    """By kind of line, the constant that a generator wrote in place of checksums, if it did.

    A constant ends most of the lines and is wrong for most of those. Damage leaves no such pattern.
    """
    if [line.checksum for line in lines] == ["0", "0"] and any(line.total != "0" for line in lines):
        return {"1": "0", "2": "0"}  # a lone set shows no pattern, so only the usual constant passes
    found: dict[str, str] = {}
    for kinds, fewest_wrong in [("12", 2), ("1", 3), ("2", 3)]:
        group = [line for line in lines if line.kind in kinds]
        checksums = [line.checksum for line in group]
        for constant, count in Counter(checksums).most_common(1):
            if count > 0.75 * len(group):
                wrong = sum(line.checksum == constant != line.total for line in group)
                if wrong >= fewest_wrong and wrong >= count / 2:
                    found |= dict.fromkeys(kinds, constant)
    return found
