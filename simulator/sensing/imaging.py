"""MIMO-SAR images of the sensing area, by back-projection from the group's geometry.

The central satellite records the echo of every transmitter over a short aperture. Each one's pulses are
focused coherently. The images are then added in power: across satellites so far apart, a coherent sum has
fringes a few millimetres wide.

Back-projection gives each pixel the sum, over pulses and frequencies, of the echo with that pixel's delay
undone. From orbit the waves are plane across a scene, so that sum is one non-uniform Fourier transform. It
moves a point that lies 500 m from the centre by about a metre, and does not blur it.

A frame gives one image for each transmitter, with its looks averaged, and their sum. A pixel holds a
cross-section over the area of the transmitter's resolution cell, so that thermal noise reads as the NESZ. A
uniform surface reads 1.05 dB above its σ⁰, which the response's skirts gather from outside the cell.
"""

import math
from typing import NamedTuple

import finufft
import numpy as np
from scipy import ndimage

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import Place
from simulator.core.errors import InputError
from simulator.core.types import Complexes, Floats, Integers
from simulator.radio.waveforms import centred, random_phases, white_noise
from simulator.sensing.resolution import Look

APERTURE_S = 0.045  # at the defaults, this makes the two resolutions alike
PULSES = BINS = 64
_TRANSFORM = {"eps": 1e-4, "upsampfac": 1.25, "nthreads": 1}

# East and north as shares of the scene's width, and the cross-section in dB over the target's.
POINTS = np.array([[0, 0, 0], [-0.3, 0.25, 10], [0.25, 0.3, 5], [0.3, -0.2, -5], [-0.2, -0.3, -10]])
SIDE_PIXELS = (400, 1000)  # of the scene of points, the fewest and the most
MOST_PIXELS = 20_000_000  # over all transmitters and looks
MOST_IMAGES = 1000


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


class Acquisition(NamedTuple):
    """What the central satellite records in one frame. Powers are over its thermal noise."""

    state: Floats  # [slot, 6], in the middle of the looks
    area: Place
    look: Look
    looks: int
    slots: Integers  # [transmitter]
    snr_per_m2: Floats  # [transmitter]: of a scatterer in one look, for each m² of cross-section
    interference: float  # all that is spread evenly: noise, ambiguities, leak and the clutter's sidelobes
    cells: Floats  # [part, transmitter]: the resolution cells' widths in range and azimuth, and their areas

    def aperture(self, middle_s: float, pulses: int, bins: int) -> Aperture:
        wavelength_m, bandwidth_hz, duration_s = self.look
        times_s = middle_s + duration_s * centred(pulses)
        return Aperture(self.state, self.area, LIGHT_SPEED_MPS / wavelength_m, bandwidth_hz, times_s, bins)


class Ground(NamedTuple):
    """What is imaged."""

    pixels_m: Floats  # [row (north), column (east), 2]
    sigma0: Floats  # broadcasts to [transmitter, row, column]
    points_m: Floats  # [point, 2]
    points_m2: Floats  # [point]: their cross-sections


class Images(NamedTuple):
    each: Floats  # [transmitter, row, column]
    noise: Floats  # likewise, of thermal noise alone in one look
    combined: Floats  # [row, column]: weighted so that all have the same noise, as the detector adds them


def point_targets(acquisition: Acquisition, sigma0: Floats, rcs_m2: float) -> Ground:
    """`POINTS` on a uniform surface, which has a σ⁰ for each transmitter."""
    widths_m = acquisition.cells[:2]
    step_m = widths_m.min() / 3
    wanted = np.clip(8 * np.median(widths_m.max(axis=0)) / step_m, *SIDE_PIXELS)
    side = min(int(wanted), math.isqrt(_most_pixels(acquisition)))
    points_m, points_m2 = POINTS[:, :2] * side * step_m, rcs_m2 * 10 ** (POINTS[:, 2] / 10)
    return Ground(_grid(side, side, step_m), sigma0[:, None, None], points_m, points_m2)


