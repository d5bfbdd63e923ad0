"""Any file of sites: their names and places, and its other columns by name."""

import re
from dataclasses import dataclass

import numpy as np
import shapely

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.sites.table import headed_columns, read_table
from simulator.inputs.text import decode, marked_encoding
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.vector.archives import unpacked
from simulator.inputs.vector.features import POINTS, Wanted, key_of
from simulator.inputs.vector.vector_file import formats_in, read_features

MAX_SITES = 2_000_000

# For the column of names, from the surest to the least sure.
_NAMES = (
    "name",
    ".*name.*|nom|nombre|nome|naam|名称|城市|title|label|site|city|place|station|location|town|port|airport",
    ".*id|.*code",
)
_OF_SOMETHING_ELSE = re.compile(
    r"region|country|^nation|state|province|county|continent|district|adm(in|\d)|sov|water|zone|owner|operator|"
    r"file|^alt|alt$|other|former|^old"
)


@dataclass(frozen=True)
class SiteTable:
    source: str
    format: str
    names: list[str]
    points_deg: Floats  # [site, latitude longitude]
    columns: list[Column]  # all but the place's
    name_column: Column | None

    def column(self, name: str) -> Column:
        """By name, in any letter case and punctuation. Its `cells` are text, and `numbers()` parses them."""
        for column in self.columns:
            if key_of(column.name or str(column.number)) == key_of(name):
                return column
        raise InputError(
            f"{self.source}: has no column {name!r:.60}, only {listed(self.columns, 40) or 'places'}"
        )


def read_site_table(data: bytes, source: str) -> SiteTable:
    """A shapefile's `data` is as `read_with_companions` gives it."""
    files = unpacked(data, source)
    if (table := _plain_table(files, source)) is None:
        format_name, points_deg, columns = _read_points(files, source)
    else:
        format_name, (points_deg, columns) = "table", read_table(decode(table, source), source)
    column = _name_column(columns, source)
    cells = column.cells if column else [""] * len(points_deg)
    names = [cell.replace("\0", "") or f"site {row + 1}" for row, cell in enumerate(cells)]
    if table and marked_encoding(table) is None and not "".join(names).isascii():
        log.warning("%s: is not UTF-8, so its names are read as Windows-1252; save it as UTF-8", source)
    return SiteTable(source, format_name, names, points_deg, columns, column)


def _plain_table(files: dict[str, bytes], source: str) -> bytes | None:
    """The one file, unless it is a vector file. Columns of degrees go before one of WKT."""
    formats = {each.name for each in formats_in(files).values()}
    if len(files) > 1:
        files = {name: data for name, data in files.items() if name.lower().endswith((".csv", ".tsv"))}
    if len(files) != 1 or formats - {"WKT table"}:
        return None
    (data,) = files.values()
    return data if not formats or headed_columns(decode(data, source), source) else None


def _read_points(files: dict[str, bytes], source: str) -> tuple[str, Floats, list[Column]]:
    wanted = Wanted(
        source, "sites", POINTS, MAX_SITES, "site|place|cit(y|ies)|station", "export one, such as {!r}"
    )
    features = read_features(files, wanted)
    is_point = (shapely.get_dimensions(features.shapes) == 0) & (
        shapely.get_num_coordinates(features.shapes) == 1
    )
    if not is_point.any():
        raise InputError(f"{source}: holds no sites; in {features.format} they are points")
    if others := (~is_point).sum() + features.left_out.total():
        log.warning("%s: left out: %d features that are not single points", source, others)
    numbers = (np.flatnonzero(is_point) + 1).tolist()
    columns = [
        Column(name, features.text(key)[is_point].tolist(), numbers, source, counted_in="feature")
        for key, name in features.names.items()
    ]
    return features.format, shapely.get_coordinates(features.shapes[is_point])[:, ::-1], columns


def _name_column(columns: list[Column], source: str) -> Column | None:
    """Of those that are named like names, or else hold letters, the one that best tells the sites apart."""
    ranks = {}
    for column in columns:
        key = key_of(column.name)
        sureness = next((index for index, each in enumerate(_NAMES) if re.fullmatch(each, key)), len(_NAMES))
        if column.first and (sureness < len(_NAMES) or any(map(str.isalpha, column.first))):
            distinct = round(4 * len(set(column.cells) - {""}) / len(column.cells))
            is_other = bool(_OF_SOMETHING_ELSE.search(key))
            ranks[column] = (max(sureness, 2 * is_other) if sureness else 0, -distinct, is_other)
    best = [column for column in ranks if ranks[column] == min(ranks.values())]
    if len(best) > 1 and ranks[best[0]][0] == 1:
        log.warning(
            "%s: sites are named by %s, and not by %s; call a column `name` to choose it",
            source,
            best[0].label,
            listed(best[1:]),
        )
    return best[0] if best else None
