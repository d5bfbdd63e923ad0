import numpy as np
import pytest
import simpy
from helpers import assert_same_file, datasets, simulated, smoke

from simulator import run, solve
from simulator.engine import blocks, buffer
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.results import writer


@pytest.mark.parametrize(
    ("frame_s", "syn_s", "duration_s", "frames", "frame_us", "syn_us"),
    [
        (0.1, 0.03, 10, 100, 100_000, 30_000),
        (0.7, 0.1, 210, 300, 700_000, 100_000),
        (0.7, 0.3, 2.5, 3, 700_000, 300_000),
    ],
)
def test_boundaries_are_exact(frame_s, syn_s, duration_s, frames, frame_us, syn_us):
    changes = {"time.frame_s": frame_s, "time.syn_s": syn_s, "time.duration_s": duration_s}
    file = datasets(run(smoke(changes), "a.h5"))
    starts = np.arange(frames) * frame_us
    assert file["frames_written"] == frames and file["time"].dtype == np.int64
    np.testing.assert_array_equal(file["time"], starts)
    np.testing.assert_array_equal(file["data_start"], starts + syn_us)
    np.testing.assert_array_equal(file["design_time"], starts + (syn_us + frame_us) // 2)


def test_each_process_works_once_a_frame_and_the_beams_are_designed_at_its_start(monkeypatch):
    log, put = [], simpy.Store.put

    def logged_put(store, item):
        log.append((store._env.now, type(item[0] if type(item) is tuple else item).__name__))
        return put(store, item)

    def policy(view, group):
        log.append((log[-1][0], "policy"))
        return np.argsort(-view.sin_elevation)[:5]

    def beamformer(problem, previous):
        log.append((engine.env.now, f"beams {problem.frame}"))
        return solve(problem, previous)

    monkeypatch.setattr(simpy.Store, "put", logged_put)
    engine = Engine(build_world(smoke({"time.frame_s": 0.7}, 2.1), {}), policy=policy)
    assert sum(len(record.frames) for record in engine.run(beamformer)) == 3
    assert log == [
        (700_000 * frame, event)
        for frame in range(3)
        for event in ["SkyBlock", "Terminals", "policy", "ServicePeriod", "Designer", f"beams {frame}"]
    ]
    assert type(engine.env.now) is int and engine.env.now == 2_100_000


def test_a_failure_inside_a_data_subframe_takes_effect_in_the_next_syn_sfr():
    central = simulated(frames=1)["satellite_id"].values[0, 0]
    result = simulated(
        {"constellation.failures": [{"satellite": int(central), "start_s": 3.5, "duration_s": 2}]}, 8
    )
    assert [central in row for row in result["satellite_id"].values] == [True] * 4 + [False] * 2 + [True] * 2
    failed = result.handovers.query("reason == 'failed'")
    assert failed["leaving"].tolist() == [central] and failed["time"].iloc[0] == result["time"].values[4]


def test_the_same_seed_gives_the_same_file(smoke_file):
    assert_same_file(smoke_file, run("smoke", "again.h5"))
    other = datasets(run(smoke({"seed": 2}), "other.h5"))
    assert not np.array_equal(datasets(smoke_file)["position_error_m"], other["position_error_m"])


def test_the_size_of_a_batch_changes_nothing(smoke_file, monkeypatch):
    monkeypatch.setattr(writer, "BATCH_ROWS", 70)
    assert_same_file(smoke_file, run("smoke", "small.h5"))


EVERYTHING = {"gnss.systems": ["gps"], "navigation.estimator": "filter", "city.preset": "urban"}
EVERYTHING |= {"navigation.errors": "full", "navigation.min_snr_db": 15, "output.diagnostics": True}
EVERYTHING |= {"weather.attenuates_echo": True, "sensing.min_sainr_db": 0, "knowledge.attitude_deg": 0.1}
EVERYTHING |= {
    "city.reflections": True,
    "sensing.surface": "sea",
    "sensing.duplex": "silent",
    "group.size": 7,
}
EVERYTHING |= {
    "gnss.jammers": [{"latitude_deg": 30.27, "longitude_deg": 120.16, "power_dbm": 30, "start_s": 20}]
}


@pytest.mark.parametrize(
    "changes",
    [{}, {"array.nx": 8, "array.ny": 8, "knowledge.element_phase_deg": 5}, EVERYTHING],
    ids=["default", "large", "all"],
)
def test_how_many_frames_are_posed_and_scored_together_changes_nothing(changes, monkeypatch):
    scenario = smoke(changes, frames=50)
    long = run(scenario, "long.h5")
    monkeypatch.setattr(blocks, "MOST_WEIGHTS", 1)
    monkeypatch.setattr(buffer, "MOST_BLOCKS", 1)
    assert_same_file(long, run(scenario, "short.h5"))


def test_a_longer_run_starts_with_the_shorter_one(smoke_file):
    longer = simulated(frames=300)
    np.testing.assert_array_equal(datasets(smoke_file)["position_error_m"], longer["position_error_m"][:120])
