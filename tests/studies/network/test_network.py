import re
import subprocess
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from benchmarks.network_yardsticks import table
from helpers import NAVSENSE, assert_same_file, smoke, wait_until

import simulator
from simulator import InputError, load_scenario, network, open_result, run
from simulator.studies.network import beam_runs, running
from simulator.studies.network.folder import file_names
from simulator.studies.network.tables import read_sites, read_targets

SHORT = {"time.frame_s": 10, "time.duration_s": 120, "users.count": 2}
NEIGHBOURS = [[45.46, 9.19], [45.07, 7.69]]
PORTS = [[45.4, 9.3], [44.40, 8.90], [38.45, 15.90], [80, 0]]  # by a site, two far ones, one out of sight
TABLES = ("sites.csv", "targets.csv", "visits.csv")

pytestmark = pytest.mark.usefixtures("shortcuts")


def small(out="out", changes=None, **options):
    sites, targets = table("cities.csv", NEIGHBOURS), table("ports.csv", PORTS)
    return network(smoke(SHORT | {"network.revisit_s": 50} | (changes or {})), sites, targets, out, **options)


@pytest.fixture(scope="module")
def whole(shortcuts, tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("network")):
        return small()


def assert_same_study(one, other):
    for name in TABLES:
        assert Path(one, name).read_text() == Path(other, name).read_text()
    for path in Path(one, "sites").glob("*.h5"):
        assert_same_file(path, Path(other, "sites", path.name))


@pytest.mark.parametrize(
    "changes",
    [
        {"network.sharing": "need"},
        {"group.selection": "geometry", "constellation.failures": [{"satellite": 200}], "time.frame_s": 3},
        {"site.mask_deg": 38, "time.frame_s": 7, "time.duration_s": 700, "sensing.duplex": "silent"},
    ],
    ids=str,
)
def test_one_site_alone_gives_the_result_of_run(changes):
    scenario = smoke({"users.count": 2, "time.duration_s": 270} | changes)
    result = network(scenario, table("one.csv", [[48.86, 2.35]]), out="out")
    there = scenario.replace({"site.latitude_deg": 48.86, "site.longitude_deg": 2.35})
    assert_same_file("out/sites/p0.h5", run(there, "run.h5"))
    assert result.channels == 1 and result.sites["error_ratio"].item() == 1


def test_the_sites_own_files_keep_every_limit_and_bear_out_the_tables(whole):
    sites = [open_result(whole.folder / name) for name in whole.sites["file"]]
    load_w = np.zeros((12, 1297))
    for site in sites:
        power_w = site["sensing_power_w"] + site["navigation_power_w"]
        np.add.at(load_w, (np.arange(12)[:, None], site["satellite_id"].values), power_w.values)
    assert 0.99 < load_w.max() <= 1 + 1e-9
    medians_m = [site["position_error_m"].median() for site in sites]
    np.testing.assert_allclose(whole.sites["position_error_median_m"], medians_m, rtol=1e-6)
    assert (whole.sites["error_ratio"] > 1.2).all()
    assert [each.split(":")[0] for each in whole.sites["cause"]] == ["sensing", "sharing"]  # p0 holds visits

    visits = pd.read_csv(whole.folder / "visits.csv")
    targets = pd.read_csv(whole.folder / "targets.csv", index_col="name")
    assert visits.columns.tolist() == ["target", "start_s", "end_s", "receiver"]
    assert targets["visits"].tolist() == [2, 2, 2, 0] and targets["floor_met_share"].iloc[:3].eq(1).all()
    assert targets["max_revisit_s"].tolist() == [40, 40, 40, 120]
    assert targets.loc["p0", "mean_revisit_s"] == pytest.approx((120 - 2 * 10) / 3)
    assert "no satellite" in targets.loc["p3", "cause"]
    own = visits[visits["target"] == "p0"]
    frames = np.flatnonzero(sites[0]["sainr_db"] >= 9.999)
    assert (own["start_s"] / 10).tolist() == frames.tolist()
    assert own["receiver"].tolist() == sites[0]["satellite_id"].values[frames, 0].tolist()


def test_alone_is_the_run_at_that_site():
    scenario = smoke(SHORT | {"site.latitude_deg": 45.07, "site.longitude_deg": 7.69})
    alone_m = network(scenario, table("cities.csv", NEIGHBOURS), out="out").sites[
        "alone_position_error_p95_m"
    ]
    errors_m = open_result(run(scenario, "run.h5"))["position_error_m"]
    assert alone_m[1] == pytest.approx(errors_m.quantile(0.95).item(), rel=1e-6)


