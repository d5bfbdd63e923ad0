"""What a report says and draws, without a browser."""

import itertools
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from benchmarks.city_files import BOX, geojson
from helpers import datasets, series_of, smoke

from simulator import Solution, load_scenario, run, solve
from simulator.analysis.criteria import meets_target
from simulator.analysis.report import drawing, time_axis, tracks
from simulator.analysis.report.distributions import distribution_charts
from simulator.analysis.report.misses import CAUSES, Misses, causes_of
from simulator.analysis.report.serving import beam_maps
from simulator.analysis.report.shortfalls import longest_shortfalls
from simulator.analysis.report.side_by_side import colours, differences, run_names

STREETS = {"city.preset": "urban", "group.size": 8, "navigation.errors": "full"}
STORM = {"weather.storms": [{"start_s": 40, "duration_s": 20, "peak_db": 40}]}


def simulated(changes=None, frames=None, **options):
    return series_of(run(smoke(changes, frames), "result.h5", **options))


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    scenario = smoke(STREETS | {"service.horizontal_m": 0.5, "service.vertical_m": 1.5})
    return series_of(run(scenario, tmp_path_factory.mktemp("streets") / "a.h5"))


def test_gaps_agree_with_a_literal_walk(streets):
    missed, expected = ~meets_target(streets.scenario.service, streets), []
    for m, own in enumerate(missed.T):
        runs = [list(same) for is_miss, same in itertools.groupby(range(120), key=own.__getitem__) if is_miss]
        expected += [
            (run[0], len(run), m, f"2026-01-01 00:{run[0] // 60:02}:{run[0] % 60:02}") for run in runs
        ]
    found = Misses(streets).longest_gaps()
    assert len(found) > 20 and sorted(each[:4] for each in found) == sorted(expected)
    assert [each.frames for each in found] == sorted((each[1] for each in expected), reverse=True)


def test_a_singular_geometry_is_not_called_too_few_links(smoke_file):
    with h5py.File(shutil.copy(smoke_file, "old.h5"), "r+") as file:
        file.attrs["format_version"] = 1
        del file["fix_status"]
        file["available"][:2, 0], file["position_error_m"][:2, 0], file["usable_links"][0, 0] = (
            False,
            np.nan,
            3,
        )
    causes = causes_of(series_of("old.h5"))
    assert [CAUSES[index].name for index in causes[:2, 0]] == ["too few links", "singular geometry"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sensing.min_sainr_db": 30}, "too weak for the floor of 30 dB"),
        ({"city.preset": "dense", "users.count": 1}, "blocked or under the mask"),
        ({"solver.max_iterations": 2}, "stopped after up to 2 iterations"),
        ({"knowledge.element_phase_deg": 20}, "imperfect knowledge"),
        (STORM | {"weather.attenuates_echo": True}, "scripted storm"),
    ],
    ids=range(5),
)
def test_the_groups_shortfalls_name_their_cause(changes, cause):
    assert any(cause in shortfall.cause.meaning for shortfall in longest_shortfalls(simulated(changes)))


@pytest.mark.parametrize(("scale", "cause"), [(10, "up to 100 W a satellite"), (0.5, "miss the floor")])
def test_infeasible_beams_say_which_limit_they_break(scale, cause):
    def scaled(problem, previous):
        solution = solve(problem)
        return Solution(scale * solution.w, scale * solution.v)

    first = next(longest_shortfalls(simulated(frames=2, beamformer=scaled))).cause
    assert first.name == "infeasible beams" and cause in first.meaning


def test_paused_frames_have_their_own_curve():
    result = simulated({"sensing.min_sainr_db": 17.5}, frames=300)
    paused, error_m = result["status"] == 2, result["position_error_m"]
    curves = {curve.name: curve for curve in distribution_charts(result)["position_cdf"].data}
    for name, frames in [("error", ~paused), ("error, paused", paused)]:
        median_m = np.interp(0.5, curves[name].y, curves[name].x)
        assert median_m == pytest.approx(np.median(error_m[frames]), rel=0.01)


def test_every_fix_is_in_the_diagram_of_protection_levels(streets):
    result = streets
    cells = distribution_charts(result)["vertical_protection"].data[0]
    assert cells.customdata.sum() == result["available"].sum() == np.triu(cells.customdata.T).sum()


def test_the_beam_maps_fit_the_site(smoke_file):
    for figure in beam_maps(series_of(smoke_file)).values():
        assert 15 < figure.data[0].x.max() < 20 and figure.data[0].zmax == pytest.approx(
            figure.data[0].z.max()
        )


def test_tracks_are_drawn_among_the_nearest_buildings(monkeypatch):
    blocks = [([10 * BOX + east_m], {"height": 20}) for east_m in range(0, 4000, 100)]
    Path("city.geojson").write_bytes(geojson(blocks))
    indoors = {"name": "indoors", "motion": "fixed", "latitude_deg": 30.27, "longitude_deg": 120.16}
    changes = {"city.buildings": "city.geojson", "site.radius_km": 0.1, "users.single": [indoors]}
    result = simulated(changes | {"users.count": 2})
    monkeypatch.setattr(tracks, "MOST_CORNERS", 15)
    figure = tracks.TrackMap(result, Misses(result)).figure()
    traces = {trace.name: trace for trace in reversed(figure.data)}
    np.testing.assert_allclose(
        [np.nanmin(traces["roofs 15–50 m"].x), np.nanmax(traces["roofs 15–50 m"].x)], [-10, 210], atol=0.1
    )
    assert np.hypot(traces["indoors"].x, traces["indoors"].y).min() < 0.1
    assert next(iter(Misses(result).by_cause)).name == "indoors"


