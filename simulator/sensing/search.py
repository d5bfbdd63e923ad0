"""The probability of finding a ship whose place and velocity are unknown.

Each transmitter gives one image a look, in cells of range and Doppler. A hypothesis is a place and a
velocity. It fixes a window of the ship's size in each image, as a moving ship is displaced in Doppler. The
detector adds the windows' cells, each divided by its image's mean, and has one threshold for all hypotheses.
`sensing.cfar` runs that detector on samples.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import Place
from simulator.core.types import Flags, Floats
from simulator.radio.arrays import PlanarArray, array_axes
from simulator.radio.links import direction_cosines
from simulator.scenario.schema import Scenario
from simulator.sensing.budget import radar_budget
from simulator.sensing.resolution import HALF_POWER_WIDTH, Look

FASTEST_SHIP_MPS = 10.0
WAVE_M = 30.0  # the clutter's mean power is constant over a patch of this size

# These three are fitted to `sensing.cfar`.
INDEPENDENT = 0.6  # false alarms for each hypothesis that passes, as neighbours pass together
SPIKIER = 0.85  # on the shape, as the speckle's spread grows on a bright patch
LUCK = 0.9  # the greatest of n overlapping windows, over √(2 ln n) deviations

TYPICAL_TURN_PER_S = 0.02  # |g′| of two satellites at 550 km, where |g| is about 1
FADES = 640  # draws of the ship's cross-sections, shared among the points of `DISC`

# East and north [point, 2] of a sunflower of points, each of which stands for an equal part of the unit disc.
_TURNS = (np.arange(16) + 0.5)[:, None]
DISC = np.sqrt(_TURNS / 16) * np.cos(math.pi * ((3 - 5**0.5) * _TURNS - [0, 0.5]))


class Search(NamedTuple):
    radius_m: float
    length_m: float  # of the ship
    look: Look
    looks: int
    false_alarm: float  # the mean number in one search
    fluctuates: bool  # whether the cross-section is exponential, and independent for each transmitter
    clutter_shape: float  # ν of the K distribution

    @property
    def step_m(self) -> float:
        """The spacing of the places that are tried."""
        return self.length_m / 2


def build_search(scenario: Scenario) -> Search | None:
    sensing, budget = scenario.sensing, radar_budget(scenario)
    search = Search(
        radius_m=1e3 * sensing.radius_km,
        length_m=sensing.length_m,
        look=budget.look,
        looks=budget.looks,
        false_alarm=sensing.false_alarm,
        fluctuates=sensing.fluctuation == "swerling1",
        clutter_shape=sensing.clutter_shape,
    )
    return search if sensing.radius_km else None


def area_cosines(array: PlanarArray, state: Floats, area: Place, places_m: Floats) -> Floats:
    """Direction cosines [frame, slot, 1 + place, 2] of the area's centre, and of places [frame, place, 2]
    east and north of it."""
    ground_m = area.ground(np.pad(places_m, ((0, 0), (1, 0), (0, 0))))
    return direction_cosines(state, array_axes(array, state), ground_m)[..., :2]


def plain_beam_gain(array: PlanarArray, cosines: Floats) -> Floats:
    """The gain [frame, slot, 1 + place] along `area_cosines`, of a beam aimed at the centre."""
    half_offsets = (cosines - cosines[:, :, :1]) / 2
    return np.prod(np.sinc(half_offsets * (array.nx, array.ny)) / np.sinc(half_offsets), axis=3) ** 2


class Windows(NamedTuple):
    """The cells that one hypothesis adds, for each [frame, slot]. A satellite that does not send has none."""

    range_cells: Floats
    doppler_cells: Floats
    patches: Floats  # the fewest independent patches of clutter that they can hold
    step_mps: Floats  # [frame]: the spacing of the velocities that are tried


def search_windows(search: Search, widths_m: Floats, transmits: Flags) -> Windows:
    """From the half-power widths [range or azimuth, frame, slot]. One more cell takes the ship's skirts."""
    cells_per_m = HALF_POWER_WIDTH / widths_m
    range_cells, doppler_cells = sides = np.ceil(search.length_m * cells_per_m) + 1
    patches = np.maximum(sides / np.maximum(WAVE_M * cells_per_m, 1), 1).prod(axis=0)
    look = search.look
    cells_per_mps = (
        cells_per_m[0] * LIGHT_SPEED_MPS * look.duration_s / (look.bandwidth_hz * look.wavelength_m)
    )
    windows_per_mps = np.max(cells_per_mps / doppler_cells, axis=-1, where=transmits, initial=1e-9)
    step_mps = np.minimum(0.5 / windows_per_mps, FASTEST_SHIP_MPS)
    return Windows(range_cells * transmits, doppler_cells, patches, step_mps)


