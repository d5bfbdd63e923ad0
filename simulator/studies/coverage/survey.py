"""What a worker does for a map: the four steps of each sampled frame, at one place after another."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.core.draws import stream
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.engine.frame import Frame, form_group
from simulator.engine.mobility import move_ues
from simulator.engine.state import State
from simulator.engine.steps.design import Designer
from simulator.engine.steps.knowledge import pose_problem
from simulator.engine.steps.score import score_beams
from simulator.engine.steps.truth import find_truth
from simulator.engine.world import World, build_world
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.quantities import Samples, measure
from simulator.studies.coverage.relocation import MovableWorld
from simulator.studies.coverage.skies import GnssSkies, Skies, sample_frames
from simulator.studies.worker_warnings import kept_warnings


@dataclass(frozen=True)
class Brief:
    """All that a worker needs. Two are equal if their digests are."""

    digest: str
    scenario: Scenario = field(compare=False)
    inputs: Mapping[str, bytes] = field(compare=False)
    samples: int = field(compare=False)


class Survey:
    """What all places share. Their random draws are the same too, so that they differ by place alone."""

    def __init__(self, scenario: Scenario, inputs: Mapping[str, bytes], samples: int) -> None:
        home = build_world(scenario, inputs)
        self._frames = sample_frames(scenario, samples)
        self._skies = Skies(home, self._frames)
        self._gnss = GnssSkies(home, self._skies.design_s)
        self._movable, self._initial = MovableWorld(home, self._skies.design_s), State.initial(home)
        rng = np.random.default_rng(stream(scenario.seed, "map", "phases"))
        self._phase_rad = rng.uniform(0, math.tau, (samples, scenario.group.size, len(home.ues)))

    def visit(self, latitude_deg: float, longitude_deg: float) -> list[float]:
        """The map's quantities at one place. Every frame is solved from a cold start."""
        world = self._movable.at(latitude_deg, longitude_deg)
        design_beams, samples = Designer(world.scenario.solver), Samples(len(self._frames), len(world.ues))
        parts, unsettled = (world.radio, world.radar, world.receivers), 0
        for index, (frame, in_view) in enumerate(self._sampled(world)):
            truth = find_truth(frame, *parts)
            problem = pose_problem(truth, *parts, world.csi_errors)
            design = design_beams(problem, None)
            samples.keep(index, score_beams(truth, [design.solution], *parts), in_view)
            unsettled += design.status == Status.NOT_CONVERGED
        if unsettled:
            log.warning(
                "the solver did not converge in %d frames; its best feasible beams are used", unsettled
            )
        return measure(samples, world.scenario)

    def _sampled(self, world: World) -> Iterator[tuple[Frame, int]]:
        scenario, scene, initial = world.scenario, world.radar.scene, self._initial
        ues = move_ues(scenario, world.ues, 0, self._skies.design_s, initial.clock, initial.heading_rad)
        skies = zip(self._frames.tolist(), self._skies.services(world), self._gnss.over(world), strict=True)
        for index, (number, service, gnss) in enumerate(skies):
            design_s, terminals, pvt = ues.at(index)
            frame = Frame(
                number=number,
                start_us=number * scenario.time.frame_us,
                design_s=design_s,
                group=form_group(service.ids, world.ues, scene, scene.target),
                satellites=service.satellites,
                terminals=terminals,
                pvt=pvt,
                last_phase_rad=self._phase_rad[index, : len(service.ids)],
                gnss=gnss,
            )
            yield frame, service.in_view


def visit_all(brief: Brief, points_deg: Floats) -> tuple[Floats, dict[str, str]]:
    """The quantities [place, quantity], and the first warning of each kind: its text less its numbers."""
    with kept_warnings():  # the client has shown those of the scenario
        survey = _survey(brief)
    values, warnings = [], dict[str, str]()
    with threadpool_limits(1):
        for north, east in points_deg.tolist():
            with kept_warnings() as messages:
                values.append(survey.visit(north, east))
            for message in messages:
                warnings.setdefault(
                    re.sub(r"[\d.,-]", "", message), f"first at {north:g}°, {east:g}°: {message}"
                )
    return np.array(values), warnings


@lru_cache(maxsize=1)
def _survey(brief: Brief) -> Survey:
    return Survey(brief.scenario, brief.inputs, brief.samples)
