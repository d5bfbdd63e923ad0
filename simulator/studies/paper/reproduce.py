"""Runs every experiment over its geometries, and draws each as a figure with its table."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from simulator.results.files import writable
from simulator.studies.figures import new_figure, save
from simulator.studies.paper import experiments, images
from simulator.studies.paper.experiments import Experiment, Sample

MARKERS = "osD^vx"


class Study(NamedTuple):
    title: str
    experiment: Experiment
    geometries: int
    quick_geometries: int


STUDIES = {
    "least_squares": Study("Weighted against unweighted least squares", experiments.least_squares, 40, 3),
    "image_quality": Study("Image quality by SAINR", images.image_quality, 20, 3),
    "convergence": Study("Convergence of Algorithm 1 by group size", experiments.convergence, 12, 2),
    "designs": Study("Designs against the SAINR floor", experiments.designs, 40, 3),
    "array_and_power": Study("Array size against power", experiments.array_and_power, 40, 3),
    "users": Study("Number of UEs against the SAINR floor", experiments.users, 40, 3),
    "constellation": Study("Satellites a plane against altitude", experiments.constellation, 40, 2),
    "holds": Study("The two holds", experiments.holds, 40, 3),
    "receiver": Study("The signal-level receiver against its bounds", experiments.receiver, 8, 2),
}


def reproduce(out: Path, quick: bool = False) -> list[Path]:
    """Write NAME.png and NAME.csv for each experiment, and return the figures' paths."""
    folder = writable(out / "images.png").parent
    counts = {name: study.quick_geometries if quick else study.geometries for name, study in STUDIES.items()}
    with threadpool_limits(1), tqdm(total=sum(counts.values()), unit=" geometries") as bar:
        for name, study in STUDIES.items():
            bar.set_description(name)
            samples: list[Sample] = []
            for seed in range(1, counts[name] + 1):
                samples += study.experiment(seed, quick)
                bar.update()
            table = averaged(samples)
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")
            _draw(
                table,
                f"{study.title}\nmean and middle half of {counts[name]} geometries",
                folder / f"{name}.png",
            )
        images.draw_images(folder / "images.png", quick)
    return [out / f"{name}.png" for name in [*STUDIES, "images"]]


def averaged(samples: list[Sample]) -> pd.DataFrame:
    """A row for each point. Means are taken in decibels, as one poor geometry would rule a plain mean."""
    rows = []
    for key, group in pd.DataFrame(samples).groupby(list(Sample._fields[:-1]), sort=False):
        values, point = group["y"].dropna(), dict(zip(Sample._fields, key, strict=False))
        mean = values.mean() if point["y_label"].endswith("dB") else np.exp(np.log(values).mean())
        spread = {
            name: values.quantile(share) for name, share in [("q25", 0.25), ("median", 0.5), ("q75", 0.75)]
        }
        rows.append({**point, "mean": mean, **spread, "geometries": len(group), "feasible": len(values)})
    return pd.DataFrame(rows)


def _draw(table: pd.DataFrame, title: str, path: Path) -> None:
    """A point is hollow if some geometries cannot reach the floor, and left out if most cannot."""
    is_partial = table["feasible"] < table["geometries"]
    title += "; hollow where some miss the floor" if is_partial.any() else ""
    panels = table[2 * table["feasible"] >= table["geometries"]].groupby(
        ["panel", "x_label", "y_label"], sort=False
    )
    figure, all_axes = new_figure(1, len(panels), title)
    for axes, ((panel, x_label, y_label), points) in zip(all_axes, panels, strict=True):
        for n, (line, own) in enumerate(points.groupby("line", sort=False)):
            style: dict[str, Any] = {"color": f"C{n}", "marker": MARKERS[n], "markersize": 7 - n * 0.6}
            axes.fill_between(own["x"], own["q25"], own["q75"], color=f"C{n}", alpha=0.12, linewidth=0)
            axes.plot(own["x"], own["mean"], linewidth=1.2, label=line, **style)
            partial = own[is_partial[own.index]]
            axes.plot(partial["x"], partial["mean"], linewidth=0, markerfacecolor="white", **style)
        axes.set(
            title=panel, xlabel=x_label, ylabel=y_label, yscale="linear" if y_label.endswith("dB") else "log"
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.legend(fontsize="small")
    limits = np.array([axes.get_ylim() for axes in all_axes])
    is_comparable = table["y_label"].nunique() == 1 and limits[:, 0].max() < limits[:, 1].min()
    for axes in all_axes:
        if is_comparable:
            axes.set_ylim(limits.min(), limits.max())
        if axes.get_yscale() == "log" and np.ptp(np.log10(axes.get_ylim())) < 1:
            axes.yaxis.set_major_formatter(plain := FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(plain)
    save(figure, path)
