"""Truth and knowledge, a few frames at a time.

Neither depends on the beams, so a run works them out ahead for as long as its group is expected to stay. No
result depends on a block's length.
"""

from functools import cache

import numpy as np

from simulator.engine.frame import Frame, SatelliteStates, form_group, some_frames
from simulator.engine.handovers import ServicePeriod
from simulator.engine.state import State
from simulator.engine.steps.csi_errors import believe, truth_in_beamspace
from simulator.engine.steps.knowledge import pose_problems
from simulator.engine.steps.truth import find_truth
from simulator.engine.world import World
from simulator.radio.sky_paths import Terminals

MOST_FRAMES = 64
MOST_WEIGHTS = 50_000  # in a block's channels


class PreparedBlock:
    """Some frames after their first two steps, truth and knowledge. Any beams can then be scored on them."""

    def __init__(self, world: World, frame: Frame) -> None:
        truth = find_truth(frame, world)
        belief = believe(truth, world)
        self.world, self.problems = world, pose_problems(belief, world)
        self.truth = truth = truth_in_beamspace(truth, belief.channels.space, world)
        self.derived = cache(lambda function: function(truth, world))  # as `Score._derived`, kept


def block_frames(world: World) -> int:
    """How many frames a block may have, for its channels to stay in the processor's cache.

    In a beamspace, 40 antennas' phase errors count as one weight.
    """
    antennas, beams = world.scenario.array.antennas, 1 + len(world.ues)
    weights = max(beams**2, antennas // 40) if world.radio.uses_beamspace else beams * antennas
    return 1 + min(MOST_FRAMES, MOST_WEIGHTS // (world.scenario.group.size * weights))


def frames_from(world: World, state: State, service: ServicePeriod, ues: Terminals, most: int) -> Frame:
    """A run's frames from its state on: as many as the service lasts, up to `most`."""
    numbers = np.arange(state.frame, min(state.frame + most, service.frames.stop))
    sky, in_sky = service.sky, numbers - service.sky.frames.start
    in_service = numbers - service.frames.start
    states = sky.states[in_sky[:, None], :, sky.views.ids.searchsorted(service.ids)]
    return Frame(
        numbers=numbers,
        group=form_group(np.tile(np.array(service.ids, int), (len(numbers), 1)), world, service.target),
        satellites=SatelliteStates._make(states.transpose(2, 0, 1, 3).copy()),
        ues=some_frames(ues, numbers - sky.frames.stop),  # their block ends with the sky's
        last_phase_rad=state.phase_rad[None],
        gnss=sky.gnss and some_frames(sky.gnss, in_sky),
        power_share=None if service.power_share is None else service.power_share[in_service],
        tracked_until=state.tracked_until,
        noise_rises=None if service.noise_rises is None else service.noise_rises[in_service],
    )
