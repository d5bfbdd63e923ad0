"""What a report says and draws, without a browser."""

import itertools
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from benchmarks.city_files import BOX, geojson
from helpers import datasets, simulated

from simulator import Solution, open_result, solve
from simulator.analysis.intervals import extremes
from simulator.analysis.report import city_map, tracks
from simulator.analysis.report.beam_maps import beam_maps
from simulator.analysis.report.causes import CAUSES, MET, causes_of_misses
from simulator.analysis.report.distributions import distribution_charts
from simulator.analysis.report.misses import Misses
from simulator.analysis.report.shortfalls import longest_shortfalls, troubles
from simulator.analysis.report.side_by_side import run_names

STREETS = {"city.preset": "urban", "group.size": 8, "navigation.errors": "full"}
TIGHT = {"service.horizontal_m": 0.001}
STORM = {"weather.storms": [{"start_s": 40, "duration_s": 20, "peak_db": 40}]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (STREETS, "too few links"),
        (STREETS, "poor geometry"),
        ({"navigation.min_snr_db": 90}, "weak links"),
        (STREETS | TIGHT | {"navigation.estimator": "filter"}, "filter short of links"),
        (STREETS | TIGHT | {"navigation.estimator": "filter"}, "noise and range errors"),
        (STREETS | TIGHT, "range errors"),
        (STORM | TIGHT, "noise in a storm"),
        ({"sensing.min_sainr_db": 15} | TIGHT, "power spent on sensing"),
        ({"solver.design": "navigation_only"} | TIGHT, "noise"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_miss_and_nothing_else_has_a_cause(changes, cause):
    result = simulated(changes)
    file, causes = datasets(result.path), causes_of_misses(result)
    met = (
        file["horizontal_error_m"] <= 0.001
        if TIGHT.keys() <= changes.keys()
        else file["position_error_m"] <= 10
    )
    np.testing.assert_array_equal(causes == MET, met)
    assert cause in {CAUSES[index].name for index in causes[~met]}
    says_no_fix = [CAUSES[index].meaning.startswith("No fix") for index in causes[~met]]
    np.testing.assert_array_equal(says_no_fix, ~file["available"][~met])


def test_stretches_agree_with_a_literal_walk():
    result = simulated(STREETS | {"service.horizontal_m": 0.5})
    causes, error_m, expected = causes_of_misses(result), result["horizontal_error_m"].values, []
    for m, name in enumerate(result["ue_name"].values):
        for index, same in itertools.groupby(range(120), key=causes[:, m].__getitem__):
            frames = list(same)
            start = f"2026-01-01 00:{frames[0] // 60:02}:{frames[0] % 60:02}"
            largest_m = None if np.isnan(error_m[frames[0], m]) else error_m[frames, m].max()
            expected += [(start, name, len(frames), CAUSES[index], [largest_m])] * int(index != MET)
    found = Misses(result).longest_stretches()
    assert len(found) > 20 and sorted(found) == sorted(expected)
    assert [each.frames for each in found] == sorted((each[2] for each in expected), reverse=True)


def test_a_singular_geometry_is_not_called_too_few_links(smoke_file):
    with h5py.File(shutil.copy(smoke_file, "old.h5"), "r+") as file:
        file.attrs["format_version"] = 1
        del file["fix_status"]
        file["available"][:2, 0], file["position_error_m"][:2, 0], file["usable_links"][0, 0] = (
            False,
            np.nan,
            3,
        )
    causes = causes_of_misses(open_result("old.h5"))
    assert [CAUSES[index].name for index in causes[:2, 0]] == ["too few links", "singular geometry"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sensing.min_sainr_db": 30}, "too weak for the floor of 30 dB"),
        ({"city.preset": "dense", "users.count": 1}, "blocked or under the mask"),
        ({"solver.max_iterations": 2}, "stopped after up to 2 iterations"),
        ({"knowledge.element_phase_deg": 20}, "imperfect knowledge"),
        (STORM, "scripted storm"),
    ],
    ids=range(5),
)
def test_the_groups_shortfalls_name_their_cause(changes, cause):
    assert any(cause in shortfall.cause for shortfall in longest_shortfalls(simulated(changes), 5))


@pytest.mark.parametrize(("scale", "cause"), [(10, "up to 100 W a satellite"), (0.5, "miss the floor")])
def test_infeasible_beams_say_which_limit_they_break(scale, cause):
    def scaled(problem, previous):
        solution = solve(problem)
        return Solution(scale * solution.w, scale * solution.v)

    first = longest_shortfalls(simulated(frames=2, beamformer=scaled), 5)[0]
    assert first.trouble == "infeasible beams" and cause in first.cause


def test_paused_frames_have_their_own_curve_and_do_not_make_the_others_look_poor():
    result = simulated({"sensing.min_sainr_db": 17.5}, frames=300)
    paused, error_m = result["status"].values == 2, result["position_error_m"].values
    curves = {curve.name: curve for curve in distribution_charts(result)["position_cdf"].data}
    for name, frames in [("error", ~paused), ("error, paused", paused)]:
        median_m = np.interp(0.5, curves[name].y, curves[name].x)
        assert median_m == pytest.approx(np.median(error_m[frames]), rel=0.01)
    large = sum(each.frames.sum() for each in troubles(result) if each.name == "large PVT error")
    assert paused.mean() > 0.5 and large < 0.1 * (~paused).sum()


def test_every_fix_is_in_the_diagram_of_protection_levels():
    result = simulated(STREETS)
    cells = distribution_charts(result)["vertical_protection"].data[0]
    assert cells.customdata.sum() == result["available"].sum() == np.triu(cells.customdata.T).sum()


def test_the_beam_maps_fit_the_site(smoke_file):
    for figure in beam_maps(open_result(smoke_file)).values():
        assert 15 < figure.data[0].x.max() < 20 and figure.data[0].zmax == pytest.approx(
            figure.data[0].z.max()
        )


def test_tracks_are_drawn_among_the_nearest_buildings(monkeypatch):
    blocks = [([10 * BOX + east_m], {"height": 20}) for east_m in range(0, 4000, 100)]
    Path("city.geojson").write_bytes(geojson(blocks))
    indoors = {"name": "indoors", "motion": "fixed", "latitude_deg": 30.27, "longitude_deg": 120.16}
    changes = {"city.buildings": "city.geojson", "site.radius_km": 0.1, "users.single": [indoors]}
    result = simulated(changes | {"users.count": 2})
    monkeypatch.setattr(city_map, "MOST_CORNERS", 15)
    figure = tracks.tracks(result)
    traces = {trace.name: trace for trace in reversed(figure.data)}
    np.testing.assert_allclose(
        [np.nanmin(traces["roofs 15–50 m"].x), np.nanmax(traces["roofs 15–50 m"].x)], [-10, 210], atol=0.1
    )
    assert np.hypot(traces["no fix"].x, traces["no fix"].y).min() < 0.1
    assert next(iter(Misses(result).by_cause)).name == "indoors"


def test_courtyards_alone_run_clockwise_so_that_they_stay_open():
    court, twice = [40 * BOX, 20 * BOX], [(30 * BOX + 100)[::-1]]
    Path("city.geojson").write_bytes(geojson([(rings, {"height": 20}) for rings in (court, twice, twice)]))
    result = simulated({"city.buildings": "city.geojson", "site.radius_km": 0.2}, frames=1)
    trace = city_map.buildings_near(result, np.zeros((1, 2)))[1]
    rings = np.append(trace.x + 1j * trace.y, np.nan).reshape(4, 6)[:, :5]
    signed_m2 = (rings[:, :-1].conj() * rings[:, 1:]).imag.sum(axis=1) / 2
    np.testing.assert_allclose(signed_m2, [6400, -1600, 3600, 3600], rtol=1e-3)


def test_a_thinned_track_keeps_its_worst_error(smoke_file, monkeypatch):
    monkeypatch.setattr(tracks, "MOST_POINTS", 70)
    first = tracks.tracks(open_result(smoke_file)).data[0]
    worst_m = datasets(smoke_file)["horizontal_error_m"][:, 0].max()
    assert len(first.x) < 20 and 10 ** first.marker.color.max() == pytest.approx(worst_m, rel=1e-5)


def test_runs_get_the_shortest_names_that_differ():
    assert run_names([Path("a.0123456789.h5"), Path("x/b.h5")]) == ["a", "b"]
    assert run_names([Path("x/a.h5"), Path("y/a.h5")]) == ["x/a.h5", "y/a.h5"]


def test_thinning_keeps_every_spike_and_gap():
    values = np.random.default_rng(1).random(86_400)
    values[[7, 40_001, 86_399]], values[[500, 70_000]], values[1234] = 9, -9, np.nan
    kept = extremes(values, 1000)
    assert len(kept) < 2010 and {7, 500, 1234, 40_001, 70_000, 86_399} <= set(kept)
