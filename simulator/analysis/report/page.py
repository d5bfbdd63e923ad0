"""The report of one run, or of several side by side."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simulator.analysis.criteria import sources_of, uses_group
from simulator.analysis.radar_summary import radar_verdict
from simulator.analysis.report import side_by_side
from simulator.analysis.report.distributions import distribution_charts
from simulator.analysis.report.drawing import Charts, write_page
from simulator.analysis.report.misses import Misses
from simulator.analysis.report.series import over_time
from simulator.analysis.report.serving import beam_maps, group_charts
from simulator.analysis.report.shortfalls import longest_shortfalls, shortfall_kinds
from simulator.analysis.report.time_axis import frames_a_step, time_text
from simulator.analysis.report.tracks import TrackMap
from simulator.analysis.summary import summary_of
from simulator.analysis.summary_text import parts_to_show
from simulator.core.errors import InputError
from simulator.results.datasets import DATASETS
from simulator.results.files import claimed, writable
from simulator.results.opening import Series, open_series
from simulator.results.provenance import with_file_names

LEO_TABLE = re.compile(r"\[+(constellation|group|array|link|weather|sensing|solver|knowledge|output)\b")


def write_report(files: Sequence[Path], out: Path | None = None) -> Path:
    """Write the page. By default it is named after its one result, or else `comparison.html`."""
    if out is None:
        out = files[0].parent / (f"{files[0].stem}.html" if len(files) == 1 else "comparison.html")
        with claimed([out]):
            return write_report(files, out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of a report must end in .html")
    if len(files) == 1:
        write_page(writable(out), "run.html", *_one_run(_read(files[0], out)))
    else:
        colours = side_by_side.colours(len(files))
        runs = [side_by_side.ComparedRun(_read(file, out), n + 1, colours[n]) for n, file in enumerate(files)]
        write_page(writable(out), "runs.html", *side_by_side.contents(runs))
    return out


def _read(file: Path, out: Path) -> Series:
    """A result in memory, less its measurements, which no page shows."""
    with open_series(file) as run:
        writable(out, [file, *run.scenario.input_files])
        return run.load(name for name in run.names if "link" not in DATASETS[name].axes)


def _one_run(run: Series) -> tuple[dict[str, Any], Charts]:
    scenario, misses, kinds = run.scenario, Misses(run), shortfall_kinds(run)
    summary, tracks = summary_of(run, is_judged=True), TrackMap(run, misses)
    gaps, shortfalls = misses.longest_gaps(), list(longest_shortfalls(run))
    charts = distribution_charts(run) | {"over_time": over_time(run, misses, kinds)}
    charts["tracks"] = tracks.figure()
    if "leo" in sources_of(scenario):
        moments = np.unique([*tracks.frames, *(each.frame for each in gaps + shortfalls)])
        charts |= group_charts(run, moments) | beam_maps(run)
    tables = re.split(r"(?m)^(?=\[)", with_file_names(run.attributes["scenario"]))
    values = {
        "run": run,
        "scenario": scenario,
        "start": time_text(run, 0),
        "summary": summary,
        "parts": parts_to_show([summary]),
        "radar": radar_verdict(scenario, summary["radar"]),
        "misses": misses,
        "gaps": gaps,
        "tracks": tracks,
        "frames_a_step": frames_a_step(run),
        "shortfall_kinds": kinds,
        "shortfalls": shortfalls,
        "settings": "".join(table for table in tables if uses_group(scenario) or not LEO_TABLE.match(table)),
    }
    return values, charts
