"""Summaries, reports, sweeps and maps carry the radar's figures, and its floor from `min_detection`."""

from pathlib import Path

import numpy as np
import pytest
from helpers import smoke

from simulator import coverage_map, open_result, run, summarize, sweep

RADAR = {"output.radar": True, "sensing.min_detection": 0.9}


def test_the_summary_and_the_report_say_whether_the_radar_did_its_job(navsense):
    outcome = navsense(
        "run", "smoke", *(f"--set={key}={value}" for key, value in RADAR.items()), "--out", "a.h5"
    )
    assert "detection   probability 0.9 or more in 100% of frames" in outcome.out
    result, summary = open_result("a.h5"), summarize("a.h5")
    strongest = result.frames.isel(slot=result["echo_snr_db"].argmax("slot"))
    assert summary["sainr"]["floor_db"] == pytest.approx(13.183, abs=0.001)
    for name in ("range_resolution_m", "azimuth_resolution_m", "nesz_db"):
        assert summary["radar"][name] == strongest[name].median()
    assert "13.18" in navsense("summary", "a.h5").out

    weak = run(smoke({"output.radar": True}, 3), "b.h5")
    assert summarize(weak)["radar"]["mean_detection"] == pytest.approx(0.248, abs=0.001)
    for name, words in [("a", "The radar did its job"), ("b", "The radar did not do its job")]:
        assert navsense("report", f"{name}.h5").status == 0 and words in Path(f"{name}.html").read_text(
            "utf-8"
        )
    assert navsense("report", "a.h5", "b.h5").status == 0
    assert 'id="radar"' in Path("comparison.html").read_text("utf-8")


def test_a_radar_beside_gnss_alone_is_summarised(navsense):
    changes = {"gnss.systems": "gps", "navigation.sources": "gnss", "sensing.alone": True}
    path = run(smoke(RADAR | changes, 3), "a.h5")
    summary = summarize(path)
    assert summary["radar"]["share_detecting"] == summary["sainr"]["share_meeting_floor"] == 1
    assert navsense("report", path).status == 0 and "with the radar on its own" in Path("a.html").read_text(
        "utf-8"
    )


@pytest.mark.long
def test_sweeps_and_maps_carry_the_radar():
    table = sweep(smoke(RADAR, 2), {"sensing.min_detection": [0.5, 0.9]}, "sweep", workers=1)
    assert table["radar_mean_detection"].tolist() == pytest.approx([0.5, 0.9], abs=1e-3)
    assert table["sainr_floor_db"].tolist() == pytest.approx([11.243, 13.183], abs=0.001)

    Path("sites.csv").write_text("name,lat,lon\nhome,30.27,120.16\npole,89,0\n")
    found = coverage_map(smoke(RADAR, 2), sites="sites.csv", samples=2, workers=1, out="map")
    assert found["detection_share"].values.tolist() == found["sensing_share"].values.tolist() == [1, 0]
    assert np.isnan(found["nesz_median_db"].values).tolist() == [False, True]
    assert "floor of 13.18 dB" in Path("map/map.html").read_text("utf-8")
