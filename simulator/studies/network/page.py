"""A network's page and its charts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from simulator.analysis.report import drawing
from simulator.analysis.report.drawing import AMBER, BLUE, DOTTED, GREEN, GREY, ORANGE, SKY, plain, styled
from simulator.analysis.tidy import as_cell
from simulator.analysis.wording import metres, seconds, share
from simulator.core.types import Floats
from simulator.results.provenance import with_file_names
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.places import view_around
from simulator.studies.network.findings import Findings, closing_lines

MOST_ROWS = 200  # of a table, or of the timelines
MOST_VISITS = 20_000  # on the timelines
HEIGHT = 280
_MAPPED = {  # each column's title, its values in words, and its unit
    "max_revisit_s": ("longest gap", seconds, ", s"),
    "position_error_median_m": ("median error", metres, ", m"),
    "power_share": ("share of power", share, ""),
}


def write_page(findings: Findings, path: Path) -> None:
    sites, targets = findings.ranked_sites.head(MOST_ROWS), findings.ranked_targets.head(MOST_ROWS)
    with_timeline = targets[targets["visits"].cumsum().shift(fill_value=0) < MOST_VISITS]
    world_map, credit = _map(findings)
    visits = pd.read_csv(path.with_name("visits.csv"), converters={"target": str})
    charts = {
        "map": world_map,
        "timelines": _timelines(findings, with_timeline, visits),
        "load": _load(findings),
        "power": _power(findings),
        "batteries": _batteries(findings),
    }
    values = {
        "title": path.parent.name,
        "findings": findings,
        "scenario": findings.study.scenario,
        "settings": with_file_names(findings.study.scenario.to_toml()),
        "lines": closing_lines(findings),
        "sites": sites.to_dict("records"),
        "targets": targets.to_dict("records"),
        "timelines": len(with_timeline),
        "credit": credit,
    }
    drawing.write_page(path, Path(__file__).with_name("network_page.html"), values, charts)


def _map(findings: Findings) -> tuple[go.Figure, str]:
    """The map of sites and targets, whose `meta` has the names for the page to place; and its coasts'
    credit."""
    sites, targets = findings.sites, findings.targets
    places = pd.concat([each[["name", "latitude", "longitude"]] for each in (sites, targets) if len(each)])
    view, places["longitude"] = view_around(places["latitude"].to_numpy(), places["longitude"].to_numpy())
    coast, size = coastlines(view), 12 if len(places) < 200 else 7
    east, north = coast.lines_deg.astype(np.float32).T
    line = {"color": "#aab3bb", "width": 0.7}
    figure = go.Figure(go.Scatter(x=east, y=north, line=line, hoverinfo="skip", showlegend=False))
    squares = _markers(targets, places[len(sites) :], "max_revisit_s")
    sizes = size * np.where(targets["site"] == "", 0.8, 1.4)  # so that no site hides one
    style = {"symbol": "square", "colorscale": "Oranges", "size": sizes, "colorbar_y": 0.24}
    figure.add_trace(squares.update(name="targets", marker=style))
    if len(sites):
        column = "position_error_median_m" if findings.has_beams else "power_share"
        style = {"colorscale": "Blues", "size": size, "colorbar_y": 0.76}
        figure.add_trace(_markers(sites, places[: len(sites)], column).update(name="sites", marker=style))
    stretch = view.aspect * (view.east - view.west) / (view.north - view.south)
    axes = {"showgrid": False, "constrain": "domain", "showline": True, "mirror": True}
    return styled(
        figure,
        720,
        meta=places[["name", "longitude", "latitude"]].drop_duplicates().to_numpy().tolist(),
        xaxis={"range": [view.west, view.east], **axes},
        yaxis={"range": [view.south, view.north], "scaleanchor": "x", "scaleratio": stretch, **axes},
    ), coast.credit


def _markers(table: pd.DataFrame, places: pd.DataFrame, column: str) -> go.Scatter:
    """Places coloured by a column, up to its 95th percentile. A site with no fix is grey."""
    values, (title, words, unit) = table[column].to_numpy(float), _MAPPED[column]
    marker = {
        "color": [value if np.isfinite(value) else GREY for value in values.tolist()],
        "cmin": 0,
        "cmax": np.percentile(np.nan_to_num(values), 95) or 1,
        "line": {"color": "#1c2630", "width": 0.7},
        "colorbar": {"title": {"text": title + unit, "side": "right"}, "len": 0.48, "thickness": 12},
    }
    rows = zip(table["name"], values, table["cause"], strict=True)
    notes = [f"<b>{plain(name)}</b><br>{title}: {words(value)}<br>{cause}" for name, value, cause in rows]
    east, north = places["longitude"], places["latitude"]
    return go.Scatter(x=east, y=north, mode="markers", marker=marker, text=notes, hoverinfo="text")


def _timelines(findings: Findings, targets: pd.DataFrame, visits: pd.DataFrame) -> go.Figure:
    """A lane for each target, with its visits, and the times for which one was overdue."""
    timing = findings.study.scenario.time
    lanes = targets.assign(target=targets["name"].map(as_cell), lane=range(len(targets)))
    visits = visits.merge(lanes[["target", "lane", "wanted_revisit_s"]], on="target")
    # The run's end closes each lane's last gap, as a visit would.
    marks = pd.concat(
        [visits, lanes.assign(start_s=timing.duration_s, end_s=timing.duration_s)], ignore_index=True
    )
    due_s = marks.groupby("lane")["end_s"].shift(fill_value=0) + marks["wanted_revisit_s"]
    overdue = marks.assign(start_s=due_s, end_s=marks["start_s"]).query("start_s < end_s")

    def utc(elapsed_s: Any) -> list[str]:
        times = pd.Timestamp(timing.start) + pd.to_timedelta(np.asarray(elapsed_s, float), "s")
        return list(times.strftime("%Y-%m-%d %H:%M:%S.%f"))

    def bars(table: pd.DataFrame, name: str, colour: str, width: float) -> go.Bar:
        lengths_s = (table["end_s"] - table["start_s"]).to_numpy(float)
        note = f"%{{y}}: {name} from %{{base|%H:%M:%S}} UTC, for %{{customdata:,.10~g}} s<extra></extra>"
        marker = {"color": colour, "line": {"color": colour, "width": 1}}  # which keeps a short one in sight
        bar = go.Bar(orientation="h", y=table["lane"], base=utc(table["start_s"]), x=1e3 * lengths_s)
        return bar.update(name=name, width=width, marker=marker, customdata=lengths_s, hovertemplate=note)

    return styled(
        go.Figure([bars(overdue, "overdue", AMBER, 0.3), bars(visits, "visit", BLUE, 0.7)]),
        100 + 20 * len(targets),
        barmode="overlay",
        showlegend=True,
        hovermode="closest",
        xaxis={"type": "date", "title": "UTC", "range": utc([0, timing.duration_s])},
        yaxis={"range": [len(targets) - 0.5, -0.5], "fixedrange": True, "automargin": True},
        yaxis_tickvals=lanes["lane"].tolist(),
        yaxis_ticktext=[plain(name[:30]) for name in targets["name"]],
    )


def _over_time(findings: Findings, title: str, *lines: tuple[str, Floats, str, str]) -> go.Figure:
    """A chart of lines, each given as its name, its values at the steps of `Usage`, its unit and colour."""
    frames, timing, figure = findings.usage.steps["frames"], findings.study.scenario.time, go.Figure()
    period, period_s = ("hours", 3600) if timing.duration_s > 10_800 else ("minutes", 60)
    elapsed = (frames.cumsum() - frames / 2) * timing.frame_s / period_s
    for name, values, unit, colour in lines:
        note = f"%{{y:.3~g}}{unit} after %{{x:.3~g}} {period}"
        figure.add_scatter(x=elapsed, y=values, name=name, line_color=colour, hovertemplate=note)
    return styled(figure, HEIGHT, xaxis_title=period, yaxis={"title": title, "rangemode": "tozero"})


def _load(findings: Findings) -> go.Figure:
    steps = findings.usage.steps
    most = "busiest satellite", steps["most_groups"], " groups", BLUE
    mean = "mean of those in use", steps["groups"] / np.maximum(steps["busy"], 1), " groups", GREEN
    channels = "channels", steps["most_channels"], " channels", SKY
    figure = _over_time(findings, "groups on a satellite", channels, most, mean)
    return figure.update_traces(line_width=5, selector=0)  # to show beneath the line that it often equals


def _power(findings: Findings) -> go.Figure:
    """The mean power of the satellites that were used, from the busiest down."""
    satellites, study, figure = findings.usage.satellites, findings.study, go.Figure()
    order = np.argsort(-satellites["power"])[: np.count_nonzero(satellites["power"])]
    ids = [study.orbits.satellites[row].satellite_id for row in order]
    style = {"x0": 1, "fill": "tozeroy", "hovertemplate": "satellite %{text}: %{y:.3~g}% of full power"}
    for name, column, colour in ("all", "power", BLUE), ("booked for visits", "visits", ORANGE):
        percent = 100 * satellites[column][order] / study.scenario.time.frames
        figure.add_scatter(y=percent, text=ids, name=name, line={"color": colour, "width": 1}, **style)
    return styled(figure, HEIGHT, xaxis_title="satellites, busiest first", yaxis_title="mean power, %")


def _batteries(findings: Findings) -> go.Figure | None:
    if not (energy := findings.study.scenario.energy):
        return None
    steps = findings.usage.steps
    mean = "mean", 100 * steps["charge"] / steps["frames"], "% charged", GREEN
    figure = _over_time(
        findings, "charge, %", mean, ("lowest", 100 * steps["least_charge"], "% charged", ORANGE)
    )
    return figure.add_hline(100 * energy.reserve, line=DOTTED, annotation_text="reserve")
