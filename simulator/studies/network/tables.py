"""The tables of sites and targets, with their optional columns."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_SECONDS, MAX_UES
from simulator.core.types import Floats, Integers
from simulator.inputs.columns import Column, listed
from simulator.inputs.sites import SiteTable, read_site_table
from simulator.inputs.text import read_with_companions
from simulator.scenario.loading import shipped_scenarios
from simulator.scenario.schema import Scenario

MOST_WEIGHT = 1e12

_UES = r"(n|num|number)?(of)?(ues?|users)(count)?"
_REVISIT = r"(wanted)?revisit(time|interval)?"
_UNITS_S = {"s|secs?|seconds": 1, "mins?|minutes": 60, "h|hrs?|hours": 3600, "d|days": 86_400}


class ServedSites(NamedTuple):
    names: list[str]
    points_deg: Floats  # [site, latitude longitude]
    ues: Integers  # `users.count` there
    weights: Floats


class Targets(NamedTuple):
    names: list[str]
    points_deg: Floats
    priorities: Floats
    revisit_s: Floats  # that is wanted; 0 for as often as can be


NO_SITES = ServedSites([], np.empty((0, 2)), np.empty(0, np.int64), np.empty(0))


def found(source: str | Path) -> Path:
    """A file of the user's, or else the shipped table of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"sites and targets take a file's name, not a {type(source).__name__}; save it as CSV"
        )
    path = Path(source).expanduser()
    shipped = next(iter(shipped_scenarios().values())).parent / path.name
    return shipped if not path.exists() and str(source) == path.name and shipped.is_file() else path


def read_tables(
    scenario: Scenario, sites: Path | None, targets: Path | None
) -> tuple[ServedSites, Targets | None]:
    """A study's sites and targets. With neither table, the one site is the scenario's own."""
    served = read_sites(sites, scenario) if sites else NO_SITES if targets else own_site(scenario)
    return served, read_targets(targets, scenario) if targets else None


def own_site(scenario: Scenario) -> ServedSites:
    point_deg = scenario.site.latitude_deg, scenario.site.longitude_deg
    return ServedSites(["site"], np.array([point_deg]), np.array([scenario.users.count]), np.ones(1))


def read_sites(path: Path, scenario: Scenario) -> ServedSites:
    table, others = read_site_table(read_with_companions(path), str(path)), len(scenario.users.single)
    least, most = int(not others), MAX_UES - others
    column = _column(table, "ues", _UES, "ues?|users?")
    ues = _numbers(table, column, scenario.users.count, least, most, is_whole=True)
    column = _column(table, "weight", "weights?", "weight.*")
    weights = _numbers(table, column, 1.0, 1 / MOST_WEIGHT, MOST_WEIGHT)
    return ServedSites(_own_names(table), table.points_deg, ues.astype(np.int64), weights)


def read_targets(path: Path, scenario: Scenario) -> Targets:
    table = read_site_table(read_with_companions(path), str(path))
    column = _column(table, "priority", "priorit(y|ies)", "prio|priorit.*")
    priorities = _numbers(table, column, 1.0, -MOST_WEIGHT, MOST_WEIGHT)
    column = _column(table, "revisit_s", f"{_REVISIT}.*") or _column(table, "revisit_s", ".*revisit.*")
    unit_s = _unit_s(column) if column else 1
    revisit = _numbers(table, column, scenario.network.revisit_s / unit_s, 0, MAX_SECONDS / unit_s)
    return Targets(_own_names(table, "target"), table.points_deg, priorities, revisit * unit_s)


def distinct(names: Iterable[str], key: Callable[[str], str] = str) -> list[str]:
    """Make names distinct by numbering the repeats: Portland, Portland (2)."""
    names, taken, given = list(names), dict[str, int](), []
    written = set(map(key, names))
    for name in names:
        own = name
        while key(own) in taken or (own != name and key(own) in written):
            taken[key(name)] += 1
            own = f"{name} ({taken[key(name)]})"
        taken[key(own)] = 1
        given.append(own)
    return given


def _own_names(table: SiteTable, noun: str = "site") -> list[str]:
    given = table.names if table.name_column else [f"{noun} {row + 1}" for row in range(len(table.names))]
    names = distinct(given)
    if changed := [new for new, old in zip(names, given, strict=True) if new != old]:
        log.warning("%s: repeated names get a number, as in %r (%d)", table.source, changed[0], len(changed))
    return names


def _column(table: SiteTable, name: str, pattern: str, hint: str = "") -> Column | None:
    """The column whose name matches `pattern`. If there is none, it warns of one with a word like `hint`."""
    columns = [each for each in table.columns if re.fullmatch(pattern, "".join(replace(each, unit="").words))]
    if columns[1:]:
        raise InputError(f"{table.source}: {listed(columns)} mean the same; keep one")
    if columns:
        return columns[0]
    if near := [each for each in table.columns if any(re.fullmatch(hint, word) for word in each.words)]:
        log.warning("%s: %s is not used; to use it, call it %s", table.source, near[0].label, name)
    return None


def _unit_s(column: Column) -> int:
    """The seconds in a revisit column's unit, which comes from its name, a row of units, or both."""
    for unit, seconds in _UNITS_S.items():
        if re.fullmatch(f"{_REVISIT}(in)?({unit}){{1,2}}", "".join(column.words)):
            return seconds
    raise InputError(
        f"{column.source}: {column.label} is not a wanted revisit with its unit; "
        "call it revisit_s, revisit_min or revisit_h, or remove it"
    )


def _numbers(
    table: SiteTable, column: Column | None, default: float, low: float, high: float, is_whole: bool = False
) -> Floats:
    """A column's numbers, checked against their range.

    An empty cell or a missing column takes the default.
    """
    if column is None:
        return np.full(len(table.names), float(default))
    values = column.numbers()
    for row in np.flatnonzero((values < low) | (values > high) | (is_whole & (values % 1 > 0)))[:1]:
        kind = "a whole number" if is_whole else "a number"
        raise column.refusal(row, f"{column.cells[row]!r:.40} is not {kind} from {low:g} to {high:g}")
    return np.where(np.isnan(values), default, values)
