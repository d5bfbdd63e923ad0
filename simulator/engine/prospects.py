"""What the usable links promise before there are any beams: who can get a fix, and who is tracking."""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.engine.dwell import Dwell
from simulator.engine.world import World
from simulator.navigation.assessment import FixModel, weigh_links
from simulator.navigation.geometry import Geometry
from simulator.radio.links import Links

NOMINAL_SHARE = 0.5  # of a satellite's power, that navigation is expected to get


class Prospects(NamedTuple):
    geometry: Geometry
    rate_m2ps2: Floats | None  # [frame, link, ue]: the variances that will weight a joint fix's rates
    tracked_until: Integers | None  # [frame, ue]: as in `Dwell`, with each frame's links


def full_power_sinr(world: World, links: Links) -> Floats:
    return (links.alpha.real**2 + links.alpha.imag**2) * (world.power_w / world.budget.noise_w)


def prospects_of(world: World, dwell: Dwell, model: FixModel, links: Links) -> Prospects:
    """A joint fix weights LEO against GNSS as if each satellite shared its power among matched beams."""
    if model.gnss is None:
        rate_m2ps2, weights = None, model.usable * 1.0
    else:
        share = NOMINAL_SHARE * model.usable / np.maximum(model.usable.sum(axis=2, keepdims=True), 1)
        _, weights, rate_m2ps2 = weigh_links(
            model._replace(min_sinr=0.0), share * full_power_sinr(world, links)
        )
    geometry = model.geometry(weights)
    if world.tracker is None or dwell.tracked_until is None:
        return Prospects(geometry, rate_m2ps2, tracked_until=None)
    tracked_until = _follow(
        dwell.tracked_until,
        dwell.first_frame,
        geometry.pdop,
        weights.sum(axis=1) > 0,
        world.tracker.coast_frames,
    )
    return Prospects(geometry, rate_m2ps2, tracked_until)


@kernel
def _follow(before: Integers, first_frame: int, pdop: Floats, has_link: Flags, coast_frames: int) -> Integers:
    """The group follows the filters by the links alone, so that no problem rests on earlier beams."""
    until = np.empty(pdop.shape, np.int64)
    for f, m in indices(pdop.shape):
        last, frame = until[f - 1, m] if f else before[m], first_frame + f
        goes_on = pdop[f, m] > 0 or (has_link[f, m] and last >= frame)
        until[f, m] = frame + 1 + coast_frames if goes_on else last
    return until
