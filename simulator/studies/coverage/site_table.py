"""The sites of a map, from a file."""

from pathlib import Path

from simulator.core.errors import log
from simulator.inputs.tracks.column import listed
from simulator.inputs.tracks.table.names import candidates
from simulator.studies.coverage.places import Sites


def read_sites(path: Path) -> Sites:
    from simulator.inputs.sites.site_file import read_site_table  # shapely and pyarrow are slow to import
    from simulator.inputs.vector.archives import read_with_companions

    table = read_site_table(read_with_companions(path), str(path))
    if heights := [each for each in candidates(table.columns, "height") if each.first[-1:].isdigit()]:
        log.warning("%s: %s is not used; every site is at site.height_m", path, listed(heights))
    return Sites(table.names, table.points_deg)
