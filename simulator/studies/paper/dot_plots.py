"""The two figures that have a row for each item: the steps towards realism, and the claims."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from simulator.studies.paper.curves import is_shown, publish
from simulator.studies.paper.realism import STEPS

REALISM_STYLES = {
    "real error": ("C3", "o", 8, 3.0),
    "bound": ("C0", "s", 3.5, 1.0),
    "ceiling": ("C2", "D", 5, 1.2),
}
HOLD_STYLES = {"receiver": ("C0", -0.18), "covariance": ("C1", 0.18), "both": ("C2", 0.0)}
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def draw_realism(table: pd.DataFrame, title: str, path: Path) -> None:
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
    publish(figure, path)


def draw_claims(claims: pd.DataFrame, title: str, path: Path) -> None:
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
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.set_yticks(range(len(texts)), texts)
    axes.set_ylim(len(texts) - 0.4, -0.6)
    axes.grid(alpha=0.25, which="both", axis="x")
    names = {"receiver held": "C0", "R held, as in the paper": "C1", "the two compared": "C2"}
    keys = [Line2D([], [], color=color, marker="o", label=name) for name, color in names.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    publish(figure, path)
