"""Step 1: where everything is, and the channels as they are. It knows nothing of the solver."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Floats
from simulator.engine.frame import Frame
from simulator.engine.steps.channels import Channels, build_channels
from simulator.engine.steps.expected import ExpectedFixes, expected_fixes, fix_model
from simulator.engine.steps.ranging import GnssLinks, Signals, trace_signals
from simulator.engine.steps.transmitters import (
    ClutterFactors,
    clutter_factors,
    target_cells,
    with_power_limits,
)
from simulator.engine.world import World
from simulator.engine.world.radio import Radio
from simulator.navigation.bounds import FixModel
from simulator.radio.arrays import array_axes
from simulator.radio.links import Propagation, lines_of_sight, walk_phases
from simulator.radio.rain import link_losses_db, storm_loss_db
from simulator.sensing.clutter import ResolutionCells


class Truth(NamedTuple):
    """All that is true of some frames before there are any beams."""

    frame: Frame
    medium: Propagation
    channels: Channels
    signals: Signals  # the slots, then the GNSS satellites if the UEs use them
    gnss: GnssLinks | None
    fix_model: FixModel
    expected: ExpectedFixes
    cells: ResolutionCells | None  # with clutter, or with `output.radar`
    clutter: ClutterFactors | None
    whole_channels: Channels | None = None  # where `channels` has only their part in the beams' beamspace


def find_truth(frame: Frame, world: World) -> Truth:
    """The paths, channels and range errors of some frames."""
    radio, radar = world.radio, world.radar
    medium, signals, gnss = trace_signals(frame, _propagation(frame, radio), world)
    has_cells = radar.has_clutter or world.scenario.output.radar
    cells = target_cells(frame, medium.transmittance, radar) if has_cells else None
    frame = _with_logged_clocks(with_power_limits(frame, cells, radio.power_w, radar), world)
    channels = build_channels(frame, array_axes(radio.array, frame.satellites.design), medium, world)
    model = fix_model(frame, channels, signals, gnss, world)
    expected = expected_fixes(frame, model, channels, world)
    clutter = clutter_factors(frame, cells, radar) if cells and radar.has_clutter else None
    return Truth(frame, medium, channels, signals, gnss, model, expected, cells, clutter)


def _with_logged_clocks(frame: Frame, world: World) -> Frame:
    """The frame in which a UE with a log has that receiver's clock, for its LEO links too."""
    clock = frame.ues.clock.copy()
    for m, log in world.receivers.logs.items():
        clock[:, m] = log.clock[frame.numbers]
    return frame._replace(ues=frame.ues._replace(clock=clock))


def _propagation(frame: Frame, radio: Radio) -> Propagation:
    """What lies between each satellite and each UE, before any building reflects it."""
    ues, keys = frame.ues, frame.group.link_keys
    toward, distance_m = lines_of_sight(frame.satellites.design, ues.position_m)
    storm_db = storm_loss_db(radio.weather.storms, frame.ues.elapsed_s)
    return Propagation(
        toward=toward,
        distance_m=distance_m,
        in_sight=np.ones(distance_m.shape, dtype=bool),  # `trace_signals` finds what is hidden
        phase_rad=walk_phases(frame.last_phase_rad, keys, frame.numbers, radio.phase_step_rad),
        loss_db=link_losses_db(radio.rain, toward, ues.axes, ues.street, frame.ues.elapsed_s, storm_db),
        transmittance=_transmittance(frame, radio, storm_db),
    )


def _transmittance(frame: Frame, radio: Radio, storm_db: Floats) -> Floats:
    """The share [frame, slot] of an echo's amplitude that the weather lets through, one way."""
    state, target = frame.satellites.design, frame.group.target
    if not radio.weather.attenuates_echo:
        return np.ones(state.shape[:2])
    place_m, axes, map_m = (
        np.repeat(each[None, None], len(state), axis=0)
        for each in (target.position_m, target.axes, radio.site.local(target.position_m))
    )
    toward = lines_of_sight(state, place_m)[0]
    return 10 ** (
        -link_losses_db(radio.rain, toward, axes, map_m, frame.ues.elapsed_s, storm_db)[..., 0] / 20
    )