def raster_ground(acquisition: Acquisition, sigma0: Floats, pixel_m: float) -> Ground:
    """A raster [row, column] centred on the area, with north up. Its pixels are split to half a cell."""
    finest_m, most = acquisition.cells[:2].min(), _most_pixels(acquisition)
    parts = max(math.ceil(2 * pixel_m / finest_m), 1)
    if math.hypot(*sigma0.shape) ** 2 / 2 * parts**2 > most:  # the echoes grow with the diagonal
        height_m, width_m = pixel_m * np.array(sigma0.shape)
        raise InputError(
            f"the scene is {width_m:,.0f} × {height_m:,.0f} m, and with cells of {finest_m:.2g} m "
            f"this frame can image {math.sqrt(most) * pixel_m / parts:,.0f} m square; crop it"
        )
    fine = sigma0[::-1].repeat(parts, axis=0).repeat(parts, axis=1)
    pixels_m = _grid(fine.shape[0], fine.shape[1], pixel_m / parts)
    return Ground(pixels_m, fine[None], np.empty((0, 2)), np.empty(0))


def _most_pixels(acquisition: Acquisition) -> int:
    if (images := acquisition.looks * len(acquisition.slots)) > MOST_IMAGES:
        raise InputError(
            f"looks × transmitters is {images:,} images, over the limit of {MOST_IMAGES:,}; "
            "run with a longer sensing.coherent_s or a shorter time.frame_s"
        )
    return MOST_PIXELS // max(images, 10)


def _grid(rows: int, columns: int, step_m: float) -> Floats:
    east_m, north_m = (step_m * count * centred(count) for count in (columns, rows))
    return np.stack(np.meshgrid(east_m, north_m), axis=-1)


def form_images(acquisition: Acquisition, ground: Ground, rng: np.random.Generator) -> Images:
    """Each look of each transmitter has its own speckle and noise."""
    pixels_m, looks, (range_m, azimuth_m, cell_m2) = ground.pixels_m, acquisition.looks, acquisition.cells
    shape = len(acquisition.slots), *pixels_m.shape[:2]
    pixel_m2 = np.prod(pixels_m[1, 1] - pixels_m[0, 0])
    diagonal_m = np.hypot(*(pixels_m[-1, -1] - pixels_m[0, 0]))
    surface = np.sqrt(np.broadcast_to(ground.sigma0, shape) * pixel_m2)
    each, noise = np.zeros(shape), np.zeros(shape)
    for n, k in enumerate(acquisition.slots.tolist()):
        # A sample for each cell across the scene keeps aliases out of it.
        pulses, bins = (16 + math.ceil(diagonal_m / width_m[n]) for width_m in (azimuth_m, range_m))
        noise_amplitude = math.sqrt(pulses * bins / acquisition.snr_per_m2[n])
        for middle_s in acquisition.look.duration_s * looks * centred(looks):
            aperture = acquisition.aperture(middle_s, pulses, bins)
            points = np.sqrt(ground.points_m2) * random_phases(ground.points_m2.shape, rng)
            spectrum = aperture.point_spectra(k, ground.points_m) @ points
            if surface[n].any():
                spectrum += aperture.surface_spectrum(k, pixels_m, surface[n] * white_noise(shape[1:], rng))
            thermal = noise_amplitude * white_noise(spectrum.shape, rng)
            spectrum += math.sqrt(acquisition.interference) * thermal
            each[n] += np.abs(aperture.focus(k, spectrum, pixels_m)) ** 2 / (looks * cell_m2[n])
        noise[n] = np.abs(aperture.focus(k, thermal, pixels_m)) ** 2 / cell_m2[n]
    return Images(each, noise, np.average(each, axis=0, weights=acquisition.snr_per_m2 * cell_m2))


def measured_widths_m(acquisition: Acquisition) -> Floats:
    """The half-power widths [range or azimuth, transmitter] of a lone point's image.

    Each is measured on a cut along which the other coordinate is constant, and taken along its own gradient.
    """
    aperture, widths_m = acquisition.aperture(0.0, 32, 32), acquisition.cells[:2].copy()
    for n, k in enumerate(acquisition.slots.tolist()):
        g = aperture.gradients(k)
        directions = [each / np.linalg.norm(each) for each in (g.mean(axis=0), g[-1] - g[0])]
        for part, (own, other) in enumerate([directions, directions[::-1]]):
            cut, offsets_m = np.array([-other[1], other[0]]), widths_m[part, n] * np.linspace(-1, 1, 201)
            spectra = aperture.point_spectra(k, offsets_m[:, None] * cut / (cut @ own))
            power = np.abs(spectra.mean(axis=(0, 1))) ** 2
            widths_m[part, n] = (power >= power.max() / 2).sum() * (offsets_m[1] - offsets_m[0])
    return widths_m
