"""Settings of the world: time, constellation, site, weather, city and users."""

from typing import Literal, Self

from pydantic import model_validator

from simulator.common import MICROSECONDS
from simulator.scenario.fields import Moment, Section, setting

MAX_FRAMES = 1_000_000_000
MAX_SATELLITES = 100_000
MAX_UES = 1000
MAX_SATELLITE_ID = 999_999_999
MAX_SECONDS = 1e9

MotionName = Literal["pedestrian", "vehicle", "drone", "fixed"]
ClockName = Literal["tcxo", "ocxo", "rubidium"]


class Time(Section):
    start: Moment | None = setting(
        None,
        "Start, in UTC if no zone is given. Unset: 2026-01-01T00:00:00Z, or the median epoch of `elements`.",
    )
    duration_s: float = setting(
        3600.0, "Length of the run. Only whole frames are run.", "s", 1e-5, MAX_SECONDS
    )
    frame_s: float = setting(1.0, "Length of a frame.", "s", 1e-5, 600)
    syn_s: float = setting(0.1, "Length of the Syn-SFR that opens each frame.", "s", 1e-6, 600)
    ut1_minus_utc_s: float = setting(0.0, "Earth's rotation angle, as an offset from UTC.", "s", -1, 1)

    @property
    def frame_us(self) -> int:
        return round(self.frame_s * MICROSECONDS)

    @property
    def syn_us(self) -> int:
        return round(self.syn_s * MICROSECONDS)

    @property
    def design_us(self) -> int:
        """From the start of a frame to the middle of its data subframe."""
        return (self.syn_us + self.frame_us) // 2

    @property
    def frames(self) -> int:
        return round(self.duration_s * MICROSECONDS) // self.frame_us

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, seconds in [("frame_s", self.frame_s), ("syn_s", self.syn_s)]:
            if abs(seconds * MICROSECONDS - round(seconds * MICROSECONDS)) > 1e-3:
                raise ValueError(
                    f"{name} ({seconds} s) must be a whole number of microseconds, the clock's tick"
                )
        if self.syn_us >= self.frame_us:
            raise ValueError(
                f"syn_s ({self.syn_s} s) must be shorter than frame_s ({self.frame_s} s), "
                "to leave a data subframe"
            )
        if self.frames < 1:
            raise ValueError(
                f"duration_s ({self.duration_s} s) is shorter than one frame_s ({self.frame_s} s)"
            )
        if self.frames > MAX_FRAMES:
            raise ValueError(
                f"duration_s / frame_s is {self.frames:,} frames, over the limit of {MAX_FRAMES:,}"
            )
        return self


class Shell(Section):
    satellites: int = setting(1296, "Satellites in the Walker shell.", "", 1, MAX_SATELLITES)
    planes: int = setting(72, "Orbital planes.", "", 1, MAX_SATELLITES)
    phasing: int = setting(45, "Walker phase factor.", "", 0, MAX_SATELLITES)
    altitude_km: float = setting(550.0, "Height of the circular orbits.", "km", 160, 40_000)
    inclination_deg: float = setting(53.0, "Inclination.", "deg", 0, 180)
    pattern: Literal["delta", "star"] = setting("delta", "Planes spread over 360° (delta) or 180° (star).")

    @model_validator(mode="after")
    def _check_planes(self) -> Self:
        if self.satellites % self.planes:
            raise ValueError(f"satellites ({self.satellites}) must be divisible by planes ({self.planes})")
        return self


class Failure(Section):
    satellite: int = setting(..., "Id of the satellite that fails.", "", 0, MAX_SATELLITE_ID)
    start_s: float = setting(
        0.0, "It serves no frame that starts at or after this time.", "s", 0, MAX_SECONDS
    )
    duration_s: float | None = setting(None, "Time until it is back. Unset: never.", "s", 0, MAX_SECONDS)


class Constellation(Shell):
    shells: tuple[Shell, ...] = setting(
        (),
        "Several Walker shells in place of the one above, each with its six keys. Ids run on across them.",
    )
    elements: str | None = setting(None, "A TLE or OMM file in place of Walker. Ids are catalogue numbers.")
    name_filter: str | None = setting(
        None, "Keep element sets whose name contains this, in any case. `*` and `?` are wildcards."
    )
    stale_days: float = setting(
        7.0, "Warn of element sets used further than this from their epoch.", "days", 0, 100_000
    )
    failures: tuple[Failure, ...] = setting((), "Scheduled satellite failures.")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.elements is not None and self.shells:
            raise ValueError("give either elements or shells, not both")
        if self.name_filter is not None and self.elements is None:
            raise ValueError("name_filter needs an elements file; Walker satellites have no names")
        if (total := sum(shell.satellites for shell in self.shells)) > MAX_SATELLITES:
            raise ValueError(f"the shells hold {total:,} satellites, over the limit of {MAX_SATELLITES:,}")
        return self


