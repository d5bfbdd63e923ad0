"""`[sensing]`: the radar, its scene and its SAINR floor."""

from typing import Literal

from simulator.scenario.fields import setting
from simulator.scenario.site import Located


class Sensing(Located):
    min_sainr_db: float = setting(10.0, "The SAINR floor.", "dB", -50, 100)
    margin_db: float = setting(0.0, "How far above the floor the design aims.", "dB", 0, 30)
    noise_dbm: float = setting(-110.0, "Noise at each antenna of the central satellite.", "dBm", -200, 0)
    rcs_dbsm: float = setting(70.0, "Radar cross-section of the sensing area.", "dBsm", -50, 120)
    processing_gain_db: float = setting(70.0, "Gain of the image formation.", "dB", 0, 150)
    ambiguity_areas: int = setting(5, "Ambiguity areas of each satellite (L).", "", 0, 64)
    ambiguity_db: float = setting(-25.0, "Strength of each, against the sensing area.", "dB", -100, 30)
    ambiguity_radius_km: float = setting(
        10.0, "They lie within this distance of the sensing area.", "km", 0, 1000
    )
    receiver: Literal["mvdr", "uniform", "unsteered"] = setting(
        "mvdr", "MVDR; equal weights steered at the area; or equal weights with no phases."
    )
    interference: Literal["coherent", "independent"] = setting(
        "coherent", "How the satellites' sensing signals add at a UE."
    )
    combining: Literal["coherent", "power"] = setting(
        "coherent", "Whether the satellites' echoes of the sensing area add as amplitudes or as powers."
    )
    code_rejection_db: float = setting(
        0.0, "How much the radar's matched filter lowers the echoes of the navigation beams.", "dB", 0, 150
    )
    timing_error_ns: float = setting(0.0, "Asynchrony: RMS timing error of each auxiliary.", "ns", 0, 1e6)
    phase_error_deg: float = setting(0.0, "Asynchrony: RMS phase error of each auxiliary.", "deg", 0, 360)
