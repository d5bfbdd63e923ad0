"""The paper's experiments, and two of ours. Each yields its measurements on one seeded geometry."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simulator.beamforming.ceiling import MARGIN, sensing_ceiling
from simulator.beamforming.convex.socp import SocpForm
from simulator.engine.signal_level import signal_errors
from simulator.runner import problems
from simulator.scenario.solver import Solver
from simulator.studies.paper.geometries import geometry, objective, solve

PVT = "mean weighted PVT error"
FLOOR = "SAINR floor, dB"
FLOORS_DB = (0, 2, 4, 6, 8, 10, 12, 14)
ITERATIONS = 12
DESIGNS: dict[str, dict[str, Any]] = {
    "Algorithm 1": {},
    "zero-forcing": {"solver.design": "zero_forcing"},
    "uniformly weighted reception": {"sensing.receiver": "uniform"},
    "unweighted least squares": {"navigation.weighting": "equal"},
    "fixed-pointing arrays": {"array.pointing": "fixed"},
    "navigation only": {"solver.design": "navigation_only"},
}


class Sample(NamedTuple):
    """One value, with the panel and line of the figure that it belongs to."""

    panel: str
    x_label: str
    y_label: str
    line: str
    x: float
    y: float


Experiment = Callable[[int, bool], Iterable[Sample]]  # from a geometry's seed, and whether to be quick


def thinned(points: tuple[Any, ...], quick: bool) -> tuple[Any, ...]:
    return (points[0], points[len(points) // 2], points[-1]) if quick else points


def _objective(seed: int, changes: Mapping[str, Any]) -> float:
    return objective(solve(geometry(seed, changes)))


def least_squares(seed: int, quick: bool) -> Iterator[Sample]:
    for panel, errors in [("noise alone", "noise"), ("with orbit, clock, atmosphere and multipath", "full")]:
        for line, weighting in [("weighted by elevation", "elevation"), ("unweighted", "equal")]:
            for size in thinned((4, 5, 6, 7, 8, 10), quick):
                changes = {"group.size": size, "navigation.errors": errors, "navigation.weighting": weighting}
                rms_m = math.sqrt(np.nanmean(solve(geometry(seed, changes)).score.errors[0] ** 2))
                yield Sample(panel, "satellites", "RMS position error, m", line, size, rms_m)


def _history(seed: int, changes: Mapping[str, Any], rule: Mapping[str, Any]) -> list[tuple[float, float]]:
    """Objective and SAINR of the start and each `socp` iterate. A run that has settled keeps its last."""
    problem = next(problems(geometry(seed, changes)))
    reached, sensing = sensing_ceiling(problem, 1.1 * problem.floor)
    history: list[tuple[float, float]] = []
    if reached >= MARGIN * problem.floor:
        SocpForm(Solver(max_iterations=ITERATIONS, **rule))(
            problem, sensing, None, lambda *pair: history.append(pair)
        )
    return history + history[-1:] * (ITERATIONS + 1 - len(history))


def convergence(seed: int, quick: bool) -> Iterator[Sample]:
    for hold in ("receiver", "covariance"):
        for size in (4, 8) if quick else (4, 5, 6, 8):
            for iteration, (value, _) in enumerate(_history(seed, {"group.size": size}, {"hold": hold})):
                yield Sample(f"{hold} held", "iteration", PVT, f"K = {size}", iteration, value)


def designs(seed: int, quick: bool) -> Iterator[Sample]:
    for line, changes in DESIGNS.items():
        for floor_db in thinned(FLOORS_DB, quick):
            yield Sample(
                "", FLOOR, PVT, line, floor_db, _objective(seed, changes | {"sensing.min_sainr_db": floor_db})
            )


def array_and_power(seed: int, quick: bool) -> Iterator[Sample]:
    for side in (2, 4, 6, 8):
        for power_dbm in thinned((28, 30, 32, 34, 36, 38, 40), quick):
            value = _objective(seed, {"array.nx": side, "array.ny": side, "array.power_dbm": power_dbm})
            yield Sample("", "power limit, dBm", PVT, f"{side}×{side}", power_dbm, value)


def users(seed: int, quick: bool) -> Iterator[Sample]:
    for count in (5, 10, 20, 30):
        for floor_db in thinned(FLOORS_DB, quick):
            value = _objective(seed, {"users.count": count, "sensing.min_sainr_db": floor_db})
            yield Sample("", FLOOR, PVT, f"M = {count}", floor_db, value)


def constellation(seed: int, quick: bool) -> Iterator[Sample]:
    for selection in ("nearest", "geometry"):
        for altitude_km in (450, 550, 650):
            for per_plane in thinned((12, 15, 18, 24, 30, 36), quick):
                orbits = {
                    "constellation.altitude_km": altitude_km,
                    "constellation.satellites": 72 * per_plane,
                }
                value = _objective(seed, orbits | {"group.selection": selection})
                yield Sample(
                    f"group by {selection}", "satellites a plane", PVT, f"{altitude_km} km", per_plane, value
                )


def holds(seed: int, quick: bool) -> Iterator[Sample]:
    for hold in ("receiver", "covariance"):
        for radius_km in thinned((5, 15, 50, 100, 200, 400), quick):
            value = _objective(seed, {"site.radius_km": radius_km, "solver.hold": hold})
            yield Sample("where they end", "radius of the site, km", PVT, f"{hold} held", radius_km, value)
    if seed == 1:  # oscillations would cancel in an average
        rules: dict[str, dict[str, Any]] = {
            "receiver held": {},
            "covariance held": {"hold": "covariance"},
            "covariance held, undamped as printed": {"hold": "covariance", "damping": 1},
        }
        for line, rule in rules.items():
            for iteration, (_, sainr) in enumerate(_history(seed, {"site.radius_km": 15}, rule)):
                yield Sample(
                    "one frame at 15 km", "iteration", "SAINR, dB", line, iteration, 10 * math.log10(sainr)
                )


def receiver(seed: int, quick: bool) -> Iterator[Sample]:
    """Windows of 4,096 samples, short enough to reach the threshold at a plausible gain."""
    for gain_dbi in thinned((10, 15, 20, 25, 35, 45), quick):
        changes = {"users.count": 4, "navigation.integration_s": 4096 / 20e6, "link.ue_gain_dbi": gain_dbi}
        solved = solve(geometry(seed, changes))
        errors = np.array(
            [
                signal_errors(solved.world, solved.truth, solved.score, trial)
                for trial in range(1 if quick else 6)
            ]
        )
        for part, y_label in enumerate(
            ["RMS position error, m", "RMS velocity error, m/s", "RMS time error, s"]
        ):
            for line, values in [
                ("signal-level receiver", errors[:, part]),
                ("bound", solved.score.bounds[part]),
            ]:
                rms = math.sqrt(np.nanmean(values**2))
                yield Sample(y_label.split()[1], "UE gain, dBi", y_label, line, gain_dbi, rms)
