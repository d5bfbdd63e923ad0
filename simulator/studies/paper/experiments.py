"""The experiments. Each yields its measurements on one seeded geometry."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, product
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulator.beamforming.convex.socp import SocpForm
from simulator.beamforming.shared.ceiling import MARGIN, sensing_ceiling
from simulator.core.constants import from_db
from simulator.core.draws import stream
from simulator.core.parts import POSITION, VELOCITY
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.engine.steps.signal_level import signal_errors
from simulator.scenario.models import PHYSICAL
from simulator.sensing.imaging import Aperture, disturbed, pixel_grid, point_quality
from simulator.studies.paper.trial import (
    Changes,
    Sample,
    Trial,
    drawn_error_m,
    geometry,
    objective,
    one_frame,
    rms,
    solve,
)

PVT = "mean weighted PVT error"
FLOOR = "SAINR floor, dB"
FLOORS_DB = (0, 2, 4, 6, 8, 10, 12, 14)
WINDOW_SAMPLES = 4096
CITY = {"site.radius_km": 15}
DESIGNS: dict[str, dict[str, Any]] = {
    "Algorithm 1": {},
    "zero-forcing": {"solver.design": "zero_forcing"},
    "uniformly weighted reception": {"sensing.receiver": "uniform"},
    "unweighted least squares": {"navigation.weighting": "equal"},
    "fixed-pointing arrays": {"array.pointing": "fixed"},
    "navigation only": {"solver.design": "navigation_only"},
    "uniform reception, unsteered": {"sensing.receiver": "unsteered"},
}
PHASING, EVERY = "constellation.phasing", "every"
# What the paper leaves open, the default first. A reading of the paper takes one value of each choice.
CHOICES: dict[str, tuple[Any, ...]] = {
    "solver.hold": ("receiver", "covariance"),
    "sensing.processing_gain_db": (70, 64, 80, 90),
    "sensing.code_rejection_db": (0, 40),
    "sensing.ambiguity_db": (-25, -15),
    PHASING: (45, EVERY),
}

ITERATIONS = 12
SETTLED_BY = 10  # as the paper claims
WIDEST_SPREAD_DB = 10
UNDAMPED = "covariance held, undamped as printed"
RULES: dict[str, dict[str, Any]] = {
    "receiver held": {"solver.hold": "receiver"},
    "covariance held": {"solver.hold": "covariance"},
    UNDAMPED: {"solver.hold": "covariance", "solver.damping": 1.0},
}
_form = cache(SocpForm)  # which compiles its program once for each shape

# The steps towards realism, in an order that keeps the floor within reach all the way.
STEPS: dict[str, dict[str, Any]] = {
    "the paper's model": {},
    "orbit, clock, air and multipath errors": {"navigation.errors": "full"},
    "clock drift estimated": {"navigation.clock_drift": "estimated"},
    "sensing signals independent at a UE": {"sensing.interference": "independent"},
    "a floor of 7 dB": {"sensing.min_sainr_db": 7},
    "echoes add in power": {"sensing.combining": "power"},
    "the radar rejects navigation codes": {"sensing.code_rejection_db": 72.5},
    "32×32 arrays of 5 dBi elements, 100 W": {
        "array.nx": 32,
        "array.ny": 32,
        "array.element_gain_dbi": 5,
        "array.power_dbm": 50,
    },
    "a radar budget, with a 30 dBsm target": {
        "sensing.rcs_dbsm": 30,
        "sensing.processing_gain_db": 72.5,
        "sensing.noise_dbm": -98,
    },
    "UEs of 3 dBi at 290 K": {"link.ue_gain_dbi": 3, "link.noise_temperature_k": 290},
    "other codes are noise": {"navigation.code_interference": "noise"},
    "links need 15 dB after correlation": {"navigation.min_snr_db": 15},
    "knowledge errors": {key: value for key, value in PHYSICAL.items() if key.startswith("knowledge.")},
}

SAINRS_DB = (0, 5, 10, 15, 20, 30)
HALF_WIDTH_M = 120.0
POINT_M = np.array([[7.0, -5.0]])
PIER_M = [(east, -60) for east in range(-90, 91, 30)] + [(-60, -30), (-60, 0), (60, -30), (60, 0)]
SHIPS_M = [(0, 20), (-70, 75), (50, 70)]
SCENE_M = np.array(PIER_M + SHIPS_M, float)


def least_squares(trial: Trial) -> Iterator[Sample]:
    """The position error of weighted and unweighted fixes, against the group's size."""
    for panel, errors in [("noise alone", "noise"), ("with orbit, clock, atmosphere and multipath", "full")]:
        for line, weighting in [("weighted by elevation", "elevation"), ("unweighted", "equal")]:
            for size in trial.points((4, 5, 6, 7, 8, 10)):
                changes = {"group.size": size, "navigation.errors": errors, "navigation.weighting": weighting}
                rms_m = trial.error(changes, drawn_error_m)
                yield Sample(panel, "satellites", "RMS position error, m", line, size, rms_m)


