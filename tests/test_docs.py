"""The manual's tables are current, its examples run, and its links and names lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path
from pkgutil import resolve_name

import doc_tables
import numpy as np
import pytest
from helpers import ROOT, public_data, rms

import simulator
from simulator.scenario.loading import shipped_scenarios
from simulator.scenario.schema import KEYS

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
NOT_RUN = {
    "navsense paper --out outputs/paper",  # its quick form is run
    "navsense sweep urban_24h --seeds 20 --scheduler tls://HOST:8786 --out outputs/seeds",
}
PUBLIC_FILES = {
    "inputs.md": {"oneweb.tle": "elements/oneweb_2026-03.tle"},
    "tracks.md": {"drive.gpx": "tracks/etrex20x_car.gpx"},
    "buildings.md": {"manhattan.geojson": "buildings/manhattan.geojson"},
    "receiver.md": {"hongkong_tst.kml": "buildings/hongkong_tst.kml"}
    | {
        name: f"receiver/{name}"
        for name in ("hksc1180.19n", "hksc1180.19b", "tst_2019.obs", "tst_2019_truth.csv")
    },
}


def text(page):
    return PAGES[page].read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), flags=re.DOTALL | re.MULTILINE)


def commands(page):
    """The arguments of each navsense command on a page, with the lines that the page shows it to print."""
    session = re.sub(r"(?m)^(?=\S)", "$ ", "".join(blocks(page, "sh"))) + "".join(blocks(page, "console"))
    for each in session.replace("\\\n", "").split("$ ")[1:]:
        command, *shown = each.splitlines()
        program, *arguments = shlex.split(
            re.sub(r"make scenario=(\w+) run", r"navsense run \1", command), True
        )
        if program == "navsense" and command.split("#")[0].strip() not in NOT_RUN:
            yield arguments, shown


def save_files(page):
    for name, content in re.findall(
        r'^```\w+ title="(.*?)"\n(.*?)^```', text(page), re.DOTALL | re.MULTILINE
    ):
        Path(name).write_text(content)


def run_commands(page, navsense):
    save_files(page)
    for arguments, _ in commands(page):
        assert navsense(*arguments).status == 0, arguments


def run_python(page):
    """The names that a page's examples define, each example run on its own."""
    names = {}
    for block in blocks(page, "python"):
        exec(block, own := {})
        names |= own
    return names


@pytest.mark.parametrize("page", doc_tables.GENERATED)
def test_every_key_and_dataset_is_described(page):
    assert text(page) == doc_tables.current(page), "run tests/doc_tables.py"


def test_every_public_name_and_shipped_scenario_is_described():
    assert all(f"`{name}" in text("python.md") for name in simulator.__all__)
    assert all(
        f"`{name}`" in text("python.md") for name in simulator.Problem._fields + simulator.View._fields
    )
    assert all(f"`{name}`" in text("scenarios.md") for name in shipped_scenarios())


def test_the_commands_and_recipes_for_results_run_and_agree(navsense, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_commands("results.md", navsense)
    run_commands("analysis.md", navsense)
    names = run_python("results.md")
    result, by_ue = names["result"], names["by_ue"].loc[names["result"]["ue_name"].values]
    np.testing.assert_array_equal(names["worst_m"], names["error_m"].max(axis=1))
    np.testing.assert_array_equal(names["availability"], by_ue["availability"])
    np.testing.assert_allclose(by_ue["p95_m"], np.quantile(names["error_m"], 0.95, axis=0))
    assert np.interp(np.median(names["error_m"]), names["sorted_m"], names["share_below"]) == pytest.approx(
        0.5, abs=0.01
    )
    at_handovers = result.frames.sel(time=result.handovers["time"].unique())
    assert names["at_handover_m"] == pytest.approx(rms(at_handovers["position_error_m"].values))
    assert names["around_m"][0] == pytest.approx(at_handovers["position_bound_m"].values.mean())
    assert names["by_minute_m"].shape == (2, 5)


def test_the_python_examples_run():
    names = run_python("python.md")
    assert min(names["ratios"]) > 1 and np.isfinite(names["reward"])
    matched, highest, balloon = (
        simulator.open_result(f"outputs/{name}.h5") for name in ("matched", "highest", "balloon")
    )
    np.testing.assert_allclose(matched["sensing_power_w"], 0.75)
    assert "policy" in set(highest.handovers["reason"])
    np.testing.assert_allclose(np.linalg.norm(balloon["ue_velocity_mps"][:, 0], axis=1), 5)
    assert balloon["available"].all()


def test_the_tutorial_runs_from_top_to_bottom(navsense):
    run_commands("tutorial.md", navsense)
    gnss, both = (simulator.summarize(f"outputs/{name}.h5") for name in ("gnss", "paris"))
    assert both["horizontal_error_m"]["median"] < gnss["horizontal_error_m"]["median"]
    assert Path("outputs/sources.html").exists()


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if any(commands(page))])
def test_each_command_prints_the_lines_that_its_page_shows(page, navsense):
    for name, source in PUBLIC_FILES.get(page, {}).items():
        shutil.copy(public_data(source), name)
    save_files(page)
    for arguments, shown in commands(page):
        outcome = navsense(*arguments)
        printed = [line.split() for line in outcome.out.splitlines()]
        missing = [line for line in shown if line and line.split() not in printed]
        assert outcome.status == 0 and not missing, outcome.out + outcome.err


def test_the_readmes_example_runs():
    simulator.run("smoke", "outputs/urban_24h.h5")
    assert run_python("README.md")["result"].finished


def test_the_example_scenario_runs():
    Path("example.toml").write_text(*blocks("scenarios.md", "toml"))
    result = simulator.open_result(simulator.run("example.toml"))
    assert result["ue_name"][0] == "ambulance" and "failed" in set(result.handovers["reason"])


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_its_heading(page):
    assert page == "README.md" or f"(docs/{page})" in text("README.md")
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / (name or page)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_dotted_names_are_keys_or_functions():
    names = {name for page in PAGES for name in re.findall(r"`([a-z]+\.[\w.]+)[` ]", text(page))}
    packages = {path.parent.name for path in (ROOT / "simulator").glob("*/__init__.py")}
    sections = {key.partition(".")[0] for key in KEYS}
    ours = {name for name in names if name.partition(".")[0] in packages | sections} - {"scenario.array.nx"}
    assert len(ours) > 60
    for name in ours - set(KEYS):
        assert resolve_name(f"simulator.{name}") is not None


def test_a_beamformer_may_solve_a_changed_problem():
    def with_margin(problem, previous):
        return simulator.solve(problem._replace(floor=problem.floor * 10**0.1), previous)

    summary = simulator.summarize(simulator.run("smoke", "margin.h5", beamformer=with_margin))
    assert summary["sainr"]["margin_db"]["median"] == pytest.approx(1, abs=0.001)
