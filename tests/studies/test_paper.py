from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulator.core.earth import Place
from simulator.studies.paper import reproduce as paper
from simulator.studies.paper.experiments import Sample
from simulator.studies.paper.geometries import geometry, solve


def test_every_experiment_gives_a_figure_and_a_table_with_its_trend(navsense, monkeypatch):
    monkeypatch.setattr(
        paper, "STUDIES", {name: study._replace(quick_geometries=1) for name, study in paper.STUDIES.items()}
    )
    status, out, _ = navsense("paper", "--quick", "--out", "figures")
    figures = [Path(line) for line in out.splitlines()]
    assert status == 0 and len(figures) == 10
    assert all(
        path.read_bytes().startswith(b"\x89PNG") and path.with_suffix(".csv").exists() for path in figures
    )

    def means(name):
        return pd.read_csv(f"figures/{name}.csv").pivot_table("mean", "x", "line", sort=False)

    assert (np.diff(means("users"), axis=0) > 0).all() and (np.diff(means("users"), axis=1) > 0).all()
    assert (np.diff(means("array_and_power"), axis=0) < 0).all()
    assert (np.diff(means("designs")[["navigation only", "Algorithm 1", "zero-forcing"]], axis=1) > 0).all()


@pytest.mark.parametrize("altitude_km", [450, 650])
def test_a_geometry_fills_the_area_above_50_degrees(altitude_km):
    moment = solve(
        geometry(
            3,
            {
                "constellation.altitude_km": altitude_km,
                "users.count": 100,
                "solver.design": "navigation_only",
            },
        )
    ).truth.moment
    local_m = np.array([Place.at(each).local(moment.state[0, 0, :3]) for each in moment.pvt.position_m])
    assert 49.9 < np.degrees(np.arcsin(local_m[:, 2] / np.linalg.norm(local_m, axis=1))).min() < 52


def test_points_are_averaged_in_decibels_over_the_feasible_geometries():
    row = paper.averaged([Sample("", "x", "error", "line", 1, y) for y in (1, 100, np.nan)]).iloc[0]
    assert (row["mean"], row["geometries"], row["feasible"]) == (pytest.approx(10), 3, 2)