def test_a_visit_counts_only_if_its_beams_met_the_floor():
    """The plan knows of no storm."""
    storm = {"weather.attenuates_echo": True, "weather.model": "clear"}
    storm["weather.storms"] = [{"start_s": 0, "duration_s": 120, "peak_db": 20}]
    assert small(changes=storm, plan_only=True).targets["visits"].tolist() == [2, 2, 2, 0]
    targets = small(changes=storm).targets
    assert targets["visits"].tolist() == [0, 0, 0, 0]
    assert targets["cause"][:3].str.contains("beams fell short").all()


def test_a_stopped_study_goes_on_and_another_is_kept(whole, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    for step in ("folder._save", "beam_runs.run_visits"):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(f"simulator.studies.network.{step}", stop)
            small()
    with monkeypatch.context() as patch:
        patch.setattr(beam_runs, "run_site", stop)
        patch.setattr(running, "make_plan", stop)
        small()
    assert_same_study(whole.folder, "out")
    small(tasking=lambda requests: -requests.row, plan_only=True)
    assert_same_study(whole.folder, "out/earlier.1")


def test_a_dask_cluster_gives_the_same(whole, scheduler_with_worker):
    small("remote", scheduler=scheduler_with_worker.scheduler.address)
    assert_same_study(whole.folder, "remote")


@pytest.mark.long
def test_the_example_resumes_after_a_kill_to_the_same_result():
    command = [
        *NAVSENSE,
        "network",
        "europe",
        "--sites",
        "europe_cities.csv",
        "--targets",
        "europe_ports.csv",
    ]
    subprocess.run([*command, "--workers", "1", "--out", "whole"], check=True)
    with subprocess.Popen([*command, "--workers", "2", "--out", "out"]) as process:
        wait_until(Path("out/sites/Berlin.h5").exists, "the fourth site")
        process.kill()
    assert not Path("out/sites.csv").exists()
    subprocess.run([*command, "--out", "out"], check=True)
    assert_same_study("whole", "out")


def test_the_page_names_the_worst_and_keeps_names_as_text(shortcuts, monkeypatch, navsense, page):
    monkeypatch.setattr("simulator.studies.network.page.write_page", shortcuts)
    name = "=<img src=x onerror=alert(1)></script>"
    Path("cities.csv").write_text(f"name,lat,lon\nMilan,45.46,9.19\n{name},75,10\n")
    options = ["--sites", "cities.csv", "--targets", table("ports.csv", PORTS), "--out", "out"]
    outcome = navsense("network", "europe", *options, "--set", "time.duration_s=40", "--set", "model=paper")
    assert outcome.status == 0 and "channels " in outcome.out
    assert pd.read_csv("out/sites.csv")["name"][1] == f"'{name}"
    page.goto(Path("out/report.html").resolve().as_uri())
    assert name in page.inner_text("#worst-site") and "too few satellites" in page.inner_text("#worst-site")
    assert "p3. It is never visited" in page.inner_text("#worst-target")
    assert page.locator(".js-plotly-plot").count() == 5 and not page.locator("img").count()
    assert page.locator("#map .point").count() == 6 and "no sensing" in page.inner_text("#summary")
    assert {"Milan", "p3"} <= set(page.locator("#map .annotation").all_text_contents())
    assert all(
        re.fullmatch(r"[\d.]+°[EW]?", each) for each in page.locator("#map .xtick").all_text_contents()
    )
    visits = pd.read_csv(Path("out", page.get_attribute("h2:text('Visits') + p a", "href")))
    drawn = page.evaluate("timelines.data[1].base")
    assert len(drawn) and sorted(int(start[17:19]) for start in drawn) == sorted(visits["start_s"])
    assert page.eval_on_selector_all(
        ".scrolls", "all => all.every(box => box.scrollHeight <= box.clientHeight)"
    )


def test_the_page_and_the_summary_count_the_same_targets_in_time(shortcuts, monkeypatch, page):
    monkeypatch.setattr("simulator.studies.network.page.write_page", shortcuts)
    ports = table("ports.csv", PORTS[1:], revisit_s=[0, 50, 50])
    assert "1 of 2 in time" in network(smoke(SHORT), None, ports, "out", plan_only=True).summary
    page.goto(Path("out/report.html").resolve().as_uri())
    assert page.inner_text(".answer") == "The radar revisits 1 of 2 targets with a deadline in time."


def test_optional_columns_and_repeated_names():
    Path("places.csv").write_text(
        "Name;Lat;Lon;UEs;Weight;Priority;Wanted revisit (h)\nPort;1,5;2;3;0,5;2;0,5\nPort;3;4;;;;\n"
    )
    scenario = smoke({"network.revisit_s": 60})
    sites, targets = (read(Path("places.csv"), scenario) for read in (read_sites, read_targets))
    assert sites.names == ["Port", "Port (2)"] and sites.ues.tolist() == [3, 5]
    assert sites.weights.tolist() == [0.5, 1] and targets.priorities.tolist() == [2, 1]
    assert targets.revisit_s.tolist() == [1800, 60]
    Path("units.csv").write_text("name,lat,lon,priority,revisit_min\n,deg,deg,rank,min\nA,1.5,2.5,4,2\n")
    targets = read_targets(Path("units.csv"), scenario)
    assert (targets.priorities.item(), targets.revisit_s.item()) == (4, 120)
    names = file_names(["../a/b", "Köln", "KÖLN", "nul", "..", "é" * 200, "COM¹", "conin$", "aux .x"])
    assert names == ["_a_b", "Köln", "KÖLN (2)", "_nul", "site", "é" * 60, "_COM¹", "_conin$", "_aux .x"]


@pytest.mark.parametrize(
    ("columns", "role", "changes", "message"),
    [
        ({"ues": [2.5]}, "sites", {}, "line 2: '2.5' is not a whole number from 1 to 1000"),
        ({"weight": [0]}, "sites", {}, "line 2: '0' is not a number"),
        ({"ues": [1], "users": [2]}, "sites", {}, "mean the same"),
        ({"revisit": [1]}, "targets", {}, "call it revisit_s"),
        ({"revisit_s": [-1]}, "targets", {}, "line 2"),
        ({}, "targets", {"solver.design": "navigation_only"}, "needs the radar"),
        ({}, "targets", {"network.visit_s": 200}, "longer than the run"),
        ({}, "sites", {"time.duration_s": 365 * 86_400}, "31,536,000 frames .* the limits are 3,000,000"),
        ({}, "sites", {"sensing.latitude_deg": 30, "sensing.longitude_deg": 120}, "one place"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(columns, role, changes, message):
    with pytest.raises(InputError, match=message):
        network(smoke(changes), out="out", **{role: table("places.csv", [[1, 2]], **columns)})
    assert not Path("out").exists()


def test_a_table_is_not_replaced_by_the_study_of_it():
    text = table("sites.csv", NEIGHBOURS).read_text()
    with pytest.raises(InputError, match="is an input"):
        network(load_scenario("smoke"), "sites.csv", out=".")
    assert Path("sites.csv").read_text() == text and simulator.network is running.network


def test_a_foreign_file_among_the_sites_is_noticed_and_never_moved(caplog):
    small()
    Path("out/sites/notes.txt").write_text("mine")
    small(changes={"seed": 2}, plan_only=True)
    assert "notes.txt: is no result of this study" in caplog.text and Path("out/sites/notes.txt").exists()
    Path("out/earlier.1/sites/p0.h5").rename("out/sites/p0.h5")
    with pytest.raises(InputError, match=r"p0\.h5: is not this study's result"):
        small(changes={"seed": 2})


def test_a_users_table_in_the_folder_is_kept_and_a_full_disk_is_foreseen(monkeypatch):
    Path("out").mkdir()
    Path("out/visits.csv").write_text("mine")
    with pytest.raises(InputError, match="navsense did not write it"):
        small()
    assert Path("out/visits.csv").read_text() == "mine"
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10_000))
    with pytest.raises(InputError, match="GB free"):
        small("other")


def test_a_plan_by_the_users_rule_is_reused_only_when_asked():
    calls = []

    def rule(requests):
        calls.append(requests)
        return requests.age_s

    for reuse, is_called in [(False, True), (False, True), (True, False)]:
        calls.clear()
        small(tasking=rule, plan_only=True, reuse=reuse)
        assert bool(calls) == is_called


def test_a_shared_channel_costs_accuracy_and_the_tables_give_the_flux():
    """Noise alone limits the paper's model, so the error grows as the root of the noise."""
    changes = SHORT | {
        "solver.design": "navigation_only",
        "output.diagnostics": True,
        "link.carrier_ghz": 37.5,
    }
    cities = table("cities.csv", NEIGHBOURS)
    apart, shared = (
        network(smoke(changes | {"link.band_mhz": band}), cities, out="out") for band in (40, 20)
    )
    assert (apart.channels, shared.channels) == (2, 1) and "the band of 20 MHz holds 1" in shared.summary
    growth = shared.sites["position_error_median_m"] / apart.sites["position_error_median_m"]
    assert (shared.sites["noise_rise_db"] > 1).all()
    np.testing.assert_allclose(20 * np.log10(growth), shared.sites["noise_rise_db"], atol=1)
    np.testing.assert_allclose(shared.sites["flux_dbw_m2_mhz"], apart.sites["flux_dbw_m2_mhz"], atol=0.5)
    assert (
        shared.sites["flux_limit_dbw_m2_mhz"] == -105
    ).all() and "the band's limit of -105" in shared.summary