def test_the_map_holds_the_whole_area_that_the_radar_searches():
    result = series_of(run(load_scenario("harbour", {"time.duration_s": 2}), "harbour.h5"))
    figure = tracks.TrackMap(result, Misses(result)).figure()
    (rim,) = figure.select_traces({"name": "area searched"})
    centre_m = result.scenario.site.place.local(result["target_position_m"][0])
    assert np.hypot(rim.x[0] - centre_m[0], rim.y[0] - centre_m[1]) == pytest.approx(3000, abs=30)
    assert figure.layout.xaxis.range[0] < np.nanmin(rim.x) < np.nanmax(rim.x) < figure.layout.xaxis.range[1]


def test_courtyards_alone_run_clockwise_so_that_they_stay_open():
    court, twice = [40 * BOX, 20 * BOX], [(30 * BOX + 100)[::-1]]
    Path("city.geojson").write_bytes(geojson([(rings, {"height": 20}) for rings in (court, twice, twice)]))
    result = simulated({"city.buildings": "city.geojson", "site.radius_km": 0.2}, frames=1)
    trace = tracks.buildings_near(result, np.zeros((1, 2)))[1]
    rings = np.append(trace.x + 1j * trace.y, np.nan).reshape(4, 6)[:, :5]
    signed_m2 = (rings[:, :-1].conj() * rings[:, 1:]).imag.sum(axis=1) / 2
    np.testing.assert_allclose(signed_m2, [6400, -1600, 3600, 3600], rtol=1e-3)


def dots(result):
    """In the order in which they are painted: (frame, UE), the trace's name, the symbol and the text."""
    for trace in tracks.TrackMap(result, Misses(result)).figure().data:
        for n, point in enumerate(trace.customdata or ()):
            yield (
                tuple(point),
                trace.name,
                trace.marker.symbol and trace.marker.symbol[n],
                trace.text and trace.text[n],
            )


def test_every_miss_is_painted_over_the_good_fixes_with_its_kind_time_and_cause(streets, monkeypatch):
    monkeypatch.setattr(tracks, "MOST_POINTS", 70)
    file, drawn = datasets(streets.path), list(dots(streets))
    is_met = [name == "target met" for _, name, _, _ in drawn]
    assert any(is_met) and is_met == sorted(is_met, reverse=True)
    misses, missed = drawn[sum(is_met) :], ~meets_target(streets.scenario.service, file)
    assert sorted(point for point, *_ in misses) == list(zip(*np.nonzero(missed), strict=True))
    for point, name, symbol, text in misses:
        assert symbol == ("circle" if file["available"][point] else "x") and f"missed: {name}" in text
        assert f"00:{point[0] // 60:02}:{point[0] % 60:02} UTC" in text and "°N, 120." in text
        assert ("(limit 1.5 m)" in text) == (file["vertical_error_m"][point] > 1.5)


def test_the_worst_fix_is_named_and_outlives_thinning(streets, monkeypatch):
    file, (worst, _) = datasets(streets.path), Misses(streets).worst_fix()
    ratio = np.maximum(file["horizontal_error_m"] / 0.5, file["vertical_error_m"] / 1.5)
    assert ratio[worst.frame, worst.ue] == np.nanmax(ratio)
    monkeypatch.setattr(tracks, "MOST_MISSES", 10)
    missed = [point for point, name, *_ in dots(streets) if name != "target met"]
    assert len(missed) <= 11 and (worst.frame, worst.ue) in missed


def test_a_long_series_is_drawn_as_the_extremes_of_each_step(streets, monkeypatch):
    monkeypatch.setattr(time_axis, "MOST_FRAMES", 100)
    monkeypatch.setattr(time_axis, "MOST_STEPS", 18)
    values = np.random.default_rng(1).random(120).astype(np.float32)
    values[[3, *range(14, 28)]] = np.nan
    band = time_axis.time_line(streets, values, "", drawing.BLUE)
    seconds = (np.array(band.x, "datetime64[s]") - np.datetime64("2026-01-01")) / np.timedelta64(1, "s")
    assert band.line.shape == "hv" and time_axis.frames_a_step(streets) == 7
    for first in range(0, 120, 7):  # the levels of the horizontal edges that pass over its middle
        levels = band.y[:-1][(seconds[:-1] - first - 0.5) * (seconds[1:] - first - 0.5) < 0]
        step = values[first : first + 7]
        assert levels.tolist() == ([] if np.isnan(step).all() else [np.nanmax(step), np.nanmin(step)])


@pytest.mark.parametrize(
    ("files", "settings", "names"),
    [
        ("a b", [{"array.nx": "2", "seed": "1"}, {"array.nx": "4", "seed": "1"}], ["nx=2", "nx=4"]),
        ("a b", [{"users.tracks": "[a.gpx]"}, {}], ["tracks=[a.gpx]", "tracks=unset"]),
        ("a b", [{"site.mask_deg": "5", "gnss.mask_deg": "9"}, {}], ["site.mask_deg=5, gnss.mask_deg=9"]),
        ("a.0123456789.h5 x/b.h5", [{f"key_{n}": "1" for n in range(30)}, {}], ["a", "b"]),
        ("x/a.h5 y/a.h5", [{}, {}], ["x/a.h5", "y/a.h5"]),
        (f"{'x' * 200}1 {'x' * 200}2", [{}, {}], [f"…{'x' * 29}1", f"…{'x' * 29}2"]),
    ],
    ids=range(6),
)
def test_runs_are_named_by_what_differs(files, settings, names):
    assert run_names(list(map(Path, files.split())), differences(settings))[: len(names)] == names


def test_no_two_runs_share_a_colour():
    assert all(len(set(colours(count))) == count for count in (2, 9, 25, 100))