def designs(trial: Trial, holds_covariance: bool = False) -> Iterator[Sample]:
    """The error of each design against the SAINR floor."""
    hold = {"solver.hold": "covariance"} if holds_covariance else {}
    for line, changes in DESIGNS.items():
        for floor_db in trial.points(FLOORS_DB):
            value = trial.error({**hold, **changes, "sensing.min_sainr_db": floor_db})
            yield Sample("", FLOOR, PVT, line, floor_db, value)


def array_and_power(trial: Trial) -> Iterator[Sample]:
    """The error of each array size against the power limit."""
    for side in (2, 4, 6, 8):
        for power_dbm in trial.points((28, 30, 32, 34, 36, 38, 40)):
            value = trial.error({"array.nx": side, "array.ny": side, "array.power_dbm": power_dbm})
            yield Sample("", "power limit, dBm", PVT, f"{side}×{side}", power_dbm, value)


def users(trial: Trial) -> Iterator[Sample]:
    """The error with each number of UEs against the SAINR floor."""
    for count in (5, 10, 20, 30):
        for floor_db in trial.points(FLOORS_DB):
            value = trial.error({"users.count": count, "sensing.min_sainr_db": floor_db})
            yield Sample("", FLOOR, PVT, f"M = {count}", floor_db, value)


def constellation(trial: Trial) -> Iterator[Sample]:
    """The error at each altitude against the satellites in a plane, under both group policies."""
    for selection in ("nearest", "geometry"):
        for altitude_km in (450, 550, 650):
            for per_plane in trial.points((12, 15, 18, 24, 30, 36)):
                changes = {"constellation.altitude_km": altitude_km, "group.selection": selection}
                value = trial.error(changes | shell(trial, per_plane))
                panel = f"group by {selection}"
                yield Sample(panel, "satellites a plane", PVT, f"{altitude_km} km", per_plane, value)


