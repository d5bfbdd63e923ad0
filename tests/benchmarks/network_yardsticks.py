"""What a network's plan is set beside: TAT-C's revisit, and the exact optimum of small tasking problems."""

import time
from datetime import timedelta
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from simulator import load_scenario
from simulator.orbits.propagation import Propagator, look
from simulator.studies.network.folder import Folder
from simulator.studies.network.running import write_plan
from simulator.studies.network.schedules import VISIT, gap_frames, held_frames, visits_in
from simulator.studies.network.study import build_study

NO_LINK_LIMIT = {"time.frame_s": 10, "sensing.min_sainr_db": -50}
AS_IN_TATC = NO_LINK_LIMIT | {
    "constellation": {"satellites": 24, "planes": 6, "phasing": 1},
    "site.mask_deg": 0,
    "network.field_of_regard_deg": 90,
    "network.receivers": 1000,
}
CROWDED = NO_LINK_LIMIT | {"site.mask_deg": 45, "network.visit_s": 40}


def table(path, points_deg, **columns):
    rows = zip(range(len(points_deg)), *np.transpose(points_deg), *columns.values(), strict=True)
    lines = [["name", "latitude", "longitude", *columns], *([f"p{n}", *rest] for n, *rest in rows)]
    Path(path).write_text("\n".join(",".join(map(str, line)) for line in lines))
    return Path(path)


def planned_visits(changes, targets):
    """The study, each target's visits, and the CPU seconds from the table to the plan on disk."""
    began = time.process_time()
    study = build_study(load_scenario("urban_24h", changes), None, targets)
    folder = Folder(targets.parent, study)
    folder.plan.mkdir(exist_ok=True)
    write_plan(study, folder)
    visits = [np.empty(0, VISIT)] * len(study.targets.names)
    for owner in folder.owners:
        visits[owner] = visits_in(held_frames(folder.schedule(owner)), study.visit_frames)
    return study, visits, time.process_time() - began


def tatc_gaps_s(study):
    """Each target's gaps, with the run's two ends, and the CPU seconds that TAT-C took."""
    from shapely import Point
    from tatc.analysis import aggregate_observations, collect_observations
    from tatc.schemas import GeneralPerturbationsOrbit, Instrument, Satellite
    from tatc.schemas.orbit.gp_elements import GeneralPerturbationsElements

    regard_deg = study.scenario.network.field_of_regard_deg

    def satellite(own):
        elements = GeneralPerturbationsElements(
            epoch=own.epoch,
            mean_motion=own.revolutions_per_day / 240,
            eccentricity=own.eccentricity,
            inclination=own.inclination_deg,
            ra_of_asc_node=own.node_deg,
            arg_of_pericenter=own.perigee_deg,
            mean_anomaly=own.anomaly_deg,
        )
        radar = Instrument(field_of_regard=regard_deg, nadir_reference="geocentric")
        orbit = GeneralPerturbationsOrbit(elements=[elements])
        return Satellite(name=str(own.satellite_id), orbit=orbit, instruments=[radar])

    began, start, duration_s = time.process_time(), study.orbits.start, study.scenario.time.duration_s
    points = [Point(east, north) for north, east in study.targets.points_deg]
    satellites = list(map(satellite, study.orbits.satellites))
    seen = collect_observations(points, satellites, start, start + timedelta(seconds=duration_s))
    seen = aggregate_observations(seen)
    spent_s, gaps_s = time.process_time() - began, []
    for point in points:
        own = seen[(seen.geometry.x == point.x) & (seen.geometry.y == point.y)]
        starts_s, ends_s = ((own[edge] - start).dt.total_seconds().to_numpy() for edge in ("start", "end"))
        gaps = np.append(starts_s, duration_s) - np.insert(ends_s, 0, 0)
        gaps_s.append(gaps[gaps > 0.01])
    return gaps_s, spent_s


