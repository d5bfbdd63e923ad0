"""`make bench`: each cost beside its yardstick, measured in one run. Name measures to run only those."""

import argparse
import logging
import os
import platform
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
from benchmarks import design_costs, frame_costs, map_costs, network_costs, optimize_costs
from benchmarks.measuring import (
    FOLDER,
    ROOT,
    SCRATCH,
    against_release_3,
    at_most,
    command,
    cpu_s,
    frame_s,
    in_turns,
    show,
    simulated,
)

from simulator import Simulation, environment, load_scenario

PRINTED = {
    "solver.form": "sdp",
    "solver.hold": "covariance",
    "solver.damping": 1,
    "solver.scale_penalty": False,
}


@cache
def warm_dual():
    result = simulated(3600, {})[1]
    return result["solve_time_s"].values[1:].mean(), result["pvt_error"].values


def fresh_run(*arguments):
    cost = command("run", "urban_24h", *arguments, "--out", "turn.h5")
    (FOLDER / "turn.h5").unlink()
    return cost


@cache
def compiled(source):
    """The source, with the kernels of a run and a map compiled, so that they count in no measure."""
    cpu_s("run", "smoke", source=source)
    cpu_s(
        "map", "urban_24h", "--step=90", "--workers=1", "--out", FOLDER / f"map-{source.name}", source=source
    )
    return source


def day(_):
    def cost_s(source, out):
        return cpu_s("run", "urban_24h", "--out", out / "day.h5", source=compiled(source))

    against_release_3("urban_24h", cost_s, 1)
    megabytes = fresh_run()[1]
    show("  peak memory", f"{megabytes:.0f} MB", "< 400 MB", megabytes < 400, "")


def stepping(_, frames=2000):
    """A step as a caller pays for it, against a frame of `run`."""
    scenario = load_scenario("smoke", {"time.duration_s": frames})

    def each_s(step):
        began = time.process_time()
        for _ in range(frames):
            step()
        return (time.process_time() - began) / frames

    run_s = partial(frame_s, frames, {}, "smoke")
    in_turns(
        "a stepped frame / a frame of run", lambda: each_s(Simulation(scenario).step), run_s, 3, unit="µs"
    )
    learning = environment(scenario)
    learning.reset(seed=1)
    rate = 1 / each_s(partial(learning.step, learning.action_space.sample()))
    show("steps of the environment a second", f"{rate:,.0f}", "≥ 500", rate >= 500, "")


STAGES = {
    "truth": "simulator.engine.blocks.find_truth",
    "knowledge": "simulator.engine.blocks.pose_problems",
    "score": "simulator.engine.buffer._scored",
    "group": "simulator.engine.handovers.follow_policy",
    "orbits": "simulator.engine.constellation._propagate",
    "UE motion and clocks": "simulator.engine.mobility.move_ues",
    "writing rows": "simulator.results.writer.Writer._write_batches",
    "forcing them to the disk": "simulator.results.writer.Rows.sync",
}


def profile(_, frames=86_400):
    """Where a frame's time goes, by a stopwatch around each stage. cProfile would inflate the Python part."""
    spent_s = Counter()

    def timed(stage, function):
        def call(*arguments):
            began = time.process_time()
            value = function(*arguments)
            spent_s[stage] += time.process_time() - began
            return value

        return call

    simulated(1, {})
    with ExitStack() as stack:
        for stage, name in STAGES.items():
            stack.enter_context(patch(name, timed(stage, resolve_name(name))))
        total_s, result = simulated(frames, {})
    spent_s["design"] = result["solve_time_s"].sum().item()
    for stage, seconds in [*spent_s.most_common(), ("SimPy and the rest", total_s - spent_s.total())]:
        print(f"  {stage:<42}{seconds / total_s:>12.1%}{'':<25}{seconds / frames * 1e6:.0f} µs a frame")


def socp(_):
    (dual_s, values), result = warm_dual(), simulated(120, {"solver.form": "socp"})[1]
    socp_s, gap = (
        result["solve_time_s"].values[1:].mean(),
        np.abs(values[:120] / result["pvt_error"].values - 1).max(),
    )
    detail = f"{socp_s * 1e3:.0f} ms against {dual_s * 1e6:.0f} µs, both warm"
    show("socp frame / dual frame", f"{socp_s / dual_s:,.0f}", "≥ 100", socp_s >= 100 * dual_s, detail)
    show("  their objectives differ by", f"{gap:.3%}", "≤ 0.2%", gap <= 0.002, "the most in 120 frames")


def sdp(_):
    step_s = simulated(1, PRINTED | {"solver.max_iterations": 1})[1]["solve_time_s"].item()
    ratio = 10 * step_s / warm_dual()[0]
    show(
        "ten printed sdp iterations / dual frame",
        f"{ratio:,.0f}",
        "≥ 100,000",
        ratio >= 1e5,
        f"{step_s:.1f} s an iteration",
    )