def phasing(trial: Trial) -> Iterator[Sample]:
    """The error against the satellites in a plane, by Walker phase factor.

    It takes eight evenly spaced factors, with the paper's 45 among them, and also all the factors, of which
    each geometry gets a share.
    """
    planes, stride = trial.base.constellation.planes, 24 if trial.quick else 4
    eight = sorted({eighth * planes // 8 for eighth in range(8)})
    lines = [("each phasing", f"F = {factor}", [factor]) for factor in eight]
    lines += [("together", "those eight", eight)]
    lines += [("together", "every phasing", list(range(trial.seed % stride, planes, stride)))]
    for panel, line, factors in lines:
        for per_plane, factor in product((12, 18, 36), factors):
            value = trial.error(shell(trial, per_plane) | {"constellation.phasing": factor})
            yield Sample(panel, "satellites a plane", PVT, line, per_plane, value)


def shell(trial: Trial, per_plane: int) -> dict[str, Any]:
    """The change that gives the Walker shell this many satellites in each plane."""
    return {"constellation.satellites": trial.base.constellation.planes * per_plane}


def receiver(trial: Trial) -> Iterator[Sample]:
    """The signal-level receiver's errors beside their bounds.

    The windows are short enough to reach the threshold at a plausible gain.
    """
    window_s = WINDOW_SAMPLES / (trial.base.link.bandwidth_mhz * 1e6)
    changes = {**trial.settings, "users.count": 4, "navigation.integration_s": window_s}
    labels = ["RMS position error, m", "RMS velocity error, m/s", "RMS time error, s"]
    for gain_dbi in trial.points((10, 15, 20, 25, 35, 45)):
        frame = solve(geometry(trial.seed, changes | {"link.ue_gain_dbi": gain_dbi}))
        draws = range(1 if trial.quick else 6)
        errors = np.array([signal_errors(frame, 0, draw) for draw in draws])
        for part, y_label in enumerate(labels):
            for line, values in [
                ("signal-level receiver", errors[:, part]),
                ("bound", frame.navigation.bounds[part]),
            ]:
                yield Sample(y_label.split()[1], "UE gain, dBi", y_label, line, gain_dbi, rms(values))


def convergence(trial: Trial) -> Iterator[Sample]:
    """How Algorithm 1 iterates under each hold. The steps are solved by `socp`, not the printed program."""
    for panel, rule in RULES.items():
        for size in (4, 8) if trial.quick else (4, 5, 6, 8):
            for iteration, (value, _) in enumerate(_history(trial, rule | {"group.size": size})):
                yield Sample(panel, "iteration", PVT, f"K = {size}", iteration, value)


def holds(trial: Trial) -> Iterator[Sample]:
    """The error at which Algorithm 1 ends under each hold, against the site's radius."""
    for hold in ("receiver", "covariance"):
        for radius_km in trial.points((5, 15, 50, 100, 200, 400)):
            value = trial.error({"site.radius_km": radius_km, "solver.hold": hold})
            yield Sample("where they end", "radius of the site, km", PVT, f"{hold} held", radius_km, value)


def swings(trial: Trial) -> Iterator[Sample]:
    """The SAINR of each iteration in one geometry alone, as oscillations would cancel in an average."""
    for line, rule in RULES.items():
        for iteration, (_, sainr) in enumerate(_history(trial, rule | CITY)):
            yield Sample(
                "one frame at 15 km", "iteration", "SAINR, dB", line, iteration, 10 * math.log10(sainr)
            )


def settling(trial: Trial) -> Iterator[Sample]:
    """How far the objective still moves once it should have settled. A swing can make it infinite."""
    y_label = f"spread in iterations {SETTLED_BY} to {ITERATIONS}, up to {WIDEST_SPREAD_DB} dB"
    for (panel, site), name, rejection_db, gain_db in product(
        [("the paper's area", {}), ("a city of 15 km", CITY)],
        ["receiver held", UNDAMPED],
        CHOICES["sensing.code_rejection_db"],
        trial.points(sorted(CHOICES["sensing.processing_gain_db"])),
    ):
        radar = {"sensing.code_rejection_db": rejection_db, "sensing.processing_gain_db": gain_db}
        values = [value for value, _ in _history(trial, RULES[name] | site | radar)]
        last = values[SETTLED_BY - ITERATIONS - 1 :]
        spread_db = min(10 * math.log10(max(last) / min(last)), WIDEST_SPREAD_DB)
        line = f"{name}, leak {rejection_db} dB down"
        yield Sample(panel, "processing gain, dB", y_label, line, gain_db, spread_db)


def _history(trial: Trial, changes: Changes) -> list[tuple[float, float]]:
    """Objective and SAINR of the start and each iterate; NaN if the floor is out of reach.

    A run that has settled keeps its last. One in which the cone solver fails ends there.
    """
    unknown = [(math.nan, math.nan)] * (ITERATIONS + 1)
    if (problem := trial.problem(changes)) is None:
        return unknown
    reached, sensing = sensing_ceiling(problem, 1.1 * problem.floor)
    if reached < MARGIN * problem.floor:
        return unknown
    history: list[tuple[float, float]] = []
    form = _form(trial.solver({**changes, "solver.max_iterations": ITERATIONS}))
    with np.errstate(divide="ignore", invalid="ignore"):  # a swing can leave a link no power
        solution = form(problem, sensing, None, lambda value, sainr: history.append((value, sainr)))
    has_settled = solution.status == Status.CONVERGED
    return history + history[-1:] * (ITERATIONS + 1 - len(history) if has_settled else 0)


def realism(trial: Trial) -> Iterator[Sample]:
    """From the paper's assumptions to physical ones on the same carrier, one at a time, over a city."""
    for step, changes in enumerate(accumulate(STEPS.values(), or_)):
        frame = solve(one_frame(trial.seed, {**trial.settings, **changes}))
        is_sensing = not math.isnan(objective(frame))
        for part, panel, unit in [(POSITION, "position", "m"), (VELOCITY, "velocity", "m/s")]:
            for line, values in [("real error", frame.navigation.errors), ("bound", frame.navigation.bounds)]:
                value = rms(values[part]) if is_sensing else math.nan
                yield Sample(panel, "step", f"RMS {panel} error, {unit}", line, step, value)
        yield Sample("sensing", "step", "SAINR, dB", "ceiling", step, frame.sainr_ceiling_db.item())


def form_images(trial: Trial, places_m: Floats, pixels_m: Floats) -> Floats:
    """Images [SAINR, row, column] of point targets at these places.

    Algorithm 1's beams set each transmitter's share of the echo, or matched beams where sensing has paused.
    They are NaN if no satellite sees the sensing area.
    """
    frame = solve(geometry(trial.seed, {**trial.settings, "sensing.min_sainr_db": 5}))
    world, h = frame.world, frame.truth.channels.echoes.h[0]
    if not h.any():
        return np.full((len(SAINRS_DB), *pixels_m.shape[:2]), np.nan)
    link, rng = world.scenario.link, np.random.default_rng(stream(trial.seed, "images"))
    w = frame.w[0]
    shares = np.abs(np.einsum("kn,kn->k", h.conj(), w)) if w.any() else np.linalg.norm(h, axis=1)
    shares /= shares.sum()
    aperture = Aperture(
        frame.truth.frame.satellites.design[0],
        world.radar.scene.target,
        link.carrier_ghz * 1e9,
        link.bandwidth_mhz * 1e6,
    )
    reflections: Complexes = np.exp(2j * np.pi * rng.random(len(places_m)))
    clean = aperture.echoes(shares, places_m, reflections)
    spectra = np.array([disturbed(clean, from_db(sainr_db), rng) for sainr_db in SAINRS_DB])
    return aperture.back_project(spectra, pixels_m, shares**2 / (shares**4).sum())


def image_quality(trial: Trial) -> Iterator[Sample]:
    """The resolution, contrast and location error of a point target's image, against the SAINR."""
    pixels_m = pixel_grid(HALF_WIDTH_M, 4.0 if trial.quick else 2.0)
    labels = {
        "resolution": "main lobe's width, m",
        "contrast": "peak to background, dB",
        "location": "location error, m",
    }
    for sainr_db, image in zip(SAINRS_DB, form_images(trial, POINT_M, pixels_m), strict=True):
        quality = [np.nan] * 3 if np.isnan(image).all() else point_quality(image, pixels_m, POINT_M[0])
        for (panel, y_label), value in zip(labels.items(), quality, strict=True):
            yield Sample(panel, "SAINR, dB", y_label, "point target", sainr_db, value)


def example_images(trial: Trial, note: str) -> tuple[pd.DataFrame, Figure]:
    """One geometry's images, as a table of their pixels and as a figure."""
    pixels_m, tables = pixel_grid(HALF_WIDTH_M, 4.0 if trial.quick else 2.0), []
    east_m, north_m = np.moveaxis(pixels_m, -1, 0)
    figure = Figure((15, 5.6), layout="constrained")
    figure.suptitle(f"Back-projected images by SAINR, for one geometry{note}")
    grid = figure.subplots(2, len(SAINRS_DB), sharex=True, sharey=True)
    for row, (target, places_m) in zip(grid, [("point target", POINT_M), ("scene", SCENE_M)], strict=True):
        for axes, sainr_db, image in zip(row, SAINRS_DB, form_images(trial, places_m, pixels_m), strict=True):
            level_db = (10 * np.log10(image / image.max())).round(2)
            shown = axes.pcolormesh(east_m, north_m, level_db, clim=(-20, 0), cmap="magma", rasterized=True)
            axes.set(title=f"{target}, {sainr_db} dB", xlabel="east, m", ylabel="north, m", aspect=1)
            axes.label_outer()
            pixels = {"east_m": east_m.ravel(), "north_m": north_m.ravel(), "level_db": level_db.ravel()}
            tables.append(pd.DataFrame({"target": target, "sainr_db": sainr_db, **pixels}))
    figure.colorbar(shown, ax=grid, label="dB below the brightest pixel")
    return pd.concat(tables), figure
