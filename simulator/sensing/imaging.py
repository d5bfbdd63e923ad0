"""MIMO-SAR images of the sensing area, by back-projection from the group's geometry.

The central satellite records the echo of every transmitter over a short aperture. Each one's pulses are
focused coherently. The images are then added in power: across satellites so far apart, a coherent sum has
fringes a few millimetres wide.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import Place
from simulator.core.types import Complexes, Floats
from simulator.radio.waveforms import centred, white_noise

APERTURE_S = 0.045  # at the defaults, this makes the two resolutions alike
PULSES = BINS = 64
_OVERSAMPLING = 16


class Quality(NamedTuple):
    """Of the image of a point target."""

    resolution_m: float  # diameter of the circle as large as the half-power main lobe
    peak_to_background_db: float
    location_error_m: float


class Aperture:
    """A group's pass over an area. Places in the area are east and north of its centre, [..., 2]."""

    def __init__(self, state: Floats, area: Place, carrier_hz: float, bandwidth_hz: float) -> None:
        times_s = APERTURE_S * centred(PULSES)
        self._satellites_m = area.local(state[:, None, :3] + times_s[:, None] * state[:, None, 3:])
        self._carrier_hz, self._bandwidth_hz = carrier_hz, bandwidth_hz

    def delays_s(self, k: int, places_m: Floats) -> Floats:
        """From satellite k through each place to the central one, less that of the centre: [pulse, place]."""
        ground_m = np.pad(places_m.reshape(-1, 2), ((0, 0), (0, 1)))
        legs = (self._satellites_m[each][:, None] for each in (k, 0))
        extra_m = sum(np.linalg.norm(leg - ground_m, axis=2) - np.linalg.norm(leg, axis=2) for leg in legs)
        return np.asarray(extra_m) / LIGHT_SPEED_MPS

    def echoes(self, amplitudes: Floats, places_m: Floats, reflections: Complexes) -> Complexes:
        """Matched-filtered spectra [slot, pulse, bin] of point scatterers. The amplitudes [slot] sum to 1."""
        frequencies_hz = self._carrier_hz + self._bandwidth_hz * centred(BINS)
        delays_s = np.array([self.delays_s(k, places_m) for k in range(len(amplitudes))])
        phases = np.exp(-2j * np.pi * delays_s[:, :, None] * frequencies_hz[:, None])
        return amplitudes[:, None, None] * (phases @ reflections)

    def back_project(self, spectra: Complexes, pixels_m: Floats, weights: Floats) -> Floats:
        """Power images [..., row, column] from spectra [..., slot, pulse, bin], weighted by transmitter."""
        length = BINS * _OVERSAMPLING
        profiles = fft.ifft(spectra, length, norm="forward") / (BINS * PULSES)
        lowest_hz = self._carrier_hz + self._bandwidth_hz * centred(BINS)[0]
        image = np.zeros((*spectra.shape[:-3], pixels_m[..., 0].size))
        for k, weight in enumerate(weights):
            focused = np.zeros_like(image, dtype=complex)
            for pulse, delay_s in enumerate(self.delays_s(k, pixels_m)):
                cell, part = np.divmod(delay_s * self._bandwidth_hz * _OVERSAMPLING, 1)
                near, far = (
                    profiles[..., k, pulse, :].take(cell.astype(int) + n, axis=-1, mode="wrap")
                    for n in (0, 1)
                )
                focused += (near + part * (far - near)) * np.exp(2j * np.pi * lowest_hz * delay_s)
            image += weight * np.abs(focused) ** 2
        return image.reshape(*image.shape[:-1], *pixels_m.shape[:-1])


def disturbed(spectra: Complexes, sainr: float, rng: np.random.Generator) -> Complexes:
    """Add what the receiver lets through. The SAINR includes the processing gain, so it is that of a unit
    scatterer focused over every pulse, bin and transmitter."""
    return spectra + white_noise(spectra.shape, rng) * np.sqrt(PULSES * BINS / (len(spectra) * sainr))


def pixel_grid(half_width_m: float, step_m: float) -> Floats:
    """[row (north), column (east), 2]"""
    axis_m = np.arange(-half_width_m, half_width_m + step_m / 2, step_m)
    return np.stack(np.meshgrid(axis_m, axis_m), axis=-1)


def point_quality(image: Floats, pixels_m: Floats, truth_m: Floats) -> Quality:
    """Measured around the brightest pixel, wherever that is."""
    step_m, peak = pixels_m[0, 1, 0] - pixels_m[0, 0, 0], np.unravel_index(image.argmax(), image.shape)
    regions = ndimage.label(image >= image[peak] / 2)[0]
    lobe = regions == regions[peak]
    width_m = 2 * step_m * np.sqrt(lobe.sum() / np.pi)
    found_m = np.average(pixels_m[lobe], axis=0, weights=image[lobe] - image[peak] / 2)
    is_far = np.linalg.norm(pixels_m - found_m, axis=-1) > min(3 * width_m, np.abs(pixels_m).max() / 2)
    contrast_db = 10 * np.log10(image[peak] / image[is_far].mean())
    return Quality(float(width_m), float(contrast_db), float(np.linalg.norm(found_m - truth_m)))
