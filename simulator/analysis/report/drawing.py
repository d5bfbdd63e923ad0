"""What every page shares: its colours, its charts' style, and the writing of one that needs no network."""

import html
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from simulator.analysis import criteria, wording
from simulator.radio.flux import flux_text
from simulator.results.files import staged

if TYPE_CHECKING:
    from plotly.graph_objects import Figure  # slow to import, and the world map draws without it

BLUE, SKY, NAVY, GREEN, GREY = "#0072b2", "#8ec6e8", "#003f63", "#009e73", "#777777"
ORANGE, AMBER, PURPLE, RED = "#d55e00", "#e69f00", "#8e44ad", "#c0392b"
LEGEND_BELOW = {"yref": "container", "y": 0, "yanchor": "bottom"}
DOTTED = {"dash": "dot", "width": 1.5, "color": "#444444"}

Charts = dict[str, "Figure | None"]  # by the id of their place on the page; None has nothing to show

_FILTERS = [
    flux_text,
    *(wording.figure, wording.metres, wording.share, wording.seconds, wording.counted, wording.degrees),
    *(criteria.is_meant_to_sense, criteria.limits_m, criteria.status_names, criteria.target_text),
]


def styled(figure: "Figure", height: int, **layout: Any) -> "Figure":
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 12},
        margin={"l": 60, "r": 15, "t": 30, "b": 50},
        hoverlabel={"namelength": -1},
        legend={"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    )
    figure.update_xaxes(zeroline=False).update_yaxes(zeroline=False)
    return figure.update_layout(**layout)


def log_axis(title: str, values: Any) -> dict[str, Any]:
    """A logarithmic axis, with labels at each decade, and between them only if the values span few."""
    positive = np.asarray(values)[np.isfinite(values) & (np.asarray(values) > 0)]
    decades = np.ptp(np.log10(positive)) if positive.size else 0
    step = None if decades < 0.7 else "D2" if decades < 2 else int(np.ceil(decades / 7))
    is_plain = ((positive > 1e-5) & (positive < 1e6)).all()
    labels = {"tickformat": ".6~g"} if is_plain else {"exponentformat": "power", "minexponent": 3}
    return {"title": title, "type": "log", "dtick": step, **labels}


def plain(name: str) -> str:
    """A name as plotly shows it literally; it reads tags in its labels."""
    return html.escape(name, quote=False)


def write_page(path: Path, template: str | Path, values: Mapping[str, Any], charts: Charts) -> None:
    """Write a page from a template: one of this package's by name, or another by its path."""
    own = Path(__file__).with_name("templates")
    loader = jinja2.FileSystemLoader([(own / template).parent, own])
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update({each.__name__: each for each in _FILTERS}, count="{:,}".format)
    # Plotly escapes <, > and / in its JSON, so no name can end the script.
    drawn = {name: chart.to_json() for name, chart in charts.items() if chart is not None}
    page = templates.get_template(Path(template).name).render(values, charts=drawn, plotly=get_plotlyjs())
    with staged(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
