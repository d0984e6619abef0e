"""Tell what one row at the top of a file is: a title, names, units or data.

`rows` are the file's first rows, blank ones included, and `shape` is that of the table's data.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from .cells import Row, Shape, is_no_value, is_year

#: A row is compared with those that lie fewer than this many rows below it.
_REACH = 50


def is_title(row: Row, shape: Shape, data_length: int) -> bool:
    """Whether a row is blank or a title. `data_length` is the number of cells in a row of data."""
    if not row.filled:
        return True
    is_heading = row.filled == [shape.first_column] or row.first.endswith(":")
    # R leaves out the name of its first column, so a header may be one cell short.
    least_length = shape.last_column
    if shape.is_prose(row):
        least_length += 1
    fits = len(row) >= least_length and row.filled[-1] < data_length
    names_most_columns = len(_named_columns(row, shape)) > len(shape.used) / 2
    return is_heading or not fits or not names_most_columns


def names_every_column(row: Row, shape: Shape) -> bool:
    return _named_columns(row, shape) == shape.used and not shape.is_prose(row)


def _named_columns(row: Row, shape: Shape) -> frozenset[int]:
    # The first column counts as named, since the name above an index is often blank.
    return shape.used & {*row.filled, shape.first_column}


def is_data(row: Row, rows: Sequence[Row], shape: Shape, *, is_first: bool) -> bool:
    """Whether a row is data, and not names. `is_first` says that no names lie just above it."""
    if is_first and _is_header_from_r(row, shape):
        return False
    nearby = rows[row.number + 1 : row.number + _REACH]
    below = [other for other in nearby if len(other) == len(row)]
    if row.values:
        return not _numbers_are_names(row, below, shape, is_first)
    # Labels recur in their column, and names do not.
    if not shape.numeric:
        return all(_recurs(row, column, below) for column in row.filled)
    measured_below = [other for other in below if other.values]
    if any(_recurs(row, column, measured_below) for column in set(row.filled) - shape.numeric):
        return True
    signs = row.filled_among(shape.numeric)
    if is_first and are_letters(signs):
        return False
    return all(map(is_no_value, signs))


def _is_header_from_r(row: Row, shape: Shape) -> bool:
    """R's header lies one column to the left, and any numbers in it are quoted."""
    is_all_quoted = bool(row.quoted) and all(row.quoted)
    return not shape.reaches_last_column(row) and (not row.values or is_all_quoted)


def _recurs(row: Row, column: int, others: Sequence[Row]) -> bool:
    return any(other[column] == row[column] for other in others)


def are_letters(cells: Sequence[str]) -> bool:
    """Whether all are single letters, such as x, which may be names or suppressed numbers."""
    return all(len(cell) == 1 and cell.isalpha() for cell in cells)


def _numbers_are_names(row: Row, below: Sequence[Row], shape: Shape, is_first: bool) -> bool:
    """Whether a row's numbers name its columns, as years, percentiles and counted draws do."""
    if shape.first_column in row.values and row.filled[0] == 0:
        return False
    numbers = row.filled_among(sorted(row.values))
    # A lower row of a header has no label, and several names.
    if not is_first and (row[shape.first_column] or len(numbers) < 2):
        return False
    numbers_below = [other[column] for other in below[:5] for column in row.values & other.values]

    if all(map(is_year, numbers)):
        step = _common_step([int(year[:4]) for year in numbers])
        is_series = is_first and step in (-1, 1, 5, 10)
        has_years_below = bool(numbers_below) and all(map(is_year, numbers_below))
        return is_series or not has_years_below
    if all(number.endswith("%") for number in numbers):
        return bool(numbers_below) and not any(number.endswith("%") for number in numbers_below)
    if is_first and len(numbers) >= 3 and all(map(str.isdecimal, numbers)):
        step = _common_step([int(number) for number in numbers])
        return step is not None and step > 0
    return False


def _common_step(numbers: Sequence[int]) -> int | None:
    """The difference between neighbours, if it is always the same."""
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return steps.pop() if len(steps) == 1 else None


def units_in(row: Row, shape: Shape) -> list[str]:
    """A row's cells, if it holds only words and each lies above a column of numbers."""
    word_columns = [column for column in row.filled if not is_no_value(row[column])]
    words = row.filled_among(word_columns)
    if len(row) < 2 or row.values or not shape.numeric.issuperset(word_columns):
        return []
    if any(word.startswith(".") for word in words):
        return []
    return [word[:30] for word in words]


def counts_the_columns(row: Row, shape: Shape) -> bool:
    """Whether it is the row "1, 2, 3" that some agencies print below the names."""
    if len(row.filled) < 3 or shape.numeric.issuperset(row.filled):
        return False
    cells = row.filled_among(row.filled)
    return all(cell.strip("()") == str(number) for number, cell in enumerate(cells, start=1))
