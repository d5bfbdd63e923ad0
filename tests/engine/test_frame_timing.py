import numpy as np
import pytest
from helpers import assert_same_file, datasets, simulated, smoke

from simulator import run
from simulator.engine.simulation import Simulation
from simulator.engine.world import World
from simulator.results import writer


def events_of(scenario):
    engine = Simulation(World(scenario, {}))
    engine.trace = []
    assert len(list(engine.frames())) == scenario.time.frames
    assert type(engine.env.now) is int
    return engine.trace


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


def test_event_order_of_two_frames():
    first = ["orbits", "motion", "syn", "group", "solve"]
    assert events_of(smoke(frames=2)) == [
        *((0, event) for event in first),
        (100_000, "data"),
        *((1_000_000, event) for event in ["syn", "group", "solve"]),
        (1_100_000, "data"),
    ]


def test_every_frame_is_solved_once_and_handovers_fall_before_its_solve():
    trace = events_of(smoke({"time.frame_s": 0.7}, frames=420))
    assert [time for time, event in trace if event == "solve"] == list(range(0, 420_000_000, 700_000))
    cadence = [event for _, event in trace if event in ("syn", "handover", "solve", "data")]
    places = [n for n, event in enumerate(cadence) if event == "handover"]
    assert len(places) > 5
    assert all(cadence[n - 1 : n + 3] == ["syn", "handover", "solve", "data"] for n in places)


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


def test_a_longer_run_starts_with_the_shorter_one(smoke_file):
    longer = simulated(frames=300)
    np.testing.assert_array_equal(datasets(smoke_file)["position_error_m"], longer["position_error_m"][:120])
