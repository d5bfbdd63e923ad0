"""The sensing area, each satellite's ambiguity areas, and the echo channels by way of them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import from_db
from simulator.core.draws import stream
from simulator.core.earth import Place, point_in_disc
from simulator.core.types import Complexes, Floats, Integers, indices
from simulator.core.vectors import cell, dot, in_axes, length, minus, scaled
from simulator.radio.arrays import PlanarArray, build_array, steering_vectors
from simulator.radio.beamspace import Beamspace, channel_vectors, span_beamspace
from simulator.scenario.schema import Scenario
from simulator.scenario.site import check_near_site
from simulator.sensing.budget import radar_budget


class Areas(NamedTuple):
    """What the groups see. Area 0 of every slot is the sensing area; the others are its ambiguity areas."""

    position_m: Floats  # [frame, slot, area, xyz]
    reflection_m2: Complexes  # [frame, slot, area]: βg′ times the two distances
    coherence: Floats  # [slot]: the share of its echo's amplitude that stays aligned with the central one


class Scene:
    """The sensing area and what echoes around it. `target` is where one that moves starts."""

    def __init__(self, scenario: Scenario, target: Place | None = None) -> None:
        self._seed, self._settings, budget = scenario.seed, scenario.sensing, radar_budget(scenario)
        self.target, self.noise_w = target or _target(scenario), budget.noise_w
        # The bistatic radar equation: |βg′|² = b²λ²σG / ((4π)³ dₖ² d₀²).
        strength = from_db(self._settings.rcs_dbsm) * budget.processing_gain
        gain = build_array(scenario.array, scenario.site.place).gain
        self.reflection_m2 = gain * budget.look.wavelength_m * math.sqrt(strength / (4 * math.pi) ** 3)
        self._coherence = asynchronous_factor(
            self._settings.timing_error_ns * 1e-9 * scenario.link.bandwidth_mhz * 1e6,
            math.radians(self._settings.phase_error_deg),
        )
        if self._settings.combining == "power":  # each echo is detected on its own
            self._coherence = 1.0
        self._areas_of = lru_cache(maxsize=8)(self._placed)

    def areas(self, ids: Integers, target: Place) -> Areas:
        """The areas of groups [frame, slot]. A satellite's depend on the seed and its id alone."""
        present = np.unique(ids)
        (position_m, reflection_m2), rows = (
            self._areas_of(target, *present.tolist()),
            present.searchsorted(ids),
        )
        coherence = np.where(np.arange(ids.shape[1]) == 0, 1.0, self._coherence)
        return Areas(position_m[rows], reflection_m2[rows], coherence)

    def _placed(self, target: Place, *ids: int) -> tuple[Floats, Complexes]:
        settings, count = self._settings, 1 + self._settings.ambiguity_areas
        drawn = np.reshape([_drawn(self._seed, each, count) for each in ids], (-1, count, 3))
        area, bearing, phase = drawn.transpose(2, 0, 1)
        offset_m = settings.ambiguity_radius_km * 1e3 * np.sqrt(area) * np.exp(2j * np.pi * bearing)
        position_m = target.ground(np.stack([offset_m.real, offset_m.imag], axis=-1))
        size = np.full(area.shape, math.sqrt(from_db(settings.ambiguity_db)))
        position_m[:, 0], size[:, 0] = target.position_m, 1.0
        return position_m, self.reflection_m2 * size * np.exp(2j * np.pi * phase)


@lru_cache(maxsize=16_384)
def _drawn(seed: int, satellite_id: int, areas: int) -> Floats:
    """Three uniform draws for each of a satellite's areas."""
    return np.random.default_rng(stream(seed, "areas", satellite_id)).random((areas, 3))


def asynchronous_factor(timing_error_samples: float, phase_error_rad: float) -> float:
    """E[sinc(Bτ)·exp(jφ)] for Gaussian errors τ and φ of these RMS sizes. It is 1 in perfect synchrony."""
    x = math.pi * timing_error_samples / math.sqrt(2)
    timing = math.sqrt(math.pi) * math.erf(x) / (2 * x) if x > 0 else 1.0
    return min(timing, 1.0) * math.exp(-(phase_error_rad**2) / 2)


def _target(scenario: Scenario) -> Place:
    sensing, site = scenario.sensing, scenario.site.place
    if sensing.latitude_deg is None or sensing.longitude_deg is None:
        rng = np.random.default_rng(stream(scenario.seed, "target"))
        return Place.at(site.ground(point_in_disc(scenario.site.radius_km * 1e3, rng)))
    target = Place.from_degrees(sensing.latitude_deg, sensing.longitude_deg, site.height_m)
    check_near_site(target.position_m[None], "the sensing area", scenario.site)
    return target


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
    shape = areas.reflection_m2.shape
    gain, outward, inward = np.empty(shape, np.complex128), np.empty((*shape, 2)), np.empty((*shape, 2))
    for f, k, l in indices(shape):
        place = cell(areas.position_m[f], k, l)
        out, back = minus(place, cell(state, f, k)), minus(place, cell(state, f, 0))
        out_m, back_m = length(out), length(back)
        sent = in_axes(axes[f], k, scaled(out, 1 / out_m))
        seen = in_axes(axes[f], 0, scaled(back, 1 / back_m))
        for n in range(2):
            outward[f, k, l, n], inward[f, k, l, n] = sent[n], seen[n]
        size = transmittance[f, k] * transmittance[f, 0] / (out_m * back_m)
        if array.follows_cosine:
            size *= math.sqrt(max(sent[2], 0.0) * max(seen[2], 0.0))
        is_seen = dot(out, place) < 0 and dot(back, place) < 0  # both are above the area's horizon
        gain[f, k, l] = areas.reflection_m2[f, k, l] * size if is_seen else 0j
    return EchoPaths(gain, outward, inward)


def echo_channels(
    paths: EchoPaths, array: PlanarArray, noise_w: float, space: Beamspace | None = None
) -> Echoes:
    """The echo channels along some paths, in the coordinates of a beamspace or else on the antennas.

    With a beamspace, the receiver gets one of its own. The phase of what it hears does not matter.
    """
    sent = channel_vectors(array, space, paths.outward, paths.gain.conj() * (1 / math.sqrt(noise_w)))
    frames, slots, count = paths.gain.shape
    of_target = paths.inward[:, :1, 0] if slots else np.zeros((frames, 1, 2))
    inward = np.hstack([of_target, paths.inward[:, :, 1:].reshape(frames, -1, 2)])[:, None]
    if space is None:
        heard = steering_vectors(array, inward, np.ones(inward.shape[:3], complex))[:, 0]
    else:
        heard = span_beamspace(array, inward).root[:, 0].astype(complex)
    r_e = heard[:, 1:].reshape(frames, slots, count - 1, heard.shape[2])
    return Echoes(sent[:, :, 0].copy(), heard[:, 0], sent[:, :, 1:].copy(), r_e)
