"""What the UEs measure. All but the size of the noise belongs to the truth; the beams decide that."""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats
from simulator.engine.frame import Frame
from simulator.engine.steps.ranging import Signals
from simulator.engine.world import World
from simulator.navigation.measurements import KINDS
from simulator.navigation.measurements.sight import Satellites, advanced, at_transmission, line_of_sight
from simulator.navigation.state import BIAS
from simulator.radio.links import link_normals
from simulator.radio.reflections import LOGGED

CN0_ERROR_DB = 1.0  # RMS


class Measurable(NamedTuple):
    """The measurements before their noise, with the kinds in the order of `Receivers.observables`."""

    sent: Floats  # [frame, 6, link, ue]: the satellites' states, as in `Satellites`
    values: Floats  # [frame, kind, link, ue]
    unit_noise: Floats  # [frame, kind, link, ue]: standard normal, and 0 for a real receiver's measurement


def measurable(frame: Frame, signals: Signals, world: World) -> Measurable:
    """What receivers in their true states would measure with no noise, and what real ones have logged.

    A kind's noise depends on its place in `KINDS`, and so not on which others are measured.
    """
    names, state, keys = world.receivers.observables, frame.pvt.state, signals.sky.link_keys
    sent = at_transmission(signals.sky.state, state[:3])
    sight = line_of_sight(state, Satellites(sent, world.receivers.drift_estimated))
    values = np.stack(
        [KINDS[each].predict(sight) + KINDS[each].error(signals.drawn, keys) for each in names], 1
    )
    places = [list(KINDS).index(each) for each in names]
    pairs = [link_normals(keys, 1 + pair, frame.numbers) for pair in range(max(places) // 2 + 1)]
    unit_noise = np.hstack(pairs)[:, places]
    for m, log in world.receivers.logs.items():
        own = log.measured.of_links(frame.numbers, signals.sky.ids[0])
        f, k = np.nonzero(signals.paths.kind[..., m] == LOGGED)
        sent[:, f, k, m], unit_noise[f, :, k, m] = own.sent[f, k].T, 0.0
        for n, name in enumerate(names):
            values[f, n, k, m] = (own.range_m if name == "range" else own.rate_mps)[f, k]
    if "range" not in names:
        sent = advanced(sent, state[BIAS, :, None] / LIGHT_SPEED_MPS)
    return Measurable(sent.swapaxes(0, 1), values, unit_noise)


def cn0_errors_db(frame: Frame, signals: Signals) -> Floats:
    """What each measured C/N₀ is off by, [frame, link, ue]. A logged one is taken as it is."""
    errors_db = CN0_ERROR_DB * link_normals(signals.sky.link_keys, 0, frame.numbers)[:, 0]
    return np.where(signals.paths.kind == LOGGED, 0.0, errors_db)
