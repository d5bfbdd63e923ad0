"""MIMO-SAR images of the sensing area, by back-projection from the group's geometry.

The central satellite records the echo of every transmitter over a short aperture. Each one's pulses are
focused coherently. The images are then added in power: across satellites so far apart, a coherent sum has
fringes a few millimetres wide.

Back-projection gives each pixel the sum, over pulses and frequencies, of the echo with that pixel's delay
undone. From orbit the waves are plane across a scene, so that sum is one non-uniform Fourier transform. It
moves a point that lies 500 m from the centre by about a metre, and does not blur it.
"""

from typing import NamedTuple

import finufft
import numpy as np
from scipy import ndimage

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import Place
from simulator.core.types import Complexes, Floats
from simulator.radio.waveforms import centred, white_noise

APERTURE_S = 0.045  # at the defaults, this makes the two resolutions alike
PULSES = BINS = 64
_TRANSFORM = {"eps": 1e-4, "upsampfac": 1.25, "nthreads": 1}


class Quality(NamedTuple):
    """Of the image of a point target."""

    resolution_m: float  # diameter of the circle as large as the half-power main lobe
    peak_to_background_db: float
    location_error_m: float


class Aperture:
    """A group's pass over an area, with pulses at `times_s` from the instant of its states [slot, 6].

    Places in the area are east and north of its centre, [..., 2]. Pixels are those of `pixel_grid`. Spectra
    [pulse, bin] are those after the matched filter.
    """

    def __init__(
        self,
        state: Floats,
        area: Place,
        carrier_hz: float,
        bandwidth_hz: float,
        times_s: Floats | None = None,
        bins: int = BINS,
    ) -> None:
        times_s = APERTURE_S * centred(PULSES) if times_s is None else times_s
        self._satellites_m = area.local(state[:, None, :3] + times_s[:, None] * state[:, None, 3:])
        self._frequencies_hz = carrier_hz + bandwidth_hz * centred(bins)

    def gradients(self, k: int) -> Floats:
        """How the path from satellite k to the central one shortens as a place moves: g [pulse, 2]."""
        legs_m = self._satellites_m[[k, 0]]
        return np.asarray((legs_m / np.linalg.norm(legs_m, axis=2, keepdims=True)).sum(axis=0)[:, :2])

    def point_spectra(self, k: int, places_m: Floats) -> Complexes:
        """[pulse, bin, place] of unit scatterers, from the exact paths less that of the centre."""
        ground_m = np.pad(places_m, ((0, 0), (0, 1)))
        legs = (self._satellites_m[each][:, None] for each in (k, 0))
        extra_m = sum(np.linalg.norm(leg - ground_m, axis=2) - np.linalg.norm(leg, axis=2) for leg in legs)
        delays_s = np.asarray(extra_m) / LIGHT_SPEED_MPS
        return np.exp(-2j * np.pi * delays_s[:, None] * self._frequencies_hz[:, None])

    def echoes(self, amplitudes: Floats, places_m: Floats, reflections: Complexes) -> Complexes:
        """Spectra [slot, pulse, bin] of point scatterers, lit with amplitudes [slot]."""
        return np.array(
            [each * self.point_spectra(k, places_m) @ reflections for k, each in enumerate(amplitudes)]
        )

    def surface_spectrum(self, k: int, pixels_m: Floats, reflections: Complexes) -> Complexes:
        """Of a scatterer in every pixel, with reflections [row, column]."""
        north_rad, east_rad, middle = self._phases(k, pixels_m)
        spectrum = middle * finufft.nufft2d2(north_rad, east_rad, reflections, isign=1, **_TRANSFORM)
        return np.reshape(spectrum, (-1, len(self._frequencies_hz)))

    def focus(self, k: int, spectra: Complexes, pixels_m: Floats) -> Complexes:
        """Complex images [..., row, column] of spectra [..., pulse, bin]. A unit scatterer peaks at 1."""
        north_rad, east_rad, middle = self._phases(k, pixels_m)
        samples, shape = spectra.reshape(-1, len(middle)) * (middle.conj() / len(middle)), pixels_m.shape[:2]
        images = finufft.nufft2d1(north_rad, east_rad, samples, shape, isign=-1, **_TRANSFORM)
        return np.reshape(images, (*spectra.shape[:-2], *shape))

    def back_project(self, spectra: Complexes, pixels_m: Floats, weights: Floats) -> Floats:
        """Power images [..., row, column] from spectra [..., slot, pulse, bin], weighted by transmitter."""
        images = [np.abs(self.focus(k, spectra[..., k, :, :], pixels_m)) ** 2 for k in range(len(weights))]
        return np.tensordot(weights, images, axes=1)

    def _phases(self, k: int, pixels_m: Floats) -> tuple[Floats, Floats, Complexes]:
        """For each pulse and bin: the step in phase from row to row and from column to column, and the
        phasor of the middle pixel."""
        waves = 2 * np.pi / LIGHT_SPEED_MPS * self.gradients(k)[:, None] * self._frequencies_hz[:, None]
        waves, middle_m = waves.reshape(-1, 2), pixels_m[pixels_m.shape[0] // 2, pixels_m.shape[1] // 2]
        east_rad, north_rad = (waves * (pixels_m[1, 1] - pixels_m[0, 0]) + np.pi).T % (2 * np.pi) - np.pi
        return north_rad.copy(), east_rad.copy(), np.exp(1j * (waves @ middle_m))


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
