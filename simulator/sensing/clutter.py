"""The echo of the sea, land and rain around the target, against the target's own.

It comes from the target's resolution cell, and from the two beams' common footprint through the code's
sidelobes, which lie at 1/BT. The footprint is taken to have the σ⁰ and the illumination of the target.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS, from_db
from simulator.core.types import Floats, indices
from simulator.core.vectors import Vector, length, moved, row
from simulator.scenario.models import KA_BAND_GHZ, LEAST_AIR_LOSS_DB
from simulator.scenario.schema import Scenario
from simulator.sensing.budget import radar_budget
from simulator.sensing.resolution import HALF_POWER_WIDTH, Look, Sight, resolution_cell, sight_of, vertical
from simulator.sensing.search import WAVE_M

NONE, SEA, LAND = range(3)
SURFACES = {"none": NONE, "sea": SEA, "land": LAND}
FLAT_LAND_GAMMA = 0.01  # the paper's model has this land at every carrier
BUILT_UP_GAMMA_AT_10_GHZ = 1.0  # it grows as the root of the frequency
STEEPEST_GRAZING_DEG = 60.0  # of the NRL model, whose five coefficients follow
NRL_MODEL = {
    "horizontal": (-73.0, 20.78, 7.351, 25.65, 0.0054),
    "vertical": (-50.79, 25.93, 0.7093, 21.58, 0.00211),
}

# The sea's reflectivity at normal incidence, and the mean square slope at 7 m/s of the waves that are longer
# than the signal's. L band has 0.45 of Cox and Munk's slope; Ka band is a fit to measurements.
FACETS_GHZ = (1.575, KA_BAND_GHZ)
SEA_REFLECTIVITY = (0.65, 0.478)
SEA_SLOPE_AT_7_MPS = (0.0175, 0.0341)

RAIN_HEIGHT_M = 3000.0
RAIN_DB_PER_KM = 0.25  # for each mm/h at 35 GHz
DRY_LOSS_DB = 0.5  # of gas and cloud at 35 GHz, which give no echo
HEAVIEST_RAIN_MMPH = 150.0


class ClutterModel(NamedTuple):
    surface: int
    wind_mps: float
    sea_reflectivity: float
    sea_slope: float  # mean square
    sea_coefficients: tuple[float, float, float, float, float]  # of the NRL model
    land_gamma: float
    beside_water: bool  # whether land is at least as bright as the sea, as a port is
    spikiness: float  # in a search, looks over the K distribution's shape; else 0
    look: Look
    antennas: int
    roll_rad: float
    rcs_m2: float  # of the target


class Clutter(NamedTuple):
    """Of one transmitter. The two shares are of the target's echo."""

    sigma0: float
    cell_share: float  # in a search, spiky clutter counts as the noise that would hide a ship as well
    sidelobe_share: float


class ResolutionCells(NamedTuple):
    """Each transmitter's resolution cell at the target, and its `Clutter`, as [frame, slot]."""

    range_m: Floats  # the half-power widths
    azimuth_m: Floats
    area_m2: Floats
    sigma0: Floats  # this and the next two are of the surface alone
    cell_share: Floats
    sidelobe_share: Floats
    cell_share_in_rain: Floats
    sidelobe_share_in_rain: Floats


def build_clutter(scenario: Scenario) -> ClutterModel:
    sensing, wind_mps, budget = scenario.sensing, float(scenario.weather.wind_mps), radar_budget(scenario)
    is_physical, carrier_ghz = scenario.model == "physical", scenario.link.carrier_ghz
    reflectivity, slope = (
        float(np.interp(math.log(carrier_ghz if is_physical else KA_BAND_GHZ), np.log(FACETS_GHZ), each))
        for each in (SEA_REFLECTIVITY, SEA_SLOPE_AT_7_MPS)
    )
    return ClutterModel(
        surface=SURFACES[sensing.surface],
        wind_mps=wind_mps,
        sea_reflectivity=reflectivity,
        sea_slope=slope * (0.003 + 0.00512 * wind_mps) / (0.003 + 0.00512 * 7),
        sea_coefficients=NRL_MODEL[sensing.polarisation],
        land_gamma=BUILT_UP_GAMMA_AT_10_GHZ * math.sqrt(carrier_ghz / 10) if is_physical else FLAT_LAND_GAMMA,
        beside_water=is_physical,
        spikiness=budget.looks / sensing.clutter_shape if sensing.radius_km else 0.0,
        look=budget.look,
        antennas=scenario.array.antennas,
        roll_rad=math.radians(scenario.array.roll_deg),
        rcs_m2=from_db(sensing.rcs_dbsm),
    )


@kernel
def sea_sigma0(cos_bisector: float, model: ClutterModel) -> float:
    """The sea's σ⁰ for a monostatic radar on the bisector, whose angle from the vertical is β.

    It is the larger of two. Facets that mirror the signal give |R|²/s² · sec⁴β · exp(−tan²β/s²), where the
    slope s² grows with the wind as Cox and Munk's does. The rest is the NRL model, at sea state 3 for each
    7 m/s.
    """
    slope, carrier_ghz = model.sea_slope, LIGHT_SPEED_MPS / model.look.wavelength_m / 1e9
    mirrored = model.sea_reflectivity / slope / cos_bisector**4 * math.exp((1 - 1 / cos_bisector**2) / slope)
    grazing_deg = min(math.degrees(math.asin(min(cos_bisector, 1.0))), STEEPEST_GRAZING_DEG)
    sea_state, (c1, c2, c3, c4, c5) = 3 * model.wind_mps / 7, model.sea_coefficients
    diffuse_db = (
        c1
        + c2 * math.log10(math.sin(math.radians(grazing_deg)))
        + (27.5 + c3 * grazing_deg) * math.log10(carrier_ghz) / (1 + 0.95 * grazing_deg)
        + c4 * (1 + sea_state) ** (1 / (2 + 0.085 * grazing_deg + 0.033 * sea_state))
        + c5 * grazing_deg**2
    )
    return max(mirrored, math.pow(10.0, diffuse_db / 10))


