"""From a scenario to the satellites of a run: one element set each, and the run's start."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import compress, product

import numpy as np
from sgp4.earth_gravity import wgs72

from simulator.core.earth import EQUATORIAL_RADIUS_M
from simulator.core.errors import InputError, log
from simulator.core.gps_time import gps_seconds, gps_to_utc
from simulator.ephemerides.element_set import DEFAULT_START, ElementSet, median_epoch
from simulator.ephemerides.ephemeris import Tabulated
from simulator.orbits.propagation import Propagator
from simulator.scenario.constellation import Shell
from simulator.scenario.schema import Scenario

LOWEST_ORBIT_M = 100e3


def load_satellites(scenario: Scenario, inputs: Mapping[str, bytes]) -> tuple[list[ElementSet], datetime]:
    """The satellites in order of id, and the start of the run."""
    constellation, start = scenario.constellation, scenario.time.start
    if (path := constellation.elements) is None:
        start = start or _start_for_gnss(scenario.gnss.files, inputs)
        sets = walker(constellation.shells or [constellation], start)
    else:
        from simulator.inputs.elements.element_file import read_elements  # a Walker shell needs no reader

        sets = _named(read_elements(inputs[path], path, start), constellation.name_filter, path)
        start = start or median_epoch(sets)
        sets = nearest_to(start, sets)
        sets = usable_sets(sets, path, start, scenario.time.duration_s, constellation.stale_days)
        sets = _carried_back(sets, start, path)
        _check_covered(sets, path, start, scenario.time.duration_s)
    ids = {elements.satellite_id for elements in sets}
    for failure in constellation.failures:
        if failure.satellite not in ids:
            raise InputError(
                f"constellation.failures: there is no satellite {failure.satellite}; "
                f"ids here run from {min(ids)} to {max(ids)}"
            )
    return sets, start


def _check_covered(sets: list[ElementSet], source: str, start: datetime, duration_s: float) -> None:
    """Refuse a run that outlasts a table of positions, as a low orbit is soon hundreds of kilometres off."""
    tables = [each.ephemeris.times_s for each in sets if isinstance(each.ephemeris, Tabulated)]
    if not tables:
        return
    first_s, last_s, step_s = min(map(min, tables)), max(map(max, tables)), np.diff(tables[0]).min()
    if not first_s - step_s <= gps_seconds(start) <= last_s + step_s - duration_s:
        first, last = (f"{gps_to_utc(0, each):%Y-%m-%dT%H:%M:%SZ}" for each in (first_s, last_s))
        raise InputError(
            f"{source}: has positions from {first} to {last}; keep time.start and time.duration_s within them"
        )


def _start_for_gnss(paths: tuple[str, ...], inputs: Mapping[str, bytes]) -> datetime:
    """The start of a run on Walker shells, which suit any date: that of the GNSS files, if they have one."""
    if not paths:
        return DEFAULT_START
    from simulator.inputs.elements.element_file import parse_elements

    files = [parse_elements(inputs[path], path).sets for path in paths]
    dated = [elements for sets in files if median_epoch(sets) != DEFAULT_START for elements in sets]
    return median_epoch(dated) if dated else DEFAULT_START


def _named(sets: list[ElementSet], name_filter: str | None, source: str) -> list[ElementSet]:
    if name_filter is None:
        return sets
    pattern = re.compile(re.escape(name_filter).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
    if kept := [elements for elements in sets if pattern.search(elements.name)]:
        return kept
    hint = f"its first is {sets[0].name!r}" if sets[0].name else "it has no names"
    raise InputError(f"constellation.name_filter: no name in {source} contains {name_filter!r}; {hint}")


def nearest_to(start: datetime, sets: list[ElementSet]) -> list[ElementSet]:
    """Each satellite's set with the epoch nearest the start, in order of id."""
    farthest_first = sorted(sets, key=lambda elements: abs(elements.epoch - start), reverse=True)
    by_id = {elements.satellite_id: elements for elements in farthest_first}
    return [by_id[satellite_id] for satellite_id in sorted(by_id)]


