"""The `navsense` command. Each subcommand imports what it needs, so that none waits for the others'."""

import argparse
import gc
import io
import json
import logging
import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import simulator
from simulator.core.errors import InputError, log

STUDIES = ("sweep", "map", "network", "optimize")  # the commands that spread their work, and resume it
_as_json = partial(json.dumps, indent=2, allow_nan=False)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(_with_regions_joined(sys.argv[1:] if arguments is None else arguments))
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.default_int_handler)
    try:
        return _dispatch(options)
    except KeyboardInterrupt:
        print(f"\nnavsense: interrupted{options.cure}", file=sys.stderr)
        return 130


def _with_regions_joined(arguments: Sequence[str]) -> list[str]:
    """Join `--region` to its value, since argparse would take `-40,110,-10,155` for a flag."""
    joined: list[str] = []
    for each in arguments:
        if joined[-1:] == ["--region"] and "," in each:
            joined[-1] += f"={each}"
        else:
            joined.append(each)
    return joined


def program() -> None:
    """Run the command as a process, seldom collecting garbage, which would slow its start and exit."""
    gc.set_threshold(500_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal cannot show
    status = main()
    gc.freeze()
    sys.exit(status)


def _dispatch(options: argparse.Namespace) -> int:
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    try:
        return options.act(options) or 0
    except InputError as error:
        print(f"navsense: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        sys.stdout = None  # the reader has gone, as `head` does
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"navsense: {place}{error.strerror or error}{options.cure}", file=sys.stderr)
        return 1


class _Messages(logging.Handler):
    """Log lines on standard error, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="navsense", description="Simulate LEO constellations that navigate and sense with one signal."
    )
    parser.add_argument("--version", action="version", version=f"navsense {simulator.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, act: Callable[[argparse.Namespace], int | None], meaning: str) -> Any:
        each = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        each.set_defaults(act=act, cure="; the same command goes on from here" if name in STUDIES else "")
        add = each.add_argument
        if name in ("run", *STUDIES):
            add("scenario", help="a TOML file, or a shipped scenario such as smoke or urban_24h")
        if name in ("run", *STUDIES, "paper", "inspect"):
            add("--set", action="append", default=[], metavar="KEY=VALUE", help="change one key")
        if name in STUDIES:
            add("--out", type=Path, required=True, metavar="DIR")
            add("--workers", type=int, metavar="N", help="processes on this machine; default: one a core")
            add("--scheduler", metavar="ADDRESS", help="an existing Dask scheduler; default: this machine")
        return add

    add = command("run", _run, "simulate a scenario")
    add("--out", type=Path, metavar="FILE", help="default: outputs/NAME.h5; an earlier result is kept")
    add("--resume", action="store_true", help="finish an interrupted run")

    add = command("image", _image, "the radar image that one frame would give")
    add("file", type=Path, metavar="FILE")
    add("--frame", type=int, default=0, metavar="N", help="counted from 0; default: 0")
    add("--out", type=Path, required=True, metavar="FILE.png", help="the arrays go beside it, as FILE.npz")
    add("--scene", type=Path, metavar="RASTER", help="sigma zero in dB, north up; default: point targets")
    add("--pixel-m", type=float, metavar="M", help="size of the raster's pixels")

    add = command("inspect", _inspect, "what kind of input a file is, and how it is understood")
    add("file", type=Path, metavar="FILE")
    add("--json", action="store_true", help="as an object, for scripts")

    add = command("summary", _summary, "availability, errors, SAINR, handovers and convergence")
    add("files", nargs="+", type=Path, metavar="FILE", help="results, shown side by side")
    add("--json", action="store_true", help="an object for one file, a list of them for several")

    add = command("report", _report, "one self-contained HTML page")
    add("files", nargs="+", type=Path, metavar="FILE", help="a result, or several to compare")
    add(
        "--out", type=Path, metavar="FILE.html", help="default: NAME.html or comparison.html beside the first"
    )

    add = command("export", _export, "a tidy table, netCDF, a MATLAB file, a scene for Cesium, RINEX or SP3")
    add("file", type=Path, metavar="FILE")
    endings = "ending in .csv, .parquet, .nc, .mat, .czml, .obs or .sp3"
    add("--out", type=Path, required=True, metavar="FILE", help=endings)
    add(
        "--variables",
        metavar="A,B,...",
        help="series by name, or handovers, beams, signal; default: all (tables: all not by slot)",
    )
    add("--start", metavar="TIME", help="seconds since the run's start, or a UTC date and time")
    add("--end", metavar="TIME", help="as --start; frames that start at or after it are left out")
    add("--ue", type=int, metavar="N", help="the UE of a RINEX file, counted from 0; default: the first")

    add = command("sweep", _sweep, "a grid of runs, in parallel")
    add("--vary", action="append", default=[], metavar="KEY=A,B,...", help="one axis of the grid")
    add("--seeds", type=int, default=1, metavar="N", help="seeds for each point, counted from the scenario's")

    add = command("map", _map, "the service across the world")
    add("--step", type=float, metavar="DEG", help="size of a cell, before it is refined")
    add("--sites", type=Path, metavar="FILE", help="or a table of names, latitudes and longitudes")
    add("--region", metavar="S,W,N,E", help="in degrees; default: the world")
    add("--samples", type=int, default=96, metavar="N", help="frames at each place; default: 96")

    add = command("network", _network, "one constellation shared by many sites and targets")
    add("--sites", metavar="FILE", help="a table of places, with optional columns ues and weight")
    add("--targets", metavar="FILE", help="likewise, with priority and revisit_s; default: the sites' own")
    add("--plan-only", action="store_true", help="leave out the beams; a later study goes on from the plan")

    add = command("optimize", _optimize, "the smallest constellation that meets the scenario's requirements")
    add("--sites", metavar="FILE", help="a table of places to serve, as for network")
    add("--step", type=float, metavar="DEG", help="or a grid of them, as for map")
    add("--region", metavar="S,W,N,E", help="of the grid, in degrees; default: the world")
    add("--targets", metavar="FILE", help="a table of places to revisit, as for network")
    add("--vary", action="append", default=[], metavar="KEY=LOW:HIGH", help="a key to search; or A,B,...")

    add = command("paper", _paper, "the paper's experiments, as figures and tables")
    add("--quick", action="store_true", help="fewer geometries and points")
    add("--out", type=Path, required=True, metavar="DIR")
    return parser


def _changes(options: argparse.Namespace) -> dict[str, Any]:
    from simulator.scenario.loading import parse_changes

    return parse_changes(options.set)


def _study(function: str, options: argparse.Namespace) -> Any:
    """Call a study by its name within the package, with arguments named as the flags. It is imported last."""
    from simulator.scenario.loading import parse_grid

    flags = {name: value for name, value in vars(options).items() if name not in ("act", "cure", "set")}
    flags |= {"scenario": simulator.load_scenario(options.scenario, _changes(options)), "progress": True}
    flags |= {"vary": parse_grid(options.vary)} if "vary" in options else {}
    return resolve_name(f"simulator.{function}")(**flags)


def _run(options: argparse.Namespace) -> None:
    scenario = simulator.load_scenario(options.scenario, _changes(options))  # before the slow imports

    from simulator.analysis.summary_text import closing_lines
    from simulator.results.files import writable
    from simulator.runner import default_result, run

    out = options.out or default_result(options.scenario)
    earlier = _identity(writable(out, [options.scenario]))
    try:
        path = run(scenario, out, resume=options.resume, progress=True)
    except (OSError, KeyboardInterrupt):
        if _identity(out) != earlier or (earlier and options.resume):
            options.cure = "; the same command with --resume goes on from here"
        else:
            untouched = f", and the earlier {out} is untouched" if earlier else ""
            options.cure = f"; the run had not begun{untouched}"
        raise
    print(f"{closing_lines(path)}\nresult      {out}")


def _identity(path: Path) -> tuple[int, int] | None:
    """What changes when a run writes the file, or puts another in its place."""
    try:
        status = path.expanduser().stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _inspect(options: argparse.Namespace) -> None:
    from simulator.inspection.findings import as_text, inspect_file

    findings = inspect_file(options.file, _changes(options))
    print(_as_json(findings) if options.json else as_text(findings))


def _summary(options: argparse.Namespace) -> None:
    from simulator.analysis.summary_text import as_text

    summaries = [simulator.summarize(path) for path in options.files]
    print(_as_json(summaries if summaries[1:] else summaries[0]) if options.json else as_text(summaries))


def _report(options: argparse.Namespace) -> None:
    from simulator.analysis.report.page import write_report

    print(write_report(options.files, options.out))


def _export(options: argparse.Namespace) -> None:
    from simulator.analysis.export import export

    variables = options.variables and [name.strip() for name in options.variables.split(",")]
    print(export(options.file, options.out, variables, options.start, options.end, options.ue))


def _sweep(options: argparse.Namespace) -> int:
    table = _study("sweep", options)
    print(options.out / "summary.csv")
    return 1 if any(table["error"].fillna("")) else 0


def _map(options: argparse.Namespace) -> None:
    _study("studies.coverage.mapping:write_map", options)
    print(*(options.out / f"map.{kind}" for kind in ("nc", "csv", "html")), sep="\n")


def _image(options: argparse.Namespace) -> None:
    from simulator.analysis.image import write_image

    print(write_image(options.file, options.frame, options.out, options.scene, options.pixel_m))


def _network(options: argparse.Namespace) -> None:
    result = _study("network", options)
    print(f"{result.summary}\nreport      {options.out / 'report.html'}")


def _optimize(options: argparse.Namespace) -> int:
    result = _study("optimize", options)
    best = f"best        {options.out / 'best.toml'}\n" if result.best else ""
    print(f"{result.summary}\n{best}report      {options.out / 'report.html'}")
    return 0 if result.best else 1


def _paper(options: argparse.Namespace) -> None:
    from simulator.studies.paper.reproduce import reproduce

    print(*reproduce(options.out, options.quick, _changes(options)), sep="\n")
