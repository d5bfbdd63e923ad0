"""How far above the floor a frame's design aims.

Two things need one, and both grow with the power that there is to spare.

- **Knowledge errors** in attitude and in the antennas' phases move a small part δ of an array's response into
  other directions. A beam aimed straight at the target hardly notices, but one that also spares the UEs holds
  the target on a slope of its pattern. `sensing.margin_db`, if it is set, takes the place of this part.
- **A fading ship** is the harder to find, the fewer transmitters light it. The floor of a search is that of
  all together, and a design uses as few as it can.
"""

import math

import numpy as np

from simulator.core.constants import from_db
from simulator.core.types import Floats
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import floor_db
from simulator.sensing.search import build_search, needed_sainr

DEVIATIONS = 2.6  # of a Gaussian error, which it exceeds in one frame of 200
MOST_OF_CEILING = 0.8  # a margin takes no more, so that it never pauses a radar which could meet its floor
TYPICAL_ASPECTS = 3


class MarginRule:
    """The margins of a scenario, as ratios on its floor."""

    def __init__(self, scenario: Scenario) -> None:
        array, errors, sensing = scenario.array, scenario.knowledge, scenario.sensing
        # The SAINR that does the radar's job, if 1, 2, … transmitters share the echo.
        needed, senders = [from_db(floor_db(scenario))], scenario.group.size - sensing.is_silent
        if (search := build_search(scenario)) and sensing.min_detection:
            needed[:0] = [needed_sainr(search, sensing.min_detection, senders, n) for n in range(1, senders)]
        turn_rad, phase_rad = (
            math.radians(errors.attitude_deg) / 3**0.5,
            math.radians(errors.element_phase_deg),
        )
        by_attitude = math.pi * turn_rad * math.sqrt((max(array.nx, array.ny) ** 2 - 1) / 12)
        # δ in amplitude, as it is seldom exceeded, and the margin of a beam straight on the target.
        scattered = DEVIATIONS * math.hypot(by_attitude, phase_rad / math.sqrt(array.antennas))
        least = math.exp(min(phase_rad**2 + 2 * scattered**2, 7))
        if sensing.margin_db is not None:
            scattered, least = 0.0, from_db(sensing.margin_db)
        self._needed, self._scattered, self._least = needed, scattered, least
        self._adds_powers = sensing.combining == "power"
        self.typical = least * (needed[:TYPICAL_ASPECTS][-1] / needed[-1])  # which a plan allows for

    def of_frames(self, snr: Floats, clutter: Floats, leak: Floats) -> Floats:
        """The margin [frame], from each transmitter's echo at full power [frame, slot].

        `clutter` and `leak` are the interference that a sensing and a navigation beam raise, over their echo.
        Clutter falls with the echo, so only the noise's part of the SAINR needs a margin. The leak of a
        transmitter too cluttered to sense counts in full, as a design would hide it in a narrow null.
        """
        if not self._scattered and len(self._needed) == 1:
            return np.full(len(snr), self.typical)
        floor = self._needed[-1]
        useful = np.where(clutter * floor < 1, snr, 0.0)
        strongest = np.maximum(useful.max(axis=1, initial=0), 1e-300)
        aspects = np.minimum(self._needed[0] / strongest, useful.sum(axis=1) / strongest)
        aim = np.interp(aspects, 1 + np.arange(len(self._needed)), self._needed)

        by_clutter = np.minimum(aim * np.min(clutter, axis=1, where=useful > 0, initial=np.inf), 0.99)
        on_noise = self._least * (1 + self._scattered * np.sqrt(strongest * (1 - by_clutter) / aim)) ** 2
        on_noise *= 1 + (leak * (snr - useful)).sum(axis=1)
        aim /= by_clutter + (1 - by_clutter) / on_noise
        if self._adds_powers:
            aim = np.minimum(aim, MOST_OF_CEILING * _ceiling(snr, clutter))
        return np.maximum(aim / floor, self._least)


def _ceiling(snr: Floats, clutter: Floats) -> Floats:
    """The highest SAINR of echoes that add as powers: that of the cleanest transmitters at full power."""
    is_as_clean = clutter[:, None, :] <= clutter[:, :, None]
    echo, interference = ((is_as_clean * each[:, None]).sum(axis=2) for each in (snr, snr * clutter))
    return np.asarray((echo / (1 + interference)).max(axis=1, initial=0))
