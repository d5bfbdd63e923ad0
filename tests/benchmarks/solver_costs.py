"""Random plausible scenarios near the default sizes, for finding those that are hard on the solver."""

from typing import NamedTuple

import numpy as np

from simulator import Scenario, Status, evaluate, problems, solve

# Each key is changed with the chance CHANGED, to one of its values.
CHANGED = 0.3
CHOICES = {
    "users.count": [1, 2, 3, 5, 16, 20],
    "group.size": [4, 6, 8],
    "array.nx": [2, 3, 6],
    "array.ny": [2, 3, 6],
    "array.power_dbm": [25, 40, 50],
    "array.pointing": ["fixed"],
    "site.radius_km": [1, 5, 100, 500],
    "constellation.altitude_km": [450, 800, 1200],
    "link.bandwidth_mhz": [5, 100, 250],
    "link.noise_temperature_k": [290],
    "link.ue_gain_dbi": [3, 30],
    "navigation.velocity_weight": [0, 1e4],
    "navigation.time_weight": [0, 1e18],
    "navigation.weighting": ["equal"],
    "navigation.clock_drift": ["estimated"],
    "sensing.min_sainr_db": [-5, 0, 5, 15],
    "sensing.ambiguity_areas": [0, 2, 8],
    "sensing.ambiguity_db": [-40, -10],
    "sensing.interference": ["independent"],
    "sensing.combining": ["power"],
    "sensing.code_rejection_db": [20, 70],
    "sensing.receiver": ["mvdr", "uniform"],
    "sensing.phase_error_deg": [0, 15],
    "solver.hold": ["covariance"],
    "city.preset": ["suburban", "urban"],
    "solver.design": ["algorithm1", "algorithm1", "zero_forcing"],
    "knowledge.link_phase_deg": [0, 10],
    "knowledge.ue_position_m": [0, 100],
}
# Two that once fell back on socp in frame after frame.
CLIFFS = [
    {
        "seed": 208804,
        "users.count": 1,
        "array.power_dbm": 50,
        "array.nx": 2,
        "navigation.time_weight": 1e18,
        "sensing.ambiguity_db": -10,
        "link.noise_temperature_k": 290,
        "link.bandwidth_mhz": 250,
    },
    {
        "seed": 580181,
        "navigation.velocity_weight": 0,
        "solver.hold": "covariance",
        "link.noise_temperature_k": 290,
        "site.radius_km": 500,
        "array.power_dbm": 50,
        "constellation.altitude_km": 450,
        "sensing.ambiguity_db": -10,
    },
]


def random_changes(index):
    """The keys in which random scenario `index` differs from the defaults."""
    rng = np.random.default_rng(index)
    changes = {"seed": int(rng.integers(1_000_000))}
    for key, values in CHOICES.items():
        if rng.random() < CHANGED:
            changes[key] = values[rng.integers(len(values))]
    return changes


class Work(NamedTuple):
    """What the solver did in each frame."""

    status: np.ndarray
    iterations: np.ndarray
    used_socp: np.ndarray
    feasible: np.ndarray
    pvt_error: np.ndarray


def solver_work(changes, frames, base=None):
    scenario = (base or Scenario()).replace(changes | {"time.duration_s": frames})
    keys = {key.removeprefix("solver."): value for key, value in changes.items() if key.startswith("solver.")}
    rows, solution = [], None
    for problem in problems(scenario):
        solution = solve(problem, solution, **keys)
        score = evaluate(problem, solution)
        used_socp = solution.prices is None and solution.status == Status.CONVERGED
        rows.append((solution.status, solution.iterations, used_socp, score.feasible, score.pvt_error))
    return Work(*np.array(rows, dtype=float).reshape(-1, 5).T)
