"""Writing tables whose text stays text in a spreadsheet."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulator.results.files import staged

if TYPE_CHECKING:
    import pandas as pd


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def save_table(table: "pd.DataFrame", path: Path, float_format: str | None = None) -> None:
    """Write a study's table, whole or not at all, with text that stays text in a spreadsheet."""
    cells = table.copy()
    for name, column in table.select_dtypes(exclude="number").items():
        cells[name] = np.array([as_cell(each) if isinstance(each, str) else each for each in column], object)
    with staged(path) as draft:
        cells.to_csv(draft, index=False, float_format=float_format)
