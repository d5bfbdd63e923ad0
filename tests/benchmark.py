"""`make bench`: each cost beside its yardstick, measured in one run. Name measures to run only those."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
from sgp4.api import SatrecArray

from simulator import load_scenario, open_result, run
from simulator.orbits.catalogue import load_satellites
from simulator.orbits.teme import julian_date

SCRATCH = tempfile.TemporaryDirectory(prefix="navsense-bench-")
FOLDER = Path(SCRATCH.name)
PRINTED = {
    "solver.form": "sdp",
    "solver.hold": "covariance",
    "solver.damping": 1,
    "solver.scale_penalty": False,
}


def show(measure, value, target, is_met, detail):
    print(f"{measure:<44}{value:>12}   {target:<14}{'met' if is_met else 'MISSED':<8}{detail}", flush=True)


def command(*arguments):
    """Seconds and peak megabytes of one `navsense` process."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "simulator", *arguments],
        cwd=FOLDER,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    peak_kb = 0
    while process.poll() is None:  # a child's ru_maxrss would count this process's own peak
        time.sleep(0.005)
        status = Path(f"/proc/{process.pid}/status")
        lines = status.read_text().splitlines() if status.exists() else []
        peak_kb = max([peak_kb, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
    if process.returncode:
        sys.exit(f"navsense {' '.join(arguments)} failed")
    return time.perf_counter() - began, peak_kb / 1e3 or float("nan")


def simulated(frames, changes):
    """Seconds taken, and the result, of the first frames of `urban_24h`."""
    scenario = load_scenario("urban_24h", {"time.duration_s": frames, **changes})
    began = time.perf_counter()
    path = run(scenario, FOLDER / "frames.h5")
    seconds, result = time.perf_counter() - began, open_result(path)
    path.unlink()
    return seconds, result


def frame_s(frames, changes):
    """The cost of one more frame: a run, less a run of one frame."""
    setup_s = min(simulated(1, changes)[0] for _ in range(2))
    return (simulated(frames, changes)[0] - setup_s) / (frames - 1)


@cache
def one_day():
    return command("run", "urban_24h", "--out", "day.h5")


@cache
def warm_dual():
    result = simulated(3600, {})[1]
    return result["solve_time_s"].values[1:].mean(), result["pvt_error"].values


def day(_):
    sets, start = load_satellites(load_scenario("urban_24h"), {})
    array, hours = SatrecArray([each.satrec() for each in sets]), np.arange(86_400.0).reshape(-1, 600)
    began = time.perf_counter()
    for elapsed_s in hours:
        array.sgp4(*julian_date(start, elapsed_s))
    baseline_s, (day_s, _) = time.perf_counter() - began, one_day()
    detail = (
        f"{day_s:.1f} s against {baseline_s:.1f} s; {(FOLDER / 'day.h5').stat().st_size / 1e6:.0f} MB file"
    )
    show("urban_24h / plain SGP4", f"{day_s / baseline_s:.2f}", "≤ 1, aim 0.25", day_s <= baseline_s, detail)


STAGES = {
    "links, geometry and echoes": "simulator.engine.simulation.detect",
    "SAINR at three instants": "simulator.engine.records.sense",
    "bounds and fixes": "simulator.engine.records.navigate",
    "group": "simulator.engine.handovers.Roster.update",
    "weather": "simulator.engine.simulation.link_losses_db",
    "orbits": "simulator.orbits.propagation.Propagator.sky",
    "UE motion and clocks": "simulator.engine.simulation.move_fleet",
    "writing": "simulator.results.writer.Writer.write",
}


def profile(_, frames=21_600):
    """Where a frame's time goes, by a stopwatch around each stage. cProfile would inflate the Python part."""
    spent_s = Counter()

    def timed(stage, function):
        def call(*arguments):
            began = time.perf_counter()
            value = function(*arguments)
            spent_s[stage] += time.perf_counter() - began
            return value

        return call

    simulated(1, {})
    with ExitStack() as stack:
        for stage, name in STAGES.items():
            stack.enter_context(patch(name, timed(stage, resolve_name(name))))
        total_s, result = simulated(frames, {})
    spent_s["solver"] = result["solve_time_s"].sum().item()
    for stage, seconds in [*spent_s.most_common(), ("SimPy and the rest", total_s - spent_s.total())]:
        print(f"  {stage:<42}{seconds / total_s:>12.0%}{'':<25}{seconds / frames * 1e6:.0f} µs a frame")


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


def scale(options):
    if options.catalogue:
        crowded = "the catalogue", {"constellation.elements": options.catalogue}
    else:
        crowded = "10,656 Walker satellites", {"constellation.satellites": 10_656}
    cases = [
        (f"{crowded[0]} / 1,296", crowded[1], 14_400, 2),
        ("100 UEs / 10", {"users.count": 100}, 3600, 15),
        ("16×16 arrays / 4×4", {"array.nx": 16, "array.ny": 16}, 3600, 20),
    ]
    for name, changes, frames, limit in cases:
        base_s, cost_s = frame_s(frames, {}), frame_s(frames, changes)
        detail = f"{cost_s * 1e6:,.0f} µs a frame against {base_s * 1e6:,.0f}"
        show(name, f"{cost_s / base_s:.2f}", f"≤ {limit}", cost_s <= limit * base_s, detail)


def ten_days(_):
    (day_s, day_mb), (long_s, long_mb) = (
        one_day(),
        command("run", "urban_24h", "--set", "time.duration_s=864000", "--out", "ten.h5"),
    )
    (FOLDER / "ten.h5").unlink()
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


def report(_):
    one_day()
    seconds, megabytes = command("report", "day.h5")[0], (FOLDER / "day.html").stat().st_size / 1e6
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


MEASURES = {each.__name__: each for each in (day, profile, socp, sdp, scale, ten_days, start, report, sweep)}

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
    with SCRATCH:
        command("run", "smoke")  # compiles the kernels
        for name in options.measures or MEASURES:
            MEASURES[name](options)
