"""A real receiver's log in, and RINEX and SP3 out."""

import gzip
import re
from pathlib import Path

import hatanaka
import numpy as np
import pandas as pd
import pytest
from element_files import as_rinex, ephemeris
from helpers import SAVED_AS, public_data, series_of, simulated, smoke
from rtklib import rnx2rtkp, rtklib_states

from simulator import InputError, load_scenario, open_result, run
from simulator.analysis.export import export
from simulator.analysis.report.misses import Misses
from simulator.core.earth import to_geodetic
from simulator.core.gps_time import gps_seconds
from simulator.engine.simulation import Engine
from simulator.engine.state import State
from simulator.engine.world import build_world
from simulator.inputs.elements.element_file import parse_elements
from simulator.inputs.observations import read_observations
from simulator.scenario.loading import read_inputs

SKY = {"gnss.elements": "day.rnx", "output.measurements": True, "navigation.clock_drift": "estimated"}
SKY |= {"navigation.errors": "full"}
NO_ERRORS = {
    f"gnss.{each}_error_m": 0 for each in ("gps", "beidou", "ionosphere", "troposphere", "multipath")
}
NO_ERRORS |= {"gnss.code_noise_m": 0.001}


@pytest.fixture
def drive():
    """A simulated drive under 24 made-up GPS satellites, exported as a log and its true track."""
    records = [(f"G{n + 1:02}", *ephemeris("G07")[1:]) for n in range(24)]
    for n, (_, _, rows) in enumerate(records):
        rows[0][0], rows[1][3], rows[3][2] = (
            1e-5 * (n - 9),
            1.571 * (n % 4) + 0.5 * (n // 4) - 3,
            1.047 * (n // 4) - 3,
        )
    Path("day.rnx").write_text(as_rinex(records))
    changes = {"time.start": "2026-04-27T06:00:00Z", "users.count": 1, "users.motions": "vehicle"}
    result = open_result(run(smoke(SKY | changes, 40), "drive.h5"))
    export(result.path, Path("rover.obs"))
    latitude, longitude, height_m = to_geodetic(result["ue_position_m"].values[:, 0])
    track = {"time": result["design_time"], "lat": np.degrees(latitude), "lon": np.degrees(longitude)}
    pd.DataFrame(track | {"height_m": height_m})[5:].to_csv("truth.csv", index=False)
    return result


def logged(changes=None):
    single = [{"track": "truth.csv", "observations": "rover.obs"}]
    return smoke(
        SKY | {"users.count": 0, "users.single": single, "navigation.sources": "gnss"} | (changes or {})
    )


def test_an_exported_log_gives_back_its_measurements_from_where_log_and_track_overlap(drive):
    again = open_result(run(logged(), "again.h5"))
    np.testing.assert_array_equal(again["design_time"], drive["design_time"][5:])
    # The receiver corrects for the troposphere at its own rough height.
    for name, limit in [("pseudorange_m", 0.15), ("range_rate_mps", 0.001)]:
        np.testing.assert_allclose(again[name][..., 5:], drive[name][5:, :, 5:], atol=limit, rtol=0)
    assert again["available"].all() and again["horizontal_protection_m"].isnull().all()


def test_the_estimator_never_sees_the_true_track(drive):
    first = open_result(run(logged({"navigation.estimator": "filter"}), "first.h5"))
    track = pd.read_csv("truth.csv")
    track.assign(lat=track["lat"] + 0.003).to_csv("truth.csv", index=False)
    moved = open_result(run(logged({"navigation.estimator": "filter"}), "moved.h5"))
    np.testing.assert_allclose(
        moved["estimated_position_m"], first["estimated_position_m"], atol=0.001, rtol=0
    )
    assert first["horizontal_error_m"].max() < 10 and moved["horizontal_error_m"].min() > 300


def test_leo_shares_the_logs_clock_through_a_step_of_a_millisecond_and_a_resume_is_exact(drive):
    before, after = re.split(r"(?=> 2026 04 27 06 00 38)", Path("rover.obs").read_text())
    after = re.sub(r"(?m)(?<=^G\d\d).{14}", lambda found: f"{float(found[0]) + 299_792.458:14.3f}", after)
    after = re.sub(r"(?m)(?<=^>.{17}).{11}", lambda found: f"{float(found[0]) + 0.001:11.7f}", after)
    Path("rover.obs").write_text(before + after)
    scenario = logged({"navigation.estimator": "filter", "navigation.sources": None})
    whole = open_result(run(scenario, "whole.h5"))
    assert whole["horizontal_error_m"].max() < 3 and (whole["usable_links"] == 5).all()
    world = build_world(scenario, read_inputs(scenario))
    first = next(Engine(world).run())
    records = [first, *Engine(world, State.from_bytes(first.states[-1].to_bytes())).run()]
    resumed_m = np.concatenate([each.navigation.position_m for each in records])
    np.testing.assert_array_equal(resumed_m, whole["estimated_position_m"])


def test_a_log_whose_doppler_shifts_have_a_drift_that_its_ranges_lack_gives_good_fixes(drive):
    """A phone resets its ranges' clock in every epoch."""
    text = Path("rover.obs").read_text()
    Path("rover.obs").write_text(
        re.sub(r"(?m)(?<=^G\d\d.{16}).{14}", lambda hz: f"{float(hz[0]) + 600:14.3f}", text)
    )
    result = open_result(
        run(logged({"navigation.estimator": "filter", "navigation.sources": None}), "result.h5")
    )
    assert result["horizontal_error_m"].max() < 3 and result["vertical_error_m"].max() < 10


def as_version_2(text):
    header = f"{2.11:9.2f}{'':11}{'OBSERVATION DATA':20}{'G (GPS)':20}RINEX VERSION / TYPE\n"
    lines = [
        header + f"{'     6    L1    L2    P2    C1    D1    S1':60}# / TYPES OF OBSERV\n{'':60}END OF HEADER"
    ]
    for head, *rows in (each.splitlines() for each in text.split("\n> ")[1:]):
        rows = [row for row in rows if row[0] == "G"]
        lines.append(f" {head[2:27]}  0{len(rows):3}" + "".join(row[:3] for row in rows))
        lines += [f"{'':48}{row[3:33]}\n{row[35:]}" for row in rows]
    return "\n".join(lines) + "\n"


def test_every_version_and_packing_of_a_log_gives_the_same_measurements(drive):
    text = re.sub(r"(?m)^L.*OBS TYPES\n", "", Path("rover.obs").read_text())
    text = re.sub(
        r"(?m)^L\d\d .*\d\n", "", re.sub(r"(?m)(?<=^>.{31}).{3}", lambda n: f"{int(n[0]) - 5:3}", text)
    )
    event = "> 2026 04 27 06 00 20.0000000  4  1\n" + f"{'a remark':60}COMMENT\n> 2026 04 27 06 00 20"
    texts = [
        as_version_2(text),
        text.replace("3.04", "4.02", 1),
        text.replace("> 2026 04 27 06 00 20", event),
    ]
    packed = [gzip.compress(text.encode()), *(hatanaka.compress(each.encode()) for each in (text, texts[0]))]
    expected = read_observations(text.encode(), "a")
    assert len(expected.times_s) == 40
    for data in [*map(str.encode, texts), *packed, *(save(text) for save in SAVED_AS.values())]:
        np.testing.assert_equal(tuple(read_observations(data, "a")), tuple(expected))
    cut = read_observations(text[:-40].encode(), "a")
    np.testing.assert_array_equal(cut.range_m, expected.range_m[:-1])


def test_a_log_with_ranges_alone_gives_fixes(drive):
    Path("rover.obs").write_text(re.sub(r"(?m)(?<=^G\d\d.{14}).*\d$", "", Path("rover.obs").read_text()))
    for estimator in ("snapshot", "filter"):
        result = open_result(run(logged({"navigation.estimator": estimator}), "result.h5"))
        assert result["horizontal_error_m"].max() < 10 and result["available"].all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time.start": "2026-04-27T07:00:00Z"}, "no epoch is within all logs and tracks"),
        ({"time.frame_s": 1.5}, "must be a multiple of the 1 s"),
        ({"gnss.elements": None, "gnss.systems": "gps"}, "need that day's RINEX navigation files"),
        ({"users.single.0.observations": "day.rnx"}, "is no RINEX observation file"),
        ({"users.single.0.track": None}, "need the true place"),
        ({"navigation.observables": ["range", "phase"]}, "gives ranges and Doppler shifts"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(drive, changes, message):
    with pytest.raises(InputError, match=message):
        run(logged(changes), "result.h5")


def test_rtklib_solves_an_exported_log_of_made_up_satellites(drive):
    local_m = drive.scenario.site.place.local
    misses_m = local_m(rnx2rtkp("rover.obs", "day.rnx")) - local_m(drive["ue_position_m"].values[:, 0])
    assert np.percentile(np.hypot(*misses_m.T[:2]), 95) < 5


def test_exported_orbits_are_the_runs_by_our_reader_and_by_rtklibs(drive):
    export(drive.path, Path("orbits.sp3"))
    moment = drive["design_time"].values[7].astype("datetime64[us]").item()
    gps_s, row = (
        np.array([gps_seconds(moment.replace(tzinfo=drive.scenario.time.start.tzinfo))]),
        drive.frames.isel(time=7),
    )
    sets = {each.name[-3:]: each for each in parse_elements(Path("orbits.sp3").read_bytes(), "a").sets}
    for code, link in [
        ("L01", 0),
        ("L05", 4),
        *((f"G{row['link_prn'][n].item():02}", n) for n in range(5, 29)),
    ]:
        if np.isfinite(position_m := row["link_position_m"].values[link]).all():
            assert np.linalg.norm(sets[code].ephemeris.states(gps_s)[0, :3] - position_m) < 0.01
            if code[0] == "G":
                assert np.linalg.norm(rtklib_states("orbits.sp3", code, gps_s)[0] - position_m) < 0.01


def test_exported_orbits_can_be_flown_again_for_as_long_as_they_last(drive):
    export(drive.path, Path("orbits.sp3"))
    changes = {"constellation.elements": "orbits.sp3", "constellation.name_filter": "LEO"}
    again = simulated(changes | {"time.start": drive.scenario.time.start}, 2)
    np.testing.assert_allclose(
        again["satellite_position_m"][0], drive["satellite_position_m"][0], atol=0.01, rtol=0
    )
    with pytest.raises(InputError, match="has positions from 2026-04-27T05:53:42Z"):
        simulated(changes, 3600)


def test_the_table_for_gnss_lib_py_has_prns():
    result = simulated({"gnss.systems": ["gps", "beidou"], "output.measurements": True, "users.count": 1}, 1)
    table = pd.read_csv(export(result.path, Path("a.csv"), ["measurements"]))
    assert table.groupby("gnss_id")["sv_id"].max()[["gps", "beidou"]].between(20, 63).all()


def hong_kong(changes):
    site = {"latitude_deg": 22.3005, "longitude_deg": 114.179, "radius_km": 1}
    files = [public_data(f"receiver/hksc1180.19{kind}") for kind in "nb"]
    return load_scenario(
        "harbour", {"site": site, "gnss.elements": files, "navigation.sources": "gnss"} | changes
    )


def test_the_robust_filter_on_a_real_log_in_hong_kong():
    """RTKLIB has a fix in 29% of these epochs, and a 95th percentile of 16 m on those."""
    files = {"track": "tst_2019_truth.csv", "observations": "tst_2019.obs"}
    single = [{key: public_data(f"receiver/{name}") for key, name in files.items()}]
    scenario = hong_kong({"users": {"count": 0, "single": single}, "navigation.estimator": "filter"})
    error_m = open_result(run(scenario, "result.h5"))["horizontal_error_m"].values
    assert error_m.shape == (485, 1) and (np.percentile(error_m, [50, 95]) < [3.5, 8]).all()


@pytest.mark.parametrize(
    ("errors", "axes", "limit_m"), [({}, 2, 5), (NO_ERRORS, 3, 0.05)], ids=["usual", "none"]
)
def test_rtklib_solves_an_exported_open_sky_with_that_days_broadcast_files(errors, axes, limit_m):
    changes = {"time.start": "2019-04-28T12:00:00Z", "time.duration_s": 300, "output.measurements": True}
    scenario = hong_kong(changes | errors | {"users": {"count": 1, "motions": "vehicle"}})
    result = open_result(run(scenario, "result.h5"))
    found_m = rnx2rtkp(export(result.path, Path("x.obs")), *scenario.gnss.files)
    misses_m = (found_m - result["ue_position_m"].values[:, 0]) @ scenario.site.place.axes[:axes].T
    assert np.percentile(np.linalg.norm(misses_m, axis=1), 95) < limit_m


def test_a_report_names_no_cause_for_the_errors_of_a_log(drive):
    worst, _ = Misses(series_of(run(logged(), "again.h5"))).worst_fix()
    assert worst.cause.name == "real signals"
