"""A map, from its scenario to its files."""

from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.beamforming.problem import Beamformer
from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_FRAMES
from simulator.core.progress import progress_bar
from simulator.core.types import Floats
from simulator.engine.sampling import DAY_S
from simulator.engine.world import World, build_world
from simulator.results.files import claimed, sole_writer, writable
from simulator.results.provenance import provenance, shareable
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario
from simulator.scenario.unused_keys import warn_of_unused
from simulator.studies.coverage.cities import large_cities
from simulator.studies.coverage.map_figure import write_figure
from simulator.studies.coverage.map_files import stored_values, write_netcdf, write_table
from simulator.studies.coverage.map_page import write_page
from simulator.studies.coverage.picture import NO_COMPETITION, Picture
from simulator.studies.coverage.places import (
    Grid,
    Sites,
    build_grid,
    parse_region,
    read_sites,
    refuse_fixed_places,
)
from simulator.studies.coverage.quantities import MapJob, mapped, sample_places
from simulator.studies.coverage.refinement import refined
from simulator.studies.jobs import Job, Runner
from simulator.studies.stored_work import Journal, digest, hashes_of, scenario_and_inputs, user_code

if TYPE_CHECKING:
    import xarray as xr

FRAMES_A_JOB = 1500  # about a second's work, which is what a kill can cost
BRIEF_FRAMES = 4000  # a map of no more is done before a worker would have started
MAX_STATES = 10_000_000  # satellites times samples; each takes 130 bytes in every worker
SHORT_S = 5400  # about one low orbit


def coverage_map(
    scenario: Scenario | str | Path,
    *,
    step: float | None = None,
    sites: str | Path | None = None,
    region: str | Sequence[float] | None = None,
    samples: int = 96,
    out: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    beamformer: Beamformer | None = None,
    reuse: bool = False,
) -> "xr.Dataset":
    """The service at the centres of cells `step` degrees wide, or at the rows of the table `sites`.

    `region` is south, west, north and east. Each place gets `samples` single frames from across the
    scenario's duration. The folder `out` gets map.nc, which is returned, map.csv and the pictures. A map that
    was stopped goes on from there. `workers`, `scheduler`, `beamformer` and `reuse` are as for `sweep`.
    """
    import xarray as xr  # which is slow to import, and which the command does without

    path = write_map(
        scenario, step, sites, region, samples, out, workers, scheduler, progress, beamformer, reuse
    )
    return xr.load_dataset(path, engine="scipy")


def write_map(
    scenario: Scenario | str | Path,
    step: float | None,
    sites: str | Path | None,
    region: str | Sequence[float] | None,
    samples: int,
    out: str | Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    beamformer: Beamformer | None = None,
    reuse: bool = False,
) -> Path:
    """Write the files of `coverage_map`, and return the path of map.nc."""
    runner, (given, sources) = Runner(workers, scheduler), scenario_and_inputs(scenario, sites)
    warn_of_unused([given])
    given = _long_enough(given, samples)
    scenario = relocatable(given)
    places, inputs = _places(step, sites, region), read_inputs(scenario)
    world = build_world(scenario, inputs)
    samples, names = _checked_samples(samples, world), mapped(scenario)
    own = user_code(beamformer, out, reuse)
    name = digest(world.scenario, hashes_of(inputs), samples, vars(places), names, own and own.stamp)
    job, path = MapJob(name, world.scenario, inputs, samples, own), writable(Path(out) / "map.nc", sources)
    kinds = ["csv", "html", "png", "pdf", *(["points.csv"] if isinstance(places, Grid) else [])]
    with sole_writer(path), claimed([path.with_suffix(f".{kind}") for kind in kinds], sources), runner:
        sample = _Sampler(job, Journal(path.parent / ".navsense" / f"map.{name}.json"), runner, progress)
        attributes = _attributes(given, job)
        if (stored := stored_values(path, name, names)) is None:
            write_netcdf(path, places, sample(places.points_deg), attributes)
        else:
            log.info("the map is finished already; its pictures are drawn again")
            sample.learn(places.points_deg.tolist(), stored.tolist())
        _draw(places, sample, attributes, path)
    return path


def relocatable(scenario: Scenario) -> Scenario:
    """The scenario of single frames at 0°, 0°. One that is tied to its own place is refused."""
    refuse_fixed_places(scenario, "map")
    if scenario.navigation.estimator != "snapshot":
        log.warning("navigation.estimator is not used: a map's frames stand alone, so it shows single fixes")
    unused = dict.fromkeys(["navigation.signal_frames", "output.measurements"])
    place = {"site.latitude_deg": 0, "site.longitude_deg": 0}
    return scenario.replace(place | unused | {"navigation.estimator": "snapshot"})


