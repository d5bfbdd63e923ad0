"""From a scenario to its GNSS satellites: nominal constellations, or those of a file."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime

from simulator.core.errors import InputError, log
from simulator.inputs.elements.element_file import read_elements
from simulator.inputs.elements.element_set import ElementSet, some_of
from simulator.orbits.catalogue import nearest_to, warn_if_stale
from simulator.orbits.gnss_systems import SYSTEMS, Membership, memberships
from simulator.orbits.nominal_gnss import NOMINAL, nominal_constellation
from simulator.scenario.schema import Scenario

__all__ = ["SYSTEMS", "load_gnss"]

MAX_GNSS_SATELLITES = 1000
STALE_DAYS = 30.0  # there is no drag at these heights, so sets last longer than in low orbit
_LEFT_OUT = {
    "augmentation": "augmentation satellites",
    "geostationary": "geostationary satellites of no known system",
    "retired": "retired, being far from their system's height",
    "debris": "rocket bodies or debris",
}

Member = tuple[ElementSet, Membership]


def load_gnss(
    scenario: Scenario, inputs: Mapping[str, bytes], start: datetime
) -> tuple[list[ElementSet], list[str]]:
    """The satellites in order of id, and the system of each. An id does not depend on `gnss.systems`."""
    wanted, path = scenario.gnss.systems, scenario.gnss.elements
    if path is None:
        chosen = {name: nominal_constellation(name, start) for name in NOMINAL if name in wanted}
        sets = [elements for constellation in chosen.values() for elements in constellation]
        return sets, [system for system, constellation in chosen.items() for _ in constellation]

    sets = nearest_to(start, read_elements(inputs[path], path, start))
    members = list(zip(sets, memberships(sets), strict=True))
    kept = [(elements, each) for elements, each in members if each.kind in (wanted or SYSTEMS)]
    _check_choice(kept, members, wanted, path)
    _tell(kept, members, path)
    sets = [elements for elements, _ in kept]
    limit_days = max(STALE_DAYS, scenario.constellation.stale_days)
    warn_if_stale(sets, path, start, scenario.time.duration_s, limit_days)
    return sets, [each.kind for _, each in kept]


def _check_choice(kept: list[Member], members: list[Member], wanted: tuple[str, ...], path: str) -> None:
    present = {each.kind for _, each in kept}
    missing = " or ".join(system for system in wanted if system not in present)
    if not kept:
        cure = "change or unset gnss.systems" if wanted else "give a file of navigation satellites"
        raise InputError(f"{path}: has no {missing or 'GNSS'} satellite, only {_counted(members)}; {cure}")
    if len(kept) > MAX_GNSS_SATELLITES:
        raise InputError(
            f"{path}: has {_counted(kept)}, over the limit of {MAX_GNSS_SATELLITES:,} GNSS satellites; "
            "keep some with gnss.systems, or give a file of low orbits as constellation.elements"
        )
    if missing:
        log.warning("%s: has no %s satellite, though gnss.systems lists it", path, missing)


def _tell(kept: list[Member], members: list[Member], path: str) -> None:
    """Say what was left out, guessed, or kept though suspect."""
    for kind, description in _LEFT_OUT.items():
        if labels := [elements.label for elements, each in members if each.kind == kind]:
            log.warning("%s: left out as %s: %s", path, description, some_of(labels))
    if guessed := [member for member in kept if member[1].by_orbit]:
        log.warning("%s: where names do not tell the system, orbits give %s", path, _counted(guessed))
    if labels := [elements.label for elements, each in kept if each.is_astray]:
        log.warning(
            "%s: kept, though not in an orbit of their system: %s; delete any that is not in service",
            path,
            some_of(labels),
        )


def _counted(members: list[Member]) -> str:
    counts = Counter(each.kind for _, each in members)
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common())
