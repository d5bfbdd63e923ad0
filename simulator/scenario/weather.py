"""`[weather]`: rain, storms and the links' phase."""

from typing import Literal

from simulator.core.limits import MAX_SECONDS
from simulator.scenario.fields import Section, setting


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
    wind_mps: float = setting(10.0, "Wind, which moves the cells and roughens the sea.", "m/s", 0, 200)
    phase_walk_deg: float = setting(1.0, "Random walk of each link's phase, per root second.", "deg", 0, 360)
    attenuates_echo: bool = setting(False, "Whether weather also weakens the sensing echoes, down and up.")
    storms: tuple[Storm, ...] = setting((), "Scripted storms, added in any model.")
