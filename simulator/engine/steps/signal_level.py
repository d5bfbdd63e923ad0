"""A frame's navigation at the level of samples, for the frames in `navigation.signal_frames`."""

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS, LINKS_FOR_A_FIX
from simulator.core.draws import stream
from simulator.core.types import Floats
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.navigation.correlator import (
    DELAY_SEARCH,
    DOPPLER_SEARCH,
    likeliest_velocity,
    measure,
    measure_alone,
)
from simulator.navigation.fix import position_fix
from simulator.navigation.measurements import observe
from simulator.navigation.window import Arrival, received
from simulator.radio.links import build_budget
from simulator.radio.waveforms import Codes
from simulator.scenario.schema import Scenario

PRIOR_SHARE = 0.75  # of the receiver's search, by which its prior delay and Doppler may be wrong


def signal_errors(scenario: Scenario, truth: Truth, score: Score, f: int, trial: int = 0) -> Floats:
    """The UEs' errors [part, ue] in row f of the frames, by LEO alone. Each `trial` has its own noise."""
    frame, model, navigation = truth.frame, truth.fix_model, scenario.navigation
    is_coherent, ues = scenario.sensing.interference == "coherent", score.sinr.shape[2]
    rng = np.random.default_rng(stream(scenario.seed, "samples", frame.number + f, trial))
    codes = Codes(score.w.shape[1], score.v.shape[2], round(scenario.samples), rng)
    samples_per_m, cycles_per_mps = scales(scenario)
    errors = np.full((3, ues), np.nan)
    for m in np.flatnonzero(score.navigation.pdop[f] > 0).tolist():
        arrivals, sent = arrivals_at(scenario, truth, score, f, m)
        heard = [n for n, each in enumerate(arrivals) if score.sinr[f, each.slot, m] >= model.min_sinr]
        if len(heard) < LINKS_FOR_A_FIX:
            continue
        sensing = np.einsum("kn,kn->k", truth.channels.b[f, :, m].conj(), score.w[f])
        samples = received(codes, arrivals, sensing.sum(keepdims=True) if is_coherent else sensing, rng)
        misses = PRIOR_SHARE * rng.uniform(-1, 1, (len(arrivals), 2)) * [DELAY_SEARCH, DOPPLER_SEARCH]
        priors = [
            Arrival(each.slot, each.delay + late, each.doppler + high, np.zeros(codes.ues, complex))
            for each, (late, high) in zip(arrivals, misses, strict=True)
        ]
        measured = (measure_alone if navigation.code_interference == "noise" else measure)(
            samples, codes, _code_of(score, m), priors
        )
        measured, sent = [measured[n] for n in heard], sent[heard]
        ranges_m = np.array([each.delay for each in measured]) / samples_per_m
        position_m, bias_m = position_fix(
            sent, ranges_m, np.ones(len(heard)), np.zeros(len(heard), np.int64), model.by_elevation
        )
        if np.isnan(bias_m):
            continue
        velocity_mps = likeliest_velocity(measured, sent, position_m, cycles_per_mps, model.drift_estimated)
        errors[0, m] = np.linalg.norm(position_m - frame.pvt.position_m[f, m])
        errors[1, m] = np.linalg.norm(velocity_mps - frame.pvt.velocity_mps[f, m])
        errors[2, m] = abs(bias_m / LIGHT_SPEED_MPS - frame.pvt.clock[f, m, 0])
    return errors


def _code_of(score: Score, m: int) -> int:
    """With shared codes a satellite has one beam, and one code for every UE."""
    return m if score.v.shape[2] > 1 else 0


def scales(scenario: Scenario) -> tuple[float, float]:
    """Samples of delay for each metre of range, and cycles of Doppler for each m/s of closing speed."""
    rate_hz = scenario.link.bandwidth_mhz * 1e6
    return rate_hz / LIGHT_SPEED_MPS, round(scenario.samples) / rate_hz / build_budget(scenario).wavelength_m


def arrivals_at(
    scenario: Scenario, truth: Truth, score: Score, f: int, m: int
) -> tuple[list[Arrival], Floats]:
    """The satellites whose beam reaches UE m, and their states at transmission [link, 6]."""
    frame, (samples_per_m, cycles_per_mps) = truth.frame, scales(scenario)
    amplitudes = np.einsum("kn,kjn->kj", truth.channels.b[f, :, m].conj(), score.v[f])
    position_m, velocity_mps, (bias_s, drift) = (tuple(each[f, m]) for each in frame.pvt)
    slots, extra = (
        np.flatnonzero(amplitudes[:, _code_of(score, m)]).tolist(),
        truth.ranging.transmitters.offsets[f, :, m],
    )
    arrivals, sent = [], np.empty((len(slots), 6))
    for link, k in enumerate(slots):
        range_m, rate_mps = (
            observe(frame.satellites.design[f], k, position_m, velocity_mps, sent, link) + extra[k]
        )
        rate_mps += LIGHT_SPEED_MPS * drift * truth.fix_model.drift_estimated
        delay = (range_m + LIGHT_SPEED_MPS * bias_s) * samples_per_m
        arrivals.append(Arrival(k, delay, -rate_mps * cycles_per_mps, amplitudes[k]))
    return arrivals, sent