def rain_sigma0(loss_db: Floats, wavelength_m: float) -> Floats:
    """The echo of the rain that gives this one-way loss, as the σ⁰ of a surface that would echo as much.

    The loss gives the rain's rate R, and Marshall and Palmer's Z = 200 R^1.6 its reflectivity π⁵|K|²Z/λ⁴.
    The drops lie on average behind less of the rain than the surface does.
    """
    of_ka_band = (LIGHT_SPEED_MPS / wavelength_m / 1e9 / KA_BAND_GHZ) ** 2
    rain_db = np.clip(loss_db - LEAST_AIR_LOSS_DB - DRY_LOSS_DB * of_ka_band, 1e-9, 100)
    rate_mmph = np.minimum(rain_db / (RAIN_DB_PER_KM * of_ka_band * RAIN_HEIGHT_M / 1e3), HEAVIEST_RAIN_MMPH)
    reflectivity_per_m = math.pi**5 * 0.93 * 200e-18 * rate_mmph**1.6 / wavelength_m**4
    two_way = 0.2 * math.log(10) * rain_db
    return reflectivity_per_m * RAIN_HEIGHT_M * np.expm1(two_way) / two_way


@kernel
def _footprint_m2(sight: Sight, antennas: int) -> float:
    """A beam's integral over the ground. At half-wavelength spacing it is 4/N in direction cosines."""
    return 4 / antennas * sight.range_m**2 / (sight.cos_off_nadir * sight.sin_elevation)


@kernel
def _common_m2(first_m2: float, second_m2: float) -> float:
    """The integral of the product of two sinc² beams, if they have one shape."""
    smaller_m2, larger_m2 = min(first_m2, second_m2), max(first_m2, second_m2)
    return smaller_m2 * (1 - math.sqrt(smaller_m2 / larger_m2) / 3) ** 2


@kernel
def _surface_sigma0(sender: Sight, receiver: Sight, model: ClutterModel) -> float:
    if model.surface == NONE:
        return 0.0
    rise = sender.sin_elevation + receiver.sin_elevation
    sea = sea_sigma0(rise / length(moved(sender.toward, receiver.toward, 1.0)), model)
    if model.surface == SEA:
        return sea
    land = model.land_gamma * math.sqrt(sender.sin_elevation * receiver.sin_elevation)
    return max(land, sea) if model.beside_water else land


@kernel
def clutter_of(sender: Sight, receiver: Sight, up: Vector, model: ClutterModel, rain: float = 0.0) -> Clutter:
    """The clutter that one transmitter raises. `rain` is the σ⁰ of `rain_sigma0`.

    Cells that share a patch of the surface brighten together, which spreads their sum by the factor `spread`.
    """
    look, lowest = model.look, min(sender.sin_elevation, receiver.sin_elevation)
    if (model.surface == NONE and rain == 0) or lowest <= 0:
        return Clutter(0.0, 0.0, 0.0)
    sigma0 = _surface_sigma0(sender, receiver, model)
    footprint_m2 = _common_m2(_footprint_m2(sender, model.antennas), _footprint_m2(receiver, model.antennas))
    range_m, azimuth_m, cell_m2 = resolution_cell(sender, receiver, up, look)
    cell_m2 = min(cell_m2 / HALF_POWER_WIDTH**2, footprint_m2)
    spread = math.sqrt(1 + model.spikiness * (1 + WAVE_M / range_m) * (1 + WAVE_M / azimuth_m))
    sidelobes_m2 = footprint_m2 / (look.bandwidth_hz * look.duration_s)
    cell_share = (spread * sigma0 + rain) * cell_m2 / model.rcs_m2
    return Clutter(sigma0, cell_share, (sigma0 + rain) * sidelobes_m2 / model.rcs_m2)


def group_cells(
    state: Floats, target_m: Floats, model: ClutterModel, rain: Floats | float = 0.0
) -> ResolutionCells:
    """The cells of transmitters with states [frame, slot, 6]. Slot 0 receives, through `rain` [frame]."""
    return ResolutionCells._make(_group_cells(state, target_m, model, rain + np.zeros(len(state))))


@kernel
def _group_cells(state: Floats, target_m: Floats, model: ClutterModel, rain: Floats) -> Floats:
    fields, place = np.empty((8, *state.shape[:2])), row(target_m.reshape(1, 3), 0)
    up = vertical(place)
    for f, k in indices(state.shape[:2]):
        sender = sight_of(state[f, k], place, model.roll_rad)
        receiver = sight_of(state[f, 0], place, model.roll_rad)
        fields[0, f, k], fields[1, f, k], fields[2, f, k] = resolution_cell(sender, receiver, up, model.look)
        fields[3, f, k], fields[4, f, k], fields[5, f, k] = clutter_of(sender, receiver, up, model, 0.0)
        _, fields[6, f, k], fields[7, f, k] = clutter_of(sender, receiver, up, model, rain[f])
    return fields
