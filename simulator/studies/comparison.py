"""A sweep's table, and its figure."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from simulator.analysis.summary import summarize
from simulator.analysis.tidy import save_table
from simulator.studies.figures import literal, new_figure, save
from simulator.studies.sweep import Case

_NOT_IN_TABLE = ("file", "frames_planned", "sources", "ues", "handovers")

PANELS = {
    "availability": "share of the time with a fix",
    "position_error_m_median": "median position error, m",
    "position_error_m_p95": "95th percentile of position error, m",
    "pvt_error_median": "median PVT error",
    "sainr_share_meeting_floor": "share of frames that meet the SAINR floor",
    "share_paused": "share of frames with sensing paused",
}
TARGET_PANELS = {
    "share_met": "share of the time that meets the target",
    "service_longest_gap_s": "longest gap, paused or not, s",
    "horizontal_error_m_p95": "95th percentile of horizontal error, m",
}
RADAR_PANELS = {
    "radar_share_detecting": "share of frames with the wanted detection",
    "radar_range_resolution_m": "median range resolution, m",
    "radar_nesz_db": "median NESZ, dB",
}
MOST_IN_LEGEND = 24
MOST_TICKS = 12
_COLOURS = [colormaps["tab20"](n) for n in (*range(0, 20, 2), *range(1, 20, 2))]
_MARKER_SIZES = [9, 6, 3.5]  # so that equal values do not hide each other


def write_comparison(cases: list[Case], table_path: Path) -> pd.DataFrame:
    """Write the table, with its figure beside it. `error` is empty for a case that ran."""
    cells = pd.DataFrame([_row(case, table_path.parent) for case in cases], dtype=object)
    save_table(cells, table_path)
    table = pd.DataFrame({name: _typed(column) for name, column in cells.items()})
    if not all(case.error for case in cases):
        draw_comparison(table[table["error"] == ""], list(cases[0].changes), table_path.with_suffix(".png"))
    return table


def _row(case: Case, folder: Path) -> dict[str, Any]:
    row = {
        key: value if isinstance(value, int | float) else str(value) for key, value in case.changes.items()
    }
    if case.error:
        return row | {"file": "", "error": case.error, "model": ""}
    summary = summarize(folder / case.file_name)
    figures = {key: value for key, value in summary.items() if key not in _NOT_IN_TABLE}
    flat = pd.json_normalize(figures, sep="_").to_dict("records")[0]
    row |= {"file": case.file_name, "error": "", "availability": flat["availability"]}  # first of the figures
    return row | {**flat, "handovers": summary["handovers"]["events"]}


def _typed(column: pd.Series) -> pd.Series:
    """A column as text, flags, integers or floats. Integers with gaps are floats, as pandas reads them."""
    kinds = set(map(type, column.dropna()))
    if kinds <= {int, float}:
        return column.astype(float) if column.isna().any() else pd.to_numeric(column)
    if kinds == {bool}:
        return column if column.isna().any() else column.astype(bool)  # a gap would become True
    return column.astype(str)


def draw_comparison(table: pd.DataFrame, keys: list[str], path: Path) -> None:
    """Draw a sweep. The first key runs along the axis, the others make the lines, and bars span the seeds."""
    along, *others = [key for key in keys if key != "seed"] or ["seed"]
    table = table.assign(
        share_paused=table["paused_frames"] / table["frames"],
        place=_places(table[along]),
        line=[", ".join(f"{key}={row[key]}" for key in others) for row in table.to_dict("records")],
    )
    titles = PANELS | (TARGET_PANELS if table["service_share_met"].notna().any() else {})
    titles |= RADAR_PANELS if table["radar_share_detecting"].notna().any() else {}
    figure, panels = new_figure(len(titles) // 3, 3, "Mean over the seeds, with their range")
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        axes.set(xlabel=along, title=title)
        _draw_panel(axes, table, column)
        if title.startswith("share"):
            axes.set_ylim(-0.03, 1.03)
        elif column.endswith("gap_s"):
            axes.set_ylim(bottom=0)
        elif (table[column] > 0).any() and not column.endswith("_db"):
            axes.set_yscale("log")
    handles, labels = panels[0].get_legend_handles_labels()
    if 0 < len(handles) <= MOST_IN_LEGEND:
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    save(figure, path)


def _places(values: pd.Series) -> pd.Series:
    """Where a varied key's values lie along the axis: at their numbers, or at the ends of their names."""
    if values.dtype.kind in "iuf":
        return values.astype(float)
    names = values.astype(str).unique()
    short = {name: name[-30:] for name in names}
    is_unique = len(set(short.values())) == len(names)
    return values.map(lambda value: literal(short[str(value)] if is_unique else str(value)))


def _draw_panel(axes: Axes, table: pd.DataFrame, column: str) -> None:
    """Draw one column of the table. Frames with sensing paused make a line of their own."""
    is_numeric, is_split = table["place"].dtype.kind == "f", f"paused_{column}" in table
    solid, dotted = ("-", ":") if is_numeric else ("", "")
    for number, (line, rows) in enumerate(table.groupby("line", sort=False)):
        by_place = rows.groupby("place", sort=is_numeric)
        style = {"color": _COLOURS[number % len(_COLOURS)], "ms": _MARKER_SIZES[number % len(_MARKER_SIZES)]}
        usual = by_place[f"not_paused_{column}" if is_split else column]
        _draw_line(axes, usual, str(line), marker="o", linestyle=solid, **style)
        if is_split and rows["paused_frames"].any():
            paused, label = by_place[f"paused_{column}"], f"{line} with sensing paused"
            _draw_line(axes, paused, label, marker="s", markerfacecolor="white", linestyle=dotted, **style)
    places = table["place"].unique()
    if not is_numeric:
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif (np.diff(np.sort(places)) >= np.ptp(places) / MOST_TICKS).all():
        axes.set_xticks(places)


def _draw_line(axes: Axes, by_place: Any, label: str, **style: Any) -> None:
    mean = by_place.mean()
    bars = (mean - by_place.min()).clip(lower=0), (by_place.max() - mean).clip(lower=0)
    axes.errorbar(mean.index, mean, bars, capsize=3, label=literal(label), **style)
