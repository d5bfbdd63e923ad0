"""`[gnss]`: the GNSS constellations and their error budget."""

from typing import Literal, Self

from pydantic import model_validator

from simulator.scenario.fields import Paths, Section, setting

GENERATED = ("gps", "galileo", "beidou")


class Gnss(Section):
    systems: tuple[Literal["gps", "galileo", "beidou", "glonass", "qzss", "navic"], ...] = setting(
        (), "Systems to generate, of the first three, or with `elements` those to keep."
    )
    fleet: Literal["nominal", "current"] = setting(
        "nominal", "Generated systems as designed (78 satellites in all), or as in April 2026 (119)."
    )
    elements: Paths = setting(
        None, "RINEX navigation, SP3, YUMA, SEM, TLE or OMM files in place of the generated systems."
    )
    mask_deg: float = setting(5.0, "Lowest usable elevation.", "deg", 0, 89)
    gps_error_m: float = setting(0.6, "RMS broadcast orbit and clock error of GPS.", "m", 0, 10_000)
    galileo_error_m: float = setting(0.2, "That of Galileo.", "m", 0, 10_000)
    beidou_error_m: float = setting(1.0, "That of BeiDou.", "m", 0, 10_000)
    other_error_m: float = setting(2.0, "That of any other system in `elements`.", "m", 0, 10_000)
    ionosphere_error_m: float = setting(2.0, "RMS zenith delay left after correction.", "m", 0, 100)
    troposphere_error_m: float = setting(0.2, "RMS zenith delay left after correction.", "m", 0, 100)
    correlation_s: float = setting(1800.0, "Correlation time of the errors above.", "s", 0.001, 1e7)
    multipath_error_m: float = setting(
        0.1, "RMS multipath at the zenith; it grows as 1/sin(elevation).", "m", 0, 1000
    )
    multipath_correlation_s: float = setting(10.0, "Its correlation time.", "s", 0.001, 1e7)
    code_noise_m: float = setting(1.0, "RMS noise of a range.", "m", 0.001, 1000)
    rate_noise_mps: float = setting(0.02, "RMS noise of a range rate.", "m/s", 1e-5, 100)

    @model_validator(mode="after")
    def _check_systems(self) -> Self:
        if not self.elements and (others := [each for each in self.systems if each not in GENERATED]):
            raise ValueError(
                f"only {', '.join(GENERATED)} are generated; for {others[0]}, name a file in gnss.elements"
            )
        return self

    @property
    def files(self) -> tuple[str, ...]:
        return (self.elements,) if isinstance(self.elements, str) else self.elements or ()

    @property
    def is_present(self) -> bool:
        return bool(self.systems or self.elements)
