"""Summaries in words: the lines that close a run, and the tables that `navsense summary` prints."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from simulator.analysis.criteria import is_meant_to_sense, status_names, target_text
from simulator.analysis.radar_summary import detection_text
from simulator.analysis.summary import Summary, overall_summary
from simulator.analysis.wording import counted, decibels, figure, seconds, share
from simulator.core.status import Status
from simulator.radio.flux import flux_text
from simulator.results.opening import Series, opened
from simulator.scenario.models import DESCRIPTIONS
from simulator.scenario.service import Service

Rows = dict[str, str]
Table = list[list[str]]
Cell = Callable[[Summary], str]

PART_NAMES = {"not_paused": "not paused", "paused": "sensing paused"}
_STATUS_ROWS = ["converged", "not converged", "SAINR out of reach", "outage", "LEO outage", "GNSS alone"]
_HEADLINES = {
    "position_error_m": "position error, m",
    "horizontal_error_m": "horizontal error, m",
    "vertical_error_m": "vertical error, m",
    "position_bound_m": "position bound, m",
    "position_bound_edge_m": "bound at the subframe's ends, m",
    "pvt_error": "PVT error",
}
_BY_UE = [
    ["position_bound_m", "position_error_m"],
    ["horizontal_error_m", "vertical_error_m"],
    ["velocity_bound_mps", "velocity_error_mps"],
    ["time_bound_s", "time_error_s"],
]


def closing_lines(path: Path) -> str:
    """The few lines that `navsense run` prints at its end."""
    with opened(path) as file:
        series = Series(file)
        summary, decayed = overall_summary(series), series["satellites_decayed"][-1]
    scenario, sainr, radar, service = series.scenario, summary["sainr"], summary["radar"], summary["service"]
    counts = zip(status_names(summary["sources"]).values(), summary["status"].values(), strict=True)
    lines = {
        "model": _model_text([summary]),
        "frames": f"{summary['frames']:,}: " + ", ".join(f"{n:,} {name}" for name, n in counts if n),
    }
    for label, (part, name) in zip(["navigation", ""], parts_to_show([summary]).items(), strict=False):
        median_m, p95_m, _ = summary[part]["position_error_m"].values()
        errors = f"position error: median {figure(median_m)} m, 95th percentile {figure(p95_m)} m"
        frames = f", in {counted(summary[part]['frames'], 'frame')} {name.replace('sensing', 'with sensing')}"
        lines[label] = ("no fix" if median_m is None else errors) + (frames if name else "")
    lines["fix"] = f"{share(summary['availability'])} of the time"
    if indoors := summary["no_fix"]["indoors"]:
        rest = f"indoors {share(indoors)}, a fix {share(summary['availability_outdoors'])} of the rest"
        lines["fix"] += f"; {'always indoors' if indoors == 1 else rest}"
    if scenario.service.is_set:
        met, gap = share(service["share_met"]), seconds(service["longest_gap_s"])
        lines["target"] = f"{target_text(scenario.service)}: met {met} of the time, longest gap {gap}"
        if scenario.navigation.estimator == "filter":
            after = f"after {seconds(service['convergence_s'])}, for the median UE"
            lines["converges"] = "never" if service["convergence_s"] is None else after
    if any(summary["protection_exceeded"].values()):
        horizontal, vertical = map(share, summary["protection_exceeded_share"].values())
        lines["protection"] = f"{horizontal} of fixes exceed the horizontal level, {vertical} the vertical"
    least_db = sainr["margin_db"]["min"]
    lines["sensing"] = "none" if least_db is None else f"lowest SAINR {sainr['floor_db'] + least_db:.3f} dB"
    if sainr["share_under_floor"]:
        lines["sensing"] += f", under the floor in {share(sainr['share_under_floor'])} of frames"
    if radar["share_detecting"] is not None and is_meant_to_sense(scenario):
        lines["detection"] = detection_text(scenario, radar["share_detecting"], radar["share_with_target"])
    if (flux := summary["flux_dbw_m2_mhz"]["max"]) is not None:
        lines["flux"] = f"at most {flux_text(flux, scenario.link.carrier_ghz)}"
    if "leo" in summary["sources"]:
        lines["handovers"] = f"{summary['handovers']['events']:,}"
    if decayed:
        lines["decayed"] = counted(decayed, "satellite")
    return "\n".join(f"{label:<12}{text}" for label, text in lines.items())


def as_text(summaries: list[Summary]) -> str:
    """The tables that `navsense summary` prints, with the runs side by side."""
    names = [Path(each["file"]).name for each in summaries]
    names = names if len(set(names)) == len(names) else [each["file"] for each in summaries]
    parts = parts_to_show(summaries)
    sections: list[Callable[[Summary], Rows]] = [partial(_accuracy, part=p, name=n) for p, n in parts.items()]
    sections += [_service, _frames, _sensing, _radar, _solver]
    overview, models = [["", *names]], [each["model"] for each in summaries]
    if len(set(models)) > 1:
        overview.append(["model", *models])
    rows = [row for section in sections for row in _table([section(each) for each in summaries], absent="-")]
    if any("leo" in each["sources"] for each in summaries):
        rows += _table([_handovers(each) for each in summaries], absent="0")
    # A row that is a dash in every column is left out.
    overview += [row for row in rows if any(set(cell) - set("-, ") or not cell for cell in row[1:])]
    tables = map(_aligned, [overview, *_by_ue(summaries, names)])
    return "\n\n".join([f"model: {_model_text(summaries)}", *tables])


def _model_text(summaries: list[Summary]) -> str:
    models = dict.fromkeys(DESCRIPTIONS[each["model"]] for each in summaries)
    return f"{', and '.join(models)}; energy is unlimited"


def parts_to_show(summaries: list[Summary]) -> dict[str, str]:
    """The parts of the runs that have frames, and their names. With no pause there is one, unnamed."""
    if not any(each["paused"]["frames"] for each in summaries):
        return {"not_paused": ""}
    return {part: name for part, name in PART_NAMES.items() if any(s[part]["frames"] for s in summaries)}


def _table(columns: list[Rows], absent: str) -> Table:
    """The columns side by side, each row after its label."""
    labels = dict.fromkeys(label for column in columns for label in column)
    return [[label, *(column.get(label, absent) for column in columns)] for label in labels]


def _accuracy(summary: Summary, part: str, name: str) -> Rows:
    figures = summary[part]
    rows = {f"  {label}": ", ".join(map(figure, figures[key].values())) for key, label in _HEADLINES.items()}
    if not name:
        return {"median, p95, p99": ""} | rows
    title = {f"{name}: median, p95, p99": counted(figures["frames"], "frame")}
    return title | rows | {"  target met": share(figures["share_met"])}


def _service(summary: Summary) -> Rows:
    service, is_ever_indoors = summary["service"], bool(summary["no_fix"]["indoors"])
    target = Service(horizontal_m=service["horizontal_m"], vertical_m=service["vertical_m"])
    causes = {f"  no fix: {cause.replace('_', ' ')}": value for cause, value in summary["no_fix"].items()}
    exceeded = ("-" if count is None else f"{count:,}" for count in summary["protection_exceeded"].values())
    shares = ", ".join(map(share, summary["protection_exceeded_share"].values()))
    outdoors = f"{share(service['share_met_outdoors'])}, {seconds(service['longest_gap_outdoors_s'])}"
    return {
        "availability": share(summary["availability"]),
        "  outdoors": share(summary["availability_outdoors"] if is_ever_indoors else None),
        **{label: share(value or None) for label, value in causes.items()},
        "target": target_text(target) if target.is_set else "-",
        "  met, longest gap": f"{share(service['share_met'])}, {seconds(service['longest_gap_s'])}",
        "  the same outdoors": outdoors if is_ever_indoors else "-",
        "  converges after": seconds(service["convergence_s"]),
        "fixes over protection: horiz., vert.": ", ".join(exceeded),
        "  as shares": shares if any(summary["protection_exceeded"].values()) else "-",
    }


def _frames(summary: Summary) -> Rows:
    frames, planned = summary["frames"], summary["frames_planned"]
    counts = {f"  {name}": "-" for name in _STATUS_ROWS} | {
        f"  {name}": f"{summary['status'][code.name.lower()]:,}"
        for code, name in status_names(summary["sources"]).items()
        if "leo" in summary["sources"] or code == Status.OUTAGE or summary["status"][code.name.lower()]
    }
    return {"frames": f"{frames:,}" + (f" of {planned:,}" if frames < planned else "")} | counts


def _sensing(summary: Summary) -> Rows:
    sainr = summary["sainr"]
    has_floor = "leo" in summary["sources"] or sainr["share_meeting_floor"] is not None
    rows = {
        "SAINR floor, dB": f"{sainr['floor_db']:.4g}" if has_floor else "-",
        "  frames that meet it": share(sainr["share_meeting_floor"]),
        "  frames under it": share(sainr["share_under_floor"]),
        "  frames that do not sense": share(sainr["share_not_sensing"]),
    }
    for label, key in [("margin", "margin_db"), ("edge margin", "edge_margin_db"), ("ceiling", "ceiling_db")]:
        rows[f"  {label}, dB: least, median"] = ", ".join(map(decibels, sainr[key].values()))
    return rows


def _radar(summary: Summary) -> Rows:
    radar, flux = summary["radar"], summary["flux_dbw_m2_mhz"]
    wanted = ", ".join(figure(radar[name]) for name in ("wanted_detection", "false_alarm"))
    widths = ", ".join(figure(radar[f"{each}_resolution_m"]) for each in ("range", "azimuth"))
    return {
        "detection wanted, false alarms": wanted,
        "  frames with a target": share(radar["share_with_target"]),
        "  of those, frames that reach it": share(radar["share_detecting"]),
        "  mean probability": figure(radar["mean_detection"]),
        "  range, azimuth resolution, m: median": widths,
        "  NESZ, dB: median": decibels(radar["nesz_db"]),
        "flux, dBW/m²/MHz: greatest, limit": ", ".join(map(decibels, flux.values())) if flux["max"] else "-",
    }


def _solver(summary: Summary) -> Rows:
    rows = {}
    for start, counts in summary["iterations"].items() if "leo" in summary["sources"] else ():
        rows[f"{start} starts"] = f"{counts['frames']:,}"
        rows[f"  {start} iterations: mean, most"] = f"{figure(counts['mean'])}, {figure(counts['max'])}"
    return rows


def _handovers(summary: Summary) -> Rows:
    by_reason = {f"  {reason}": f"{count:,}" for reason, count in summary["handovers"]["by_reason"].items()}
    return {"handovers": f"{summary['handovers']['events']:,}"} | by_reason


def _by_ue(summaries: list[Summary], names: list[str]) -> Iterator[Table]:
    """The tables of the UEs. For one file, several figures share one; for more, each figure has its own."""

    def column(summary: Summary, cell: Cell) -> Rows:
        return {"  all UEs": cell(summary)} | {f"  {u['ue']} {u['name']}": cell(u) for u in summary["ues"]}

    for title, cells in _figures_by_ue(summaries):
        if len(summaries) == 1:
            yield [[title, *cells], *_table([column(summaries[0], cell) for cell in cells.values()], "")]
            continue
        for key, cell in cells.items():
            heads = [f"{key}: {title}".removesuffix(": "), *names]
            yield [heads, *_table([column(each, cell) for each in summaries], absent="")]


def _figures_by_ue(summaries: list[Summary]) -> Iterator[tuple[str, dict[str, Cell]]]:
    """The title of each group of figures that the runs have, and how to write each figure for a UE."""

    def percentiles(part: str, key: str) -> Cell:
        return lambda ue: " ".join(f"{figure(value):<8}" for value in ue[part][key].values())

    cells: dict[str, Cell] = {"availability": lambda ue: share(ue["availability"])}
    if any(each["no_fix"]["indoors"] for each in summaries):
        cells["indoors"] = lambda ue: share(ue["no_fix"]["indoors"])
    if any(each["service"]["share_met"] is not None for each in summaries):
        cells["target met"] = lambda ue: share(ue["service"]["share_met"])
        cells["longest gap"] = lambda ue: seconds(ue["service"]["longest_gap_s"])
    yield "", cells
    for part, name in parts_to_show(summaries).items():
        title = f"{name}: median, p95, p99".removeprefix(": ")
        for pair in _BY_UE:
            if any(each[part][pair[0]]["median"] is not None for each in summaries):
                yield title, {key: percentiles(part, key) for key in pair}


def _aligned(rows: Table) -> str:
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], 38)
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
