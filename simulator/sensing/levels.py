"""The parts of the SAINR that an image needs: each transmitter's echo, and what lies under all of them."""

from typing import Any, NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.scenario.schema import Scenario
from simulator.sensing.budget import radar_budget
from simulator.sensing.clutter import ResolutionCells
from simulator.sensing.echoes import Echoes
from simulator.sensing.resolution import HALF_POWER_WIDTH
from simulator.sensing.sainr import RECEIVERS, UNSTEERED, Processing

FAINTEST = 1e-6  # of the strongest echo; a fainter one is what a solver leaves of a beam that it shuts


class Levels(NamedTuple):
    """Powers in one look, over the thermal noise at the receiver's output. NaN where there is no echo."""

    snr_db: Floats  # [frame, slot]: of the target's echo
    interference_db: Floats  # [frame]: noise, ambiguities, leak and clutter together


def build_processing(scenario: Scenario) -> Processing:
    sensing = scenario.sensing
    return Processing(
        receiver=RECEIVERS[sensing.receiver],
        power_combining=sensing.combining == "power",
        leak_factor=radar_budget(scenario).leak_factor,
    )


def echo_levels(
    echoes: Echoes, coherence: Floats, w: Complexes, processing: Processing, sainr_db: Floats
) -> Levels:
    amplitudes = (echoes.h.conj() * w).sum(axis=2)
    if processing.receiver == UNSTEERED:
        amplitudes *= np.abs(echoes.r.sum(axis=1))[:, None] / np.sqrt(echoes.r.shape[1])
    powers = np.abs(amplitudes) ** 2
    wanted = (
        powers.sum(axis=1) if processing.power_combining else np.abs((coherence * amplitudes).sum(1)) ** 2
    )
    is_heard = powers > FAINTEST * powers.max(axis=1, keepdims=True, initial=0)
    return Levels(_decibels(powers * is_heard), _decibels(wanted) - sainr_db)


class CellLevels(NamedTuple):
    """Powers [frame, slot] in one cell of each transmitter's image, over the thermal noise."""

    snr: Floats  # of a target that fills no more than the cell
    even: Floats  # [frame, 1]: all that is spread evenly: noise, ambiguities, leak, rain and sidelobes
    clutter: Floats  # of the surface in that cell


def cell_levels(cells: ResolutionCells, levels: Levels, filters: Any, rcs_m2: float) -> CellLevels:
    """The SAINR's interference, taken apart. It holds the mean clutter of `filters` [frame] filters."""
    snr, interference = np.nan_to_num(10 ** (levels.snr_db / 10)), 10 ** (levels.interference_db / 10)
    cell_m2 = np.minimum(cells.area_m2, 1e30) / HALF_POWER_WIDTH**2
    even = np.fmax(interference - (cells.cell_share * snr).sum(axis=1) / np.maximum(filters, 1), 1.0)
    return CellLevels(snr, even[:, None], snr * np.minimum(cells.sigma0 * cell_m2 / rcs_m2, cells.cell_share))


def _decibels(powers: Floats) -> Floats:
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))


def nesz_db(snr_db: Floats, rcs_m2: float, cell_m2: Floats) -> Floats:
    """The σ⁰ at which a resolution cell echoes as much as the thermal noise, from a target's SNR."""
    return _decibels(rcs_m2 / cell_m2) - snr_db
