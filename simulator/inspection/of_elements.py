"""What a file of element sets holds."""

from collections import Counter
from datetime import datetime
from statistics import median
from typing import Any

from sgp4.earth_gravity import wgs72

from simulator.core.errors import InputError
from simulator.inputs.elements.element_file import FAULTS_LISTED, format_of, parse_elements, text_of
from simulator.inputs.elements.element_set import ElementSet, median_epoch
from simulator.orbits.catalogue import nearest_to
from simulator.orbits.gnss_systems import SYSTEMS, memberships


def recognises(data: bytes) -> bool:
    """Whether the file is meant to hold element sets, however damaged."""
    try:
        return format_of(text_of(data, "")) is not None
    except InputError:
        return False


def describe(data: bytes, source: str) -> dict[str, Any]:
    """Epochs are those of all records. Heights are of the sets that a run from the median epoch would use."""
    file = parse_elements(data, source)
    epochs, middle = file.epochs, median_epoch(file.sets)
    satellites = nearest_to(middle, file.sets)
    return {
        "kind": "elements",
        "format": file.format,
        "satellites": len(satellites),
        "sets": len(epochs),
        "lowest_id": satellites[0].satellite_id,
        "highest_id": satellites[-1].satellite_id,
        "first_epoch": _written(min(epochs)),
        "median_epoch": _written(middle),
        "last_epoch": _written(max(epochs)),
        "lowest_km": min(_height_km(each, -each.eccentricity) for each in satellites),
        "median_km": round(median(_height_km(each) for each in satellites), 1),
        "highest_km": max(_height_km(each, each.eccentricity) for each in satellites),
        **_as_gnss(satellites),
        "skipped": len(file.skipped),
        "faults": [f"line {line}: {fault}" for line, fault in file.skipped[:FAULTS_LISTED]],
        "notes": file.notes,
    }


def _written(epoch: datetime) -> str:
    return epoch.strftime("%Y-%m-%dT%H:%M:%SZ")


def _height_km(elements: ElementSet, stretch: float = 0.0) -> float:
    """Above the equator's radius: the mean height, or with -e the perigee's and with e the apogee's."""
    return round(elements.semi_major_axis_km * (1 + stretch) - wgs72.radiusearthkm, 1)


def _as_gnss(satellites: list[ElementSet]) -> dict[str, dict[str, int]]:
    """How `gnss.elements` would sort the file, if it has a navigation satellite."""
    counts = Counter(each.kind for each in memberships(satellites))
    return {"gnss": dict(counts.most_common())} if counts.keys() & set(SYSTEMS) - {"other"} else {}
