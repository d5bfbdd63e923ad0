"""Measures the manual's tables and draws its pictures. Name some of `MEASURES`, or else all are run."""

import logging
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from helpers import ROOT, public_data
from PIL import Image
from playwright.sync_api import sync_playwright
from test_docs import commands

from simulator import load_scenario, run, summarize
from simulator.cli import main

SEEDS = range(1, 6)
EQUATOR = {"site.latitude_deg": 1}
HARBOURS = {
    "None, at 52° N": {},
    "At 1° N": EQUATOR,
    "At 1° N, with 5 W": EQUATOR | {"array.power_dbm": 37},
    "At 1° N, with 24×24 elements": EQUATOR | {"array.nx": 24, "array.ny": 24},
    "20 MHz": {"link.bandwidth_mhz": 20},
    "A radius of 10 km": {"sensing.radius_km": 10},
    "A boat of 20 dBsm and 20 m": {"sensing.rcs_dbsm": 20, "sensing.length_m": 20},
    "Wind of 14 m/s, and a shape of 1": {"weather.wind_mps": 14, "sensing.clutter_shape": 1},
    "No radar": {"solver.design": "navigation_only"},
    "Among a port's buildings": {"sensing.surface": "land"},
}
PRECISE = {"navigation.observables": ["range", "doppler", "phase"], "gnss.corrections": "precise"}
PRECISE |= {"service.horizontal_m": 0.1, "service.vertical_m": 0.1}


def summary(name, changes):
    return summarize(run(load_scenario(name, changes), "case.h5"))


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def span(values, form, unit=""):
    low, high = (format(each, form) for each in (min(values), max(values)))
    return (low if low == high else f"{low} to {high}") + unit


def radar():
    """A case is every 20th second of the hour. The last two columns are the fixes' share and the flux."""
    for name, changes in HARBOURS.items():
        runs = [summary("harbour", {"time.frame_s": 20, "seed": seed} | changes) for seed in SEEDS]
        print_row(
            name,
            span([100 * each["radar"]["share_detecting"] for each in runs], ".0f", "%"),
            span([each["horizontal_error_m"]["p95"] for each in runs], ".1f", " m"),
            span([each["position_error_m"]["p95"] for each in runs], ".1f", " m"),
            span([100 * each["availability"] for each in runs], ".1f", "%"),
            span([each["flux_dbw_m2_mhz"]["max"] for each in runs], ".0f", " dBW/m²/MHz"),
        )


def receiver():
    """Each seed of the default constellation has a phasing of its own."""
    files = {"track": "tst_2019_truth.csv", "observations": "tst_2019.obs"}
    drive = {
        "gnss.elements": [public_data(f"receiver/hksc1180.19{system}") for system in "nb"],
        "users.single": [{key: public_data(f"receiver/{name}") for key, name in files.items()}],
        "site": {"geoid_height_m": 0},
        "navigation.estimator": "filter",
        "solver.design": None,
        "navigation.codes": None,
    }
    mapped = {"city.buildings": public_data("buildings/hongkong_tst.kml")}
    phasings = [{"seed": seed, "constellation.phasing": (45 + 13 * (seed - 1)) % 72} for seed in SEEDS]
    cases = {
        "The log alone": [mapped | {"navigation.sources": "gnss"}],
        "With LEO": [mapped | each for each in phasings],
        "With LEO, in the `dense` preset": [{"city.preset": "dense"} | each for each in phasings],
    }
    for name, variants in cases.items():
        runs = [summary("harbour", drive | each) for each in variants]
        parts = [(f"{axis}_error_m", at) for axis in ("horizontal", "vertical") for at in ("median", "p95")]
        print_row(name, *(span([each[error][at] for each in runs], ".2g") for error, at in parts))


def phase_in_streets():
    """The share of the time within 10 cm, from GNSS alone and then with LEO."""
    walk = PRECISE | {"users.count": 3, "users.motions": "pedestrian", "time.duration_s": 1500}
    for preset in ("open", "suburban", "urban"):
        street, cells = walk | {"city.preset": preset, "time.frame_s": 3}, []
        for sources in (["gnss"], ["leo", "gnss"]):
            runs = [summary("pulsar", street | {"navigation.sources": sources, "seed": n}) for n in (1, 2, 3)]
            cells.append(span([100 * each["service"]["share_met"] for each in runs], ".0f", "%"))
        print_row(f"`{preset}`", *cells)


def doppler_alone():
    """The median horizontal error by the group's size and the window's length."""
    alone = {"navigation.observables": "doppler", "navigation.sources": "leo", "time.frame_s": 20}
    for size, window_s in [(8, 0.02), (12, 0.02), (8, 1), (12, 1)]:
        case = alone | {"group.size": size, "navigation.integration_s": window_s}
        runs = [summary("pulsar", case | {"seed": seed}) for seed in SEEDS]
        errors_m = [each["horizontal_error_m"]["median"] for each in runs]
        print_row(f"{size} satellites", f"{window_s} s", span(errors_m, ".2g", " m"))


def baltic_seeds():
    """The search of optimize.md at further seeds."""
    ((arguments, _),) = commands("optimize.md")
    for seed in range(2, 6):
        main([*arguments, "--set", f"seed={seed}", "--out", f"seed{seed}"])


def keep_picture(source, name):
    picture = Image.open(source).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(ROOT / "docs" / name, optimize=True)


def screenshot(path, selector=None):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1300, "height": 1260})
        page.goto(Path(path).absolute().as_uri())
        page.wait_for_selector(".main-svg")
        (page.locator(selector) if selector else page).screenshot(path="page.png")
    return "page.png"


def pictures():
    for page in ("radar.md", "map.md", "optimize.md"):
        for arguments, _ in commands(page):
            main(arguments)
    keep_picture("ships.png", "harbour.png")
    keep_picture("outputs/world/map.png", "map.png")
    keep_picture(screenshot("outputs/baltic/report.html", ".row"), "optimize.png")
    columns = {"time": 1, "latitude": [4, 5, 6], "longitude": [7, 8, 9], "height": 10}
    whampoa = {
        "site": {"geoid_height_m": 0},
        "time": {"start": "2021-05-21T06:28:44Z", "duration_s": 1538},
        "city.buildings": public_data("buildings/hongkong_whampoa.kml"),
        "users.single": [
            {"name": "car", "track": public_data("tracks/urbannav_whampoa.txt"), "columns": columns}
        ],
        "gnss.systems": ["gps", "galileo"],
        "navigation.estimator": "filter",
        "service.horizontal_m": 3,
    }
    run(load_scenario("harbour", whampoa), "whampoa.h5")
    main(["report", "whampoa.h5"])
    keep_picture(screenshot("whampoa.html"), "report.png")


MEASURES = {
    each.__name__: each for each in (radar, receiver, phase_in_streets, doppler_alone, baltic_seeds, pictures)
}

if __name__ == "__main__":
    logging.getLogger("navsense").setLevel(logging.ERROR)
    for name in sys.argv[1:] or MEASURES:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            MEASURES[name]()