class Site(Section):
    latitude_deg: float = setting(30.27, "Centre of the served area.", "deg", -90, 90)
    longitude_deg: float = setting(120.16, "Centre of the served area.", "deg", -180, 360)
    height_m: float = setting(0.0, "Height of the ground above the ellipsoid.", "m", -500, 9000)
    radius_km: float = setting(15.0, "Generated UEs and the sensing area lie within it.", "km", 0.01, 2000)
    mask_deg: float = setting(15.0, "Lowest usable elevation.", "deg", 0, 89)


class Located(Section):
    """Something that is drawn within the site unless it is given a place."""

    latitude_deg: float | None = setting(None, "Its place. Unset: drawn within the site.", "deg", -90, 90)
    longitude_deg: float | None = setting(None, "Its place. Unset: drawn within the site.", "deg", -180, 360)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("give both latitude_deg and longitude_deg, or neither")
        return self


class Storm(Section):
    start_s: float = setting(..., "Start of the storm.", "s", 0, MAX_SECONDS)
    duration_s: float = setting(
        ..., "Its length; the loss rises and falls as a raised cosine.", "s", 1e-3, MAX_SECONDS
    )
    peak_db: float = setting(
        ..., "Its greatest loss at the zenith; a link loses this over sin(elevation).", "dB", 0, 100
    )


class Weather(Section):
    model: Literal["paper", "clear", "itu"] = setting(
        "paper", "The paper's Gaussian rain, no loss, or ITU-R rain and gas for the site."
    )
    rain_mean_db: float = setting(-2.6, "Mean rain gain of the paper's model.", "dB", -100, 0)
    rain_variance_db2: float = setting(1.63, "Variance of that gain.", "dB²", 0, 400)
    cell_km: float = setting(
        5.0, "Size of a rain cell; links that cross the same cell fade together.", "km", 0.01, 10_000
    )
    wind_mps: float = setting(10.0, "Speed at which the cells drift.", "m/s", 0, 200)
    phase_walk_deg: float = setting(1.0, "Random walk of each link's phase, per root second.", "deg", 0, 360)
    attenuates_echo: bool = setting(False, "Whether weather also weakens the sensing echoes, down and up.")
    storms: tuple[Storm, ...] = setting((), "Scripted storms, added in any model.")


class City(Section):
    preset: Literal["open", "suburban", "urban", "dense"] = setting(
        "open", "Street canyons; `open` has none."
    )
    building_height_m: float | None = setting(
        None, "Mean building height. Unset: the preset's.", "m", 0, 1000
    )
    street_width_m: float | None = setting(None, "From facade to facade. Unset: the preset's.", "m", 1, 1000)
    built_share: float | None = setting(
        None, "Share of the frontage that is built on. Unset: the preset's.", "", 0, 1
    )


class SingleUe(Located):
    name: str | None = setting(None, "Its name in results. Unset: its motion, or its track's file name.")
    motion: MotionName = setting("fixed", "How it moves from its place.")
    track: str | None = setting(None, "A track file in place of motion and place.")
    height_m: float | None = setting(
        None, "Height of its antenna above the ground. Unset: that of its motion.", "m", 0, 20_000
    )
    speed_mps: float | None = setting(None, "Cruising speed. Unset: that of its motion.", "m/s", 0.1, 350)
    clock: ClockName | None = setting(None, "Its oscillator. Unset: `users.clock`.")
    position_weight: float | None = setting(None, "Unset: `navigation.position_weight`.", "1/m²", 0, 1e12)
    velocity_weight: float | None = setting(None, "Unset: `navigation.velocity_weight`.", "s²/m²", 0, 1e15)
    time_weight: float | None = setting(None, "Unset: `navigation.time_weight`.", "1/s²", 0, 1e30)

    @model_validator(mode="after")
    def _check_track(self) -> Self:
        if self.track is not None and (self.latitude_deg is not None or self.motion != "fixed"):
            raise ValueError(
                "a track fixes the place and motion; remove latitude_deg, longitude_deg and motion"
            )
        return self


class Users(Section):
    count: int = setting(10, "Generated UEs. May be 0 where there are tracks or single UEs.", "", 0, MAX_UES)
    motions: tuple[MotionName, ...] = setting(
        ("pedestrian", "vehicle", "fixed", "vehicle", "drone"), "Motions that generated UEs take in turn."
    )
    clock: ClockName = setting("tcxo", "The UEs' oscillator.")
    tracks: tuple[str, ...] = setting(
        (), "GPX, NMEA or CSV files: one more UE each, replayed from the run's start."
    )
    track_gap_s: float = setting(
        60.0,
        "A longer pause in a track is a gap, crossed in a straight line from rest to rest.",
        "s",
        0.001,
        MAX_SECONDS,
    )
    track_speed_mps: float = setting(1.4, "Speed along a track that has no times.", "m/s", 0.01, 350)
    single: tuple[SingleUe, ...] = setting((), "UEs with their own motion, place, clock and weights.")

    @property
    def total(self) -> int:
        return len(self.tracks) + len(self.single) + self.count

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.total == 0:
            raise ValueError("there is no UE; raise count, or give tracks or single UEs")
        if self.total > MAX_UES:
            raise ValueError(
                f"count, tracks and single UEs make {self.total:,} UEs, over the limit of {MAX_UES:,}"
            )
        if not self.motions:
            raise ValueError("motions is empty; name at least one")
        return self
