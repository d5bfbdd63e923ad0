"""A frame's navigation at the level of samples, for the frames in `navigation.signal_frames`."""

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.draws import stream
from simulator.core.types import Floats
from simulator.engine.steps.score import Score
from simulator.navigation.correlator import (
    DELAY_SEARCH,
    DOPPLER_SEARCH,
    Arrival,
    likeliest_velocity,
    measure,
    measure_alone,
    received,
)
from simulator.navigation.estimators.single_fix import fix_from_ranges
from simulator.navigation.measurements import doppler, pseudorange
from simulator.navigation.measurements.sight import LineOfSight, Satellites, at_transmission
from simulator.navigation.state import BIAS, POSITION, VELOCITY
from simulator.radio.links import Budget
from simulator.radio.waveforms import Codes
from simulator.scenario.schema import Scenario

PRIOR_SHARE = 0.75  # of the receiver's search, by which its prior delay and Doppler may be wrong


def signal_errors(score: Score, f: int, trial: int = 0) -> Floats:
    """The UEs' errors [part, ue] in row f of the frames, by LEO alone. Each `trial` has its own noise."""
    world, truth = score.world, score.truth
    frame, model, scenario = truth.frame, truth.fix_model, world.scenario
    receiver = measure_alone if world.radio.codes_interfere else measure
    is_coherent, ues = world.radio.coherent, score.sinr.shape[2]
    rng = np.random.default_rng(stream(scenario.seed, "samples", frame.numbers[f], trial))
    codes = Codes(score.w.shape[1], score.v.shape[2], round(scenario.samples), rng)
    samples_per_m, cycles_per_mps = scales(scenario)
    errors = np.full((3, ues), np.nan)
    for m in np.flatnonzero(score.navigation.pdop[f] > 0).tolist():
        arrivals, sent = arrivals_at(score, f, m)
        heard = [n for n, each in enumerate(arrivals) if score.sinr[f, each.slot, m] >= model.min_sinr]
        if not heard:
            continue
        sensing = np.einsum("kn,kn->k", truth.channels.b[f, :, m].conj(), score.w[f])
        samples = received(codes, arrivals, sensing.sum(keepdims=True) if is_coherent else sensing, rng)
        misses = PRIOR_SHARE * rng.uniform(-1, 1, (len(arrivals), 2)) * [DELAY_SEARCH, DOPPLER_SEARCH]
        priors = [
            Arrival(each.slot, each.delay + late, each.doppler + high, np.zeros(codes.ues, complex))
            for each, (late, high) in zip(arrivals, misses, strict=True)
        ]
        measured = receiver(samples, codes, _code_of(score, m), priors)
        measured, satellites = [measured[n] for n in heard], Satellites(sent[:, :, heard])
        ranges_m = np.array([each.delay for each in measured])[None, :, None] / samples_per_m
        sines = model.toward[f, [arrivals[n].slot for n in heard], m] @ frame.ues.axes[f, m, 2]
        weights = np.maximum(sines, 0.01)[None, :, None] ** model.by_elevation
        at_rest = np.nan_to_num(fix_from_ranges(satellites, ranges_m, weights, world.radio.site.position_m))
        if not at_rest.any():
            continue
        sight = LineOfSight(at_rest, satellites)
        at_rest_mps, toward = doppler.predict(sight).ravel(), -doppler.jacobian(sight)[VELOCITY, 0, :, 0].T
        velocity_mps = likeliest_velocity(
            measured, at_rest_mps, toward, cycles_per_mps, model.drift_estimated
        )
        position_m, bias_m = at_rest[POSITION, 0, 0], at_rest[BIAS, 0, 0]
        errors[0, m] = np.linalg.norm(position_m - frame.ues.position_m[f, m])
        errors[1, m] = np.linalg.norm(velocity_mps - frame.ues.velocity_mps[f, m])
        errors[2, m] = abs(bias_m / LIGHT_SPEED_MPS - frame.ues.clock[f, m, 0])
    return errors


def _code_of(score: Score, m: int) -> int:
    """With shared codes a satellite has one beam, and one code for every UE."""
    return m if score.v.shape[2] > 1 else 0


def scales(scenario: Scenario) -> tuple[float, float]:
    """Samples of delay for each metre of range, and cycles of Doppler for each m/s of closing speed."""
    rate_hz = scenario.link.bandwidth_mhz * 1e6
    return rate_hz / LIGHT_SPEED_MPS, round(scenario.samples) / rate_hz / Budget(scenario).wavelength_m


def arrivals_at(score: Score, f: int, m: int) -> tuple[list[Arrival], Floats]:
    """The satellites whose beam reaches UE m, and their states at transmission [6, 1, link, 1]."""
    truth, frame, (samples_per_m, cycles_per_mps) = (
        score.truth,
        score.truth.frame,
        scales(score.world.scenario),
    )
    amplitudes = np.einsum("kn,kjn->kj", truth.channels.b[f, :, m].conj(), score.v[f])
    state, drawn = frame.ues.state[:, [f]][..., [m]], truth.signals.drawn
    sent = at_transmission(frame.satellites.design[[f]], state[POSITION])
    sight = LineOfSight(state, Satellites(sent, truth.fix_model.drift_estimated))
    delays = (pseudorange.predict(sight).ravel() + drawn.range_m[f, : sent.shape[2], m]) * samples_per_m
    shifts = -(doppler.predict(sight).ravel() + drawn.rate_mps[f, : sent.shape[2], m]) * cycles_per_mps
    slots = np.flatnonzero(amplitudes[:, _code_of(score, m)]).tolist()
    return [Arrival(k, delays[k], shifts[k], amplitudes[k]) for k in slots], sent[:, :, slots]
