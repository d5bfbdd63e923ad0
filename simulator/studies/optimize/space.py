"""What a search may choose, and the question that it answers."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.scenario.schema import KEYS, Scenario, check_key
from simulator.scenario.unused_keys import unused_keys
from simulator.studies.network.tables import ServedSites, Targets

SATELLITES, PLANES, PHASING = (f"constellation.{name}" for name in ("satellites", "planes", "phasing"))
POWER, INCLINATION = "array.power_dbm", "constellation.inclination_deg"
UNITS = {"constellation.altitude_km": " km", INCLINATION: "°", POWER: " dBm"}
MOST_SATELLITES = 2000  # unless the scenario has more, or --vary gives a range
MOST_VALUES = 60  # of a range of real numbers, which is cut into round steps
MOST_LISTED = 100_000
_NOT_OF_A_DESIGN = ("seed", "time.", "service.", "network.revisit_s", "site.l", "output.")

Settings = dict[str, Any]  # dotted keys and their values


class Candidate(NamedTuple):
    """A Walker pattern with values for the varied keys, and what the screen predicts of it."""

    settings: Settings
    loads: dict[str, float]  # by requirement: what is predicted over what is allowed, so 1 just meets it

    @property
    def satellites(self) -> int:
        return int(self.settings[SATELLITES])

    @property
    def pattern(self) -> str:
        """In Walker's notation: satellites, planes and phasing."""
        return "/".join(str(self.settings[key]) for key in (SATELLITES, PLANES, PHASING))


@dataclass(frozen=True, eq=False)
class Question:
    """What is to be served, and what may be chosen. Workers get it whole."""

    scenario: Scenario
    inputs: Mapping[str, bytes]
    sites: ServedSites
    latitudes_deg: Floats  # to be served: those of the sites, or all that a grid covers
    targets: Targets | None
    choices: dict[str, list[Any]]  # the values that each varied key may take, in rising order

    @property
    def searched(self) -> list[str]:
        """The keys that the optimiser chooses, satellites first. The screen tries the planes and phasings."""
        others = (key for key in self.choices if key not in (SATELLITES, PLANES, PHASING))
        return [SATELLITES, *others]


def read_choices(scenario: Scenario, vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of each key in `vary`, from a range, `(low, high)` or "low:high", or from a list."""
    choices = {SATELLITES: list(range(2, max(MOST_SATELLITES, scenario.constellation.satellites) + 1))}
    for given, wanted in vary.items():
        check_key(key := given.strip().lower())
        if key.startswith(_NOT_OF_A_DESIGN):
            raise InputError(f"--vary {key}: is part of the question, and not of a design; use --set for it")
        choices[key] = values = _values(key, wanted)
        ends = [scenario.replace(with_pattern({key: each})) for each in (values[0], values[-1])]
        if all(key in unused_keys(each, is_network=True) for each in ends):
            raise InputError(f"--vary {key}: has no effect {unused_keys(ends[0], is_network=True)[key]}")
    if PLANES in choices:
        counts = np.array(choices[SATELLITES])
        choices[SATELLITES] = counts[(counts[:, None] % choices[PLANES] == 0).any(axis=1)].tolist()
    if not choices[SATELLITES]:
        raise InputError(f"--vary {PLANES}: none of them divides a number of satellites that is allowed")
    return choices


def with_pattern(settings: Settings) -> Settings:
    """Settings that lack a whole Walker pattern, filled in with a valid one."""
    planes = settings.get(PLANES, 1)
    return {SATELLITES: planes, PLANES: planes, PHASING: 0} | settings


def _values(key: str, wanted: Any) -> list[Any]:
    form = f"--vary {key}: give a range of numbers as LOW:HIGH, or a list as A,B,C"
    if isinstance(wanted, list) and len(wanted) == 1 and isinstance(wanted[0], str):
        wanted = wanted[0]
    if isinstance(wanted, str) and wanted.count(":") == 1:
        with suppress(ValueError):
            wanted = tuple(map(float, wanted.split(":")))
    given = islice(wanted, MOST_LISTED) if isinstance(wanted, Iterable) else []
    values = [each.item() if isinstance(each, np.generic) else each for each in given]
    if not values or not all(map(_is_number, values)):
        raise InputError(form)
    if not (isinstance(wanted, tuple) and len(values) == 2):
        return sorted(set(values))
    low, high = values
    if low > high:
        raise InputError(f"{form}; {low:g} is above {high:g}")
    if key in KEYS and KEYS[key].annotation in (int, int | None):
        if not math.ceil(low) <= high < low + MOST_LISTED:
            raise InputError(f"{form}; this key takes whole numbers, and a range may hold {MOST_LISTED:,}")
        return list(range(math.ceil(low), math.floor(high) + 1))
    least = (high - low) / MOST_VALUES or 1.0
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= 0.999 * least)
    inner = [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return sorted({float(low), float(high), *(float(f"{each:.12g}") for each in inner if low < each < high)})


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def describe(design: Candidate) -> str:
    """A design in a line: its Walker pattern and the values of the varied keys."""
    varied = [
        f"{value:g}{UNITS[key]}" if key in UNITS else f"{key} = {value:g}"
        for key, value in design.settings.items()
        if key not in (SATELLITES, PLANES, PHASING)
    ]
    return ", ".join([f"Walker {design.pattern}", *varied])
