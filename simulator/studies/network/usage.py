"""How a plan uses the constellation. Its size does not depend on the duration."""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import watts
from simulator.core.types import Integers
from simulator.scenario.schema import Scenario
from simulator.studies.network.power import Allotment
from simulator.studies.network.spectrum import AT_UES
from simulator.studies.network.study import Study
from simulator.studies.network.visit_rules import Refusal

MOST_STEPS = 720  # of a time series
_OF_STEPS = "frames", "groups", "busy", "charge", "most_groups", "most_channels", "least_charge"
_OF_SITES = "too_few", "links", "power", "navigation", "visits", "withheld", "sharers", "noise_rise"


class Usage(NamedTuple):
    """A plan's use of the constellation, as tables with named columns.

    A column holds a sum over the frames, unless its name says that it is a most or least value. Powers are
    shares of a satellite's full power.
    """

    steps: np.ndarray  # [step of time]
    satellites: np.ndarray  # [satellite]
    sites: np.ndarray  # [site]: summed over its links too, but for the frames with `too_few` for a fix
    refusals: Integers  # [target, refusal]: frames

    @classmethod
    def empty(cls, study: Study) -> "Usage":
        steps = np.zeros(min(study.scenario.time.frames, MOST_STEPS), [(name, float) for name in _OF_STEPS])
        steps["least_charge"] = 1.0
        satellites = np.zeros(len(study.orbits.satellites), [("power", float), ("visits", float)])
        sites = np.zeros(len(study.sites.names), [(name, float) for name in _OF_SITES])
        return cls(steps, satellites, sites, np.zeros((len(study.targets.names), len(Refusal)), np.int64))

    @property
    def channels(self) -> int:
        return int(self.steps["most_channels"].max())

    def add(self, frames: list[Allotment], scenario: Scenario) -> None:
        """Add some frames of the plan."""
        steps, sites, full_w = self.steps, self.sites, watts(scenario.array.power_dbm)
        parts = [(each.sharers, each.charge, each.sensing_w, each.budget_w) for each in frames]
        sharers, charge, sensing_w, budget_w = map(np.array, zip(*parts, strict=True))  # [frame, satellite]
        self.satellites["power"] += sum(each.load_w for each in frames) / full_w
        self.satellites["visits"] += sensing_w.sum(axis=0) / full_w

        step = np.array([each.frame for each in frames]) * len(steps) // scenario.time.frames
        np.add.at(steps["frames"], step, 1)
        np.add.at(steps["groups"], step, sharers.sum(axis=1))
        np.add.at(steps["busy"], step, (sharers > 0).sum(axis=1))
        np.add.at(steps["charge"], step, charge.mean(axis=1))
        np.maximum.at(steps["most_groups"], step, sharers.max(axis=1))
        np.maximum.at(steps["most_channels"], step, [each.channels.max(initial=-1) + 1 for each in frames])
        np.minimum.at(steps["least_charge"], step, charge.min(axis=1))

        own = np.s_[: len(sites), int(scenario.sensing.is_silent) :]
        rows = np.array([each.groups[own] for each in frames])  # [frame, site, sender]
        links, sends = (np.arange(len(frames))[:, None, None], rows), rows >= 0
        sites["too_few"] += (sends.sum(axis=2) < scenario.navigation.links_for_a_fix).sum(axis=0)
        for name, values in {
            "links": 1,
            "power": np.array([each.power_w[own] for each in frames]) / full_w,
            "navigation": np.array([each.navigation_w[own] for each in frames]) / full_w,
            "visits": sensing_w[links] / full_w,
            "withheld": 1 - budget_w[links] / full_w,
            "sharers": sharers[links],
            "noise_rise": np.array([each.noise_rises[: len(sites), [AT_UES]] for each in frames]),
        }.items():
            sites[name] += (sends * values).sum(axis=(0, 2))
