"""Where the table lies among the rows of a text file or a sheet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import PifError, warn
from .._typing import Codes
from .cells import Row, Shape, likeliest_data
from .footer import end_of_table
from .header import Header
from .names import spelt
from .options import Options
from .stacked import warn_of_second_table
from .totals import settle_totals

#: How many rows are searched for the header, and then show what the data is like.
MARGIN = 200


def rows_to_search(options: Options) -> int:
    return MARGIN + max(options.header or [0])


@dataclass(frozen=True)
class Layout:
    """The place of a table in its file: its names, and its rows from `start` up to `stop`."""

    names: list[str]
    start: int
    stop: int
    #: Those of its first rows that are surest to be data.
    sample: Sequence[Row]
    #: Whether its first column may hold R's row numbers, which are no data.
    has_row_numbers: bool = False

    @classmethod
    def below(cls, header: Header, rows: Sequence[Row]) -> Layout:
        """The layout of the table below a header. This raises the header's doubt or problem."""
        if header.problem:
            raise PifError(header.problem)
        if header.doubt:
            warn(header.doubt)
        names = header.names
        start = header.rows[-1].number + 1
        top = [rows[number] for number in range(start, min(start + MARGIN, len(rows)))]
        sample = likeliest_data(top)
        if not sample:  # The table has one column.
            sample = [row for row in top if row.values]

        has_row_numbers = False
        if _has_row_names(names, sample):
            names = ["", *names]
            # R puts its row names in quotation marks.
            if all(any(row.quoted[:1]) for row in sample):
                has_row_numbers = all(row[0].isdecimal() for row in sample)
            else:
                warn(
                    "The header has one name fewer than the rows have cells, so the first column "
                    "is taken for R's row names. If another name is missing, add it to the file."
                )
        stop = end_of_table(rows, start, top, names, Shape.of(sample))
        return cls(names, start, stop, sample, has_row_numbers)

    def named(self, cells: pd.DataFrame, row_numbers: Codes, options: Options) -> pd.DataFrame:
        """The table's cells under their names, less empty margins and any totals to be dropped."""
        if cells.empty:
            raise PifError("there are no rows below the header.")
        warn_of_second_table(cells, row_numbers, self.names, Shape.of(self.sample))
        columns = [
            column
            for column, name in enumerate(self.names)
            if name or (cells[column].notna() & (cells[column] != "")).any()
        ]
        if self.has_row_numbers and _counts_from_one(cells[0]):
            columns.remove(0)
        names = spelt(self.names, options.columns)
        if len(columns) < cells.shape[1]:
            cells = cells[columns]
        cells.columns = [names[column] for column in columns]
        return settle_totals(cells, options.totals)


def _counts_from_one(cells: pd.Series) -> bool:
    """Whether row names only count the rows. Other numbers, such as ages, are data."""
    numbers = pd.to_numeric(cells.astype(object), errors="coerce")
    return np.array_equal(numbers, np.arange(1, len(cells) + 1))


def _has_row_names(names: Sequence[str], sample: Sequence[Row]) -> bool:
    """R's `write.table` starts each row with a name of its own, and the header with none."""
    if not sample or any(len(row) != len(names) + 1 for row in sample):
        return False
    if not any(row[len(names)] for row in sample):  # The rows only end in a separator.
        return False
    return len({row[0] for row in sample}) == len(sample)
