"""`[navigation]`: measurements, their errors, the estimator and the objective's weights."""

from typing import Literal, Self

from pydantic import model_validator

from simulator.scenario.fields import Section, setting

Observable = Literal["range", "doppler", "phase"]  # each is a module of `navigation.measurements`


class Navigation(Section):
    integration_s: float = setting(0.02, "Window of one measurement.", "s", 1e-6, 600)
    weighting: Literal["elevation", "equal"] = setting("elevation", "Weights of the least-squares fix.")
    errors: Literal["noise", "full"] = setting(
        "noise", "`full` adds orbit, clock, atmosphere and multipath to the drawn measurements."
    )
    sources: tuple[Literal["leo", "gnss"], ...] | None = setting(
        None, "What the UEs measure. Unset: all that the scenario has."
    )
    observables: tuple[Observable, ...] = setting(
        ("range", "doppler"), "The kinds of measurement that each link gives."
    )
    estimator: Literal["snapshot", "filter"] = setting(
        "snapshot", "A fix from each frame alone, or a Kalman filter that tracks."
    )
    screening: Literal["none", "robust"] = setting(
        "none", "`robust` weights measurements by their C/N₀, and screens their residuals for outliers."
    )
    coast_s: float = setting(
        10.0, "`filter`: how long it goes on with no link, before it must start again.", "s", 0, 3600
    )
    process_noise_m2ps3: float | None = setting(
        None,
        "`filter`: density of the UEs' acceleration. Unset: 1 on foot or fixed, else 10.",
        "m²/s³",
        1e-6,
        1e6,
    )
    clock_drift: Literal["known", "estimated"] = setting(
        "known", "`estimated` puts the UE's clock drift into each range rate, as a fourth unknown."
    )
    min_snr_db: float | None = setting(
        None, "A link whose SNR after correlation is lower gives no measurement.", "dB", -50, 100
    )
    code_interference: Literal["cancelled", "noise"] = setting(
        "cancelled", "`noise` adds all other navigation beams that reach a UE to its noise."
    )
    codes: Literal["per_ue", "shared"] = setting(
        "per_ue", "A code and a beam for each UE, or one of each a satellite, on which all UEs range."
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
        50.0, "`full`: mean vertical electron content; it varies by 30%.", "TECU", 0, 1000
    )
    ionosphere_correlation_s: float = setting(1800.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    ionosphere_correction: Literal["none", "broadcast", "dual_frequency"] = setting(
        "none",
        "For LEO: `broadcast` removes its mean; `dual_frequency` all, for 2.6 times the noise and multipath.",
    )
    multipath_error_m: float = setting(
        0.1, "`full`: RMS multipath at the zenith; it grows as 1/sin(elevation).", "m", 0, 1000
    )
    multipath_correlation_s: float = setting(10.0, "`full`: its correlation time.", "s", 0.001, 1e7)
    signal_frames: tuple[int, ...] = setting(
        (), "Frames, counted from 0, that also run the signal-level receiver."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not {"range", "doppler"} & set(self.observables):
            raise ValueError('observables must hold "range", "doppler" or both')
        if "phase" in self.observables and "range" not in self.observables:
            raise ValueError('observables holds "phase", whose ambiguities need "range" too')
        return self

    @property
    def links_for_a_fix(self) -> int:
        """The unknowns of a single fix from LEO alone. Doppler alone must find the velocity with the rest."""
        return 4 if "range" in self.observables else 7 + (self.clock_drift == "estimated")