def ten_days(_):
    """A day is timed before and after, as the machine's speed drifts meanwhile."""
    before = fresh_run()
    long_s, long_mb = fresh_run("--set", "time.duration_s=864000")
    day_s, day_mb = np.mean([before, fresh_run()], axis=0)
    show(
        "ten days / one: time",
        f"{long_s / day_s:.1f}",
        "≤ 11",
        long_s <= 11 * day_s,
        f"{long_s:.0f} s against {day_s:.1f} s",
    )
    is_met = long_mb <= min(1.2 * day_mb, 500)
    show(
        "  peak memory",
        f"{long_mb / day_mb:.2f}",
        "≤ 1.2, 500 MB",
        is_met,
        f"{long_mb:.0f} MB against {day_mb:.0f} MB",
    )


def start(_):
    for arguments, limit_s in [(["--help"], 0.5), (["run", "smoke"], 3)]:
        seconds = float(np.median([command(*arguments)[0] for _ in range(3)]))
        show(
            f"navsense {' '.join(arguments)}",
            f"{seconds:.2f} s",
            f"< {limit_s} s",
            seconds < limit_s,
            "median of three",
        )


def first_run(_):
    def cost_s(source, out):
        return cpu_s("run", "smoke", source=source, env={"NUMBA_CACHE_DIR": str(out)})

    against_release_3("smoke with nothing compiled", cost_s, 0.7)


def map_s(step_deg, source, out):
    return cpu_s(
        "map", "urban_24h", f"--step={step_deg}", "--workers=1", "--out", out, source=compiled(source)
    )


def small_map(_):
    against_release_3("map of 18 cells", partial(map_s, 60), 0.33)


def world_map(_):
    against_release_3("map of the world at 10°", partial(map_s, 10), 0.5, rounds=1)


def map_workers(_):
    one, two = (map_costs.world(10, 96, workers) for workers in (1, 2))
    gain = one.seconds / two.seconds
    show("map throughput: two workers / one", f"{gain:.2f}", "≥ 1.6", gain >= 1.6, f"{two.seconds:.0f} s")


def map_growth(_):
    for name, ratio in zip(["time of a place", "peak memory"], map_costs.growth(), strict=True):
        at_most(f"2° grid / coarser: {name}", ratio, 1.25, "8 samples")


def map_medians(_):
    for city, ratios in map_costs.against_whole_days().items():
        detail = "bound {:.3f}, PDOP {:.3f}".format(*ratios)
        at_most(f"map against a day: {city}", max(abs(each - 1) for each in ratios), 0.15, detail)


@cache
def result_of_a_day(source):
    path = FOLDER / f"day-{source.name}.h5"
    cpu_s("run", "urban_24h", "--out", path, source=source)
    return path


def czml(_):
    def cost_s(source, out):
        return cpu_s("export", result_of_a_day(source), "--out", out / "day.czml", source=source)

    against_release_3("CZML of a day", cost_s, 0.33)


def report(_):
    path = result_of_a_day(ROOT)
    seconds, megabytes = cpu_s("report", path), path.with_suffix(".html").stat().st_size / 1e6
    show(
        "report of a day",
        f"{seconds:.1f} s",
        "< 20 s, 10 MB",
        seconds < 20 and megabytes < 10,
        f"{megabytes:.1f} MB",
    )


def sweep(_):
    grid = ["sweep", "urban_24h", "--set", "time.duration_s=43200", "--seeds", "6"]
    one_s, two_s = (command(*grid, "--workers", str(n), "--out", f"sweep{n}")[0] for n in (1, 2))
    detail = f"six half days in {two_s:.0f} s against {one_s:.0f} s"
    show("sweep throughput: two workers / one", f"{one_s / two_s:.2f}", "≥ 1.6", one_s >= 1.6 * two_s, detail)

    def plain_s(name):
        return command("run", "urban_24h", "--out", f"{name}.h5")[0]

    with ThreadPoolExecutor(2) as pool:
        alone_s, pair_s = plain_s("alone"), max(pool.map(plain_s, ["first", "second"]))
    detail = f"what the machine allows: {pair_s:.0f} s for two, {alone_s:.0f} s for one"
    print(f"{'  two plain runs at once / one':<44}{2 * alone_s / pair_s:>12.2f}{'':<25}{detail}")


OF_FRAMES = (
    design_costs.designs,
    frame_costs.scale,
    frame_costs.features,
    frame_costs.physical,
    frame_costs.cliffs,
)
OF_MAPS = small_map, world_map, map_workers, map_growth, map_medians
MEASURES = {
    each.__name__: each
    for each in (
        day,
        stepping,
        profile,
        socp,
        sdp,
        *OF_FRAMES,
        ten_days,
        start,
        first_run,
        czml,
        report,
        sweep,
        *OF_MAPS,
        *network_costs.MEASURES,
        *optimize_costs.MEASURES,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", help=", ".join(MEASURES))
    parser.add_argument(
        "--catalogue", help="a Starlink element file; without one, a Walker shell of its size"
    )
    options = parser.parse_args()
    if unknown := set(options.measures) - set(MEASURES):
        parser.error(f"no measure is called {unknown.pop()}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    logging.disable(logging.WARNING)
    with SCRATCH:
        command("run", "smoke")  # compiles the kernels
        for name in options.measures or MEASURES:
            MEASURES[name](options)
