"""What the UEs measure. All but the size of the noise belongs to the truth; the beams decide that."""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.bounds import Noise
from simulator.navigation.measurements import KINDS, Measurements, Observations
from simulator.navigation.measurements.errors import LinkErrors
from simulator.navigation.measurements.sight import LineOfSight, Satellites, advanced, at_transmission
from simulator.navigation.screening import screened, with_fading
from simulator.navigation.state import BIAS
from simulator.radio.links import link_normals
from simulator.radio.reflections import DIRECT, LOGGED

CN0_ERROR_DB = 1.0  # RMS


class Measurable(NamedTuple):
    """The measurements before their noise, with the kinds in the order of `Receivers.observables`."""

    sent: Floats  # [frame, 6, link, ue]: the satellites' states, as in `Satellites`
    values: Floats  # [frame, kind, link, ue]
    unit_noise: Floats  # [frame, kind, link, ue]: standard normal, and 0 for a real receiver's measurement


def measurable(truth: Truth, world: World) -> Measurable:
    """What receivers in their true states would measure with no noise, and what real ones have logged.

    A kind's noise depends on its place in `KINDS`, and so not on which others are measured.
    """
    frame, signals = truth.frame, truth.signals
    names, state, keys = world.receivers.observables, frame.ues.state, signals.sky.link_keys
    sent = at_transmission(signals.sky.state, state[:3])
    sight = LineOfSight(state, Satellites(sent, world.receivers.drift_estimated))
    kinds = [KINDS[name] for name in names]
    values = np.stack([kind.predict(sight) + kind.error(signals.drawn, keys) for kind in kinds], axis=1)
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


def observe(truth: Truth, exact: Measurable, noise: Noise, world: World) -> Observations:
    """Add noise of these variances to the measurements, and weight them as the receivers would.

    A robust receiver goes by the C/N₀ that it measures. The carrier's phase is tracked on direct paths alone.
    """
    receivers, (sky, paths, sizes, _, shortfall_db) = world.receivers, truth.signals
    (sent, values, unit_noise), measurements = exact, {}
    if receivers.is_robust:
        error_db = cn0_errors_db(truth)
        sizes, understated = with_fading(sizes, shortfall_db - error_db, sky.systems), 10 ** (error_db / 10)
        noise = Noise._make(each / understated for each in noise)
        unit_noise = unit_noise * np.sqrt(understated)[:, None]
    is_locked, window_s = paths.kind == DIRECT, world.scenario.navigation.integration_s
    links = LinkErrors(sky.systems, sky.link_keys, noise, sizes, receivers.budgets, is_locked, window_s)
    for n, name in enumerate(receivers.observables):
        variances = KINDS[name].variances(links)
        sigma = np.sqrt(np.where(variances.noise < np.inf, variances.noise, np.nan))
        weight: Floats = 1 / (variances.whole if receivers.weights_by_variance else variances.noise)
        if name == "range" and not receivers.weights_by_variance:  # as in the paper
            weight = truth.fix_model.by_elevation_too(1.0 * (weight > 0))
        value = values[:, n] + sigma * unit_noise[:, n]
        measurements[name] = Measurements(KINDS[name], value, variances, weight)
    satellites = Satellites(sent.swapaxes(0, 1), receivers.drift_estimated, "range" not in measurements)
    drift_mps = None if receivers.drift_estimated else LIGHT_SPEED_MPS * truth.frame.ues.clock[..., 1]
    observed = Observations(measurements, satellites, sky.systems, world.radio.site.position_m, drift_mps)
    return screened(observed) if receivers.is_robust else observed


def cn0_errors_db(truth: Truth) -> Floats:
    """What each measured C/N₀ is off by, [frame, link, ue]. A logged one is taken as it is."""
    errors_db = CN0_ERROR_DB * link_normals(truth.signals.sky.link_keys, 0, truth.frame.numbers)[:, 0]
    return np.where(truth.signals.paths.kind == LOGGED, 0.0, errors_db)
