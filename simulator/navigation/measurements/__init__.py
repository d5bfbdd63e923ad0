"""The kinds of measurement.

A new one is a module here that has what `Kind` lists, and its name at the end of the scenario's `Observable`.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import NamedTuple, Protocol, cast, get_args

from simulator.core.types import Floats, Integers
from simulator.navigation.error_budget import DrawnErrors
from simulator.navigation.measurements.errors import LinkErrors, Variances
from simulator.navigation.measurements.sight import LineOfSight, Satellites
from simulator.scenario.navigation import Observable


class Kind(Protocol):
    """A kind of measurement. States are [8, frame, ue], and each value is [frame, link, ue]."""

    NAME: str  # in `navigation.observables`
    # "position" if it needs no velocity, "velocity" if it does, "nothing" if a single fix cannot use it.
    DETERMINES: str
    IS_DELAY: bool  # whether it is a distance against its system's time, which a detour can only lengthen

    def predict(self, sight: LineOfSight) -> Floats:
        """What a receiver would measure along its lines of sight, with no errors."""

    def jacobian(self, sight: LineOfSight) -> Floats:
        """The derivatives of the prediction by the receiver's state, [8, frame, link, ue]."""

    def curvature(
        self, rows: Floats, sight: LineOfSight, position_m2: Floats, velocity_m2ps2: Floats
    ) -> Floats:
        """The variance of what the Jacobian `rows` leaves out, for a state with these variances."""

    def variances(self, links: LinkErrors) -> Variances:
        """The measurement's errors, as a receiver models them."""

    def error(self, drawn: DrawnErrors, link_keys: Integers) -> Floats:
        """The measurement's true error beyond noise."""


_MODULES = [import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__)]
_BY_NAME = {each.NAME: cast(Kind, each) for each in _MODULES if hasattr(each, "NAME")}
KINDS: dict[str, Kind] = {name: _BY_NAME[name] for name in get_args(Observable)}


class Measurements(NamedTuple):
    """One kind's measurements over some frames."""

    kind: Kind
    value: Floats  # [frame, link, ue]: NaN where a link gives none
    variances: Variances
    weight: Floats  # [frame, link, ue]: in a single fix, and 0 where a link gives none


class Observations(NamedTuple):
    """All that an estimator is given for some frames. None of it is the truth."""

    measurements: dict[str, Measurements]  # by the name of their kind
    satellites: Satellites
    systems: Integers  # [link]: 0 for LEO
    near_m: Floats  # [xyz]: the site's centre, from which a fix without ranges starts
    drift_mps: Floats | None = None  # [frame, ue]: the clocks' drifts, if the receivers know them
