"""What the benchmark's measures share."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from sgp4.api import SatrecArray

from simulator import load_scenario, open_result, run
from simulator.orbits.catalogue import load_satellites
from simulator.orbits.teme import julian_date

SCRATCH = tempfile.TemporaryDirectory(prefix="navsense-bench-")
FOLDER = Path(SCRATCH.name)
ROOT = Path(__file__).parents[2]


def source_at(commit):
    """A folder with an earlier release, from the repository's history."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    (FOLDER / commit).mkdir()
    subprocess.run(["tar", "-x", "-C", FOLDER / commit], input=archive, check=True)
    return FOLDER / commit


def show(measure, value, target, is_met, detail):
    print(f"{measure:<44}{value:>12}   {target:<14}{'met' if is_met else 'MISSED':<8}{detail}", flush=True)


def command(*arguments, env=None):
    """Seconds and peak megabytes of one `navsense` process."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "simulator", *arguments],
        cwd=FOLDER,
        env=os.environ | (env or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    peak_kb = 0
    while process.poll() is None:  # a child's ru_maxrss would count this process's own peak
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2 if time.perf_counter() > began + 3 else 0.005)
        status = Path(f"/proc/{process.pid}/status")
        lines = status.read_text().splitlines() if status.exists() else []
        peak_kb = max([peak_kb, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
    if process.returncode:
        sys.exit(f"navsense {' '.join(arguments)} failed")
    return time.perf_counter() - began, peak_kb / 1e3 or float("nan")


def simulated(frames, changes, name="urban_24h"):
    """Seconds taken, and the result, of the first frames of a shipped scenario."""
    scenario = load_scenario(name, {"time.duration_s": frames, **changes})
    began = time.perf_counter()
    path = run(scenario, FOLDER / "frames.h5")
    seconds, result = time.perf_counter() - began, open_result(path)
    path.unlink()
    return seconds, result


def frame_s(frames, changes, name="urban_24h"):
    """The cost of one more frame: a run, less a run of one frame."""
    setup_s = min(simulated(1, changes, name)[0] for _ in range(2))
    return (simulated(frames, changes, name)[0] - setup_s) / (frames - 1)


def plain_sgp4_s():
    """Every satellite of `urban_24h` at every second of a day."""
    sets, start = load_satellites(load_scenario("urban_24h"), {})
    array, began = SatrecArray([each.satrec() for each in sets]), time.perf_counter()
    for elapsed_s in np.arange(86_400.0).reshape(-1, 600):
        array.sgp4(*julian_date(start, elapsed_s))
    return time.perf_counter() - began


def at_most(measure, ratio, limit, detail):
    show(measure, f"{ratio:.2f}", f"≤ {limit}" if limit else "", not limit or ratio <= limit, detail)


def in_turns(measure, ours, yardstick, limit, rounds=3, unit="s"):
    """The median ratio of two timings that take turns, as a shared machine's speed drifts within minutes."""
    pairs_s = np.array([(ours(), yardstick()) for _ in range(rounds)])
    ratios, medians = pairs_s[:, 0] / pairs_s[:, 1], np.median(pairs_s, axis=0) * {"s": 1, "µs": 1e6}[unit]
    times = " against ".join(f"{each:,.1f} {unit}" for each in medians)
    detail = f"{ratios.min():.2f} to {ratios.max():.2f}; {times}"
    at_most(measure, np.median(ratios), limit, detail)
