"""All that a study rests on, checked before any work is done. Workers get it whole."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from simulator.analysis.criteria import is_meant_to_sense
from simulator.core.constants import MICROSECONDS
from simulator.core.earth import Place, to_ecef
from simulator.core.errors import InputError, log
from simulator.core.types import Floats, Integers
from simulator.engine.world import World, build_world
from simulator.engine.world.orbits import Orbits, load_orbits
from simulator.ephemerides.element_set import ElementSet
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.places import refuse_fixed_places
from simulator.studies.jobs import kept_warnings
from simulator.studies.network.tables import ServedSites, Targets, own_site, read_tables
from simulator.studies.stored_work import digest, hashes_of

MAX_PLAN_FRAMES = 3_000_000
MAX_PLAN_RECORDS = 200_000_000


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario  # with its start filled in
    inputs: Mapping[str, bytes]
    orbits: Orbits
    sites: ServedSites
    targets: Targets
    hosts: Integers  # [target]: the site whose group senses it, or −1
    has_own_areas: bool  # whether the targets are the sites' own sensing areas
    digest: str = ""

    @cached_property
    def visit_frames(self) -> int:
        return visit_frames(self.scenario)

    @property
    def wanted_frames(self) -> Integers:
        """The longest gap that each target wants, in whole frames."""
        return np.floor(self.targets.revisit_s / self.scenario.time.frame_s + 1e-9).astype(np.int64)

    @property
    def plan_name(self) -> str:
        """The name by which a site's result records the plan that it followed."""
        return f"network {self.digest}"

    @property
    def plan_records(self) -> int:
        """About how many records the schedules hold: one for each group in each frame."""
        visit_s, is_far = self.scenario.network.visit_s, self.hosts < 0
        groups = len(self.sites.names) + (visit_s / (visit_s + self.targets.revisit_s[is_far])).sum()
        return round(groups * self.scenario.time.frames)

    @cached_property
    def satellites_by_id(self) -> dict[int, ElementSet]:
        return {each.satellite_id: each for each in self.orbits.satellites}

    def site_scenario(self, site: int) -> Scenario:
        """The scenario of a site's run.

        A visit to a target of the table goes ahead whether or not any UE is served.
        """
        changes = {"users.count": int(self.sites.ues[site])}
        changes |= {} if self.has_own_areas else {"sensing.alone": True}
        return self.scenario.replace(_at(self.sites.points_deg[site]) | changes)

    def site_world(self, site: int) -> World:
        with kept_warnings():
            return build_world(self.site_scenario(site), self.inputs, orbits=self.orbits)

    def target_scenario(self, target: int) -> Scenario:
        """The scenario of a target's own groups. A scenario needs a UE, which the visits put out of sight."""
        changes = {"users": {"count": 1}, "sensing.alone": True, "navigation.signal_frames": None}
        changes |= {"navigation.estimator": None, "navigation.sources": None, "gnss": None, "city": None}
        return self.scenario.replace(_at(self.targets.points_deg[target]) | changes)

    def target_place(self, target: int) -> Place:
        north, east = self.targets.points_deg[target].tolist()
        return Place.from_degrees(north, east, self.scenario.site.height_m)


def build_study(scenario: Scenario, sites: Path | None, targets: Path | None, rule: str = "") -> Study:
    """Read a study's files, and check it."""
    return study_of(scenario, None, *read_tables(scenario, sites, targets), rule)


def study_of(
    scenario: Scenario,
    inputs: Mapping[str, bytes] | None,
    sites: ServedSites,
    targets: Targets | None,
    rule: str = "",
) -> Study:
    """Check a study. With no `inputs` it reads the scenario's files. `rule` stamps a user's tasking rule."""
    is_at_home = sites.points_deg.tolist() == own_site(scenario).points_deg.tolist()
    _check(scenario, has_tables=bool(targets) or not is_at_home, has_targets=bool(targets))
    if targets:
        sensed, hosts = targets, _hosts(sites, targets, scenario.network.reach_km * 1e3)
        if np.ptp(sensed.priorities) and not rule and scenario.network.tasking != "priority":
            log.warning('the targets\' priorities are not used, as network.tasking is "oldest"')
            sensed = sensed._replace(priorities=np.ones(len(hosts)))
    else:
        hosts = np.arange(len(sites.names))
        sensed = Targets(sites.names, sites.points_deg, sites.weights, np.zeros(len(hosts)))
    scenario.check_size(int(sites.ues.max(initial=0)) + len(scenario.users.single))
    inputs = read_inputs(scenario) if inputs is None else inputs
    orbits = load_orbits(scenario, inputs)
    is_search = {"output.radar": True} if scenario.sensing.radius_km else {}  # which is judged by detection
    scenario = scenario.replace({"time.start": orbits.start} | is_search)
    study = Study(scenario, inputs, orbits, sites, sensed, hosts, has_own_areas=not targets)
    _check_size(study)
    return replace(study, digest=digest(scenario, hashes_of(inputs), sites, sensed, not targets, rule))


def visit_frames(scenario: Scenario) -> int:
    return math.ceil(round(scenario.network.visit_s * MICROSECONDS) / scenario.time.frame_us)


def positions_m(points_deg: Floats, height_m: float = 0.0) -> Floats:
    north, east = np.radians(points_deg).T
    return np.ascontiguousarray(to_ecef(north, east, height_m))


def _at(point_deg: Floats) -> dict[str, float]:
    return {"site.latitude_deg": float(point_deg[0]), "site.longitude_deg": float(point_deg[1])}


def _check(scenario: Scenario, has_tables: bool, has_targets: bool) -> None:
    if has_tables:
        refuse_fixed_places(scenario, "network")
    if scenario.link.bandwidth_mhz > (scenario.link.band_mhz or math.inf):
        raise InputError(
            f"link.bandwidth_mhz ({scenario.link.bandwidth_mhz:g}) does not fit in the band of "
            f"{scenario.link.band_mhz:g} MHz; narrow it, or give a wider link.band_mhz"
        )
    if has_targets and not is_meant_to_sense(scenario):
        raise InputError(
            '--targets needs the radar, which solver.design = "navigation_only" or navigation.sources '
            'without "leo" turns off; change that, or leave the targets out'
        )
    if has_targets and visit_frames(scenario) > scenario.time.frames:
        raise InputError(
            f"network.visit_s ({scenario.network.visit_s:g} s) is longer than the run; shorten it, or "
            "raise time.duration_s"
        )


def _hosts(sites: ServedSites, targets: Targets, reach_m: float) -> Integers:
    if not sites.names:
        return np.full(len(targets.names), -1)
    distance_m, nearest = KDTree(positions_m(sites.points_deg)).query(positions_m(targets.points_deg))
    return np.where(distance_m < reach_m, nearest, -1)


def _check_size(study: Study) -> None:
    frames = study.scenario.time.frames
    if frames > MAX_PLAN_FRAMES or study.plan_records > MAX_PLAN_RECORDS:
        raise InputError(
            f"this plan would have {frames:,} frames and {study.plan_records:,} records, one for each group "
            f"in each frame; the limits are {MAX_PLAN_FRAMES:,} and {MAX_PLAN_RECORDS:,}. Shorten "
            "time.duration_s, lengthen time.frame_s, or take fewer sites"
        )
