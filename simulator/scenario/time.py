"""`[time]`: the start, the length and the frame cadence."""

from typing import Self

from pydantic import model_validator

from simulator.core.constants import MICROSECONDS
from simulator.core.limits import MAX_FRAMES, MAX_SECONDS
from simulator.scenario.fields import Moment, Section, setting


class Time(Section):
    start: Moment | None = setting(
        None,
        "Start, in UTC if no zone is given. Unset: the median epoch of `constellation.elements`, else of a "
        "dated `gnss.elements`, else 2026-01-01T00:00:00Z.",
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

    @property
    def end_us(self) -> int:
        return self.frames * self.frame_us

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
