"""A study's page. It holds its own data, coastlines and plotting library, and so needs no network."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from simulator.analysis import wording
from simulator.results.files import staged
from simulator.studies.network.charts import draw
from simulator.studies.network.findings import Findings, closing_lines

MOST_ROWS = 200  # of a table


def write_page(findings: Findings, path: Path) -> None:
    loaders = [jinja2.PackageLoader(__package__, "."), jinja2.PackageLoader("simulator.analysis.report")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, undefined=jinja2.StrictUndefined
    )
    words = wording.figure, wording.metres, wording.share, wording.seconds
    templates.filters.update({each.__name__: _dash_for_nan(each) for each in words}, counted=wording.counted)
    charts, credit = draw(findings)
    sites, targets = findings.ranked_sites, findings.ranked_targets
    page = templates.get_template("network_page.html").render(
        title=path.parent.name,
        findings=findings,
        scenario=findings.study.scenario,
        lines=[(line[:12].strip(), line[12:]) for line in closing_lines(findings).splitlines()],
        sites=sites.head(MOST_ROWS).to_dict("records"),
        targets=targets.head(MOST_ROWS).to_dict("records"),
        credit=credit,
        charts={name: chart.to_json() for name, chart in charts.items() if chart is not None},
        plotly=get_plotlyjs(),
    )
    with staged(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _dash_for_nan(word: Callable[[Any], str]) -> Callable[[float], str]:
    return lambda value: word(None if math.isnan(value) else value)
