"""Find the table on a sheet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .cells import Row, Shape, likeliest_data
from .conversion import typed
from .header_search import find_header, no_header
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
    """The table among a sheet's `cells`: all from A1, as objects, with "" for an empty cell."""
    top = _top(cells, options)
    header = find_header(top, options)
    if header is None:
        raise no_header(top, options)
    layout = Layout.below(header, _SheetRows(cells))
    cells = cells.iloc[layout.start : layout.stop].set_axis(range(cells.shape[1]), axis=1)
    positions = np.flatnonzero([not _is_blank(row) for row in cells.to_numpy()])
    return typed(layout.named(cells.iloc[positions], layout.start + positions, options), options)


def _is_blank(cells: Iterable[Any]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def has_numbers(top: pd.DataFrame, options: Options) -> bool:
    """From a sheet's first rows, whether it has rows of numbers, with a header or without."""
    data = likeliest_data(_top(top, options))
    if len(data) < 2:
        return False
    label_column = data[0].filled[0]
    return bool(Shape.of(data).numeric - {label_column})


def table_width(top: pd.DataFrame, options: Options) -> int:
    """From a sheet's first rows, how many columns its table has; 0 if it has none."""
    header = find_header(_top(top, options), options)
    if header is None:
        return 0
    return len([name for name in header.names if name])
