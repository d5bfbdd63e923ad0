"""What a search found: its closing lines, front.csv, and a page that needs no network."""

from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from simulator.analysis.criteria import target_text
from simulator.analysis.report import drawing
from simulator.analysis.report.drawing import BLUE, RED, SKY, Charts, plain, styled
from simulator.analysis.tidy import save_table
from simulator.analysis.wording import counted, seconds, share
from simulator.radio.flux import flux_text
from simulator.results.provenance import provenance, shareable
from simulator.studies.network.tables import ServedSites
from simulator.studies.optimize.screen import BAND, ENERGY, FLUX, HOPELESS, REVISIT, SERVICE
from simulator.studies.optimize.search import DesignSearch, Verified
from simulator.studies.optimize.space import PHASING, PLANES, POWER, SATELLITES, Question, describe
from simulator.studies.optimize.verification import TRIALS

_NAMES = {
    SERVICE: "the service at the sites",
    REVISIT: "the revisit of the targets",
    FLUX: "the limit on flux",
    BAND: "the band",
    ENERGY: "the bus's own need of energy, with this panel and battery",
}


def answer(search: DesignSearch, front: list[Verified]) -> str:
    """The search's answer in a sentence."""
    if front:
        best = front[0].design
        return f"{best.satellites:,} satellites meet every requirement: {describe(best)}."
    if nearest := _nearest(search):
        failures = " and ".join(_NAMES[name] for name in nearest.verdict.failures)
        return f"No design passed. The nearest, {describe(nearest.design)}, fails on {failures}."
    loads = min(search.screened.values(), key=search.load).loads
    ruled_out = [_NAMES[name] for name in (ENERGY, BAND) if loads.get(name, 0) >= HOPELESS]
    cause = f"None can meet {ruled_out[0]}" if ruled_out else "The varied keys allow no valid scenario"
    return f"No design passed. {cause}; change the scenario, or the ranges of --vary."


def _nearest(search: DesignSearch) -> Verified | None:
    return min(search.verified, key=lambda each: max(each.verdict.loads.values()), default=None)


def closing_lines(question: Question, search: DesignSearch, front: list[Verified]) -> dict[str, str]:
    """The lines that the command prints, by their labels."""
    lines = {"model": question.scenario.description, "answer": answer(search, front)}
    if shown := front[0] if front else _nearest(search):
        lines |= _measured(question, shown)
    if front:
        binds, duration = front[0].binds, seconds(question.scenario.time.duration_s)
        first = ", which is predicted to fail first with a tenth fewer satellites"
        lines["binds"] = _NAMES[binds] + first if binds in _NAMES else binds
        lines["verified"] = f"in {TRIALS} network studies of {duration}, at new seeds and starts"
    if others := [each.design for each in front[1:]]:
        texts = (f"{each.satellites:,} satellites at {each.settings[POWER]:g} dBm" for each in others)
        lines["less power"] = "; ".join(texts)
    screened = counted(len(search.screened), "design")
    return lines | {"searched": f"{screened} on geometry, and {len(search.verified):,} in a network"}


def _measured(question: Question, found: Verified) -> dict[str, str]:
    """Each requirement beside what the verification measured, in words."""
    scenario, figures, lines = question.scenario.replace(found.design.settings), found.verdict.figures, {}
    if "service_share" in figures:
        wanted = f"within {target_text(scenario.service)}" if scenario.service.is_set else "a fix"
        lines[SERVICE] = (
            f"{wanted} {'' if found.verdict.is_whole else 'at most '}{share(figures['service_share'])} of "
            f"the time at the worst site, {figures['worst_site']}; {share(scenario.service.share)} is wanted"
        )
    if "longest_gap_s" in figures:
        gap = seconds(figures["longest_gap_s"])
        wanted = seconds(figures["longest_gap_s"] + figures["revisit_margin_s"])
        lines[REVISIT] = f"longest gap {gap}, at {figures['worst_target']}; {wanted} is wanted"
    if "band_margin_mhz" in figures:
        used_mhz = (scenario.link.band_mhz or 0) - figures["band_margin_mhz"]
        lines[BAND] = f"{used_mhz:g} MHz of {scenario.link.band_mhz:g}"
    if "flux_dbw_m2_mhz" in figures:
        lines[FLUX] = f"at most {flux_text(figures['flux_dbw_m2_mhz'], scenario.link.carrier_ghz)}"
        if (most := scenario.service.max_flux_dbw_m2_mhz) is not None:
            lines[FLUX] += f"; the scenario allows {most:g}"
    if not scenario.energy:
        return lines | {"batteries": "not modelled: energy is unlimited"}
    return lines | {"batteries": f"lowest charge {share(figures['lowest_charge'])}"}


def write_front(front: list[Verified], path: Path) -> pd.DataFrame:
    first = dict.fromkeys([SATELLITES, PLANES, PHASING])
    rows = [first | each.design.settings | {"binds": each.binds} | each.verdict.figures for each in front]
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*first, "binds"])
    save_table(table, path, "%.10g")
    return table


def write_grid(sites: ServedSites, path: Path) -> None:
    """Write the sites of `--step` as a table that `navsense network` reads."""
    north, east = sites.points_deg.T
    save_table(pd.DataFrame({"name": sites.names, "latitude": north, "longitude": east}), path)


def write_page(
    question: Question, search: DesignSearch, front: list[Verified], lines: dict[str, str], path: Path
) -> None:
    keys = sorted(question.searched[1:], key=lambda key: key != POWER) or [PLANES]

    def row(found: Verified) -> tuple[str, str, list[str], dict[str, str]]:
        binds = _NAMES.get(found.binds, found.binds)
        return describe(found.design), binds, found.verdict.failures, _measured(question, found)

    values = {
        "title": path.parent.name,
        "lines": lines,
        "front": list(map(row, front)),
        "failed": [row(each) for each in search.verified if each.verdict.failures],
        "scenario": question.scenario,
        "settings": shareable(provenance(question.scenario, question.inputs, {}))["scenario"],
    }
    charts: Charts = {f"chart{n}": _chart(search, front, key, has_legend=not n) for n, key in enumerate(keys)}
    drawing.write_page(path, Path(__file__).with_name("optimize_page.html"), values, charts)


def _chart(search: DesignSearch, front: list[Verified], key: str, has_legend: bool) -> go.Figure:
    """Satellites against one varied key, for every design that was screened or verified."""
    figure, screened = go.Figure(), list(search.screened.values())
    kinds = [
        ("predicted to fail", [each for each in screened if search.load(each) > 1], "#c4c4c4", 4),
        ("predicted to pass", [each for each in screened if search.load(each) <= 1], SKY, 6),
        ("failed", [each.design for each in search.verified if each.verdict.failures], RED, 9),
        ("verified front", [each.design for each in front], BLUE, 13),
    ]
    for name, designs, colour, size in kinds:
        x, y = ([each.settings[own] for each in designs] for own in (key, SATELLITES))
        mode = "lines+markers" if (key, colour) == (POWER, BLUE) else "markers"
        hover = {"hovertext": [plain(describe(each)) for each in designs], "hoverinfo": "text+name"}
        figure.add_scatter(x=x, y=y, name=name, mode=mode, marker={"color": colour, "size": size}, **hover)
    shown = [each.design.satellites for each in search.verified] or [each.satellites for each in screened]
    axis = {"title": "satellites", "range": [0.5 * min(shown), 2 * max(shown)]}
    return styled(figure, 400, xaxis_title=key, yaxis=axis, showlegend=has_legend)
