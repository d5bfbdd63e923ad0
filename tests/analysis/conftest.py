from pathlib import Path

import pytest
from browsing import browser, page  # noqa: F401


@pytest.fixture
def shown(page, navsense):  # noqa: F811
    """Writes the report of some results, and opens it from its file."""

    def show(*paths, width=1200):
        page.set_viewport_size({"width": width, "height": 800})
        assert navsense("report", *paths, "--out", "report.html").status == 0
        page.goto(Path("report.html").absolute().as_uri())
        return page

    return show
