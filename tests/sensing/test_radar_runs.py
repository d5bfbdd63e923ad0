"""The radar's settings in whole runs, and what `output.radar` logs."""

from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_file, release_3, smoke

from simulator import InputError, Solution, Status, evaluate, open_result, problems, run
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.core.earth import Place
from simulator.engine import buffer, forecast
from simulator.engine.handovers import Assignment
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.sensing.detection import floor_db

SPARSE = {"time.frame_s": 300, "time.syn_s": 299.1}  # the usual data subframe, twelve times in the hour
# A paper-sized array over a sea that matters.
SEA = {"sensing.surface": "sea", "sensing.rcs_dbsm": 50, "sensing.noise_dbm": -135, "sensing.coherent_s": 0.3}
SEA |= {"sensing.min_sainr_db": 3, "output.radar": True}


def harbour(changes=None, frames=3, **options):
    scenario = release_3("harbour", {"time.duration_s": frames} | (changes or {}))
    return open_result(run(scenario, "harbour.h5", **options))


def test_a_wanted_probability_of_detection_is_what_the_frames_give():
    result = harbour({"sensing.min_detection": 0.6, "sensing.margin_db": 0, "knowledge": {}})
    np.testing.assert_allclose(result["detection_probability"], 0.6, atol=1e-3)
    np.testing.assert_allclose(result["sainr_db"], floor_db(result.scenario), atol=0.01)


def test_a_silent_receiver_sends_nothing_and_gives_no_range():
    result = harbour()
    problem = next(problems(result.scenario))
    assert not (problem.b[0].any() or problem.h[0].any() or problem.e[0].any() or problem.served[0].any())
    assert not (result["sensing_power_w"] + result["navigation_power_w"])[:, 0].any()
    width_m = result["range_resolution_m"].values
    assert np.isnan(width_m[:, 0]).all() and (width_m[:, 1:] > 0.886 * 3e8 / (2 * 100e6)).all()


def test_a_look_sets_the_processing_gain():
    own, plain = (
        next(problems(smoke(changes)))
        for changes in (
            {"sensing.coherent_s": 0.05, "sensing.loss_db": 4},
            {"sensing.processing_gain_db": 56},
        )
    )
    np.testing.assert_allclose(own.h, plain.h)


@pytest.mark.parametrize("combining", ["coherent", "power"])
def test_clutter_reaches_a_users_beamformer_and_is_scored_as_the_problem_says(combining):
    literal_db = []

    def matched(problem, previous):
        w, v = (each / np.linalg.norm(each, axis=-1, keepdims=True) for each in (problem.h, problem.b))
        solution = Solution(w * 0.5**0.5, v * (0.5 / v.shape[1]) ** 0.5)
        t = np.einsum("kn,kn->k", problem.h.conj(), solution.w)
        leak = (np.abs(np.einsum("kn,kmn->km", problem.h.conj(), solution.v)) ** 2).sum(axis=1)
        clutter = problem.clutter @ np.abs(t) ** 2 + problem.clutter_leak @ leak
        wanted = (np.abs(t) ** 2).sum() if problem.power_combining else abs(t.sum()) ** 2
        assert clutter > 1
        literal_db.append(10 * np.log10(wanted / (1 + clutter + problem.leak_factor * leak.sum())))
        assert evaluate(problem, solution).sainr_db == pytest.approx(literal_db[-1])
        return solution

    changes = SEA | {
        "sensing.combining": combining,
        "sensing.ambiguity_areas": 0,
        "sensing.code_rejection_db": 60,
    }
    result = open_result(run(smoke(changes, 2), "own.h5", beamformer=matched))
    np.testing.assert_allclose(result["sainr_db"], literal_db)


