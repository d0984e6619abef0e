"""Notice the header of a second table among the rows of the first."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._errors import warn
from .._typing import Codes
from .cells import Row, Shape, is_no_value, is_year

#: No more than this many suspect rows are looked at, so that a long file stays quick to read.
_MOST_SUSPECTS = 200
#: What laboratories and programs write in place of a number, such as ND for "not detected".
_FOR_A_NUMBER = re.compile(r"ND|NR|NS|NE|B?LO[DQ]|BDL|(?i:inf(inity)?|trace)")


def warn_of_second_table(
    cells: pd.DataFrame, row_numbers: Codes, names: Sequence[str], shape: Shape
) -> None:
    """`cells` has numbered columns, and `row_numbers` says where its rows are in the file."""
    headers = _repeated_headers(cells, row_numbers, names) or _other_headers(
        cells, row_numbers, shape
    )
    if headers:
        header = headers[0]
        warn(
            f"Row {header.number} ({header.shown()}) is read as data, but may be the header of a "
            "second table. If so, save each table in a file of its own, or pass "
            f"header={header.number} to read from there on."
        )


def _row(cells: pd.DataFrame, row_numbers: Codes, position: int) -> Row:
    return Row.of_values(int(row_numbers[position]), cells.iloc[position])


def _repeated_headers(cells: pd.DataFrame, row_numbers: Codes, names: Sequence[str]) -> list[Row]:
    """The rows that repeat the table's names, perhaps with other years."""
    named = [column for column, name in enumerate(names) if name]
    if len(named) < 2 or cells[named[0]].dtype.kind != "O":
        return []
    positions = np.flatnonzero(cells[named[0]].isin([names[named[0]]]))[:_MOST_SUSPECTS]
    rows = []
    for position in positions:
        row = _row(cells, row_numbers, position)
        # A label may be its column's name, as "smoker" is. Then other rows have it too.
        if not all(_is_same_name(row[column], names[column]) for column in named):
            return []
        rows.append(row)
    return rows


def _is_same_name(cell: str, name: str) -> bool:
    # Among decimals, pandas has read the year 2020 as 2020.0.
    return cell == name or (is_year(name) and is_year(cell.removesuffix(".0")))


def _other_headers(cells: pd.DataFrame, row_numbers: Codes, shape: Shape) -> list[Row]:
    """The rows between numbers that have none, and have words of their own in their place."""
    has_word = np.zeros(len(cells), bool)
    for column in shape.numeric:
        if cells[column].dtype.kind == "O":
            words = [cell for cell in cells[column].unique() if _is_word(cell)]
            if words:
                has_word |= cells[column].isin(words).to_numpy()
    positions = 1 + np.flatnonzero(has_word[1:-1])[:_MOST_SUSPECTS]
    suspects = {position: _row(cells, row_numbers, position) for position in positions}

    # A word that stands in unlike rows, as "pending" may, takes the place of a number.
    distinct_rows = {tuple(row.cells) for row in suspects.values()}
    uses = Counter(row[column] for row in distinct_rows for column in shape.numeric)
    headers = []
    for position, row in suspects.items():
        if row.values or len(row.filled) < 2:
            continue
        are_names = all(uses[row[column]] == 1 for column in shape.numeric if row[column])
        if are_names and _row(cells, row_numbers, position + 1).values:
            headers.append(row)
    return headers


def _is_word(cell: object) -> bool:
    if not isinstance(cell, str):
        return False
    text = cell.strip()
    return text[:1].isalpha() and not is_no_value(text) and not _FOR_A_NUMBER.fullmatch(text)
