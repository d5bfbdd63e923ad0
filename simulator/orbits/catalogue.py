"""From a scenario to the satellites of a run: one element set each, and the run's start."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_SATELLITES
from simulator.inputs.elements import omm
from simulator.inputs.elements.element_set import ElementSet, Record
from simulator.inputs.elements.tle import DATA_LINE, read_tle
from simulator.inputs.tables import find_table
from simulator.inputs.text import decode, marked_encoding, safe_xml
from simulator.orbits.walker import walker
from simulator.scenario.schema import Scenario

DEFAULT_START = datetime(2026, 1, 1, tzinfo=UTC)
FAULTS_LISTED = 20


def load_satellites(scenario: Scenario, inputs: Mapping[str, bytes]) -> tuple[list[ElementSet], datetime]:
    """The satellites in order of id, and the start of the run."""
    constellation, start = scenario.constellation, scenario.time.start
    if (path := constellation.elements) is None:
        start = start or DEFAULT_START
        sets = walker(constellation.shells or [constellation], start)
    else:
        if not (constellation.name_filter or "").isascii() and marked_encoding(inputs[path]) is None:
            raise InputError(
                f"{path}: does not state its code page, which name_filter needs; save it as UTF-8"
            )
        sets = _named(read_elements(inputs[path], path), constellation.name_filter, path)
        start = start or _median_epoch(sets)
        sets = _nearest_to(start, sets)
        _warn_if_stale(sets, start, scenario)
    ids = {elements.satellite_id for elements in sets}
    for failure in constellation.failures:
        if failure.satellite not in ids:
            raise InputError(
                f"constellation.failures: there is no satellite {failure.satellite}; "
                f"ids here run from {min(ids)} to {max(ids)}"
            )
    return sets, start


def read_elements(data: bytes, source: str) -> list[ElementSet]:
    """Every usable set of a TLE or OMM file. Damaged records are skipped with a warning."""
    sets, faults, ids = [], [], set()
    for line, record in _records(decode(data, source), source):
        if isinstance(record, str):
            faults.append(f"line {line}: {record}")
            continue
        sets.append(record)
        ids.add(record.satellite_id)
        if len(ids) > MAX_SATELLITES:
            raise InputError(f"{source}: more than the limit of {MAX_SATELLITES:,} satellites; keep fewer")
    if not sets:
        cause = faults[0] if faults else "expected TLE, or OMM as CSV, JSON, XML or KVN"
        raise InputError(f"{source}: no usable element set ({cause})")
    for fault in faults[:FAULTS_LISTED]:
        log.warning("%s, %s; record skipped", source, fault)
    if len(faults) > FAULTS_LISTED:
        log.warning("%s: %d more damaged records skipped", source, len(faults) - FAULTS_LISTED)
    return sets


def _records(text: str, source: str) -> Iterator[Record]:
    if re.match(r"\s*<", text):
        return omm.read_omm(omm.xml_messages(safe_xml(text, source)))
    if re.search(r'^\s*\[?\s*\{\s*"', text[:5000], flags=re.MULTILINE):
        return omm.read_omm(omm.json_messages(text))
    if omm.KVN_LINE.search(text[:20_000]):
        return omm.read_omm(omm.kvn_messages(text))
    if table := find_table(text, source, omm.is_omm_header):
        return omm.read_omm(omm.csv_messages(table))
    return read_tle(text) if DATA_LINE.search(text) else iter(())


def _named(sets: list[ElementSet], name_filter: str | None, source: str) -> list[ElementSet]:
    if name_filter is None:
        return sets
    pattern = re.compile(re.escape(name_filter).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
    if kept := [elements for elements in sets if pattern.search(elements.name)]:
        return kept
    hint = f"its first is {sets[0].name!r}" if sets[0].name else "it has no names"
    raise InputError(f"constellation.name_filter: no name in {source} contains {name_filter!r}; {hint}")


def _median_epoch(sets: list[ElementSet]) -> datetime:
    epochs = sorted(elements.epoch for elements in sets)
    low, high = epochs[(len(epochs) - 1) // 2], epochs[len(epochs) // 2]
    return low + (high - low) / 2


def _nearest_to(start: datetime, sets: list[ElementSet]) -> list[ElementSet]:
    farthest_first = sorted(sets, key=lambda elements: abs(elements.epoch - start), reverse=True)
    by_id = {elements.satellite_id: elements for elements in farthest_first}
    return [by_id[satellite_id] for satellite_id in sorted(by_id)]


def _warn_if_stale(sets: list[ElementSet], start: datetime, scenario: Scenario) -> None:
    end, limit_days = start + timedelta(seconds=scenario.time.duration_s), scenario.constellation.stale_days
    ages = [max(abs(start - each.epoch), abs(end - each.epoch)) / timedelta(days=1) for each in sets]
    if stale := sum(age > limit_days for age in ages):
        log.warning(
            "%d of %d element sets are stale: used more than %g days (up to %.1f) from their epoch, "
            "where SGP4 is off by many kilometres",
            *(stale, len(sets), limit_days, max(ages)),
        )
