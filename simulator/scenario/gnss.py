"""`[gnss]`: the GNSS constellations and their error budget."""

from typing import Literal

from simulator.scenario.fields import Section, setting


class Gnss(Section):
    systems: tuple[Literal["gps", "galileo", "beidou"], ...] = setting(
        (), "Nominal constellations or, with `elements`, the systems to keep of that file."
    )
    elements: str | None = setting(None, "A TLE, OMM or YUMA file in place of the nominal constellations.")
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

    @property
    def is_present(self) -> bool:
        return bool(self.systems or self.elements)
