"""What a map shows, each declared once with its meaning and rule, and how a place is measured."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.analysis.criteria import meets_target
from simulator.analysis.radar_summary import OF_STRONGEST, detects, of_strongest
from simulator.analysis.summary import percentiles, sensing_figures
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.engine.record import Record
from simulator.engine.sampling import ChosenFrames, spread_frames
from simulator.engine.world import World, build_world
from simulator.results.batches import Batch, dataset_shapes
from simulator.results.datasets import DATASETS
from simulator.scenario.schema import Scenario
from simulator.studies.jobs import kept_warnings
from simulator.studies.stored_work import UserCode

# One place's frames, by the name of a result's dataset. A series by slot holds the strongest transmitter's.
Samples = Mapping[str, np.ndarray]


class Quantity(NamedTuple):
    """One variable of a map, and the rule that finds its value from a place's frames."""

    title: str
    units: str
    long_name: str
    scale: str  # of its colours: "share", "count", or "log" or "level" where less is better
    rule: Callable[[Samples, Scenario], float | None]


def _share(title: str, meaning: str, rule: Callable[[Samples, Scenario], float | None]) -> Quantity:
    return Quantity(title, "1", f"share of the {meaning}", "share", rule)


def _percentile(title: str, units: str, meaning: str, dataset: str, which: str) -> Quantity:
    words = {"median": "median", "p95": "95th percentile"}[which]
    return Quantity(
        f"{title}, {words}",
        units,
        f"{words} of the {meaning}",
        "level" if units == "dB" else "log",
        lambda samples, _: percentiles(samples[dataset])[which],
    )


_BOUND = "Position bound", "m", "root of the position error bound, over the fixes", "position_bound_m"
FLUX = "flux_dbw_m2_mhz"
_STRONGEST = "of the strongest transmitter"
QUANTITIES = {
    "availability": _share("Availability", "UEs' frames with a fix", lambda s, _: s["available"].mean()),
    "position_bound_median_m": _percentile(*_BOUND, "median"),
    "position_bound_p95_m": _percentile(*_BOUND, "p95"),
    "position_error_p95_m": _percentile(
        "Position error", "m", "position error made, over the fixes", "position_error_m", "p95"
    ),
    "horizontal_error_p95_m": _percentile(
        "Horizontal error", "m", "horizontal error made, over the fixes", "horizontal_error_m", "p95"
    ),
    "pdop_median": _percentile(
        "PDOP", "1", "position dilution of precision, over the fixes", "pdop", "median"
    ),
    "sensing_share": _share(
        "Sensing",
        "frames whose SAINR meets the floor",
        lambda samples, scenario: sensing_figures(scenario, samples)["share_meeting_floor"] or 0.0,
    ),
    "detection_share": _share(
        "Detection",
        "frames with the wanted probability of detection",
        lambda samples, scenario: detects(scenario, samples["detection_probability"]).mean(),
    ),
    "range_resolution_median_m": _percentile(
        "Range resolution", "m", f"ground range resolution {_STRONGEST}", "range_resolution_m", "median"
    ),
    "azimuth_resolution_median_m": _percentile(
        "Azimuth resolution", "m", f"azimuth resolution {_STRONGEST}", "azimuth_resolution_m", "median"
    ),
    "nesz_median_db": _percentile(
        "NESZ", "dB", f"noise-equivalent sigma zero {_STRONGEST}", "nesz_db", "median"
    ),
    FLUX: Quantity(
        "Flux, greatest",
        "dB",
        "greatest power flux density of one satellite, over 1 W/m2/MHz",
        "level",
        lambda samples, _: np.fmax.reduce(samples[FLUX]),
    ),
    "satellites_in_view": Quantity(
        "Satellites in view",
        "1",
        "mean number of the constellation's working satellites above the mask",
        "count",
        lambda samples, _: samples["in_view"].mean(),
    ),
    "service_share": _share(
        "Service",
        "UEs' frames with a fix within the target",
        lambda samples, scenario: meets_target(scenario.service, samples).mean(),
    ),
}
OF_ECHOES = ("range_resolution_median_m", "azimuth_resolution_median_m", "nesz_median_db")
_ERRORS = ("position_bound_m", "position_error_m", "horizontal_error_m", "vertical_error_m")
_WARNINGS = {
    Status.INFEASIBLE: "your beams pass the power limit or miss the floor, and are used as they are",
    Status.NOT_CONVERGED: "the solver did not converge, and its best feasible beams are used",
}


def gives_flux(scenario: Scenario) -> bool:
    """Whether a run logs the flux, as by default in the physical model."""
    return scenario.output.radar or scenario.output.diagnostics


def mapped(scenario: Scenario) -> list[str]:
    """The names of the quantities that a map of this scenario has."""
    wanted = dict.fromkeys(("detection_share", *OF_ECHOES), scenario.output.radar)
    wanted |= {"service_share": scenario.service.is_set, FLUX: gives_flux(scenario)}
    return [name for name in QUANTITIES if wanted.get(name, True)]


@dataclass(frozen=True)
class MapJob:
    """All that a worker needs to sample a map. Two jobs are equal if their digests are."""

    digest: str
    scenario: Scenario = field(compare=False)
    inputs: Mapping[str, bytes] = field(compare=False)
    samples: int = field(compare=False)
    beamformer: UserCode | None = field(default=None, compare=False)


@lru_cache(maxsize=1)
def _prepared(job: MapJob) -> tuple[World, ChosenFrames]:
    """A map's world, and the frames that all its places share."""
    with kept_warnings():  # the caller has shown those of the scenario
        home = build_world(job.scenario, job.inputs)
        return home, ChosenFrames(home, spread_frames(job.scenario, job.samples))


def sample_places(job: MapJob, points_deg: Floats) -> list[list[float]]:
    """The job of a map: its quantities at each place [place, latitude longitude]."""
    return [sample_place(job, *point) for point in points_deg.tolist()]


def sample_place(job: MapJob, latitude_deg: float, longitude_deg: float) -> list[float]:
    """Each mapped quantity at one place, or NaN where it has nothing to rest on.

    A user's beamformer starts afresh at each place.
    """
    (home, frames), own, in_view = _prepared(job), job.beamformer and job.beamformer.load(), []
    scenario = home.scenario

    def records() -> Iterable[Record]:
        for record, counts in frames.evaluate(latitude_deg, longitude_deg, own):
            in_view.append(counts)
            yield record

    of_radar = ["detection_probability", "echo_snr_db", *OF_STRONGEST] if scenario.output.radar else []
    names = ["status", "available", "pdop", "sainr_db", *_ERRORS, *of_radar, *[FLUX] * gives_flux(scenario)]
    series = series_of(home, records(), names)
    series["in_view"] = np.concatenate(in_view)
    if of_radar:
        series |= {name: of_strongest(series[name], series["echo_snr_db"]) for name in OF_STRONGEST}
    for status, words in _WARNINGS.items():
        if status in series["status"]:
            log.warning("first at %g°, %g°: %s", latitude_deg, longitude_deg, words)
    return np.array([QUANTITIES[name].rule(series, scenario) for name in mapped(scenario)], float).tolist()


def series_of(world: World, records: Iterable[Record], names: list[str]) -> dict[str, np.ndarray]:
    """Two or more of a result's time series, by name, taken from records in memory."""
    batch = Batch(DATASETS[name] for name in names)
    for record in records:
        batch.add(record, len(record.design.status))
    return dict(batch.take(dataset_shapes(world)))
