"""The pages, as a browser shows them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, datasets, simulated, smoke
from playwright.sync_api import sync_playwright

from simulator import run

NAME = "</script><b id=bold>A & B</b>"
VERSION_1 = ROOT / "tests" / "fixtures" / "version_1.h5"
STREETS = {"city.preset": "urban", "group.size": 8, "navigation.errors": "full"}
CHARTS = [
    "over_time",
    "tracks",
    "position_cdf",
    "velocity_cdf",
    "time_cdf",
    "horizontal_protection",
    "vertical_protection",
    "group_timeline",
    "sky_plot",
    "power_split",
    "convergence",
    "sensing_beams",
    "navigation_beams",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def shown(browser, navsense):
    """Opens a result's report offline, and checks afterwards that it fetched and threw nothing."""
    page, faults = browser.new_page(offline=True, timezone_id="Asia/Shanghai"), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))

    def show(*paths, width=1200):
        page.set_viewport_size({"width": width, "height": 800})
        assert navsense("report", *paths, "--out", "report.html").status == 0
        page.goto(Path("report.html").absolute().as_uri())
        return page

    yield show
    page.close()
    assert not faults


def rows(page, table):
    return page.eval_on_selector_all(
        f"#{table} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )


def column(page, table, index):
    """The counts in one column, by the row's first cell."""
    return {row[0]: int(row[index].replace(",", "")) for row in rows(page, table)}


def test_a_good_run_draws_every_chart_and_zooms(shown, smoke_file):
    page = shown(smoke_file)
    assert "good throughout" in page.inner_text("#verdict") and "100%" in page.inner_text("#headline")
    assert all(page.locator(f"#{name} .trace").count() for name in CHARTS)
    assert "do not cover a faulty satellite" in page.inner_text("#protection")
    assert "beams_every = 30" in page.inner_text("#scenario")
    for chart in ("over_time", "power_split", "group_timeline"):
        assert "00:01" in page.text_content(f"#{chart}") and "08:01" not in page.text_content(f"#{chart}")
    before = page.evaluate("over_time.layout.xaxis.range")
    box = page.locator("#over_time .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=4)
    page.mouse.up()
    page.wait_for_function("before => over_time.layout.xaxis.range[0] > before[0]", arg=before)


def test_trouble_is_explained_and_names_stay_text(shown):
    page = shown(simulated({"site.mask_deg": 33, "users.single": [{"name": NAME}]}, frames=600).path)
    assert "outage in" in page.inner_text("#verdict")
    assert "only 3 of 5 satellites in view" in page.inner_text("#shortfalls")
    assert "outage" in page.text_content("#over_time") and "too few satellites" in page.inner_text("#causes")
    assert all(NAME in page.text_content(f"#{each}") for each in ("ues", "tracks", "stretches"))
    assert not page.locator("#bold").count()


def test_the_counts_of_misses_add_up_on_a_narrow_screen(shown):
    path = simulated(STREETS).path
    page, missed = shown(path, width=380), ~(datasets(path)["position_error_m"] <= 10)
    counts = column(page, "causes", 1)
    totals = [counts.pop(label) for label in ("missed", "met", "all")]
    assert totals == [missed.sum(), (~missed).sum(), missed.size]
    assert len(counts) > 1 and sum(counts.values()) == missed.sum()
    assert list(column(page, "misses_by_ue", 3).values()) == missed.sum(axis=0).tolist()
    assert sum(int(row[2]) for row in rows(page, "stretches")) == missed.sum()
    assert "No target is set, so a position error of 10 m" in page.inner_text("#why + p")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_runs_are_compared_and_gnss_alone_is_no_fault(shown, navsense):
    changes = STREETS | {"gnss.systems": ["gps"], "service.horizontal_m": 3, "users.single": [{"name": NAME}]}
    sources = {"leo": ["leo"], "gnss": ["gnss"], "<b id=bold>": ["leo", "gnss"]}
    paths = [
        run(smoke(changes | {"navigation.sources": each}, frames=30), f"{name}.h5")
        for name, each in sources.items()
    ]
    page = shown(*paths, VERSION_1)
    for n, (name, path) in enumerate(zip(sources, paths, strict=True)):
        error_m = datasets(path)["horizontal_error_m"]
        assert rows(page, "errors")[n][:2] == [name, f"{np.nanmedian(error_m):.3g}"]
        assert column(page, "causes", n + 1)["met"] == (error_m <= 3).sum()
    assert ["navigation.sources", '["leo"]', '["gnss"]', '["leo", "gnss"]', "unset"] in rows(
        page, "differences"
    )
    assert "different targets" in page.inner_text("#targets") and not page.locator("#bold").count()
    assert page.locator("#horizontal_error_m_cdf .trace").count() == 3
    assert page.locator("#position_error_m_cdf .trace").count() == 4
    assert "outage" not in " ".join(rows(page, "group")[1])

    assert navsense("report", paths[1]).status == 0
    text = Path("gnss.html").read_text("utf-8").partition("<h2>Scenario")[0]
    assert "GNSS alone" in text and not any(word in text for word in ("outage", "SAINR", "fell short"))


def test_a_run_with_no_service_still_has_a_report(shown):
    page = shown(simulated({"site.latitude_deg": 85, "output.beams_every": 0}, frames=1).path)
    assert "only 0 of 5 satellites" in page.inner_text("#shortfalls")
    assert column(page, "causes", 1)["too few satellites"] == 5


def test_a_format_1_file_has_a_report(shown):
    page = shown(VERSION_1)
    assert "format 1" in page.inner_text("#protection") and page.locator("#tracks .trace").count()


def test_a_page_is_named_after_its_results_and_replaces_none(navsense, smoke_file):
    for name in ("a.h5", "b.html"):
        shutil.copy(smoke_file, name)
    assert navsense("report", "a.h5", "b.html").out == "comparison.html\n"
    status, _, err = navsense("report", "a.h5", "b.html", "--out", "b.html")
    assert status == 2 and "choose another --out" in err
    assert Path("b.html").read_bytes() == smoke_file.read_bytes()
    assert "no such result file" in navsense("report", "a.h5", "lost.h5").err
