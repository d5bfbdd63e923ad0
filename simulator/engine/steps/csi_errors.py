"""The errors of `[knowledge]`: smooth in time, and keyed so that they disturb no other draw."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, subkey
from simulator.core.types import Complexes, Floats, Integers, indices
from simulator.engine.steps.channels import Channels, build_channels
from simulator.engine.steps.expected_fixes import expected_fixes
from simulator.engine.steps.truth import Truth
from simulator.engine.world.csi import CsiErrors
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.impairments import LAG_OF_1_OVER_E
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight


def with_csi_errors(
    truth: Truth, radio: Radio, radar: RadarSystem, receivers: Receivers, csi: CsiErrors
) -> Truth:
    """The group does detect which links are usable, whatever it believes of the UEs' places."""
    from scipy.spatial.transform import Rotation  # slow to import

    sizes, frame, group = csi.sizes, truth.frame, truth.frame.group
    knots = LAG_OF_1_OVER_E * frame.design_s / sizes.correlation_s

    def errors(purpose: str, size: float, owners: Integers, *each: int) -> Floats:
        """[frame, owner..., each]"""
        key, shape = csi.keys[purpose], (len(knots), *owners.shape, *each)
        return (
            size * _wandering(key, owners.ravel(), math.prod(each), knots).reshape(shape)
            if size
            else np.zeros(shape)
        )

    position_m = frame.pvt.position_m + errors("position", sizes.ue_position_m / 3**0.5, csi.ue_keys, 3)
    toward, distance_m = lines_of_sight(frame.satellites.design, position_m)
    medium = truth.medium._replace(
        toward=toward,
        distance_m=distance_m,
        loss_db=truth.medium.loss_db + errors("gain", sizes.gain_db, group.link_keys),
        phase_rad=truth.medium.phase_rad
        + errors("phase", math.radians(sizes.link_phase_deg), group.link_keys),
    )
    turns_rad = errors("attitude", math.radians(sizes.attitude_deg) / 3**0.5, group.ids, 3)
    axes = array_axes(radio.array, frame.satellites.design)
    axes = Rotation.from_rotvec(turns_rad.reshape(-1, 3)).as_matrix().reshape(axes.shape) @ axes
    channels = build_channels(frame, axes, medium, radio, radar)
    if sizes.element_phase_deg:
        phase_rad = errors("element", math.radians(sizes.element_phase_deg), group.ids, channels.b.shape[3])
        _miscalibrate(channels, np.exp(1j * phase_rad))
    model = truth.fix_model._replace(
        toward=np.concatenate([toward, truth.fix_model.toward[:, len(group.ids) :]], axis=1),
        position_m=position_m,
        usable=truth.fix_model.usable & (channels.links.alpha != 0),
    )
    expected = expected_fixes(frame, model, channels, receivers)._replace(
        last_tracked=truth.expected.last_tracked
    )
    return truth._replace(medium=medium, channels=channels, fix_model=model, expected=expected)


def _miscalibrate(channels: Channels, phasors: Complexes) -> None:
    """Turn each antenna's phase, by phasors [frame, slot, antenna]."""
    b, (h, r, e, r_e) = channels.b, channels.echoes
    b *= phasors[:, :, None]
    h *= phasors
    e *= phasors[:, :, None]
    r *= phasors[:, 0]
    r_e *= phasors[:, :1, None]


@kernel
def _wandering(key: int, owners: Integers, each: int, knots: Floats) -> Floats:
    """Standard normal processes [frame, owner, each]."""
    values = np.empty((len(knots), len(owners), each))
    for n, index in indices(len(owners), each):
        own = subkey(subkey(key, owners[n]), index)
        for f in range(len(knots)):
            values[f, n, index] = smooth_noise(own, knots[f] + (own & 1023) / 1024)
    return values
