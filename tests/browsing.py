"""Chromium, for the tests of pages."""

import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-software-rasterizer"]
        )


@pytest.fixture
def page(browser):
    """Offline. It must fetch and throw nothing."""
    page, faults = browser.new_page(offline=True, timezone_id="Asia/Shanghai"), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
    yield page
    page.close()
    assert not faults


def drag(page, chart, start, end):
    """From one point of a chart to another, in pixels, and wait for it to be drawn again."""
    area = page.locator(f"{chart} .nsewdrag").first
    area.scroll_into_view_if_needed()
    box, before = area.bounding_box(), page.inner_html(f"{chart} .xaxislayer-above")
    page.mouse.move(box["x"] + start[0], box["y"] + start[1])
    page.mouse.down()
    page.mouse.move(box["x"] + end[0], box["y"] + end[1], steps=2)
    page.mouse.up()
    page.wait_for_function(
        "([axis, before]) => document.querySelector(axis).innerHTML !== before",
        arg=[f"{chart} .xaxislayer-above", before],
    )
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
