"""The echo channels from every satellite, by way of each area, to the central satellite."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import cell, dot, length, minus, row, scaled
from simulator.radio.arrays import Panel, array_axes, steer
from simulator.sensing.scene import Areas


class Echoes(NamedTuple):
    """Channels over the noise amplitude. An echo's amplitude is hᴴw; it arrives with steering vector r."""

    gain: Complexes  # [slot, area]: the paper's βg′ and β̃g̃, not divided by noise
    h: Complexes  # [slot, antenna]: of the sensing area
    r: Complexes  # [antenna]
    e: Complexes  # [slot, area, antenna]: of the ambiguity areas
    r_e: Complexes  # [slot, area, antenna]


@kernel
def trace_echoes(state: Floats, areas: Areas, transmittance: Floats, panel: Panel, noise_w: float) -> Echoes:
    """For satellite states [slot, 6]; `transmittance` [slot] is the weather's, one way and in amplitude."""
    slots, count = areas.reflection_m2.shape
    antennas = panel.nx * panel.ny
    gain = np.zeros((slots, count), np.complex128)
    h, r = np.empty((slots, antennas), np.complex128), np.empty(antennas, np.complex128)
    e = np.empty((slots, count - 1, antennas), np.complex128)
    r_e = np.empty_like(e)
    central_axes = array_axes(panel, state, 0)
    for k in range(slots):
        axes = array_axes(panel, state, k)
        for l in range(count):
            place = cell(areas.position_m, k, l)
            out, back = minus(place, row(state, k)), minus(place, row(state, 0))
            out_m, back_m = length(out), length(back)
            if dot(out, place) < 0 and dot(back, place) < 0:  # both satellites are above the area's horizon
                gain[k, l] = areas.reflection_m2[k, l] * (
                    transmittance[k] * transmittance[0] / (out_m * back_m)
                )
            factor = gain[k, l].conjugate() * (1 / math.sqrt(noise_w))
            steer(e[k, l - 1] if l else h[k], panel, axes, scaled(out, 1 / out_m), factor)
            if l or k == 0:
                steer(r_e[k, l - 1] if l else r, panel, central_axes, scaled(back, 1 / back_m), 1 + 0j)
    return Echoes(gain, h, r, e, r_e)
