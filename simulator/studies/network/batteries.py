"""The process of the batteries: what each satellite may radiate, and the charge that this leaves.

The bus cannot be turned off, so besides its reserve a battery keeps what the bus may need until sunrise.
That sum falls through an eclipse, and is built up again over the shortest sunlit arc.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from simulator.core.constants import MICROSECONDS, watts
from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.orbits.sun import is_sunlit, longest_eclipse_s, toward_sun
from simulator.studies.network.study import Study

SPEND_OVER_S = 300.0  # about one pass: spare charge is spread over it, so that power fades and is not cut
ECLIPSE_MARGIN = 1.01  # for Earth's oblateness, which bends the orbits


class Batteries:
    """Adds each satellite's power budget to a frame's sky, in `budgets`, and takes from `loads` what was
    allotted. Without `[energy]`, the budget is the full power."""

    def __init__(self, env: simpy.Environment, study: Study, skies: simpy.Store) -> None:
        self.budgets, self.loads = simpy.Store(env), simpy.Store(env)
        self.charge = np.ones(len(study.orbits.satellites))  # share of the capacity, after the last frame
        self._study, self._skies = study, skies
        self._full_w = np.full(len(self.charge), watts(study.scenario.array.power_dbm))

    def run(self) -> Generator[simpy.Event, Any, None]:
        scenario, energy = self._study.scenario, self._study.scenario.energy
        while energy is None:
            self.budgets.put(((yield self._skies.get()), self._full_w))
            yield self.loads.get()
        timing, capacity_j = scenario.time, energy.battery_wh * 3600
        frame_s, (night_j, saving_w) = timing.frame_s, bus_needs(self._study)
        charge_j, kept_j = self.charge * capacity_j, night_j
        while True:
            sky = yield self._skies.get()
            design_s = np.array([sky.frame * timing.frame_us + timing.design_us]) / MICROSECONDS
            is_lit = is_sunlit(sky.state[:, :3], toward_sun(self._study.orbits.start, design_s)[0])
            spare_j, net_w = (
                charge_j - energy.reserve * capacity_j - kept_j,
                energy.panel_w * is_lit - energy.bus_w,
            )
            next_j = np.clip(kept_j + np.where(is_lit, saving_w, -energy.bus_w) * frame_s, 0, night_j)
            drawn_w = spare_j / max(SPEND_OVER_S, frame_s) + net_w - (next_j - kept_j) / frame_s
            self.budgets.put((sky, np.clip(drawn_w * energy.amplifier_efficiency, 0, self._full_w)))

            load_w = yield self.loads.get()
            charge_j = charge_j + (net_w - load_w / energy.amplifier_efficiency) * frame_s
            charge_j, kept_j = np.minimum(charge_j, capacity_j), next_j
            self.charge = charge_j / capacity_j


def bus_needs(study: Study) -> tuple[Floats, Floats]:
    """The energy of each bus in its longest eclipse, and the power that saves it up. Refuses a battery or a
    panel that cannot carry the bus alone."""
    energy, sets, frame_s = study.scenario.energy, study.orbits.satellites, study.scenario.time.frame_s
    assert energy
    night_s = ECLIPSE_MARGIN * longest_eclipse_s(sets) + frame_s
    day_s = np.array([86_400 / each.revolutions_per_day for each in sets]) - night_s
    night_j = energy.bus_w * night_s
    if (needed_wh := night_j.max() / 3600 / (1 - energy.reserve)) > energy.battery_wh:
        raise InputError(
            f"energy.battery_wh ({energy.battery_wh:g}) cannot carry the bus's {energy.bus_w:g} W through an "
            f"eclipse of {night_s.max() / 60:.0f} minutes above its reserve; "
            f"that takes {np.ceil(needed_wh):g} Wh"
        )
    if (needed_w := energy.bus_w + (night_j / day_s).max()) > energy.panel_w:
        raise InputError(
            f"energy.panel_w ({energy.panel_w:g}) cannot feed the bus's {energy.bus_w:g} W and recharge for "
            f"an eclipse; that takes {np.ceil(needed_w):g} W"
        )
    return night_j, night_j / day_s
