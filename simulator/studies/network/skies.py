"""The plan's skies: where every satellite is, which may see each target, and each site's group.

A group follows from the geometry alone, so a block of frames is worked out at once. The blocks are those of
`engine.constellation`, so that a site's run finds the very states that the plan had.
"""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from simulator.core.earth import Place
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.constellation import failures, instants_s
from simulator.engine.frame import block_of
from simulator.engine.groups import View, follow_policy, policy_settings
from simulator.orbits.propagation import Propagator, can_be_seen, look
from simulator.studies.network.study import Study, positions_m

MASK_MARGIN = 1e-12  # on the sine, so that rounding never gives a run a satellite that it would refuse
LOWEST_GROUND_M = 6_356_000.0  # from Earth's centre
PLACES_AT_ONCE = 500
NEIGHBOURS, NEIGHBOUR_M = 6, 600e3  # the sites whose beams a visit allows for


class PlanSky(NamedTuple):
    """One frame's sky. A satellite goes by its row in the constellation, and −1 is an empty slot."""

    frame: int
    state: Floats  # [satellite, 6], at the design time
    last_state: Floats  # in the last frame of a visit that starts now
    working: Flags  # [satellite]: in orbit, and not failed
    nearby: Integers  # the satellites that may be in a target's view, target after target
    firsts: Integers  # [target + 1]: where those of each target begin
    targets_m: Floats  # [target, xyz]
    hosts: Integers  # [target]: as in `Study`
    neighbours: Integers  # [target, neighbour]: the nearest sites that may share its channel, or −1
    sites_m: Floats = np.empty((0, 3))
    groups: Integers = np.empty((0, 1), np.int64)  # [site, slot]
    last_centrals: Integers = np.empty(0, np.int64)  # [site]: at `last_state`, or the block's end
    sharers: Integers = np.empty(0, np.int64)  # [satellite]: the sites to which it sends


def plan_skies(study: Study) -> Iterator[PlanSky]:
    """The sky of each frame in turn."""
    scenario, timing, group = study.scenario, study.scenario.time, study.scenario.group
    ahead = 0 if study.has_own_areas else study.visit_frames - 1
    mask_rad = math.radians(scenario.site.mask_deg)
    elements = study.orbits.satellites, study.orbits.start, timing.ut1_minus_utc_s
    orbits, orbits_ahead = Propagator(*elements), Propagator(*elements)
    sites_m = positions_m(study.sites.points_deg, scenario.site.height_m)
    targets_m = positions_m(study.targets.points_deg, scenario.site.height_m)
    sin_mask, first_sender = math.sin(mask_rad) + MASK_MARGIN, int(scenario.sensing.is_silent)
    sites, lowest_rad = [Place.at(each) for each in sites_m], max(_lowest_in_regard_rad(study), mask_rad)
    worlds = range(len(sites) if group.selection == "geometry" else min(len(sites), 1))  # `nearest` needs one
    policies = cycle([policy_settings(study.site_world(site)) for site in worlds])
    neighbours = np.full((len(targets_m), NEIGHBOURS), -1)
    if len(sites_m) and scenario.link.band_mhz is not None:
        distance_m, nearest_sites = KDTree(sites_m).query(targets_m, NEIGHBOURS)
        neighbours = np.where(distance_m < NEIGHBOUR_M, nearest_sites, -1)
    before, first = np.full((len(sites), group.size), -1), 0
    while first < timing.frames:
        frames = block_of(first, timing.frame_us)
        state, in_orbit = orbits.everywhere(instants_s(timing, frames))
        working = in_orbit & ~failures(scenario, orbits.ids, frames * timing.frame_us)
        last_state = orbits_ahead.everywhere(instants_s(timing, frames + ahead))[0] if ahead else state
        middle, within_s = state[len(frames) // 2], len(frames) // 2 * timing.frame_s
        groups = np.empty((len(frames), *before.shape), int)
        for site, is_near in enumerate(_may_see(sites_m, middle, within_s, mask_rad)):
            rows = np.flatnonzero(is_near)
            sin_elevation, range_m = look((own := state.take(rows, axis=1))[..., :3], sites[site])
            usable = working.take(rows, axis=1) & (sin_elevation >= sin_mask)
            views = View(rows, own, sin_elevation, range_m, usable)
            groups[:, site] = follow_policy(views, before[site], *next(policies))
        centrals, before = groups[:, :, 0].copy(), groups[-1]
        is_near = _may_see(targets_m, middle, within_s, lowest_rad)
        nearby, firsts = np.flatnonzero(is_near) % len(middle), np.append(0, is_near.sum(axis=1).cumsum())
        of_block = nearby, firsts, targets_m, study.hosts, neighbours, sites_m
        for f in range(min(len(frames), timing.frames - first)):
            last = centrals[min(f + ahead, len(frames) - 1)]
            sharers = np.bincount(groups[f, :, first_sender:].ravel() + 1, minlength=1 + len(middle))[1:]
            yield PlanSky(first + f, state[f], last_state[f], working[f], *of_block, groups[f], last, sharers)
        first += len(frames)


def _lowest_in_regard_rad(study: Study) -> float:
    """An elevation under which no satellite has a target within its field of regard."""
    highest_km = max(each.semi_major_axis_km * (1 + each.eccentricity) for each in study.orbits.satellites)
    sine = math.sin(math.radians(study.scenario.network.field_of_regard_deg) / 2)
    return math.acos(min(sine * 1.01e3 * highest_km / LOWEST_GROUND_M, 1))


def _may_see(places_m: Floats, state: Floats, within_s: float, mask_rad: float) -> Flags:
    """`can_be_seen` [place, satellite], for a few places at a time so as to bound the memory."""
    parts = np.array_split(places_m, len(places_m) // PLACES_AT_ONCE + 1)
    return np.vstack([can_be_seen(state, within_s, some, mask_rad) for some in parts])
