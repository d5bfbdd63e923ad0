"""The errors of `[knowledge]`: smooth in time, and keyed so that they disturb no other draw."""

import math

import numpy as np

from simulator.core.draws import smooth_series, stream
from simulator.core.types import Complexes, Floats, Integers
from simulator.engine.frame import Frame
from simulator.engine.steps.channels import Channels, build_channels, channels_in
from simulator.engine.steps.expected import expected_fixes
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.error_budget import LAG_OF_1_OVER_E
from simulator.radio.arrays import array_axes
from simulator.radio.beamspace import Beamspace, phase_errors
from simulator.radio.links import lines_of_sight


def believe(truth: Truth, world: World) -> Truth:
    """The truth with the errors of the group's knowledge. The group does know which links are usable."""
    if not _has_errors(world) or not truth.frame.group.ids.size:
        return truth
    from scipy.spatial.transform import Rotation  # slow to import

    sizes, frame, group = world.scenario.knowledge, truth.frame, truth.frame.group
    misplacement = _drawn(frame, world, "position", world.ues.link_keys[None], 3)
    position_m = frame.ues.position_m + sizes.ue_position_m / 3**0.5 * misplacement
    toward, distance_m = lines_of_sight(frame.satellites.design, position_m)
    phase_rad = math.radians(sizes.link_phase_deg) * _drawn(frame, world, "phase", group.link_keys)
    medium = truth.medium._replace(
        toward=toward,
        distance_m=distance_m,
        loss_db=truth.medium.loss_db + sizes.gain_db * _drawn(frame, world, "gain", group.link_keys),
        phase_rad=truth.medium.phase_rad + phase_rad,
    )
    rotations_rad = math.radians(sizes.attitude_deg) / 3**0.5 * _drawn(frame, world, "attitude", group.ids, 3)
    axes = array_axes(world.radio.array, frame.satellites.design)
    axes = Rotation.from_rotvec(rotations_rad.reshape(-1, 3)).as_matrix().reshape(axes.shape) @ axes
    channels = build_channels(frame, axes, medium, world)
    if sizes.element_phase_deg and channels.space is None:  # a beamspace takes them into its basis
        _miscalibrate(channels, np.exp(1j * _element_errors_rad(frame, world)))
    model = truth.fix_model.moved(toward, position_m)
    model = model._replace(usable=model.usable & (channels.links.alpha != 0))
    expected = expected_fixes(frame, model, channels, world)
    expected = expected._replace(last_tracked=truth.expected.last_tracked)
    return truth._replace(medium=medium, channels=channels, fix_model=model, expected=expected)


def truth_in_beamspace(truth: Truth, believed: Beamspace | None, world: World) -> Truth:
    """The truth, with its channels in the coordinates of the beamspace in which the beams are designed."""
    if believed is None or not _has_errors(world):
        return truth
    if world.scenario.knowledge.element_phase_deg:
        believed = believed._replace(errors=phase_errors(_element_errors_rad(truth.frame, world)))
    channels = channels_in(believed, truth.frame, truth.channels.links, truth.channels.paths, world)
    return truth._replace(channels=channels, whole_channels=truth.channels)


def _has_errors(world: World) -> bool:
    """Whether the group gets anything wrong, and has beams to design with it."""
    has_beams = world.receivers.uses_leo or world.scenario.sensing.alone
    return has_beams and not world.scenario.knowledge.is_exact


def _element_errors_rad(frame: Frame, world: World) -> Floats:
    """The phase error of every antenna, [frame, slot, antenna]."""
    drawn = _drawn(frame, world, "element", frame.group.ids, world.scenario.array.antennas)
    return math.radians(world.scenario.knowledge.element_phase_deg) * drawn


def _miscalibrate(channels: Channels, errors: Complexes) -> None:
    """Multiply channels on the antennas, in place, by the phasors [frame, slot, antenna] of their errors."""
    b, (h, r, e, r_e) = channels.b, channels.echoes
    b *= errors[:, :, None]
    h *= errors
    e *= errors[:, :, None]
    r *= errors[:, 0]
    r_e *= errors[:, :1, None]


def _drawn(frame: Frame, world: World, kind: str, owners: Integers, *each: int) -> Floats:
    """Standard normal processes [frame, owner..., each], for owners [1 or frame, owner...]."""
    knots = LAG_OF_1_OVER_E * frame.ues.elapsed_s / world.scenario.knowledge.correlation_s
    key = stream(world.scenario.seed, "knowledge", kind)
    series = smooth_series(key, owners.reshape(len(owners), -1), math.prod(each), knots)
    return series.reshape(len(knots), *owners.shape[1:], *each)
