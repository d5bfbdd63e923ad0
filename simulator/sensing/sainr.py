"""The SAINR that a frame's final beamformers give."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.sensing.echoes import Echoes

MVDR, UNIFORM, UNSTEERED = range(3)
RECEIVERS = {"mvdr": MVDR, "uniform": UNIFORM, "unsteered": UNSTEERED}


class Processing(NamedTuple):
    """How the central satellite treats the echoes."""

    receiver: int
    power_combining: bool
    leak_factor: float


class SainrTerms(NamedTuple):
    """The powers [frame] at the output of a receiver z with zᴴr = 1, over the noise of one antenna."""

    wanted: Floats  # |t|², or Σ|tₖ|² under power combining
    clutter: Floats  # the sensing beams' other echoes: ambiguities, clutter and what asynchrony scatters
    leak: Floats  # the echoes of the navigation beams
    noise: Floats  # ‖z‖²


def decibels(ratio: float) -> float:
    """A power ratio in decibels; −∞ for 0."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def fixed_receiver(r: Complexes, receiver: int) -> Complexes:
    """Weights z [..., antenna] of equal size: steered along r, or all with one phase."""
    return np.ones_like(r) if receiver == UNSTEERED else r


def sainr_terms(
    echoes: Echoes,
    coherence: Floats,
    w: Complexes,
    v: Complexes,
    processing: Processing,
    clutter: Floats | None = None,
    clutter_leak: Floats | None = None,
) -> SainrTerms:
    """The terms of the SAINR of beams w and v. Clutter is as in `Problem`, for each [frame, slot].

    Only the ambiguities come from other directions than r, so a receiver can reject nothing else. The axis
    of frames may be several axes, or none.
    """
    h, r, e, r_e = echoes
    echo = np.vecdot(h, w)
    echo_power, code_power = np.abs(echo) ** 2, _energy(np.vecdot(h[..., None, :], v))
    ambiguities = (np.vecdot(e, w[..., None, :])[..., None] * r_e).reshape(*r.shape[:-1], -1, r.shape[-1])
    z = _mvdr(r, ambiguities) if processing.receiver == MVDR else fixed_receiver(r, processing.receiver)
    gain = np.maximum(np.abs(np.vecdot(z, r)) ** 2, 1e-200)
    along_r = np.vecdot(1 - coherence**2 + (0.0 if clutter is None else clutter), echo_power)
    leak_share = processing.leak_factor + (0.0 if clutter_leak is None else clutter_leak)
    return SainrTerms(
        wanted=_energy(echo) if processing.power_combining else np.abs(np.vecdot(coherence, echo)) ** 2,
        clutter=along_r + _energy(np.vecdot(z[..., None, :], ambiguities)) / gain,
        leak=(leak_share * code_power).sum(axis=-1),
        noise=_energy(z) / gain,
    )


def sainrs_db(
    echoes: Echoes, coherence: Floats, w: Complexes, v: Complexes, processing: Processing, *clutter: Floats
) -> Floats:
    """The SAINR in each frame, for the arguments of `sainr_terms`; NaN in a frame with no sensing beam."""
    terms = sainr_terms(echoes, coherence, w, v, processing, *clutter)
    with np.errstate(divide="ignore"):
        values_db = 10 * np.log10(terms.wanted / (terms.clutter + terms.leak + terms.noise))
    return np.where(w.any(axis=(-2, -1)), values_db, np.nan)


def _mvdr(r: Complexes, ambiguities: Complexes) -> Complexes:
    """z = (I + Σ aaᴴ)⁻¹r for the ambiguities' echoes a [frame, echo, antenna].

    The system is solved among the antennas or, by Woodbury's identity, among the echoes, whichever are fewer.
    """
    (count, antennas), columns, rows = ambiguities.shape[-2:], ambiguities.mT, ambiguities.conj()
    if count >= antennas:
        return np.linalg.solve(np.eye(antennas) + columns @ rows, r[..., None])[..., 0]
    return r - (columns @ np.linalg.solve(np.eye(count) + rows @ columns, rows @ r[..., None]))[..., 0]


def _energy(vectors: Complexes) -> Floats:
    return np.vecdot(vectors, vectors).real
