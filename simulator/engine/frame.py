"""One frame, from the geometry to its problem and from the beamformers to its metrics."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem, Solution, objective_weights
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, Integers
from simulator.core.vectors import energy
from simulator.engine.world import World
from simulator.navigation.bounds import link_sinr, pvt_bounds
from simulator.navigation.geometry import Geometry, fix_geometry
from simulator.navigation.impairments import range_errors
from simulator.navigation.measurements import Truth, fix_errors
from simulator.radio.arrays import Panel
from simulator.radio.links import Links, Terminals, trace_links
from simulator.sensing.echoes import Echoes, trace_echoes
from simulator.sensing.sainr import sainr
from simulator.sensing.scene import Areas

DESIGN, DATA_START, DATA_END = range(3)  # the instants of a frame


class Service(NamedTuple):
    """What changes only at a handover."""

    ids: Integers  # [slot]
    link_keys: Integers  # [slot, ue]
    areas: Areas


class Moment(NamedTuple):
    """The world in one frame."""

    frame: int
    design_s: float
    service: Service
    state: Floats  # [instant, slot, 6]
    terminals: Terminals
    truth: Truth
    phase_rad: Floats  # [slot, ue]
    loss_db: Floats  # [slot, ue]
    transmittance: Floats  # [slot]: of the paths to the sensing area


class Frame(NamedTuple):
    """A moment with what the Syn-SFR finds out. An outage has no echoes and no problem."""

    moment: Moment
    links: Links
    geometry: Geometry
    echoes: Echoes | None
    problem: Problem | None


def detect(world: World, moment: Moment) -> Frame:
    """Find the usable links and the UEs that can get a fix, and pose the problem for them."""
    state, ues, areas = moment.state[DESIGN], moment.terminals, moment.service.areas
    links = trace_links(state, ues, moment.phase_rad, moment.loss_db, world.budget, world.panel, world.canyon)
    geometry = fix_geometry(links.toward, links.alpha, ues.position_m, world.by_elevation)
    served, jacobian, omega, upsilon = objective_weights(
        links.alpha, geometry, world.precision, world.weights
    )
    if not np.count_nonzero(served):
        return Frame(moment, links, geometry, None, None)
    echoes = trace_echoes(state, areas, moment.transmittance, world.panel, world.scene.noise_w)
    problem = Problem(
        *(links.channel, echoes.h, echoes.r, echoes.e, echoes.r_e, areas.coherence),
        *(served, jacobian, omega, upsilon, links.toward),
        *(world.power_w, world.floor, world.coherent, world.receiver),
    )
    return Frame(moment, links, geometry, echoes, problem)


def navigate(world: World, frame: Frame, solution: Solution, bounds: Floats, errors: Floats) -> float:
    """Write the bounds and the realised errors, each [3, ue], and return the objective."""
    moment, links, geometry = frame.moment, frame.links, frame.geometry
    sinr = link_sinr(links.channel, solution.w, solution.v, world.coherent)
    fix_errors(
        *(moment.state[DESIGN], moment.truth, sinr, geometry.pdop, impairments(world, moment)),
        *(moment.service.link_keys, moment.frame, world.precision, world.by_elevation, errors),
    )
    return pvt_bounds(sinr, links.toward, geometry, world.precision, world.weights, bounds)


def impairments(world: World, moment: Moment) -> Floats:
    """Each link's range error beyond noise, and its rate, [slot, ue, 2]."""
    if world.impairments is None:
        return np.zeros((*moment.phase_rad.shape, 2))
    service, ues = moment.service, moment.terminals
    return range_errors(
        world.impairments,
        service.ids,
        service.link_keys,
        moment.state[DESIGN],
        ues.position_m,
        ues.axes,
        moment.design_s,
    )


def sense(world: World, frame: Frame, solution: Solution) -> tuple[float, float]:
    """SAINR in dB at the design time, and the lower of those at the data subframe's two ends."""
    moment, (w, v) = frame.moment, solution[:2]
    if frame.echoes is None or not np.count_nonzero(w):
        return math.nan, math.nan
    scene = moment.service.areas, moment.transmittance, world.panel, world.scene.noise_w
    middle, edge = _held_sainr(frame.echoes, moment.state, *scene, w, v, world.receiver)
    return _decibels(middle), _decibels(edge)


@kernel
def _held_sainr(
    echoes: Echoes,
    state: Floats,
    areas: Areas,
    transmittance: Floats,
    panel: Panel,
    noise_w: float,
    w: Complexes,
    v: Complexes,
    receiver: int,
) -> tuple[float, float]:
    edge = math.inf
    for instant in range(DATA_START, DATA_END + 1):
        moved = trace_echoes(state[instant], areas, transmittance, panel, noise_w)
        edge = min(edge, sainr(moved, areas.coherence, w, v, receiver))
    return sainr(echoes, areas.coherence, w, v, receiver), edge


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


@kernel
def powers(w: Complexes, v: Complexes, out: Floats) -> None:
    """Write each satellite's sensing power and navigation power to out [2, slot]."""
    for k in range(len(w)):
        out[0, k], out[1, k] = energy(w[k]), 0.0
        for m in range(v.shape[1]):
            out[1, k] += energy(v[k, m])
