"""What a radar is judged by, and the verdict on it."""

from typing import Any, NamedTuple

import numpy as np

from simulator.analysis.criteria import FLOOR_TOLERANCE_DB, is_meant_to_sense
from simulator.analysis.wording import figure, share
from simulator.core.constants import from_db
from simulator.core.types import Flags, Floats
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import build_detector, required_sainr_db

USUAL_DETECTION = 0.9  # what is wanted where `sensing.min_detection` is unset
ENOUGH_FRAMES = 0.9  # the share in which a radar that does its job detects
IMAGING_NESZ_DB = -15.0  # about what an image of land needs
OF_STRONGEST = ["range_resolution_m", "azimuth_resolution_m", "nesz_db"]


class Verdict(NamedTuple):
    did_its_job: bool
    words: str


def wanted_detection(scenario: Scenario) -> float:
    """The probability of detection that a frame should reach."""
    return scenario.sensing.min_detection or USUAL_DETECTION


def detects(scenario: Scenario, probability: Floats) -> Flags:
    """Whether each probability is the wanted one or more, to the tolerance of the SAINR floor."""
    if scenario.sensing.radius_km:
        return probability >= wanted_detection(scenario)
    detector, transmitters = build_detector(scenario), scenario.group.size - scenario.sensing.is_silent
    least_db = required_sainr_db(detector, wanted_detection(scenario), transmitters) - FLOOR_TOLERANCE_DB
    return probability >= detector.probability(from_db(least_db), transmitters)


def of_strongest(values: Floats, snr_db: Floats) -> Floats:
    """From series [time, slot], each frame's value for the transmitter of the strongest echo, or NaN."""
    frames, best = np.arange(len(values)), np.nan_to_num(snr_db, nan=-np.inf).argmax(axis=1)
    return np.where(np.isnan(snr_db[frames, best]), np.nan, values[frames, best])


def detection_text(scenario: Scenario, share_detecting: float, share_with_target: float) -> str:
    """How often the radar detects, in words. Under a network's plan, only some frames have a target."""
    sensing, frames = scenario.sensing, "frames"
    if share_with_target != 1:
        frames = f"the frames with a target ({share(share_with_target)} of all)"
    terms = f"at a false-alarm probability of {sensing.false_alarm:g}"
    if sensing.radius_km:
        terms = f"anywhere within {sensing.radius_km:g} km, at {sensing.false_alarm:g} false alarms a search"
    wanted = f"probability {wanted_detection(scenario):g} or more"
    return f"{wanted} in {share(share_detecting)} of {frames}, {terms}"


def radar_verdict(scenario: Scenario, figures: dict[str, Any]) -> Verdict:
    """Whether the radar did its job, by a summary's `radar`. It has no words for a run that logs no radar."""
    if (detecting := figures["share_detecting"]) is None or not is_meant_to_sense(scenario):
        return Verdict(True, "")
    did_its_job = detecting >= ENOUGH_FRAMES
    detection = detection_text(scenario, detecting, figures["share_with_target"])
    words = (
        f"The radar {'did' if did_its_job else 'did not do'} its job: it detected its "
        f"{scenario.sensing.rcs_dbsm:g} dBsm target with {detection}"
        f"{'' if did_its_job else f', short of {ENOUGH_FRAMES:.0%}'}. "
        f"The mean probability was {figure(figures['mean_detection'])}."
    )
    if (nesz_db := figures["nesz_db"]) is not None:
        words += (
            f" In the median frame its strongest transmitter resolved "
            f"{figure(figures['range_resolution_m'])} × {figure(figures['azimuth_resolution_m'])} m "
            f"at an NESZ of {nesz_db:z.1f} dB, which is "
            f"{'enough' if nesz_db <= IMAGING_NESZ_DB else 'too high'} for an image of land."
        )
    return Verdict(did_its_job, words)