@pytest.mark.parametrize("combining", ["coherent", "power"])
def test_the_forecast_of_the_ceiling_is_the_solvers(combining):
    changes = {"sensing.combining": combining, "sensing.ambiguity_areas": 0, "weather.rain_variance_db2": 0}
    scenario = release_3("harbour", SPARSE | changes | {"group.selection": "nearest", "knowledge": {}})
    world = build_world(scenario, {})
    engine, predicted = (
        Engine(world),
        forecast.build_forecast(world),
    )
    for problem in engine.problems():
        sky = forecast.sky_geometry(engine.frame.satellites.design[0], np.arange(6), predicted)
        expected = sensing_ceiling(problem, np.inf)[0]
        assert forecast.ceiling(sky, np.arange(6), predicted) == pytest.approx(expected, rel=0.02)


def test_the_target_follows_its_track_wherever_the_buffer_is_cut(monkeypatch):
    rows = [
        f"{second},{name},{30.27 + second * 5e-5},120.16" for name in (7, 8) for second in range(0, 30, 5)
    ]
    Path("ships.csv").write_text("\n".join(["time,mmsi,lat,lon", *rows]))
    changes = SEA | {"sensing.track": "ships.csv"}
    with pytest.raises(InputError, match=r"2 vehicles.*sensing\.columns\.only"):
        run(smoke(changes), "both.h5")
    for name, scenario in [
        ("moving", smoke(changes | {"sensing.columns.only": 8}, 8)),
        ("still", smoke(SEA, 8)),
    ]:
        monkeypatch.setattr(buffer, "LONGEST_WAIT_S", 1e3)
        whole = run(scenario, f"{name}.h5")
        monkeypatch.setattr(buffer, "LONGEST_WAIT_S", -1)
        assert_same_file(whole, run(scenario, f"{name}_cut.h5"))
    places = [Place.at(each) for each in open_result("moving.h5")["target_position_m"].values]
    latitudes_deg = np.degrees([place.latitude_rad for place in places])
    np.testing.assert_allclose(latitudes_deg, 30.27 + (np.arange(8) + 0.55) * 5e-5, rtol=0, atol=1e-7)


@pytest.mark.parametrize("alone", [False, True])
def test_the_radar_runs_with_no_ue_served_only_if_asked(alone):
    result = harbour({"navigation.min_snr_db": 100, "sensing.alone": alone})
    assert not result["available"].any() and not result["navigation_power_w"].any()
    assert (result["status"] == (Status.CONVERGED if alone else Status.OUTAGE)).all()
    assert (result["detection_probability"] >= 0.9 if alone else result["detection_probability"] == 0).all()


def test_a_plans_areas_and_shares_of_power_are_what_is_logged():
    world = build_world(smoke(SEA | {"sensing.combining": "power", "sensing.min_sainr_db": -10}, 2), {})
    ids, area = Engine(world).frame.group.ids[0].tolist(), Place.from_degrees(30.3, 120.2)
    plan = [Assignment(ids, [1, 0.5, 0, 1, 1], area), Assignment(ids, [1] * 5, None)]
    sensed, idle = (record.radar for record in Engine(world, plan=lambda frame: plan[frame % 2]).run())
    assert all(np.isnan(each).all() for each in idle.performance)
    own = sensed.performance
    np.testing.assert_array_equal(own.target_position_m[0], area.position_m)
    assert np.isnan(own.range_resolution_m[0]).tolist() == [False, False, True, False, False]
    assert own.detection_probability == world.radar.detector.probability(10 ** (sensed.sainr_db / 10), 4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensing.coherent_s": 1}, "longer than the 0.9 s"),
        ({"sensing.surface": "sea", "weather.wind_mps": 0}, "winds of 1 to 20 m/s"),
        ({"sensing.duplex": "silent", "group.size": 4}, "leaves 3 satellites"),
        ({"sensing.track": "a.csv", "sensing.latitude_deg": 1, "sensing.longitude_deg": 1}, "a track fixes"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        smoke(changes)


def test_harbour_closes_across_its_hour():
    result = harbour(SPARSE, frames=3600)
    assert (result["detection_probability"] >= 0.9).mean() >= 0.9 and result["available"].mean() >= 0.95
    speeds_mps = np.linalg.norm(result["ue_velocity_mps"], axis=2)[:, ::2]
    assert result["ue_name"][0] == "ship 1" and 4 < np.median(speeds_mps) < 6
