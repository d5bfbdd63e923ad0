"""The echo channels from every satellite, by way of each area, to the central satellite."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats, indices
from simulator.core.vectors import (
    cell,
    dot,
    in_axes,
    length,
    minus,
    scaled,
)
from simulator.radio.arrays import PlanarArray, scan_loss, steer
from simulator.radio.beamspace import Beamspace, gram_roots, with_phases
from simulator.sensing.scene import Areas


class EchoPaths(NamedTuple):
    """Area 0 is the sensing area. Cosines are those of an area's direction, along an array's x and y."""

    gain: Complexes  # [frame, slot, area]: the paper's βg′ and β̃g̃, not divided by noise
    outward: Floats  # [frame, slot, area, 2]: at the transmitter
    inward: Floats  # [frame, slot, area, 2]: at the central satellite


class Echoes(NamedTuple):
    """Channels over the noise amplitude. An echo's amplitude is hᴴw; it arrives with steering vector r."""

    h: Complexes  # [frame, slot, antenna]: of the sensing area
    r: Complexes  # [frame, antenna]
    e: Complexes  # [frame, slot, area, antenna]: of the ambiguity areas
    r_e: Complexes  # [frame, slot, area, antenna]


@kernel
def trace_echoes(
    state: Floats, axes: Floats, areas: Areas, transmittance: Floats, array: PlanarArray
) -> EchoPaths:
    """For satellite states [frame, slot, 6] and their arrays' axes. The weather's `transmittance`
    [frame, slot] is one way, and in amplitude."""
    shape = (len(state), *areas.reflection_m2.shape)
    gain, outward, inward = np.empty(shape, np.complex128), np.empty((*shape, 2)), np.empty((*shape, 2))
    for f, k, l in indices(shape):
        place = cell(areas.position_m, k, l)
        out, back = minus(place, cell(state, f, k)), minus(place, cell(state, f, 0))
        out_m, back_m = length(out), length(back)
        sent, seen = (
            in_axes(axes[f], k, scaled(out, 1 / out_m)),
            in_axes(axes[f], 0, scaled(back, 1 / back_m)),
        )
        for n in range(2):
            outward[f, k, l, n], inward[f, k, l, n] = sent[n], seen[n]
        size = transmittance[f, k] * transmittance[f, 0] / (out_m * back_m)
        size *= math.sqrt(scan_loss(array, sent) * scan_loss(array, seen))
        is_seen = dot(out, place) < 0 and dot(back, place) < 0  # both are above the area's horizon
        gain[f, k, l] = areas.reflection_m2[k, l] * size if is_seen else 0j
    return EchoPaths(gain, outward, inward)


@kernel
def echo_channels(paths: EchoPaths, array: PlanarArray, noise_w: float) -> Echoes:
    (frames, slots, count), antennas = paths.gain.shape, array.nx * array.ny
    h, r = np.empty((frames, slots, antennas), np.complex128), np.empty((frames, antennas), np.complex128)
    e = np.empty((frames, slots, count - 1, antennas), np.complex128)
    r_e = np.empty((frames, slots, count - 1, antennas), np.complex128)
    for f, k, l in indices(paths.gain.shape):
        factor = paths.gain[f, k, l].conjugate() * (1 / math.sqrt(noise_w))
        steer(e[f, k, l - 1] if l else h[f, k], array, paths.outward[f, k, l], factor)
        if l or k == 0:
            steer(r_e[f, k, l - 1] if l else r[f], array, paths.inward[f, k, l], 1 + 0j)
    return Echoes(h, r, e, r_e)


def echo_coordinates(
    paths: EchoPaths, array: PlanarArray, noise_w: float, space: Beamspace, sent: Floats | Complexes
) -> Echoes:
    """`echo_channels` in a beamspace, in which the areas have the coordinates `sent`.

    The receiver gets a beamspace of its own. The phase of what it hears does not matter.
    """
    h, e = sent_coordinates(paths, array, noise_w, space, sent)
    frames, slots, count = paths.gain.shape
    inward = np.concatenate([paths.inward[:, 0, :1], paths.inward[:, :, 1:].reshape(frames, -1, 2)], axis=1)
    heard = gram_roots(array, inward[:, None].copy())[:, 0]
    r_e = heard[:, 1:].astype(complex).reshape(frames, slots, count - 1, heard.shape[2])
    return Echoes(h, heard[:, 0].astype(complex), e, r_e)


def sent_coordinates(
    paths: EchoPaths, array: PlanarArray, noise_w: float, space: Beamspace, sent: Floats | Complexes
) -> tuple[Complexes, Complexes]:
    """Their h and e alone."""
    channels = with_phases(array, space, paths.outward, sent, paths.gain.conj() * (1 / math.sqrt(noise_w)))
    return channels[:, :, 0].copy(), channels[:, :, 1:].copy()