def _carried_back(sets: list[ElementSet], start: datetime, source: str) -> list[ElementSet]:
    """The sets, less the drag of those that it would ruin between the start and a later epoch."""
    later = [each for each in sets if each.bstar and each.epoch - start > timedelta(days=1)]
    if not later:
        return sets
    epochs_s = np.array([(each.epoch - start).total_seconds() for each in later])
    elapsed_s = np.linspace(0, epochs_s.max(), 8, endpoint=False)
    state, sound = Propagator(later, start).states(elapsed_s)
    in_orbit = sound & (np.linalg.norm(state[..., :3], axis=-1) > EQUATORIAL_RADIUS_M + LOWEST_ORBIT_M)
    fails = ~in_orbit & (elapsed_s < epochs_s[:, None])
    ruined = {later[row].satellite_id for row in np.flatnonzero(fails.any(axis=1))}
    if ruined:
        log.warning(
            "%s: SGP4 cannot take %d satellites back to the start with their drag, so they fly without it; "
            "a later time.start avoids this",
            source,
            len(ruined),
        )
    return [replace(each, bstar=0.0) if each.satellite_id in ruined else each for each in sets]


def usable_sets(
    sets: list[ElementSet], source: str, start: datetime, duration_s: float, stale_days: float
) -> list[ElementSet]:
    """The sets less any few that are months from the run, with a warning of stale ones. Most must be usable.

    The limit is 30 days, or 90 above the drag of low orbits, unless `stale_days` is longer.
    """
    ends = start, start + timedelta(seconds=duration_s)
    days = np.array([max(abs(end - each.epoch) for end in ends) / timedelta(days=1) for each in sets])
    limit_days = np.maximum([30 if each.revolutions_per_day > 6 else 90 for each in sets], stale_days)
    median = median_epoch(sets).date()
    if (is_too_old := days > limit_days).mean() >= 0.5:
        raise InputError(
            f"{source}: the run goes {np.median(days):,.0f} days from its epochs, near {median}, and SGP4 "
            f"cannot tell where the satellites are. Get newer ones, or run near --set time.start={median}. "
            f"If only their planes and heights matter, --set constellation.stale_days={days.max() + 1:.0f}"
        )
    if is_too_old.any():
        log.warning("%s: %d element sets are months from the run, and left out", source, is_too_old.sum())
    if stale := ((days > stale_days) & ~is_too_old).sum():
        log.warning(
            "%s",
            f"{source}: {stale} of {len(sets)} element sets are stale: used more than {stale_days:g} days "
            f"from their epoch, where SGP4 is off by many kilometres; the file's median epoch is {median}",
        )
    return list(compress(sets, ~is_too_old))


def walker(shells: Sequence[Shell], epoch: datetime) -> list[ElementSet]:
    """Walker Delta or Star shells, numbered from 1 by planes. The first is at its node, on TEME's x axis."""
    sets: list[ElementSet] = []
    for shell in shells:
        per_plane = shell.satellites // shell.planes
        spread_deg = 360 if shell.pattern == "delta" else 180
        rate_rad_per_s = math.sqrt(wgs72.mu / (wgs72.radiusearthkm + shell.altitude_km) ** 3)
        for plane, slot in product(range(shell.planes), range(per_plane)):
            turns = slot / per_plane + shell.phasing * plane / shell.satellites
            elements = ElementSet(
                satellite_id=len(sets) + 1,
                name="",
                epoch=epoch,
                revolutions_per_day=rate_rad_per_s * 86_400 / math.tau,
                eccentricity=0.0,
                inclination_deg=shell.inclination_deg,
                node_deg=spread_deg * plane / shell.planes,
                perigee_deg=0.0,
                anomaly_deg=360 * (turns % 1),
                bstar=0.0,
            )
            sets.append(elements)
    return sets