class Background(NamedTuple):
    """The detector's sum where there is no ship, in units of one cell's mean."""

    needed: Floats  # [frame]: how far the threshold lies above its mean
    variance: Floats
    luck: Floats  # the greatest rise of the other images' windows, over the hypotheses that share one window


def background(search: Search, windows: Windows, spiky_share: Floats) -> Background:
    """`spiky_share` [frame, slot] is the part of an image's mean that is K-distributed clutter.

    Speckle makes the sum gamma-distributed, and each window's patches add a gamma variable of their own. The
    threshold is where the saddlepoint tail exp(K − sK′) / s√(2πK″), of their cumulant function K(s), leaves
    the wanted false alarms to all hypotheses.
    """
    cells = search.looks * windows.range_cells * windows.doppler_cells
    total = np.maximum(cells.sum(axis=1, keepdims=True), 1)
    shape = SPIKIER * search.clutter_shape * windows.patches
    scale = spiky_share * (cells / shape + 1) * (cells > 0)  # speckle on a bright patch adds the 1
    shape = np.divide(spiky_share**2 * cells * (cells + 1) / shape, scale**2, out=shape * 0, where=scale > 0)

    s = np.geomspace(1e-3, 0.999, 60) / np.maximum(scale.max(axis=1, keepdims=True), 1)
    scales, shapes = np.hstack([np.ones_like(total), scale])[:, None], np.hstack([total, shape])[:, None]
    left = 1 - s[..., None] * scales
    slope = (shapes * scales * (1 / left - 1)).sum(axis=2)
    curvature = (shapes * (scales / left) ** 2).sum(axis=2)
    cumulant = (shapes * (left - 1 - np.log(left))).sum(axis=2)
    rarity = s * slope - cumulant + np.log(s * np.sqrt(2 * np.pi * curvature))

    places = max(math.pi * (search.radius_m / search.step_m) ** 2, 1)
    velocities = math.pi * (FASTEST_SHIP_MPS / windows.step_mps) ** 2
    wanted = np.log(INDEPENDENT * places * velocities / search.false_alarm)
    excess = np.array([np.interp(*each) for each in zip(wanted, rarity, slope, strict=True)])
    others = total[:, 0] * (1 - 1 / np.maximum((cells > 0).sum(axis=1), 1))
    luck = LUCK * np.sqrt(2 * np.log(np.minimum(velocities, places)) * others)
    return Background(excess, (shapes * scales**2).sum(axis=2)[:, 0], luck)


def detection_probability(search: Search, empty: Background, contrast: Floats) -> Floats:
    """Of a ship anywhere in the area, from its echo over each image's mean, [frame, slot, place].

    The ship's own hypothesis adds all its echoes. Its strongest echo is also in a hypothesis of every other
    velocity, each with other noise from the other images, and the luckiest of those may pass instead.
    """
    from scipy.special import ndtr  # slow to import

    fades = _fades(*contrast.shape[1:]) if search.fluctuates else 1.0
    echoes = search.looks * contrast[..., None] * fades
    needed, variance, luck = (each[:, None, None] for each in empty)
    rise = np.maximum(echoes.sum(axis=1), echoes.max(axis=1) + luck)
    return np.asarray(ndtr((rise - needed) / np.sqrt(variance + 2 * echoes.sum(axis=1))).mean(axis=(1, 2)))


@lru_cache(maxsize=256)
def needed_sainr(search: Search, probability: float, transmitters: int, aspects: int) -> float:
    """The SAINR that finds the ship in noise alone, in a typical geometry, if `aspects` share the echo."""
    look, transmits = search.look, np.ones((1, transmitters), bool)
    widths_m = [LIGHT_SPEED_MPS / look.bandwidth_hz, look.wavelength_m / look.duration_s / TYPICAL_TURN_PER_S]
    windows = search_windows(search, HALF_POWER_WIDTH * np.multiply.outer(widths_m, transmits), transmits)
    empty = background(search, windows, np.zeros(transmits.shape))
    sainr = np.geomspace(0.1, 1e5, 120) * empty.needed / search.looks
    contrast = np.multiply.outer(sainr / aspects, np.ones((aspects, 1)))
    found = detection_probability(search, empty, contrast)
    return float(np.exp(np.interp(probability, found, np.log(sainr))))


@cache
def _fades(slots: int, places: int) -> Floats:
    """A Latin hypercube [slot, place, draw] of exponential variables. It is a quadrature, so it is fixed."""
    quantiles = np.tile(-np.log((np.arange(FADES) + 0.5) / FADES), (slots, 1))
    return np.random.default_rng(0).permuted(quantiles, axis=1).reshape(slots, places, -1)
