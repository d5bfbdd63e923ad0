"""Each satellite's power: what its battery lets it radiate, and how that is split among its sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS, watts
from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.engine.forecast import link_variances
from simulator.ephemerides.element_set import ElementSet
from simulator.orbits.sun import is_sunlit, longest_eclipse_s, toward_sun
from simulator.scenario.schema import Scenario
from simulator.studies.network.booking import Bookings
from simulator.studies.network.skies import PlanSky
from simulator.studies.network.spectrum import UNLIMITED, Spectrum, assign_channels, noise_rises
from simulator.studies.network.study import Study

SPEND_OVER_S = 300.0  # about one pass: spare charge is spread over it, so that power fades and is not cut
ECLIPSE_MARGIN = 1.01  # for Earth's oblateness, which bends the orbits

NEED_ROUNDS = 12
# The factor by which a site's multiplier may rise or fall. With more, a site whose geometry is poor takes its
# neighbours' power and gains little by it.
MOST_NEED = 2.0


class Batteries:
    """The satellites' batteries.

    The bus cannot be turned off, so besides its reserve a battery keeps what the bus may need until sunrise.
    That sum falls through an eclipse, and is built up again over the shortest sunlit arc.

    Each frame is opened with `budget_w`, and closed with `drain`. Without `[energy]` they stay full.
    """

    def __init__(self, study: Study) -> None:
        count = len(study.orbits.satellites)
        self.charge = np.ones(count)  # share of the capacity
        self._energy, self._timing = study.scenario.energy, study.scenario.time
        self._start = study.orbits.start
        self._full_w, self._net_w = np.full(count, watts(study.scenario.array.power_dbm)), np.zeros(count)
        if self._energy:
            self._night_j, self._saving_w = bus_needs(study.scenario, study.orbits.satellites)
            self._kept_j = self._night_j

    def budget_w(self, sky: PlanSky) -> Floats:
        """Open a frame, and return the power that each satellite may radiate in it."""
        if (energy := self._energy) is None:
            return self._full_w
        timing, before_j = self._timing, self._kept_j
        design_s = np.array([sky.frame * timing.frame_us + timing.design_us]) / MICROSECONDS
        is_lit = is_sunlit(sky.state[:, :3], toward_sun(self._start, design_s)[0])
        saved_j = np.where(is_lit, self._saving_w, -energy.bus_w) * timing.frame_s
        self._net_w = energy.panel_w * is_lit - energy.bus_w
        self._kept_j = np.clip(before_j + saved_j, 0, self._night_j)
        spare_j = (self.charge - energy.reserve) * energy.battery_wh * 3600 - before_j
        income_w = self._net_w - (self._kept_j - before_j) / timing.frame_s
        drawn_w = income_w + spare_j / max(SPEND_OVER_S, timing.frame_s)
        return np.clip(drawn_w * energy.amplifier_efficiency, 0, self._full_w)

    def drain(self, load_w: Floats) -> None:
        """Close the frame. The batteries pay for all the power allotted, the most that beams can spend."""
        if energy := self._energy:
            gained_j = (self._net_w - load_w / energy.amplifier_efficiency) * self._timing.frame_s
            self.charge = np.minimum(self.charge + gained_j / (energy.battery_wh * 3600), 1)


def bus_needs(scenario: Scenario, sets: Sequence[ElementSet]) -> tuple[Floats, Floats]:
    """The energy of each bus in its longest eclipse, and the power that saves it up. Refuses a battery or a
    panel that cannot carry the bus alone."""
    energy, frame_s = scenario.energy, scenario.time.frame_s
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


class Allotment(NamedTuple):
    """One frame of the plan. Its groups are those of all sites, and then those of targets."""

    frame: int
    owners: Integers  # [group]: the site, or the number of sites plus the target
    targets: Integers  # [group]: or −1
    groups: Integers  # [group, slot]: rows of the constellation, or −1
    power_w: Floats  # [group, slot]
    channels: Integers  # [group]
    noise_rises: Floats  # [group, 2]: the factors on the noise of its UEs and of its radar
    navigation_w: Floats  # [site, slot]: its power, less that of a visit which it holds
    budget_w: Floats  # [satellite]: that it may radiate
    sensing_w: Floats  # [satellite]: booked for visits
    load_w: Floats  # [satellite]: allotted in all
    sharers: Integers  # [satellite]: groups that it serves
    charge: Floats  # [satellite]: after the frame


class Sharing:
    """Shares out each frame's power and channels. A silent receiver has no claim on its satellite's power."""

    def __init__(self, study: Study, spectrum: Spectrum, batteries: Batteries) -> None:
        scenario, self._spectrum, self._batteries = study.scenario, spectrum, batteries
        self._by_need = scenario.network.sharing == "need"
        ues = study.sites.ues + scenario.users.total - scenario.users.count if self._by_need else 1
        sends = np.arange(scenario.group.size) >= spectrum.echoes.first_sender
        self._weights = np.outer(study.sites.weights * ues, sends)

    def allot(self, sky: PlanSky, budget_w: Floats, visited: Integers, bookings: Bookings) -> Allotment:
        """The sites share what the visits have left, and the batteries pay for it all.

        A site whose group holds a visit has that visit's power besides.
        """
        sites, spectrum, far = len(sky.groups), self._spectrum, visited[bookings.site[visited] < 0]
        load_w = sensing_w = _sums(bookings.group[visited], bookings.power_w[visited], len(budget_w))
        owners, targets, groups, power_w = far, far, bookings.group[far], bookings.power_w[far]
        navigation_w = self._weights
        if sites:
            navigation_w = self._split(sky, np.maximum(budget_w - sensing_w, 0.0))
            hosted_w = bookings.power_w[bookings.site_target] * (bookings.site_target[:, None] >= 0)
            owners, targets = np.append(np.arange(sites), sites + far), np.append(bookings.site_target, far)
            groups, power_w = np.vstack([sky.groups, groups]), np.vstack([navigation_w + hosted_w, power_w])
            load_w = _sums(groups, power_w, len(budget_w))
        channels, sharers = assign_channels(groups, len(budget_w), spectrum.channels)
        rises: Floats = np.ones((len(groups), 2))
        if spectrum.channels < UNLIMITED and len(groups) > 1:
            aims_m = np.vstack([sky.sites_m, sky.targets_m[far]])
            areas_m = np.where(targets[:, None] >= 0, sky.targets_m[targets], np.nan)
            rises = noise_rises(sky.state, groups, power_w, channels, aims_m, areas_m, spectrum)
        self._batteries.drain(load_w)
        of_groups = owners, targets, groups, power_w, channels, rises, navigation_w
        return Allotment(sky.frame, *of_groups, budget_w, sensing_w, load_w, sharers, self._batteries.charge)

    def _split(self, sky: PlanSky, left_w: Floats) -> Floats:
        claims = self._weights
        if self._by_need:
            variances = link_variances(sky.state, sky.groups, sky.sites_m, self._spectrum.echoes.first_sender)
            claims = claims_by_need(sky.groups, variances * claims, left_w)
        return split(sky.groups, claims, left_w)


def _sums(groups: Integers, values: np.ndarray, satellites: int) -> Floats:
    """For each satellite, the sum of the values [group, slot] of the slots that it holds."""
    return np.bincount(groups.ravel() + 1, values.ravel(), satellites + 1)[1:].astype(float)


def split(groups: Integers, claims: Floats, left_w: Floats) -> Floats:
    """Split what each satellite has left in proportion to the claims on it, as watts [site, slot]."""
    totals = np.maximum(_sums(groups, claims, len(left_w)), 1e-300)
    return claims * (groups >= 0) / totals[groups] * left_w[groups]


def claims_by_need(groups: Integers, variances: Floats, left_w: Floats) -> Floats:
    """The claims that even out the sites' variances, Σₖ gₖ/pₖ for `variances` g [site, slot].

    The least Σ λ·variance has p ∝ √(λg) on each satellite. Each round multiplies a site's λ by its variance
    over the geometric mean of those that it shares satellites with.
    """
    claims, multipliers = np.sqrt(variances), np.ones(len(groups))
    for _ in range(NEED_ROUNDS):
        sends = (power_w := split(groups, claims, left_w)) > 0
        levels = np.log((variances / np.where(sends, power_w, np.inf)).sum(axis=1, keepdims=True) + 1e-300)
        means = _sums(groups, sends * levels, len(left_w)) / np.maximum(_sums(groups, sends, len(left_w)), 1)
        excess = (sends * (levels - means[groups])).sum(axis=1) / np.maximum(sends.sum(axis=1), 1)
        multipliers = np.clip(multipliers * np.exp(1.5 * excess), 1 / MOST_NEED, MOST_NEED)
        claims = np.sqrt(multipliers[:, None] * variances)
    return claims
