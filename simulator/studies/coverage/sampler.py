"""What a worker does for a map: the four steps of each sampled frame, at one place after another."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.beamforming.problem import Beamformer
from simulator.core.draws import stream
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.engine.frame import Frame, form_group
from simulator.engine.mobility import move_ues
from simulator.engine.state import State
from simulator.engine.steps.csi_errors import as_beams_meet_it
from simulator.engine.steps.design import Designer
from simulator.engine.steps.knowledge import pose_problems
from simulator.engine.steps.score import score_beams
from simulator.engine.steps.truth import find_truth
from simulator.engine.world import World, build_world
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.ephemerides import GnssEphemeris, LeoEphemeris, sample_frames
from simulator.studies.coverage.quantities import Samples, measure
from simulator.studies.coverage.relocation import MovableWorld
from simulator.studies.portable import Portable
from simulator.studies.worker_warnings import kept_warnings


@dataclass(frozen=True)
class MapJob:
    """All that a worker needs. Two are equal if their digests are."""

    digest: str
    scenario: Scenario = field(compare=False)
    inputs: Mapping[str, bytes] = field(compare=False)
    samples: int = field(compare=False)
    beamformer: Portable | None = field(default=None, compare=False)


class Sampler:
    """What all places share. Their random draws are the same too, so that they differ by place alone."""

    def __init__(self, scenario: Scenario, inputs: Mapping[str, bytes], samples: int) -> None:
        home = build_world(scenario, inputs)
        self._frames = sample_frames(scenario, samples)
        self._leo = LeoEphemeris(home, self._frames)
        self._gnss = GnssEphemeris(home, self._leo.design_s)
        self._movable, self._initial = MovableWorld(home, self._leo.design_s), State.initial(home)
        rng = np.random.default_rng(stream(scenario.seed, "map", "phases"))
        self._phase_rad = rng.uniform(0, math.tau, (samples, scenario.group.size, len(home.ues)))

    def sample(self, latitude_deg: float, longitude_deg: float, own: Beamformer | None = None) -> list[float]:
        """The map's quantities at one place. Every frame is solved from a cold start."""
        world = self._movable.at(latitude_deg, longitude_deg)
        world = world.by_antenna() if own else world
        design_beams, samples = (
            Designer(world.scenario.solver, own),
            Samples(len(self._frames), len(world.ues)),
        )
        parts, statuses = (world.radio, world.radar, world.receivers), Counter[int]()
        for index, (frame, in_view) in enumerate(self._sampled(world)):
            truth = find_truth(frame, *parts)
            (problem,), space = pose_problems(truth, *parts, world.csi_errors)
            design = design_beams(problem, None)
            truth = as_beams_meet_it(truth, space, world.radio, world.radar, world.csi_errors)
            samples.keep(index, score_beams(truth, [design.solution], *parts), in_view)
            statuses[design.status] += 1
        if infeasible := statuses[Status.INFEASIBLE]:
            log.warning(
                "in %d frames the beams pass the power limit or miss the floor; they are used as they are",
                infeasible,
            )
        if unconverged := statuses[Status.NOT_CONVERGED]:
            log.warning(
                "the solver did not converge in %d frames; its best feasible beams are used", unconverged
            )
        return measure(samples, world.scenario)

    def _sampled(self, world: World) -> Iterator[tuple[Frame, int]]:
        scenario, scene, initial = world.scenario, world.radar.scene, self._initial
        ues = move_ues(scenario, world.ues, 0, self._leo.design_s, initial.clock, initial.heading_rad)
        sampled = zip(self._frames.tolist(), self._leo.groups(world), self._gnss.over(world), strict=True)
        for index, (number, service, gnss) in enumerate(sampled):
            design_s, terminals, pvt = ues.during(slice(index, index + 1))
            frame = Frame(
                number=number,
                start_us=np.array([number * scenario.time.frame_us]),
                design_s=design_s,
                group=form_group(service.ids, world.ues, scene, scene.target),
                satellites=service.satellites,
                terminals=terminals,
                pvt=pvt,
                last_phase_rad=self._phase_rad[index, : len(service.ids)],
                gnss=gnss,
            )
            yield frame, service.in_view


def sample_places(job: MapJob, points_deg: Floats) -> tuple[Floats, dict[str, str]]:
    """The quantities [place, quantity], and the first warning of each kind: its text less its numbers."""
    with kept_warnings():  # the client has shown those of the scenario
        sampler = _sampler(job)
    values, warnings = [], dict[str, str]()
    with threadpool_limits(1):
        for north, east in points_deg.tolist():
            with kept_warnings() as messages:
                values.append(sampler.sample(north, east, job.beamformer.load() if job.beamformer else None))
            for message in messages:
                warnings.setdefault(
                    re.sub(r"[\d.,-]", "", message), f"first at {north:g}°, {east:g}°: {message}"
                )
    return np.array(values), warnings


@lru_cache(maxsize=1)
def _sampler(job: MapJob) -> Sampler:
    return Sampler(job.scenario, job.inputs, job.samples)
