"""A map's files, and its pictures."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import NAVSENSE, smoke, wait_until
from playwright.sync_api import sync_playwright

from simulator import InputError, load_scenario
from simulator.engine.world import World
from simulator.results.provenance import provenance
from simulator.studies.coverage import mapping
from simulator.studies.coverage.atlas import write_atlas
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.dataset import build_dataset
from simulator.studies.coverage.journal import Journal
from simulator.studies.coverage.layers import layers_of, view_of
from simulator.studies.coverage.mapping import coverage_map
from simulator.studies.coverage.places import Region, Sites, build_grid
from simulator.studies.coverage.quantities import mapped
from simulator.studies.coverage.relocation import placeless
from simulator.studies.coverage.survey import Survey

NAME = "</script><b id=bold>$西湖$ & B</b>"


def made_up(places, rule):
    """A map whose every quantity follows a rule of the latitude."""
    names, attributes = mapped(smoke()), provenance(World(smoke(), {}).scenario, {}, {}) | {"samples": 1}
    return build_dataset(places, names, np.tile(rule(places.points_deg[:, :1]), len(names)), attributes)


def test_a_killed_map_goes_on_with_other_workers_and_gives_the_same_values(navsense):
    arguments = [
        "map",
        "smoke",
        "--step",
        "1",
        "--region",
        "-20,175,-4,-169",
        "--samples",
        "12",
        "--out",
        "out",
    ]
    with subprocess.Popen([*NAVSENSE, *arguments, "--workers", "1"], stderr=subprocess.DEVNULL) as first:
        wait_until(lambda: any(each.stat().st_size for each in Path().glob("out/*.unfinished")), "a place")
        first.kill()
    status, _, err = navsense(*arguments, "--workers", 2)
    assert status == 0 and "of 256 places are finished already" in err and "256/256" in err
    assert sorted(each.name for each in Path("out").iterdir()) == ["map.html", "map.nc", "map.pdf", "map.png"]
    assert Path("out/map.pdf").read_bytes().startswith(b"%PDF") and "less than an orbit" in err

    found, survey = xr.load_dataset("out/map.nc"), Survey(placeless(smoke()), {}, 12)
    assert found["availability"].dims == ("latitude", "longitude") and "service_share" not in found
    for latitude, longitude in [(-19.5, 175.5), (-4.5, 190.5), (-12.5, 180.5)]:
        cell = found.sel(latitude=latitude, longitude=longitude)
        assert [cell[name].item() for name in mapped(smoke())] == survey.visit(latitude, longitude)
    Path("again.toml").write_text(found.attrs["scenario"])
    assert load_scenario("again.toml").replace({"time.start": None}) == smoke()
    if shutil.which("ncdump"):
        text = subprocess.run(["ncdump", "out/map.nc"], capture_output=True, text=True, check=True).stdout
        assert 'latitude:units = "degrees_north"' in text and " satellites_in_view =" in text


def test_sites_on_a_cluster_keep_their_order_and_an_earlier_map_is_kept(scheduler_with_worker, monkeypatch):
    def sites_map(changes):
        address = scheduler_with_worker.scheduler.address
        return coverage_map(smoke(changes), sites="sites.csv", samples=4, out="out", scheduler=address)

    Path("sites.csv").write_text(f"name,lat,lon\nZ,30,120\n{NAME},90,0\nZ,-10,-180\n", "utf-8")
    first = sites_map({"service.horizontal_m": 100})
    assert first["site"].values.tolist() == ["Z", NAME, "Z"] and first["latitude"].values.tolist() == [
        30,
        90,
        -10,
    ]
    assert first["service_share"].values.tolist() == [1, 0, 1]
    monkeypatch.setattr(mapping, "_draw", lambda *_: None)
    xr.testing.assert_identical(sites_map({"service.horizontal_m": 100}), first)
    assert not Path("out/map.1.nc").exists()
    assert tomllib.loads(sites_map({"seed": 2}).attrs["scenario"])["seed"] == 2
    xr.testing.assert_identical(xr.load_dataset("out/map.1.nc"), first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either --step"),
        ({"step": 10, "sites": "sites.csv"}, "either --step"),
        ({"sites": "none.csv"}, "none.csv"),
        ({"step": 10, "samples": 0}, "--samples 0: give 1 to"),
        ({"step": 10, "workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "does not go with"),
    ],
)
def test_a_bad_map_is_refused_before_anything_is_written(arguments, message):
    with pytest.raises(InputError, match=message):
        coverage_map("smoke", out="out", **arguments)
    assert not list(Path().iterdir())


def test_torn_and_zeroed_records_are_done_again():
    path = Path("journal")
    Journal(path, 6, 2).add(np.array([4, 1, 2]), np.array([[1, np.nan], [3, 4], [5, 6]]))
    whole = path.read_bytes()
    size = len(whole) // 3
    path.write_bytes(whole[:size] + bytes(size) + whole[2 * size : -1])
    Journal(path, 6, 2).add(np.array([5]), np.array([[7, 8]]))
    journal = Journal(path, 6, 2)
    assert np.flatnonzero(journal.done).tolist() == [4, 5]
    np.testing.assert_array_equal(journal.values[4:], [[1, np.nan], [7, 8]])


def test_means_are_weighted_by_area():
    """Half of a sphere lies within 30° of its equator."""
    dataset = made_up(build_grid(10, Region()), lambda latitude: np.where(abs(latitude) < 30, 1.0, 0.0))
    dataset["pdop_median"] = dataset["pdop_median"].where(dataset["latitude"] > 0) * 6
    layers = {layer.name: layer for layer in layers_of(dataset)}
    assert layers["availability"].mean == pytest.approx(50)
    assert (layers["pdop_median"].mean, layers["pdop_median"].defined_share) == pytest.approx((3, 0.5))


@pytest.mark.parametrize("view", [Region(), Region(-45, 150, 70, 230), Region(-19, 176, -15, 183)])
def test_coastlines_cross_the_date_line_without_a_seam(view):
    coast = coastlines(view)
    vanua_levu = [179.9, -16.2]
    assert np.nanmin(np.linalg.norm(coast - vanua_levu, axis=1)) < 0.3
    assert np.nanmax(abs(np.diff(coast, axis=0))) < 30 and np.nanmin(coast[:, 1]) > -86
    assert not ((abs(coast[:-1, 0]) == 180) & (abs(coast[1:, 0]) == 180)).any()


def test_sites_on_both_sides_of_the_date_line_are_drawn_together():
    view, longitude_deg = view_of(made_up(Sites(["a", "b"], np.array([[-18, 178.0], [-21, -175]])), abs))
    assert longitude_deg.tolist() == [178, 185] and view.east - view.west < 20


def test_the_page_draws_every_quantity_offline_and_names_stay_text():
    if not (program := next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)):
        pytest.skip("Chromium is not installed")
    sites = Sites([NAME, "Pole"], np.array([[30.0, 120], [90, 0]]))
    for name, places in {"grid": build_grid(30, Region()), "sites": sites}.items():
        dataset = made_up(places, lambda latitude: np.where(latitude < 60, 0.25, np.nan))
        write_atlas(dataset.assign(satellites_in_view=dataset["pdop_median"].fillna(0)), Path(f"{name}.html"))
    with sync_playwright() as driver:
        page, faults = driver.chromium.launch(executable_path=program).new_page(offline=True), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(Path("grid.html").absolute().as_uri())
        for name in mapped(smoke()):
            page.wait_for_selector(f"#{name} .heatmaplayer image")
            assert page.locator(f"#{name} .js-line").count() > 100
        assert "do not compete" in page.inner_text("body") and "93.3% of the area" in page.inner_text(
            "#means"
        )
        page.locator("#availability .nsewdrag").first.hover(position={"x": 400, "y": 250}, force=True)
        assert "25%" in page.wait_for_selector(".hovertext").text_content()

        page.goto(Path("sites.html").absolute().as_uri())
        assert NAME in page.inner_text("#sites") and NAME in page.text_content("#pdop_median .scatterlayer")
        assert not page.locator("#bold").count() and not faults
