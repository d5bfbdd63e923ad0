"""Settings of the system: group, array, link, navigation, sensing, solver and output."""

from typing import Literal, Self

from pydantic import model_validator

from simulator.common import LINKS_FOR_A_FIX
from simulator.scenario.fields import Section, setting
from simulator.scenario.world import MAX_FRAMES, Located

MAX_ANTENNAS = 4096


class Group(Section):
    size: int = setting(
        5,
        "Satellites that serve together (K). A position and time fix needs at least 4.",
        "",
        LINKS_FOR_A_FIX,
        32,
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


class Array(Section):
    nx: int = setting(4, "Antennas along the flight direction.", "", 1, MAX_ANTENNAS)
    ny: int = setting(4, "Antennas across it.", "", 1, MAX_ANTENNAS)
    power_dbm: float = setting(30.0, "Power limit of each satellite.", "dBm", -20, 80)
    gain_dbi: float = setting(16.0, "Peak gain of the array.", "dBi", -20, 70)
    pointing: Literal["geocentric", "fixed"] = setting(
        "geocentric", "Each array faces Earth's centre, or all face the site's nadir direction."
    )
    beamwidth_deg: float = setting(0.4, "3 dB angle of the beam pattern.", "deg", 0.001, 90)
    pointing_error_deg: float = setting(0.0, "Angle at which the beam pattern is read.", "deg", 0, 90)

    @property
    def antennas(self) -> int:
        return self.nx * self.ny

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.antennas > MAX_ANTENNAS:
            raise ValueError(f"nx × ny is {self.antennas:,} antennas, over the limit of {MAX_ANTENNAS:,}")
        return self


class Link(Section):
    carrier_ghz: float = setting(35.0, "Carrier frequency.", "GHz", 0.1, 300)
    bandwidth_mhz: float = setting(20.0, "Bandwidth, and the sample rate.", "MHz", 0.01, 5000)
    ue_gain_dbi: float = setting(55.0, "Receive gain of a UE.", "dBi", -20, 80)
    noise_temperature_k: float = setting(100.0, "Noise temperature of a UE.", "K", 1, 100_000)


class Navigation(Section):
    integration_s: float = setting(0.02, "Window of one measurement.", "s", 1e-6, 600)
    weighting: Literal["elevation", "equal"] = setting("elevation", "Weights of the least-squares fix.")
    errors: Literal["noise", "full"] = setting(
        "noise", "`full` adds orbit, clock, atmosphere and multipath to the drawn measurements."
    )
    position_weight: float = setting(1.0, "Weight of position variance in the objective.", "1/m²", 0, 1e12)
    velocity_weight: float = setting(10.0, "Weight of velocity variance.", "s²/m²", 0, 1e15)
    time_weight: float = setting(1e9, "Weight of time variance.", "1/s²", 0, 1e30)
    orbit_error_m: float = setting(
        0.11, "`full`: RMS broadcast orbit error along a line of sight.", "m", 0, 10_000
    )
    orbit_correlation_s: float = setting(600.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    clock_error_m: float = setting(0.27, "`full`: RMS broadcast clock error.", "m", 0, 10_000)
    clock_correlation_s: float = setting(300.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    troposphere_error_m: float = setting(0.12, "`full`: RMS zenith delay left after correction.", "m", 0, 100)
    troposphere_correlation_s: float = setting(1800.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    ionosphere_tecu: float = setting(
        50.0, "`full`: mean vertical electron content, uncorrected; it varies by 30%.", "TECU", 0, 1000
    )
    ionosphere_correlation_s: float = setting(1800.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    multipath_error_m: float = setting(
        0.1, "`full`: RMS multipath at the zenith; it grows as 1/sin(elevation).", "m", 0, 1000
    )
    multipath_correlation_s: float = setting(10.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    signal_frames: tuple[int, ...] = setting(
        (), "Frames, counted from 0, that also run the signal-level receiver."
    )


class Sensing(Located):
    min_sainr_db: float = setting(10.0, "The SAINR floor.", "dB", -50, 100)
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
    timing_error_ns: float = setting(0.0, "Asynchrony: RMS timing error of each auxiliary.", "ns", 0, 1e6)
    phase_error_deg: float = setting(0.0, "Asynchrony: RMS phase error of each auxiliary.", "deg", 0, 360)


class Solver(Section):
    design: Literal["algorithm1", "zero_forcing", "navigation_only"] = setting(
        "algorithm1", "The beamforming design."
    )
    form: Literal["dual", "socp", "sdp"] = setting("dual", "How Algorithm 1 is solved.")
    hold: Literal["receiver", "covariance"] = setting("receiver", "What one iteration keeps fixed.")
    warm_start: bool = setting(True, "Start each frame from the one before.")
    tolerance: float = setting(
        1e-5, "Relative accuracy of the objective at which an iteration stops.", "", 1e-10, 0.01
    )
    max_iterations: int | None = setting(
        None,
        "Most iterations in a frame. Unset: 60 for `sdp`, else 100, after which `dual` tries its safeguards.",
        "",
        1,
        100_000,
    )
    damping: float = setting(
        0.3,
        "`socp` and `sdp` under `covariance`: share of the new R taken; 1 is the printed rule.",
        "",
        0.01,
        1,
    )
    penalty: float = setting(10.0, "`sdp`: first rank-one penalty factor ρ′.", "", 1e-9, 1e9)
    penalty_growth: float = setting(1.5, "`sdp`: its amplification ϖ.", "", 1, 100)
    penalty_tolerance: float = setting(1e-4, "`sdp`: accepted distance from rank one ϱ.", "W", 1e-12, 1)
    scale_penalty: bool = setting(
        True, "`sdp`: count ρ′ in per cent of the objective for each power limit; false is as printed."
    )


class Output(Section):
    beams_every: int = setting(
        60, "Frames between snapshots in `/beams`, from frame 0; 0 for none.", "", 0, MAX_FRAMES
    )
