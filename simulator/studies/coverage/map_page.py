"""A map's page, which draws its own charts from the values."""

import math
from pathlib import Path
from typing import Any

from simulator.analysis.criteria import intervals_of, uses_group
from simulator.analysis.radar_summary import wanted_detection
from simulator.analysis.report import drawing
from simulator.core.types import Floats
from simulator.sensing.detection import floor_db
from simulator.studies.coverage.picture import NO_COMPETITION, NO_FIX, MapLayer, Picture, angle_text

MOST_ROWS = 1000  # of the table of sites
SERVED_PERCENT = 95.0


def write_page(picture: Picture, path: Path) -> None:
    by_name = {layer.name: layer for layer in picture.layers}
    service = by_name.get("service_share", by_name["availability"])
    values = {
        "title": path.parent.name,
        "picture": picture,
        "scenario": picture.scenario,
        "service": service,
        "error": by_name.get("horizontal_error_p95_m"),
        "sensing": by_name.get("detection_share", by_name.get("sensing_share")),
        "served": _where_served(picture, service),
        "no_competition": NO_COMPETITION if uses_group(picture.scenario) else "",
        "no_fix": NO_FIX,
        "most_rows": MOST_ROWS,
        "floor_db": floor_db(picture.scenario),
        "detection": wanted_detection(picture.scenario),
        "data": {
            "view": picture.view._asdict() | {"aspect": picture.view.aspect},
            "edges": [each.tolist() for each in picture.edges_deg],
            "latitudes": picture.latitudes_deg.tolist(),
            "longitudes": picture.longitudes_deg.tolist(),
            "sites": [
                [name, *place] for name, place in zip(picture.names, picture.sites_deg.tolist(), strict=True)
            ],
            "coast": _listed(picture.coast.lines_deg.T, ".6g"),
            "noFix": NO_FIX,
            "layers": list(map(_chart, picture.layers)),
        },
    }
    drawing.write_page(path, Path(__file__).with_name("map_page.html"), values, {})


def _where_served(picture: Picture, service: MapLayer) -> str:
    """Where the service holds nearly always: at how many sites, or between which latitudes."""
    is_served = service.profile[0] >= SERVED_PERCENT
    if not is_served.any():
        where = "nowhere" if not picture.edges_deg else "at no latitude"
    elif picture.edges_deg:
        bands = (picture.edges_deg[1][list(band)] for band in intervals_of(is_served))
        where = " and ".join(
            f"from {angle_text(low, 'NS', 3)} to {angle_text(high, 'NS', 3)}" for low, high in bands
        )
    else:
        where = f"at {is_served.sum():,} of the {len(is_served):,} sites"
    return f"{SERVED_PERCENT:g}% of the time or more {where}"


def _chart(layer: MapLayer) -> dict[str, Any]:
    return {
        "name": layer.name,
        "unit": layer.unit,
        "isLog": layer.is_log,
        "lessIsBetter": layer.less_is_better,
        "source": layer.source,
        "cells": _listed(layer.shown),
        "sites": _listed(layer.at_sites),
        "profile": _listed(layer.profile),
        "limits": layer.limits,
        "ticks": layer.ticks,
    }


def _listed(values: Floats, form: str = ".4g") -> Any:
    """Nested lists of short numbers, with None for NaN."""
    if values.ndim > 1:
        return [_listed(row, form) for row in values]
    return [None if math.isnan(value) else float(format(value, form)) for value in values.tolist()]
