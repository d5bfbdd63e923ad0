"""The one place that calls GDAL.

GDAL picks a driver by what a file's first kilobyte mentions, and some drivers fetch addresses or open other
files. So it sees only copies in a folder of their own, under our names, and each format's module pins its
driver and removes what could point outside.
"""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import shapely

from simulator.core.errors import InputError
from simulator.inputs.text import decode, safe_xml
from simulator.inputs.vector.features import Features, Wanted

_FEATURES_AT_ONCE = 4096


@contextmanager
def private_folder(files: Mapping[str, bytes], source: str) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix="navsense-") as folder:
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            yield Path(folder)
    except OSError as error:
        raise InputError(
            f"{source}: cannot be copied to a temporary folder ({error.strerror}); make room, or set TMPDIR"
        ) from None


def checked_xml(data: bytes, source: str) -> str:
    """Well-formed XML with no entities. A prefix that was never declared does no harm."""
    text = safe_xml(decode(data, source), source)
    try:
        expat.ParserCreate().Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise invalid(source, "XML", error) from None
    return text


def pinned_xml(opening: str, rest: str) -> bytes:
    """With nothing but our own opening where the drivers look for their marks."""
    return f"{opening}{' ' * 65_536}{rest}".encode()


def invalid(source: str, what: str, error: Exception | str) -> InputError:
    return InputError(f"{source}: is not valid {what} ({error!s:.200}); if it is cut short, export it again")


def read_layer(features: Features, path: str, wanted: Wanted, **options: Any) -> Features:
    """Fill `features`, and stop at the limits. `options` are pyogrio's and the driver's."""
    from pyogrio.errors import DataLayerError, DataSourceError  # slow to import

    try:
        with warnings.catch_warnings(action="ignore"):  # what GDAL cannot read comes without a shape
            count = corners = 0
            for shapes, columns in _batches(path, options):
                count += (shapely.get_dimensions(shapes) == wanted.dimension).sum()
                corners += shapely.get_num_coordinates(shapes).sum()
                wanted.check_size(count, corners)
                features.add_columns(shapes, columns)
    except (DataSourceError, DataLayerError, pa.ArrowException, OSError, UnicodeError) as error:
        fault = str(error).replace(str(Path(path[path.index("/") :]).parent), "").partition("; It might")[0]
        raise invalid(wanted.source, features.format, fault) from None
    return features


def _batches(path: str, options: dict[str, Any]) -> Iterator[tuple[np.ndarray, list[tuple[str, pa.Array]]]]:
    from pyogrio import raw

    done = 0
    with raw.open_arrow(path, use_pyarrow=True, batch_size=_FEATURES_AT_ONCE, **options) as (_, batches):
        for batch in batches:
            *columns, (_, geometry) = zip(batch.schema.names, batch.columns, strict=True)
            try:
                shapes = shapely.from_wkb(geometry.to_numpy(zero_copy_only=False), on_invalid="fix")
            except NotImplementedError:  # arcs, which only `read` turns into lines
                wkb = raw.read(path, columns=[], skip_features=done, max_features=len(batch), **options)[2]
                shapes = shapely.from_wkb(wkb, on_invalid="fix")
            done += len(batch)
            yield shapes, columns