def _long_enough(scenario: Scenario, samples: int) -> Scenario:
    """A scenario of less than an orbit would show where the satellites happen to be, so it is given a day.

    It is left as it is if every frame is wanted, or if a storm or a failure ties it to its own time.
    """
    timing, has_events = scenario.time, scenario.weather.storms or scenario.constellation.failures
    takes_some = isinstance(samples, Integral) and samples < timing.frames
    if timing.duration_s >= SHORT_S or has_events or not takes_some:
        return scenario
    log.info("the scenario lasts less than an orbit, so the map takes its frames from a whole day")
    return scenario.replace({"time.duration_s": min(DAY_S, MAX_FRAMES * timing.frame_s)})


def _places(step: float | None, sites: str | Path | None, region: Any) -> Grid | Sites:
    if step is not None and sites is None:
        return build_grid(step, parse_region(region))
    if sites is not None and step is None:
        return read_sites(Path(sites)).within(parse_region(region))
    raise InputError("give either --step DEG, for a grid, or --sites FILE, for a table of places")


def _checked_samples(samples: int, world: World) -> int:
    timing, satellites = world.scenario.time, len(world.orbits.satellites)
    most = MAX_STATES // satellites
    if not isinstance(samples, Integral) or not 1 <= samples <= most:
        raise InputError(f"--samples {samples}: give 1 to {most:,}, the most for {satellites:,} satellites")
    if samples > timing.frames:
        log.warning("the scenario has only %d frames, so each place gets that many samples", timing.frames)
    return min(int(samples), timing.frames)


def _attributes(given: Scenario, job: MapJob) -> dict[str, Any]:
    attributes = shareable(provenance(given.replace({"time.start": job.scenario.time.start}), job.inputs, {}))
    del attributes["format_version"], attributes["custom"]  # those of a result
    if job.beamformer:
        attributes["beamformer"] = job.beamformer.name
    own = {"samples": job.samples, "digest": job.digest}
    return {"title": "navsense map", "comment": NO_COMPETITION} | attributes | own


class _Sampler:
    """Samples a map's quantities at any points. The journal keeps them, so that none is sampled twice."""

    def __init__(self, job: MapJob, journal: Journal, runner: Runner, progress: bool) -> None:
        self._job, self._journal, self._runner, self._progress = job, journal, runner, progress
        self._known: dict[tuple[float, ...], list[float]] = {}
        for points, values in journal.read():
            self.learn(points, values)
        if self._known:
            log.info("%d places are finished already", len(self._known))

    def learn(self, points: list[list[float]], values: list[list[float]]) -> None:
        self._known |= zip(map(tuple, points), values, strict=True)

    def __call__(self, points_deg: Floats) -> dict[str, Floats]:
        """Each quantity's values at points [..., latitude longitude], by name."""
        points, names = list(map(tuple, points_deg.reshape(-1, 2).tolist())), mapped(self._job.scenario)
        if missing := [point for point in dict.fromkeys(points) if point not in self._known]:
            self._simulate(np.array(missing))
        values = np.reshape([self._known[point] for point in points], (*points_deg.shape[:-1], len(names)))
        return dict(zip(names, np.moveaxis(values, -1, 0), strict=True))

    def _simulate(self, points_deg: Floats) -> None:
        job, count = self._job, len(points_deg)
        is_fast = job.scenario.solver.form == "dual"
        size = max(min(FRAMES_A_JOB // job.samples, 64), 1) if is_fast else 1
        batches = (points_deg[first : first + size] for first in range(0, count, size))
        jobs = (Job(batch.tolist(), sample_places, job, (batch,)) for batch in batches)
        needs_no_worker = self._runner.count == 1 or count * job.samples <= BRIEF_FRAMES
        is_brief = is_fast and not job.beamformer and needs_no_worker
        with progress_bar(count, "more places" if self._known else "places", self._progress) as advance:
            for batch, reply in self._runner.completed(jobs, is_brief):
                self.learn(batch, reply.result())
                self._journal.add([batch, reply.value])
                advance(len(batch))


def _draw(places: Grid | Sites, sample: _Sampler, attributes: dict[str, Any], path: Path) -> None:
    """Write the tables and the pictures. Those of a grid are refined, and mark large cities."""
    write_table(path.with_suffix(".csv"), places, sample(places.points_deg))
    if isinstance(places, Grid):
        cities, cells = large_cities(places), refined(places, sample)
        added = set(map(tuple, cells.points_deg.reshape(-1, 2))) - set(map(tuple, places.points_deg))
        others = Sites(cities.names + [""] * len(added), np.vstack([cities.points_deg, *sorted(added)]))
        write_table(path.with_suffix(".points.csv"), others, sample(others.points_deg))
        picture = Picture(attributes, sample, cities, cells)
    else:
        picture = Picture(attributes, sample, places)
    write_page(picture, path.with_suffix(".html"))
    write_figure(picture, path)
