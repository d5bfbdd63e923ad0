"""Runs every experiment over its geometries, and writes each as a figure with its table."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from threadpoolctl import threadpool_limits

from simulator.analysis.tidy import save_table
from simulator.core.errors import InputError
from simulator.core.progress import progress_bar
from simulator.results.files import claimed, writable
from simulator.scenario.schema import build_scenario
from simulator.studies.figures import literal, new_figure, save
from simulator.studies.paper import claims, experiments
from simulator.studies.paper.claims import averaged, judged, overview
from simulator.studies.paper.experiments import STEPS
from simulator.studies.paper.trial import Changes, Sample, Trial

MARKERS = "osD^vPX<>"
COINCIDENT = 0.015  # of a panel's height

REALISM_STYLES = {
    "real error": ("C3", "o", 8, 3.0),
    "bound": ("C0", "s", 3.5, 1.0),
    "ceiling": ("C2", "D", 5, 1.2),
}
HOLD_STYLES = {"receiver": ("C0", -0.18), "covariance": ("C1", 0.18), "both": ("C2", 0.0)}

DIGITS = "%.6g"
LAST_FIRST_SEED = 1_000_000  # it starts 31 years after the first


def curves(table: pd.DataFrame, title: str) -> Figure:
    """An experiment's table as curves. Where they coincide the lower ones are drawn wider, so that all show.

    A point is hollow if some geometries cannot reach the floor, and left out if most cannot.
    """
    title += "\nhollow where some miss the floor" if (table["feasible"] < table["geometries"]).any() else ""
    panels = table.groupby(["panel", "x_label", "y_label"], sort=False)
    figure, all_axes = new_figure(1, len(panels), title)
    figure.set_size_inches(figure.get_size_inches() + np.array([1.0, 1.2]))
    for axes, ((panel, x_label, y_label), points) in zip(all_axes, panels, strict=True):
        axes.set(title=panel, xlabel=x_label, ylabel=y_label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        _draw_panel(axes, points, is_log=not y_label.endswith("dB"))
    limits = np.array([axes.get_ylim() for axes in all_axes])
    is_comparable = table["y_label"].nunique() == 1 and limits[:, 0].max() < limits[:, 1].min()
    for axes, (_, points) in zip(all_axes, panels, strict=True):
        if is_comparable and axes.lines:
            axes.set_ylim(limits[:, 0].min(), limits.max())
        if axes.get_yscale() == "log" and np.ptp(np.log10(axes.get_ylim())) < 1:
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("{x:g}")
        _draw_means(axes, points)
    return figure


def is_shown(points: pd.DataFrame) -> pd.Series:
    """Which points are drawn: those at which at least half of the geometries meet the floor."""
    return 2 * points["feasible"] >= points["geometries"]


def _draw_panel(axes: Axes, points: pd.DataFrame, is_log: bool) -> None:
    """The bands, and the means as hairlines: together they set the axes' limits."""
    if not is_shown(points).any():
        axes.text(0.5, 0.5, "most geometries miss the floor", ha="center", transform=axes.transAxes)
        return
    axes.set_yscale("log" if is_log else "linear")
    for n, (_, own) in enumerate(points.groupby("line", sort=False)):
        own = own[is_shown(own)]
        axes.fill_between(own["x"], own["q25"], own["q75"], color=f"C{n}", alpha=0.1, linewidth=0)
        axes.plot(own["x"], own["mean"], linewidth=0)


