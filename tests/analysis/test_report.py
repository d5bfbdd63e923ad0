import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import simulated
from playwright.sync_api import sync_playwright

from simulator.analysis.intervals import extremes
from simulator.analysis.report.page import CHARTS
from simulator.analysis.report.shortfalls import longest_shortfalls

NAME = "</script><b id=bold>A & B</b>"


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
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))

    def show(path):
        assert navsense("report", path, "--out", "report.html").status == 0
        page.goto(Path("report.html").absolute().as_uri())
        return page

    yield show
    page.close()
    assert not faults


def test_a_good_run_draws_every_chart_and_zooms(shown, smoke_file):
    page = shown(smoke_file)
    assert "good throughout" in page.inner_text("#verdict") and "100%" in page.inner_text("#headline")
    assert all(page.locator(f"#{name} .trace").count() for name in CHARTS)
    assert "beams_every = 30" in page.inner_text("#scenario")
    before = page.evaluate("over_time.layout.xaxis.range")
    box = page.locator("#over_time .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=4)
    page.mouse.up()
    page.wait_for_function("before => over_time.layout.xaxis.range[0] > before[0]", arg=before)


def test_trouble_is_explained_and_names_stay_text(shown):
    page = shown(simulated({"site.mask_deg": 33, "users.single": [{"name": NAME}]}, frames=600).path)
    assert "outage in" in page.inner_text("#verdict") and "only 3 of 5 satellites in view" in page.inner_text(
        "#shortfalls"
    )
    assert "outage" in page.text_content("#over_time")
    assert NAME in page.inner_text("#ues") and not page.locator("#bold").count()
    assert page.locator("#tracks .legendtext").first.text_content() == NAME


def test_a_run_with_no_service_still_has_a_report(shown):
    page = shown(simulated({"site.latitude_deg": 85, "output.beams_every": 0}, frames=1).path)
    assert "only 0 of 5 satellites" in page.inner_text("#shortfalls")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sensing.min_sainr_db": 30}, "too weak for the floor of 30 dB"),
        ({"city.preset": "dense"}, "blocked or under the mask"),
        ({"solver.max_iterations": 2}, "stopped after up to 2 iterations"),
        ({"weather.storms": [{"start_s": 40, "duration_s": 20, "peak_db": 40}]}, "scripted storm"),
    ],
    ids=range(4),
)
def test_spells_name_their_cause(changes, cause):
    assert any(cause in shortfall.cause for shortfall in longest_shortfalls(simulated(changes), 5))


def test_thinning_keeps_every_spike_and_gap():
    values = np.random.default_rng(1).random(86_400)
    values[[7, 40_001, 86_399]], values[[500, 70_000]], values[1234] = 9, -9, np.nan
    kept = extremes(values, 1000)
    assert len(kept) < 2010 and {7, 500, 1234, 40_001, 70_000, 86_399} <= set(kept)
