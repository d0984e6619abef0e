"""Find the table on a sheet."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .cells import Row, Shape, likeliest_data
from .conversion import typed
from .header import find_header, no_header
from .layout import Layout, rows_to_search
from .options import Options


class _SheetRows(Sequence[Row]):
    """A sheet's rows as text, each made when it is asked for."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self._cells = cells.to_numpy()

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, number: Any) -> Any:
        return Row.of_values(number, self._cells[number])


def _top(cells: pd.DataFrame, options: Options) -> list[Row]:
    return list(_SheetRows(cells[: rows_to_search(options)]))


def read_sheet(cells: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`cells` is the whole sheet from A1, as objects, with "" for an empty cell."""
    top = _top(cells, options)
    header = find_header(top, options)
    if header is None:
        raise no_header(top, options)
    layout = Layout.below(header, _SheetRows(cells))
    cells = cells.iloc[layout.start : layout.stop].set_axis(range(cells.shape[1]), axis=1)
    filled = [any(not isinstance(c, str) or c.strip() for c in row) for row in cells.to_numpy()]
    positions = np.flatnonzero(filled)
    return typed(layout.named(cells.iloc[positions], layout.start + positions, options), options)


def has_numbers(top: pd.DataFrame, options: Options) -> bool:
    """From a sheet's first rows, whether it has rows of numbers, with a header or without."""
    data = likeliest_data(_top(top, options))
    return len(data) > 1 and bool(Shape.of(data).numeric - {data[0].filled[0]})


def table_width(top: pd.DataFrame, options: Options) -> int:
    """From a sheet's first rows, how many columns its table has; 0 if it has none."""
    header = find_header(_top(top, options), options)
    return 0 if header is None else sum(map(bool, header.names))
