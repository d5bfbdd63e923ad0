"""The echo channels from every satellite, by way of each area, to the central satellite."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import (
    cell,
    dot,
    in_axes,
    length,
    minus,
    row,
    scaled,
)
from simulator.radio.arrays import Panel, scan_loss, steer
from simulator.sensing.scene import Areas


class EchoPaths(NamedTuple):
    """Area 0 is the sensing area. Cosines are those of an area's direction, along an array's x and y."""

    gain: Complexes  # [slot, area]: the paper's βg′ and β̃g̃, not divided by noise
    outward: Floats  # [slot, area, 2]: at the transmitter
    inward: Floats  # [slot, area, 2]: at the central satellite


class Echoes(NamedTuple):
    """Channels over the noise amplitude. An echo's amplitude is hᴴw; it arrives with steering vector r."""

    h: Complexes  # [slot, antenna]: of the sensing area
    r: Complexes  # [antenna]
    e: Complexes  # [slot, area, antenna]: of the ambiguity areas
    r_e: Complexes  # [slot, area, antenna]


@kernel
def trace_echoes(state: Floats, axes: Floats, areas: Areas, transmittance: Floats, panel: Panel) -> EchoPaths:
    """For satellite states [slot, 6] and their arrays' axes. The weather's `transmittance` [slot] is one
    way, and in amplitude."""
    slots, count = areas.reflection_m2.shape
    gain = np.empty((slots, count), np.complex128)
    outward, inward = np.empty((slots, count, 2)), np.empty((slots, count, 2))
    for k in range(slots):
        for l in range(count):
            place = cell(areas.position_m, k, l)
            out, back = minus(place, row(state, k)), minus(place, row(state, 0))
            out_m, back_m = length(out), length(back)
            sent, seen = in_axes(axes, k, scaled(out, 1 / out_m)), in_axes(axes, 0, scaled(back, 1 / back_m))
            outward[k, l, 0], outward[k, l, 1], inward[k, l, 0], inward[k, l, 1] = sent[:2] + seen[:2]
            size = transmittance[k] * transmittance[0] / (out_m * back_m)
            size *= math.sqrt(scan_loss(panel, sent) * scan_loss(panel, seen))
            is_seen = dot(out, place) < 0 and dot(back, place) < 0  # both are above the area's horizon
            gain[k, l] = areas.reflection_m2[k, l] * size if is_seen else 0j
    return EchoPaths(gain, outward, inward)


@kernel
def echo_channels(paths: EchoPaths, panel: Panel, noise_w: float) -> Echoes:
    (slots, count), antennas = paths.gain.shape, panel.nx * panel.ny
    h, r = np.empty((slots, antennas), np.complex128), np.empty(antennas, np.complex128)
    e = np.empty((slots, count - 1, antennas), np.complex128)
    r_e = np.empty((slots, count - 1, antennas), np.complex128)
    for k in range(slots):
        for l in range(count):
            factor = paths.gain[k, l].conjugate() * (1 / math.sqrt(noise_w))
            steer(e[k, l - 1] if l else h[k], panel, paths.outward[k, l, 0], paths.outward[k, l, 1], factor)
            if l or k == 0:
                steer(r_e[k, l - 1] if l else r, panel, paths.inward[k, l, 0], paths.inward[k, l, 1], 1 + 0j)
    return Echoes(h, r, e, r_e)