def _draw_means(axes: Axes, points: pd.DataFrame) -> None:
    if not axes.lines:
        return
    lines = {line: own[is_shown(own)] for line, own in points.groupby("line", sort=False)}
    to_height = axes.transScale + axes.transLimits
    heights = [
        pd.Series(to_height.transform(own[["x", "mean"]].to_numpy(float))[:, 1], own["x"])
        for own in lines.values()
    ]
    for n, ((line, own), depth) in enumerate(zip(lines.items(), depths(heights), strict=True)):
        style: dict[str, Any] = {"color": f"C{n}", "marker": MARKERS[n], "markersize": 4.5 + 3 * depth}
        label = line if len(own) else f"{line} (misses the floor)"
        axes.plot(own["x"], own["mean"], linewidth=1.2 + 2.2 * depth, label=label, **style)
        partial = own[own["feasible"] < own["geometries"]]
        axes.plot(partial["x"], partial["mean"], linewidth=0, markerfacecolor="white", **style)
    columns = min(max(64 // (max(map(len, lines)) + 4), 1), 4)
    axes.legend(
        fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=columns, frameon=False
    )


def depths(heights: list[pd.Series]) -> list[int]:
    """For curves in drawing order, as heights by x: how many layers of later ones lie on each."""
    found = [0] * len(heights)
    for lower in reversed(range(len(heights))):
        for upper in range(lower + 1, len(heights)):
            if ((heights[lower] - heights[upper]).abs() < COINCIDENT).sum() >= 2:
                found[lower] = max(found[lower], found[upper] + 1)
    return found


def realism_figure(table: pd.DataFrame, title: str) -> Figure:
    """A row for each step towards realism."""
    figure = Figure((10.5, 5.2), layout="constrained")
    figure.suptitle(title)
    all_axes = figure.subplots(1, 3, sharey=True)
    for axes, (label, points) in zip(all_axes, table.groupby("y_label", sort=False), strict=True):
        for line, own in points[is_shown(points)].groupby("line", sort=False):
            color, marker, size, width = REALISM_STYLES[line]
            axes.fill_betweenx(own["x"], own["q25"], own["q75"], color=color, alpha=0.12, linewidth=0)
            axes.plot(own["mean"], own["x"], color=color, marker=marker, ms=size, lw=width, label=line)
        if axes.lines and not label.endswith("dB"):
            axes.set_xscale("log")
        axes.set_xlabel(label)
        axes.grid(alpha=0.25)
    all_axes[0].set_yticks(range(len(STEPS)), [f"+ {name}" if n else name for n, name in enumerate(STEPS)])
    all_axes[0].invert_yaxis()
    lines = {line.get_label(): line for axes in all_axes for line in axes.lines}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def claims_figure(claims: pd.DataFrame, title: str) -> Figure:
    """A tick for each reading, and a dot with its confidence interval for the default one."""
    texts = list(claims["claim"].unique())
    figure = Figure((11, 1.6 + 0.36 * len(texts)), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots()
    axes.axvline(1, color="black", linewidth=0.8)
    for (text, hold), own in claims.groupby(["claim", "solver.hold"], sort=False):
        color, shift = HOLD_STYLES[hold]
        row, default = texts.index(text) + shift, own.iloc[0]
        axes.plot(own["ratio"], [row] * len(own), "|", color=color, alpha=0.5, markersize=7)
        axes.plot(default[["ci_low", "ci_high"]], [row, row], color=color, linewidth=2)
        axes.plot(default["ratio"], row, "o", color=color, markeredgecolor="black", markersize=5)
    axes.set(xscale="log", xlabel="the error claimed to be higher, over the one claimed to be lower")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(texts)), texts)
    axes.set_ylim(len(texts) - 0.4, -0.6)
    axes.grid(alpha=0.25, which="both", axis="x")
    names = {"receiver held": "C0", "R held, as in the paper": "C1", "the two compared": "C2"}
    keys = [Line2D([], [], color=color, marker="o", label=name) for name, color in names.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


class Experiment(NamedTuple):
    """How one figure is measured on each geometry, turned into a table, and drawn."""

    measure: Callable[[Trial], Any]
    title: str
    geometries: int = 40
    quick_geometries: int = 3
    tabulate: Callable[[list[Any]], pd.DataFrame] = averaged
    draw: Callable[[pd.DataFrame, str], Figure] = curves
    caption: str = "mean and middle half of {} geometries"


def _with_assumptions(samples: list[Sample]) -> pd.DataFrame:
    table = averaged(samples)
    return table.assign(assumption=[list(experiments.STEPS)[step] for step in table["x"]])


EXPERIMENTS = {
    "least_squares": Experiment(experiments.least_squares, "Weighted against unweighted least squares"),
    "image_quality": Experiment(experiments.image_quality, "Image quality by SAINR", 20),
    "convergence": Experiment(
        experiments.convergence, "Convergence by group size, in the socp form and not the printed sdp", 12, 2
    ),
    "settling": Experiment(
        experiments.settling, "How far the error still moves after ten iterations of socp", 10, 2
    ),
    "designs": Experiment(experiments.designs, "Designs against the SAINR floor"),
    "designs_covariance": Experiment(
        partial(experiments.designs, holds_covariance=True), "Designs with R held, as in the paper"
    ),
    "array_and_power": Experiment(experiments.array_and_power, "Array size against power"),
    "users": Experiment(experiments.users, "Number of UEs against the SAINR floor"),
    "constellation": Experiment(experiments.constellation, "Satellites a plane against altitude", 40, 2),
    "phasing": Experiment(experiments.phasing, "Satellites a plane against phasing", 16, 2),
    "holds": Experiment(experiments.holds, "The two holds; the iterations are those of socp"),
    "receiver": Experiment(experiments.receiver, "The signal-level receiver against its bounds", 8, 2),
    "realism": Experiment(
        experiments.realism,
        "From the paper's assumptions to a physical link budget",
        tabulate=_with_assumptions,
        draw=realism_figure,
    ),
    "claims": Experiment(
        claims.pairs,
        "The claims across what the paper leaves open",
        geometries=72,
        quick_geometries=4,
        tabulate=judged,
        draw=claims_figure,
        caption="{} geometries; a tick for each reading, a dot and its 95% interval for the default one",
    ),
}
# The keys that `--set` may not change, as patterns of how they start, each with its reason.
_REFUSED = {
    r"constellation\.(elements|name_filter|stale_days|shells|failures)": (
        "the experiments build and vary one Walker shell"
    ),
    r"users\.(track|single)|city\.buildings|sensing\.(latitude_deg|longitude_deg|track)": (
        "the experiments draw the UEs and the sensing area below a satellite"
    ),
    r"time\.(start|duration_s)|weather\.storms|group\.hysteresis|solver\.warm_start"
    r"|navigation\.(estimator|coast_s|process_noise)": (
        "each geometry is a single frame, at a start that its seed picks"
    ),
    r"model": "the experiments are those of the paper's model",
    r"gnss\.|navigation\.sources": "the paper's claims are of LEO satellites alone",
    r"output\.|service\.|navigation\.signal_frames": "the experiments write no result file",
    r"sensing\.(min_detection|coherent_s)": (
        "the experiments vary the SAINR floor and the processing gain themselves"
    ),
    r"solver\.design": "the experiments compare the designs themselves",
    r"solver\.(form|penalty|scale_penalty)": (
        "the experiments take some 100,000 solves, which only `dual` does in minutes"
    ),
}


def reproduce(out: Path, quick: bool = False, changes: Changes | None = None) -> list[Path]:
    """Write NAME.png, NAME.pdf and NAME.csv for each experiment, and return the PNGs' paths."""
    first_seed, settings = checked_changes(changes or {})
    folder = writable(out / "images.png").parent
    listed = ", ".join(f"{key}={value}" for key, value in (changes or {}).items())
    note = listed and "\n" + literal(fill(f"with {listed}, unless the figure varies it", 70))
    counts = {name: each.quick_geometries if quick else each.geometries for name, each in EXPERIMENTS.items()}
    kinds = [f"{name}.{kind}" for name in [*EXPERIMENTS, "images"] for kind in ("csv", "png", "pdf")]
    with claimed([folder / name for name in [*kinds, "verdicts.csv"]]), threadpool_limits(1):
        rows = _measure(counts, first_seed, settings, quick)
        for name, experiment in EXPERIMENTS.items():
            title = f"{experiment.title}\n{experiment.caption.format(counts[name])}{note}"
            _write(table := experiment.tabulate(rows[name]), experiment.draw(table, title), folder / name)
            if name == "claims":
                save_table(overview(table), folder / "verdicts.csv", DIGITS)
        _write(*experiments.example_images(Trial(first_seed, settings, quick), note), folder / "images")
    return [out / f"{name}.png" for name in [*EXPERIMENTS, "images"]]


def _measure(counts: dict[str, int], first_seed: int, settings: Changes, quick: bool) -> dict[str, list[Any]]:
    """Every experiment's measurements. They go geometry by geometry, to share what they have in common."""
    rows: dict[str, list[Any]] = {name: [] for name in counts}
    with progress_bar(sum(counts.values()), "geometries", shown=True) as advance:
        for index in range(max(counts.values())):
            trial = Trial(first_seed + index, settings, quick)
            for name in (name for name, count in counts.items() if index < count):
                rows[name] += EXPERIMENTS[name].measure(trial)
                advance(1)
    rows["holds"] += experiments.swings(Trial(first_seed, settings, quick))
    return rows


def _write(table: pd.DataFrame, figure: Figure, stem: Path) -> None:
    save_table(table, stem.with_suffix(".csv"), DIGITS)
    save(figure, stem.with_suffix(".png"))
    figure.set_layout_engine("none")  # the layout is found, and takes longer than the drawing
    with rc_context({"pdf.fonttype": 42}):  # so that its text stays text
        save(figure, stem.with_suffix(".pdf"))


def checked_changes(changes: Mapping[str, Any]) -> tuple[int, dict[str, Any]]:
    """Check what `--set` changes, and return the first geometry's seed and the other settings."""
    for key in changes:
        for pattern, reason in _REFUSED.items():
            if re.match(pattern, key):
                raise InputError(f"--set {key}: {reason}; leave it out here, or use navsense run or sweep")
    seed = build_scenario({"model": "paper"}, changes).seed
    if seed > LAST_FIRST_SEED:
        raise InputError(f"--set seed: it also picks the start, so give {LAST_FIRST_SEED:,} or less")
    settings = {key: value for key, value in changes.items() if key != "seed"}
    if not any(Trial(each, settings).problem({}) for each in range(seed, seed + 10)):
        raise InputError(
            f"--set {', '.join(settings)}: no UE has a fix in the first ten geometries; each needs four "
            "satellites in sight, above site.mask_deg and strong enough for navigation.min_snr_db"
        )
    return seed, settings
