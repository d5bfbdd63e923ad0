"""The page itself."""

from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from simulator.analysis.report import places, series
from simulator.analysis.report.drawing import to_the_second
from simulator.analysis.report.shortfalls import DEGRADED, longest_shortfalls, troubles
from simulator.analysis.summary import summary_of
from simulator.analysis.wording import decibels, figure, share
from simulator.core.errors import InputError
from simulator.results.files import derived_from, staged
from simulator.results.reader import open_result

SHORTFALLS_OF_EACH_KIND = 5
CHARTS = {
    "over_time": series.over_time,
    "distributions": series.distributions,
    "group_timeline": series.group_timeline,
    "sky_plot": places.sky_plot,
    "tracks": places.tracks,
    "power_split": series.power_split,
    "convergence": series.convergence,
    "beam_pattern": places.beam_pattern,
}


def write_report(file: Path, out: Path) -> Path:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of a report must end in .html")
    result = open_result(file)
    if not len(times := result["time"].values):
        raise InputError(f"{file}: holds no complete frame yet")
    target = derived_from(file, result.scenario.input_files, out)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters.update(figure=figure, share=share, decibels=decibels)
    page = templates.get_template("page.html").render(
        result=result,
        start=to_the_second(times[0]),
        summary=summary_of(result),
        troubles=troubles(result),
        degraded=DEGRADED,
        shortfalls=longest_shortfalls(result, SHORTFALLS_OF_EACH_KIND),
        # Plotly escapes <, > and / in its JSON, so no name can end the script.
        charts={
            name: chart.to_json() for name, draw in CHARTS.items() if (chart := draw(result)) is not None
        },
        plotly=get_plotlyjs(),
    )
    with staged(target) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return out
