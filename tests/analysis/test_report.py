"""The pages, as a browser shows them."""

import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browsing import drag
from helpers import ROOT, datasets, simulated, smoke

from simulator import run, summarize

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


def text_of(navsense, *paths):
    """A report's words, for which no browser is needed."""
    assert navsense("report", *paths, "--out", "report.html").status == 0
    body = Path("report.html").read_text("utf-8").partition("<body>")[2].partition("<script>")[0]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def rows(page, table):
    return page.eval_on_selector_all(
        f"#{table} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )


def column(page, table, index):
    """The counts in one column, by the row's first cell."""
    return {row[0]: int(row[index].replace(",", "")) for row in rows(page, table)}


def test_a_good_run_draws_every_chart_and_labels_satellites_after_panning(shown, smoke_file):
    page = shown(smoke_file)
    assert "good throughout" in page.inner_text("#verdict") and "100%" in page.inner_text("#headline")
    assert all(page.locator(f"#{name} .trace").count() for name in CHARTS)
    assert "do not cover a faulty satellite" in page.inner_text("#protection")
    assert "beams_every = 30" in page.inner_text("#scenario")
    for chart in ("over_time", "power_split", "group_timeline"):
        assert "00:01" in page.text_content(f"#{chart}") and "08:01" not in page.text_content(f"#{chart}")
    assert "idealised" in page.inner_text("#model") and "held in every fix" in page.inner_text("#levels")
    assert "was caused by noise" in page.inner_text("#worst")

    page.evaluate(
        "Plotly.relayout(group_timeline, {'xaxis.range': ['2026-01-01 00:00', '2026-01-01 00:00:02']})"
    )
    drag(page, "#group_timeline", (900, 20), (100, 20))
    labels = page.locator("#group_timeline .bartext").all_text_contents()
    assert sorted(map(int, labels)) == sorted(datasets(smoke_file)["satellite_id"][2])


def test_misses_add_up_and_the_map_and_the_time_plot_point_at_each_other(shown):
    path = simulated(STREETS | {"users.single": [{"name": NAME}]}).path
    page, error_m = shown(path), datasets(path)["position_error_m"]
    missed, counts = ~(error_m <= 10), column(page, "causes", 1)
    assert counts.pop("missed") == missed.sum()
    assert len(counts) > 1 and sum(counts.values()) == missed.sum()
    assert list(column(page, "misses_by_ue", 3).values()) == missed.sum(axis=0).tolist()
    assert sum(int(row[2]) for row in rows(page, "gaps")) == missed.sum()
    assert "No target is set, so a position error of 10 m" in page.inner_text("#default_target")
    assert all(NAME in page.text_content(f"#{each}") for each in ("ues", "tracks", "misses_by_ue"))
    assert not page.locator("#bold").count()

    worst = np.nanargmax(error_m) // error_m.shape[1]
    assert f"00:{worst // 60:02}:{worst % 60:02} UTC" in page.inner_text("#worst")
    page.evaluate("Plotly.relayout(tracks, {'xaxis.range': [1e5, 1.01e5], 'yaxis.range': [0, 1e3]})")
    page.click("summary")
    page.click("#gaps a >> nth=3")
    frame = int(page.get_attribute("#gaps a >> nth=3", "data-frame"))
    page.wait_for_function(f"frameAt(group_timeline.layout.shapes[0].x0) === {frame}")
    page.click("#worst a")
    page.wait_for_function(f"frameAt(group_timeline.layout.shapes[0].x0) === {worst}")
    assert page.evaluate("frameAt(over_time.layout.shapes[0].x0)") == worst != frame
    assert (
        page.evaluate("sky_plot.data[1].text.map(Number)") == datasets(path)["satellite_id"][worst].tolist()
    )
    (west, east), ring = page.evaluate("[tracks.layout.xaxis.range, tracks.layout.shapes[0].xanchor]")
    assert west < ring < east < west + 1e4
    shown_frames = page.evaluate(
        "tracks.data.flatMap(dots => dots.customdata?.filter((_, n) => dots.x[n] !== null) ?? [])"
        ".map(([frame]) => frame)"
    )
    assert (min(shown_frames), max(shown_frames)) == (max(worst - 30, 0), min(worst + 31, 119))

    page.click("#whole_run")
    heights = page.evaluate("over_time.layout.yaxis.range")
    drag(page, "#over_time", (100, 30), (200, 60))
    page.click("#whole_run")
    assert page.evaluate("over_time.layout.yaxis.range") == heights

    page.evaluate(f"Plotly.relayout(tracks, {{'xaxis.range': [{ring - 300}, {ring + 300}], 'yaxis.range': "
                  "[-300, 300].map(m => m + tracks.layout.shapes[0].yanchor)})")  # fmt: skip
    page.locator("#tracks").scroll_into_view_if_needed()
    centres = page.evaluate("""() => {
        const inside = tracks.querySelector(".nsewdrag").getBoundingClientRect();
        return [...tracks.querySelectorAll(".scatterlayer .point")].map(dot => {
            const box = dot.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2, dot.__data__.tx];
        }).filter(([x, y, text]) => text && x > inside.left && x < inside.right)
          .filter(([x, y]) => y > inside.top && y < inside.bottom);
    }""")
    assert len(centres) > 10
    for x, y, text in centres[-10:]:
        page.mouse.move(x, y)
        assert page.text_content("#tip") == text
    page.evaluate("Plotly.relayout(tracks, {shapes: []})")
    page.locator("#over_time .trace .point").first.hover(force=True)
    page.wait_for_function(f"tracks.layout.shapes?.length === {error_m.shape[1]}")

    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")


def test_no_name_on_the_map_covers_another_and_a_zoom_makes_room_for_more(shown):
    spots = [{"latitude_deg": 30.27 + 2e-4 * n, "longitude_deg": 120.16} for n in (*range(9), 300)]
    ues = [spot | {"name": f"receiver {n}", "motion": "fixed"} for n, spot in enumerate(spots)]
    page = shown(simulated({"users.single": ues, "users.count": 0}, frames=2).path)

    def names_shown():
        boxes = [each.bounding_box() for each in page.locator("#tracks .annotation-text").all()]
        for a, b in itertools.combinations(boxes, 2):
            assert abs(a["y"] - b["y"]) >= a["height"] or abs(a["x"] - b["x"]) >= a["width"]
        return len(boxes)

    assert 3 <= names_shown() < 9
    page.evaluate("Plotly.relayout(tracks, {'xaxis.range': [-150, 150], 'yaxis.range': [-50, 250]})")
    page.wait_for_function("tracks.querySelectorAll('.annotation-text').length === 9")
    assert names_shown() == 9


@pytest.mark.long
def test_many_runs_are_named_by_what_differs_and_fit_the_page(shown):
    changes = STREETS | {"gnss.systems": ["gps"], "service.horizontal_m": 3, "users.single": [{"name": NAME}]}
    cases = [(sources, seed) for sources in (["leo"], ["gnss"], ["leo", "gnss"]) for seed in (1, 2, 3)]
    paths = [
        run(
            smoke(changes | {"navigation.sources": sources, "seed": seed}, frames=8),
            f"<b id=bold>{'long' * 40}{n}.h5",
        )
        for n, (sources, seed) in enumerate(cases)
    ]
    page = shown(*paths)
    for n, ((sources, seed), path) in enumerate(zip(cases, paths, strict=True)):
        error_m, name = (
            datasets(path)["horizontal_error_m"],
            f"{n + 1}. seed={seed}, sources=[{','.join(sources)}]",
        )
        assert rows(page, "errors")[n][:3:2] == [name, f"{np.nanmedian(error_m):.3g}"]
        assert column(page, "causes", 1)[name] == (~(error_m <= 3)).sum()
    assert rows(page, "differences")[8][:3] == ["9", "3", "[leo, gnss]"]
    assert page.evaluate("new Set(position_error_m_cdf.data.map(curve => curve.line.color)).size") == 9
    assert page.eval_on_selector_all(
        ".scrolls", "all => all.every(each => each.scrollWidth <= each.clientWidth)"
    )
    assert "outage" not in " ".join(rows(page, "group")[3]) and not page.locator("#bold").count()
    page.locator(".key").first.hover()
    page.wait_for_function("met_over_time.data.filter(curve => curve.opacity === 1).length === 1")


def test_a_comparison_says_which_run_is_best_and_names_both_sources(navsense):
    changes = {"gnss.systems": ["gps"], "service.horizontal_m": 1, "output.radar": True}
    paths = [
        run(smoke(changes | each, 20), f"{len(each)}.h5") for each in ({"navigation.sources": ["gnss"]}, {})
    ]
    text, (gnss_m, both_m) = (
        text_of(navsense, *paths),
        (summarize(p)["position_error_m"]["p95"] for p in paths),
    )
    met = [summarize(path)["service"]["share_met"] for path in paths]
    assert f"best: it meets the target 100% of the time, against {met[0]:.2%} for the next" in text
    assert "it does not sense" in text and text.count("its radar detects") == 1
    assert "2. sources=[leo,gnss] navigates best" in text and f"{gnss_m / both_m:.3g} times the first" in text


def test_gnss_alone_has_no_word_of_leo(navsense):
    path = simulated(STREETS | {"gnss.systems": ["gps"], "navigation.sources": ["gnss"]}, frames=20).path
    text = text_of(navsense, path) + navsense("summary", path).out.replace("PVT error", "")
    assert "GNSS alone" in text and "[gnss]" in text
    assert not re.findall("LEO|beam|SAINR|floor|outage|converged|handover|PVT", text)


def test_pauses_outages_and_missing_fixes_read_plainly(navsense):
    paused = simulated({"sensing.min_sainr_db": 17.5}, frames=30)
    text, share = text_of(navsense, paused.path), float((paused["status"] == 2).mean())
    assert f"sensing paused {share:.2%}" in text and "converged, pauses and outages aside 100%" in text
    text = text_of(navsense, simulated({"site.mask_deg": 33}, frames=600).path)
    assert "outage in" in text and "only 3 of 5 satellites in view" in text and "too few satellites" in text
    text = text_of(navsense, simulated({"site.latitude_deg": 85, "output.beams_every": 0}, frames=1).path)
    assert "no satellite in view" in text and "median position error no fix" in text and "- m" not in text
    text = text_of(navsense, simulated({"site.mask_deg": 5, "city.preset": "dense", "users.count": 1}).path)
    assert "no UE has " in text and " 0 usable" not in text


def test_a_format_1_file_has_a_report_and_is_compared(navsense, smoke_file):
    assert "Every UE had a fix" in (text := text_of(navsense, VERSION_1)) and "protection" not in text
    other = simulated({"service.vertical_m": 3}, frames=1).path
    assert navsense("report", VERSION_1, smoke_file, other, "--out", "all.html").status == 0
    text = Path("all.html").read_text("utf-8")
    assert "different targets" in text and all(name in text for name in ("1. version_1", "3. result"))


def test_a_page_is_named_after_its_results_and_replaces_none(navsense, smoke_file):
    for name in ("a.h5", "b.html"):
        shutil.copy(smoke_file, name)
    assert navsense("report", "a.h5", "b.html").out == "comparison.html\n"
    status, _, err = navsense("report", "a.h5", "b.html", "--out", "b.html")
    assert status == 2 and "choose another --out" in err
    assert Path("b.html").read_bytes() == smoke_file.read_bytes()
    assert "no such result file" in navsense("report", "a.h5", "lost.h5").err
