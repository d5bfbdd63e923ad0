"""A sweep's table and figure."""

from pathlib import Path
from typing import Any

import pandas as pd

from simulator.analysis.export import as_cell
from simulator.analysis.summary import ERRORS, summarize
from simulator.results.files import staged
from simulator.studies.cases import Case
from simulator.studies.figures import literal, new_figure, save

PANELS = {
    "pvt_error_median": "median PVT error",
    "position_error_m_p95": "95th percentile of position error, m",
    "availability": "share of the time with a fix",
    "sainr_share_meeting_floor": "share of frames that meet the SAINR floor",
}
MOST_IN_LEGEND = 12


def write_comparison(cases: list[Case], table_path: Path) -> None:
    table = pd.DataFrame([_row(case, table_path.parent) for case in cases], dtype=object)
    cells = table.map(lambda value: as_cell(value) if isinstance(value, str) else value)
    with staged(table_path) as draft:
        cells.to_csv(draft, index=False)
    if not all(case.error for case in cases):
        _draw(table[table["error"] == ""], list(cases[0].changes), table_path.with_suffix(".png"))


def _row(case: Case, folder: Path) -> dict[str, Any]:
    row = {
        key: value if isinstance(value, int | float) else str(value) for key, value in case.changes.items()
    }
    if case.error:
        return row | {"file": "", "error": case.error}
    summary = summarize(folder / case.file_name)
    figures = {
        key: summary[key]
        for key in ("frames", "status", "availability", "pvt_error", *ERRORS, "sainr", "iterations")
    }
    flat = pd.json_normalize(figures, sep="_").to_dict("records")[0]
    return row | {"file": case.file_name, "error": "", **flat, "handovers": summary["handovers"]["events"]}


def _draw(table: pd.DataFrame, keys: list[str], path: Path) -> None:
    """The first key runs along the axis, and the others make the lines. Bars span the seeds."""
    along, *others = [key for key in keys if key != "seed"] or ["seed"]
    is_numeric = all(type(value) in (int, float) for value in table[along])
    places = table[along].map(float if is_numeric else lambda value: literal(str(value)[-30:]))
    labels = table[others].apply(lambda row: ", ".join(f"{key}={row[key]}" for key in others), axis=1)
    figure, panels = new_figure(2, 2, "Mean over the seeds, with their range")
    for axes, (column, meaning) in zip(panels, PANELS.items(), strict=True):
        for label, values in (
            table[column].astype(float).groupby(labels if others else lambda _: "", sort=False)
        ):
            stats = values.groupby(places, sort=is_numeric).agg(["mean", "min", "max"])
            bars = (stats["mean"] - stats["min"]).clip(lower=0), (stats["max"] - stats["mean"]).clip(lower=0)
            axes.errorbar(
                stats.index,
                stats["mean"],
                bars,
                fmt="o-" if is_numeric else "o",
                capsize=3,
                label=literal(label),
            )
        axes.set(xlabel=along, title=meaning)
        if is_numeric and places.nunique() <= MOST_IN_LEGEND:
            axes.set_xticks(places.unique())
        if meaning.startswith("share"):
            axes.set_ylim(-0.03, 1.03)
        elif table[column].notna().any():
            axes.set_yscale("log")
    if others and labels.nunique() <= MOST_IN_LEGEND:
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
    save(figure, path)
