"""An element file of any format: its usable sets, and what was skipped or taken for granted."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_SATELLITES
from simulator.inputs.elements import omm_csv, omm_json, omm_kvn, omm_xml, rinex, sem, sp3, tle, yuma
from simulator.inputs.elements.compression import unpacked
from simulator.inputs.elements.element_set import ElementSet, Reading, Record
from simulator.inputs.elements.identities import with_own_ids
from simulator.inputs.text import decode

FAULTS_LISTED = 20
Content = Literal["catalogue", "almanac", "ephemerides"]


class Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[str, Reading], Iterator[Record]]
    content: Content = "catalogue"


# TLE comes last, as Space-Track's OMM quotes TLE lines.
FORMATS = (
    Format("RINEX", rinex.is_rinex, rinex.read_rinex, "ephemerides"),
    Format("SP3", sp3.is_sp3, sp3.read_sp3, "ephemerides"),
    Format("OMM XML", omm_xml.is_xml, omm_xml.read_xml),
    Format("OMM JSON", omm_json.is_json, omm_json.read_json),
    Format("OMM KVN", omm_kvn.is_kvn, omm_kvn.read_kvn),
    Format("OMM CSV", omm_csv.is_csv, omm_csv.read_csv),
    Format("YUMA", yuma.is_yuma, yuma.read_yuma, "almanac"),
    Format("SEM", sem.is_sem, sem.read_sem, "almanac"),
    Format("TLE", tle.is_tle, tle.read_tle),
)


class ElementFile(NamedTuple):
    format: str
    sets: list[ElementSet]
    skipped: list[tuple[int, str]]  # the line and the fault of each damaged record
    notes: list[str]
    content: Content
    epochs: list[datetime]  # of every usable record, also of those that gave no set
    unhealthy: dict[int, datetime]  # by id, the epoch of the ephemeris that says so


def text_of(data: bytes, source: str) -> str:
    return decode(unpacked(data, source), source)


def format_of(text: str) -> Format | None:
    return next((each for each in FORMATS if each.recognises(text)), None)


def read_elements(data: bytes, source: str, start: datetime | None = None) -> list[ElementSet]:
    """Every usable set of a file, with warnings of the rest. An almanac takes its date from `start`."""
    file = parse_elements(data, source, start)
    warn_of(file, source)
    return file.sets


def warn_of(file: ElementFile, source: str) -> None:
    for note in file.notes:
        log.warning("%s: %s", source, note)
    for line, fault in file.skipped[:FAULTS_LISTED]:
        log.warning("%s, line %d: %s; record skipped", source, line, fault)
    if len(file.skipped) > FAULTS_LISTED:
        log.warning("%s: %d more damaged records skipped", source, len(file.skipped) - FAULTS_LISTED)


def parse_elements(data: bytes, source: str, start: datetime | None = None) -> ElementFile:
    """As `read_elements`, but what it would warn of is returned."""
    text, reading = text_of(data, source), Reading(source, start)
    if (kind := format_of(text)) is None:
        names = ", ".join(each.name for each in reversed(FORMATS))
        raise InputError(f"{source}: no usable element set (expected one of {names})")
    sets, skipped = [], []
    for line, record in kind.read(text, reading):
        if isinstance(record, str):
            skipped.append((line, record))
        else:
            sets.append(record)
    epochs = reading.epochs or [elements.epoch for elements in sets]
    if len(skipped) > len(epochs) or not sets:
        raise InputError(_refusal(len(epochs) if sets else 0, skipped, reading))
    sets = with_own_ids(sets, reading.notes)
    if len({elements.satellite_id for elements in sets}) > MAX_SATELLITES:
        raise InputError(f"{source}: more than the limit of {MAX_SATELLITES:,} satellites; keep fewer")
    return ElementFile(kind.name, sets, skipped, reading.notes, kind.content, epochs, reading.unhealthy)


def _refusal(usable: int, skipped: list[tuple[int, str]], reading: Reading) -> str:
    if not skipped:
        return f"{reading.source}: no usable element set ({'; '.join(reading.notes) or 'it has no records'})"
    line, fault = skipped[0]
    count = f"only {usable:,} of {usable + len(skipped):,} records are usable"
    cure = "get the file again, or mend or delete the damaged records"
    if "checksum" in fault:
        cure += "; if its generator computes no checksums, end every line 1 and line 2 in 0"
    return f"{reading.source}: {count if usable else 'no usable element set'} (line {line}: {fault}); {cure}"