def against_tatc(changes, targets):
    """Ours over TAT-C's: mean and longest gap [target, 2]; and the CPU seconds of both."""
    study, visits, ours_s = planned_visits(AS_IN_TATC | changes, targets)
    timing, (theirs, theirs_s) = study.scenario.time, tatc_gaps_s(study)
    ours = [gap_frames(each, timing.frames) * timing.frame_s for each in visits]
    ratios = [[a.mean() / b.mean(), a.max() / b.max()] for a, b in zip(ours, theirs, strict=True)]
    return np.array(ratios), ours_s, theirs_s


class Choices:
    """Every visit that the geometry allows, straight from SGP4, and the limits on taking them together."""

    def __init__(self, study):
        timing, self.length = study.scenario.time, study.visit_frames
        design_s = (np.arange(timing.frames) * timing.frame_us + timing.design_us) / 1e6
        position_m = Propagator(study.orbits.satellites, study.orbits.start).states(design_s)[0][..., :3]
        self.frames, self.count = timing.frames, len(study.targets.names)
        sines = np.array([look(position_m, study.target_place(each))[0] for each in range(self.count)])
        sees = sines >= np.sin(np.radians(study.scenario.site.mask_deg))
        lasts = np.lib.stride_tricks.sliding_window_view(sees, self.length, axis=2).all(axis=3)
        self.target, receiver, self.start = lasts.nonzero()
        self.one_at_a_time = [LinearConstraint(self.meeting(by, 1), ub=1) for by in (receiver, self.target)]

    def meeting(self, owners, width):
        """[owner and window of frames, visit]: whether the owner's visit falls into the window at all."""
        firsts = np.arange(self.frames - width + 1)[:, None]
        meets = (self.start < firsts + width) & (self.start + self.length > firsts)
        return csr_array(np.concatenate([meets & (owners == each) for each in np.unique(owners)]))

    def solve(self, gains, *limits):
        constraints, whole = [*self.one_at_a_time, *limits], np.ones(len(gains))
        found = milp(-gains, constraints=constraints, integrality=whole, bounds=Bounds(0, 1))
        assert found.status in (0, 2), found.message
        return None if found.status else -found.fun

    def most_priority(self, priorities):
        once = LinearConstraint(np.arange(self.count)[:, None] == self.target, ub=1)
        return self.solve(priorities[self.target], once)

    def least_longest_gap(self, known):
        """In frames, down from one that is known to be possible."""
        while (
            known
            and self.solve(0.0 * self.start, LinearConstraint(self.meeting(self.target, known), lb=1))
            is not None
        ):
            known -= 1
        return known


def _crowd(folder, seed, count, is_ranked=True):
    rng = np.random.default_rng(seed)
    points_deg = rng.uniform(-2, 2, (count, 2)) + rng.uniform([35, -170], [50, 170])
    return table(folder / "crowd.csv", points_deg, priority=rng.integers(1, 6 if is_ranked else 2, count))


def priority_against_optimum(folder, seed, count=20, duration_s=160):
    """The summed priority of the targets that are visited, ours and the best, where one visit will do."""
    changes = {"time.duration_s": duration_s, "network.tasking": "priority", "network.revisit_s": 1e6}
    study, visits, _ = planned_visits(CROWDED | changes, _crowd(folder, seed, count))
    priorities = study.targets.priorities
    return priorities @ [len(each) > 0 for each in visits], Choices(study).most_priority(priorities)


def oldest_against_optimum(folder, seed, count=8, duration_s=300):
    """The longest gap of any target, ours and the best, in frames."""
    study, visits, _ = planned_visits(
        CROWDED | {"time.duration_s": duration_s}, _crowd(folder, seed, count, is_ranked=False)
    )
    ours = max(gap_frames(each, study.scenario.time.frames).max(initial=0) for each in visits)
    choices = Choices(study)
    return ours, choices.least_longest_gap(ours) if len(set(choices.target)) == count else ours
