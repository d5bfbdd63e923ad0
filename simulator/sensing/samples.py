"""The echoes at the central satellite, sample by sample, and the SAINR measured on them."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes
from simulator.radio.waveforms import Codes, centred, random_phases, to_time, white_noise
from simulator.sensing.echoes import Echoes
from simulator.sensing.sainr import MVDR, fixed_receiver

PULSE_SAMPLES = 64


class Recording(NamedTuple):
    samples: Complexes  # [antenna, sample], over the noise amplitude
    waveform: Complexes  # [sample]: the sensing signal, as the central satellite expects its echo


def record(
    echoes: Echoes,
    w: Complexes,
    v: Complexes,
    pulses: int,
    rng: np.random.Generator,
    timing_error_samples: float = 0.0,
    phase_error_rad: float = 0.0,
) -> Recording:
    """The paper's yᴿˢ. Each auxiliary draws new timing and phase errors of these RMS sizes for every pulse.

    Ambiguity areas return earlier pulses, so their echoes are uncorrelated with the wanted one.
    """
    slots, areas, antennas = echoes.e.shape
    spectra = random_phases((pulses, PULSE_SAMPLES), rng)
    waveform = to_time(spectra).ravel()
    codes = Codes(slots, v.shape[1], len(waveform), rng)
    samples, by_target = white_noise((antennas, len(waveform)), rng), np.zeros_like(waveform)
    for k in range(slots):
        late, turn = rng.standard_normal((2, pulses, 1)) * (k > 0)
        errors_rad = phase_error_rad * turn - 2 * np.pi * timing_error_samples * late * centred(PULSE_SAMPLES)
        sent = to_time(spectra * np.exp(1j * errors_rad))
        by_target += np.vdot(echoes.h[k], w[k]) * sent.ravel() + to_time(
            codes.spectrum(k, v[k] @ echoes.h[k].conj())
        )
        for l in range(areas):
            earlier = np.roll(sent, 1 + k * areas + l, axis=0).ravel()
            samples += np.outer(np.vdot(echoes.e[k, l], w[k]) * echoes.r_e[k, l], earlier)
    return Recording(samples + np.outer(echoes.r, by_target), waveform)


def measured_sainr(recording: Recording, r: Complexes, receiver: int) -> float:
    """Power of the receiver's output along the waveform, over the rest. MVDR learns R from the samples."""
    samples, waveform = recording
    wanted = samples @ waveform.conj() / np.vdot(waveform, waveform)
    rest = samples - np.outer(wanted, waveform)
    covariance = rest @ rest.conj().T / len(waveform)
    z = np.linalg.solve(covariance, r) if receiver == MVDR else fixed_receiver(r, receiver)
    return float(abs(np.vdot(z, wanted)) ** 2 / np.mean(np.abs(z.conj() @ rest) ** 2))
