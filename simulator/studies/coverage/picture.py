"""What a map's page and figure show: each quantity's scale, profile and mean, and the places."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simulator.analysis.criteria import sources_of, uses_group
from simulator.core.types import Floats
from simulator.results.provenance import stored_scenario
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.coastlines import coastlines
from simulator.studies.coverage.places import Sites, view_around
from simulator.studies.coverage.quantities import OF_ECHOES, QUANTITIES
from simulator.studies.coverage.refinement import Cells, Sampler

NO_COMPETITION = (
    "Each place is simulated as if it were the only one: places do not compete for satellites or their power."
)
NO_FIX = "#c9c9c9"
_OF_FIXES = ("availability", "service_share")  # which are 0 where the errors are missing
_OF_LEO = ("sensing_share", "satellites_in_view", "detection_share", "flux_dbw_m2_mhz", *OF_ECHOES)
OUTLIERS_PERCENT = 2  # the worst places are beyond the end of a logarithmic scale, or they would fill it
_TICK_STEPS = {
    300: (1,),
    10: (1, 2, 5),
    2.5: (1, 1.5, 2, 3, 5, 7),
    0: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8),
}


class MapLayer:
    """One quantity of a map, in the unit in which it is shown.

    `cells` has every quantity's values [row, column], and `areas` their weights. A map of sites has a row for
    each site. `sites` has the values at its sites or its cities.
    """

    def __init__(
        self, name: str, cells: Mapping[str, Floats], areas: Floats | None, sites: Mapping[str, Floats]
    ) -> None:
        quantity, self.on_grid = QUANTITIES[name], areas is not None
        self.name, self.title, self.meaning = name, quantity.title, quantity.long_name
        factor, self.unit = (100, "%") if quantity.scale == "share" else (1, quantity.units.replace("1", ""))
        self.is_log, self.less_is_better = quantity.scale == "log", quantity.scale in ("log", "level")
        self.source = "echo" if name in OF_ECHOES else "fix"  # without which it has no value
        self.values = factor * cells[name]
        self.limits = _limits(self.values, quantity.scale)
        # As they are drawn: NaN, which is grey, where there is never a fix.
        self.shown, self.at_sites = (
            np.where((each["availability"] == 0) & (name in _OF_FIXES), np.nan, each[name] * factor)
            for each in (cells, sites)
        )
        known = np.ma.array(self.values, mask=np.isnan(self.values))
        profile = [np.ma.average(known, 1, areas), known.min(1), known.max(1)]
        self.profile = np.ma.filled(np.ma.stack(profile), np.nan)  # each row's mean, least and greatest
        self.defined_share = float(np.average(~known.mask, weights=areas))  # of the area or the sites
        self.mean = float(np.ma.average(known, weights=areas)) if self.defined_share else math.nan

    def text(self, value: float) -> str:
        if math.isnan(value):
            return f"no {self.source}"
        number = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        return f"{number}{self.unit}" if self.unit in ("", "%") else f"{number} {self.unit}"

    @property
    def how_averaged(self) -> str:
        if self.defined_share == 0:
            return "anywhere"
        if self.defined_share < 1 - 1e-9:
            whole = "area" if self.on_grid else "sites"
            source = "a fix" if self.source == "fix" else "an echo"
            return f"mean over the {100 * self.defined_share:.3g}% of the {whole} with {source}"
        return "mean by area" if self.on_grid else "mean of the sites"

    @property
    def ticks(self) -> list[float]:
        """Round values along the scale."""
        low, high = self.limits
        if not self.is_log:
            return _round_values(low, high, [10, 20, 50, 100, 200, 500])
        steps = next(steps for ratio, steps in _TICK_STEPS.items() if high > ratio * low)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        return [tick for power in powers for step in steps if low <= (tick := step * 10.0**power) <= high]


class Picture:
    """What the page and the figure show of a map with these attributes. A grid's sites are its cities."""

    def __init__(
        self, attributes: Mapping[str, Any], sample: Sampler, sites: Sites, cells: Cells | None = None
    ) -> None:
        self.scenario, self.settings = stored_scenario(attributes), attributes["scenario"]
        self.names, (north_deg, east_deg) = sites.names, sites.points_deg.T
        if cells:
            grid, self.latitudes_deg, self.longitudes_deg, points_deg = cells
            self.view, self.edges_deg = grid.region, [grid.longitude_edges_deg, grid.latitude_edges_deg]
            heights = np.diff(np.sin(np.radians(grid.latitude_edges_deg)))
            areas = np.outer(heights, np.diff(grid.longitude_edges_deg))
        else:
            self.view, east_deg = view_around(north_deg, east_deg)
            self.latitudes_deg, self.longitudes_deg, self.edges_deg = north_deg, east_deg, []
            points_deg, areas = sites.points_deg[:, None], None
        self.sites_deg = np.column_stack([east_deg, north_deg])
        self.coast, self.caption = coastlines(self.view), _caption(attributes, self.scenario)
        self.model = f"Model: {self.scenario.description}. Energy is unlimited."
        values, at_sites = sample(points_deg), sample(sites.points_deg)
        unused = () if uses_group(self.scenario) else _OF_LEO
        self.layers = [MapLayer(name, values, areas, at_sites) for name in values if name not in unused]


def _limits(values: Floats, scale: str) -> tuple[float, float]:
    if scale == "level":
        finite = values[np.isfinite(values)]
        return (math.floor(finite.min()) - 1.0, math.ceil(finite.max()) + 1.0) if finite.size else (0.0, 1.0)
    if scale != "log":
        return 0.0, 100.0 if scale == "share" else max(float(values.max()), 1.0)
    if not (finite := values[values > 0]).size:
        return 1.0, 10.0
    low, high = finite.min(), np.percentile(finite, 100 - OUTLIERS_PERCENT, method="higher")
    margin = math.sqrt(max(1.7 * low / high, 1))
    return float(low / margin), float(high * margin)


def _round_values(low: float, high: float, widest: list[int]) -> list[float]:
    """Up to seven evenly spaced round values in a range. Their step is below 10, or one of `widest`."""
    steps = [step * 10.0**power for power in range(-6, 1) for step in (1, 2, 5)] + widest
    step = next((each for each in steps if high - low <= 6 * each), steps[-1])
    return [round(step * n, 6) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def angle_ticks(low_deg: float, high_deg: float, sides: str) -> dict[float, str]:
    """Round angles and their labels. `sides` is "NS" or "EW"."""
    return {each: angle_text(each, sides) for each in _round_values(low_deg, high_deg, [10, 30, 60])}


def angle_text(angle_deg: float, sides: str, digits: int = 9) -> str:
    signed = round((angle_deg + 180) % 360 - 180, 6)
    return f"{abs(signed):.{digits}g}°{sides[int(signed < 0)] if signed % 180 else ''}"


def _caption(attributes: Mapping[str, Any], scenario: Scenario) -> str:
    duration_s, array = scenario.time.duration_s, scenario.array
    length = f"{duration_s / 3600:.3g} h" if duration_s >= 3600 else f"{duration_s:g} s"
    group = f"groups of {scenario.group.size} satellites with {array.nx}×{array.ny} arrays"
    if "beamformer" in attributes:
        group += f", steered by {attributes['beamformer']}"
    system = " and ".join({"leo": group, "gnss": "GNSS"}[each] for each in sources_of(scenario))
    return (
        f"{attributes['samples']:,} frames at each place "
        f"over {length} from {scenario.time.start:%Y-%m-%d %H:%M} UTC · "
        f"{system} · {scenario.users.total} UEs"
    )
