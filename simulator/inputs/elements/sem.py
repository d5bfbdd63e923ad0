"""GPS almanacs in the SEM format: a count, a week and a time, then eight lines for each satellite."""

import math
import re
from collections.abc import Iterator

from simulator.inputs.elements.almanac_records import Entry, read_entries
from simulator.inputs.elements.element_set import Reading, Record

_NUMBER = r"[-+]?\d*+\.\d++(?:[ED][-+]?\d++)?"
_THREE = rf"[ \t]*+({_NUMBER})[ \t]++({_NUMBER})[ \t]++({_NUMBER})[ \t]*+\n\s*+"
_WHOLE = r"[ \t]*+(\d{1,9})[ \t]*+\n\s*+"
_HEADER = re.compile(
    r"^[ \t]*+(\d{1,3})(?:[ \t].*+)?\n\s*+(\d{1,4})[ \t]++(\d{1,6})[ \t]*+\n\s*+", re.MULTILINE
)
_IDENTITY = (
    r"(?<![^\n \t])(\d{1,3})[ \t]*+\n(?:\s*+\d++)?[ \t]*+\n\s*+"  # the PRN, and an SVN or a blank line
)
# Then the accuracy; the orbit and clock; the health and the configuration.
_RECORD = re.compile(_IDENTITY + _WHOLE + _THREE * 3 + _WHOLE + r"\d++\s*+", re.IGNORECASE)
_REFERENCE_INCLINATION = 0.3  # semicircles, as are all its angles


def is_sem(text: str) -> bool:
    head = text[:5000]
    return _HEADER.search(head) is not None and _RECORD.search(head) is not None


def read_sem(text: str, reading: Reading) -> Iterator[Record]:
    header = _HEADER.search(text)
    assert header is not None
    count, week, time_s = map(int, header.groups())
    entries, reached, line = [], header.end(), text.count("\n", 0, header.end()) + 1
    for found in _RECORD.finditer(text, reached):
        if (between := text[reached : found.start()]).strip():
            yield line, "the record is cut short or damaged"
        line += between.count("\n")
        entries.append(_entry(line, found, week, time_s))
        reached, line = found.end(), line + found[0].count("\n")
    if text[reached:].strip():
        yield line, "the record is cut short or damaged"
    if len(entries) != count:
        reading.notes.append(f"its header counts {count} satellites, and {len(entries)} were found")
    yield from read_entries(entries, reading)


def _entry(line: int, found: re.Match[str], week: int, time_s: int) -> Entry:
    e, offset, rate, root_a, node, perigee, anomaly, af0, af1, health = (
        float(each.upper().replace("D", "E")) for each in found.groups()[2:]
    )
    angles = (math.pi * each for each in (_REFERENCE_INCLINATION + offset, rate, node, perigee, anomaly))
    return Entry._make([line, int(found[1]), int(health), week, time_s, e, root_a, *angles, af0, af1])
