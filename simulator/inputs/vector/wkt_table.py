"""A table with a column of WKT. GDAL would also take GeoJSON in a cell, and could fetch its `crs`."""

import csv
import io
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import shapely

from simulator.core.errors import InputError
from simulator.inputs.text import decode
from simulator.inputs.vector.features import Features, Wanted
from simulator.inputs.vector.gdal import invalid

WKT = r"(?i)(?:SRID=(\d+);)?((?:MULTI)?(?:POLYGON|POINT) ?Z?M? ?\([( ]*[-+.\d])"
_VALUE = re.compile(r'(^|[,;\t|])[ "]*-?[\d.]+[ "]*($|[,;\t|])| EMPTY')


def read_wkt_table(data: bytes, wanted: Wanted) -> Features:
    source, text = wanted.source, decode(data, wanted.source)
    table = _table(text, source)
    wanted.check_size(len(table))
    columns = dict(enumerate(column.combine_chunks() for column in table.columns))
    kind = "POLYGON" if wanted.dimension else "POINT"
    counts = [
        pc.match_substring_regex(each, rf"(?i){kind} ?Z?M? ?\(").true_count for each in columns.values()
    ]
    matches = [re.match(WKT, cell.strip()) for cell in columns.pop(int(np.argmax(counts))).to_pylist()]
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(
            [each and each.string[each.start(2) :] for each in matches], on_invalid="fix"
        )
    if len(codes := {each[1] for each in matches if each}) > 1:
        raise InputError(f"{source}: its rows differ in their SRID; export it in WGS84 (EPSG:4326)")
    features = Features("WKT table", next(iter(codes), None))
    features.add_columns(shapes, [(table.column_names[index], each) for index, each in columns.items()])
    return features


def _table(text: str, source: str) -> pa.Table:
    """Its header is the last line above the first shape that has words and no number."""
    first = re.search(WKT, text)
    above = text[: text.rfind("\n", 0, first.start() if first else 0) + 1].split("\n")
    headers = [row for row, line in enumerate(above) if re.search(r"\w", line) and not _VALUE.search(line)]
    if not headers:
        raise InputError(f"{source}: has no header that names its columns; begin with one such as height,wkt")
    header, body = text.split("\n", headers[-1] + 1)[-2:]
    separator = max(",;\t|", key=header.count)
    try:
        names = next(csv.reader([header], delimiter=separator))
        table = pyarrow.csv.read_csv(
            io.BytesIO(re.sub(r"(?m)^[ \t]+$", "", body).encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, csv.Error) as error:
        raise invalid(source, "as a table", error) from None
    return table.filter(np.any([pc.utf8_length(each).to_numpy() > 0 for each in table.columns], axis=0))
