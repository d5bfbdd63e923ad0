"""One satellite's mean elements, whatever they were read from."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sgp4.api import WGS72, Satrec

from simulator.core.limits import MAX_SATELLITE_ID

SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_RANGES = {
    "satellite_id": (0, MAX_SATELLITE_ID),
    "revolutions_per_day": (0.01, 20),
    "eccentricity": (0, 0.999),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 360),
    "perigee_deg": (-360, 360),
    "anomaly_deg": (-360, 360),
    "bstar": (-100, 100),
}


@dataclass(frozen=True, slots=True)
class ElementSet:
    """SGP4 mean elements in the units of a TLE. Raises ValueError for values that no orbit has."""

    satellite_id: int
    name: str
    epoch: datetime
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    bstar: float

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} is {getattr(self, name)}, outside {low} to {high}")

    def satrec(self) -> Satrec:
        """The propagator. It carries no id, as sgp4 takes none above 339999."""
        record = Satrec()
        record.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch - SGP4_EPOCH) / timedelta(days=1),
            self.bstar,
            0.0,  # SGP4 does not use the derivatives of the mean motion
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.anomaly_deg),
            self.revolutions_per_day * math.tau / 1440,
            math.radians(self.node_deg),
        )
        return record


# What a reader yields for each record: its line, and its elements or its fault.
Record = tuple[int, ElementSet | str]
