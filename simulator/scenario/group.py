"""`[group]`: how the serving satellites are chosen."""

from typing import Literal

from simulator.scenario.fields import Section, setting


class Group(Section):
    size: int = setting(
        5, "Satellites that serve together (K). A position and time fix needs at least 4.", "", 4, 32
    )
    selection: Literal["nearest", "geometry"] = setting(
        "nearest", "Auxiliaries by distance, or by the PVT error they will give."
    )
    hysteresis_deg: float = setting(
        2.0, "How much higher a satellite must be to become the central one.", "deg", 0, 90
    )
    hysteresis_km: float = setting(
        30.0, "`nearest`: how much nearer a satellite must be to replace an auxiliary.", "km", 0, 10_000
    )
    hysteresis_ratio: float = setting(
        1.5, "`geometry`: the factor by which a swap must cut the predicted error.", "", 1, 1000
    )
