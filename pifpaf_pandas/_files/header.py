"""A table's header, and what to say when the rows beside it may belong to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from .._errors import few
from .cells import Row, Shape, likeliest_data
from .top_rows import counts_the_columns, is_data, names_every_column, units_in


@dataclass(frozen=True)
class Header:
    """The rows that name a table's columns.

    A header is found under each possible separator. So a doubt or a problem is only stored here,
    and is raised if this is the header that is used.
    """

    rows: Sequence[Row]
    #: The text of a warning.
    doubt: str | None = None
    #: The text of an error.
    problem: str | None = None

    @property
    def names(self) -> list[str]:
        """Each column's cells, joined. A merged cell of an upper row reaches to the next one."""
        width = max(map(len, self.rows))
        words: list[list[str]] = [[] for _ in range(width)]
        # A merged cell ends where a cell of any row above it begins.
        boundaries = {0}
        for depth, row in enumerate(self.rows):
            merged_cell = ""
            for column in range(width):
                has_name_below = any(lower[column] for lower in self.rows[depth + 1 :])
                if row[column] or column in boundaries or not has_name_below:
                    merged_cell = row[column]
                if merged_cell:
                    words[column].append(merged_cell)
            boundaries.update(row.filled)
        return [" ".join(column_words) for column_words in words]


def given_header(rows: Sequence[Row], numbers: Sequence[int]) -> Header | None:
    """The header that the user named, or None if one of its rows is blank or past the end."""
    if numbers[-1] >= len(rows) or not all(rows[number].filled for number in numbers):
        return None
    header_rows = [rows[number] for number in numbers]
    below = [row for row in rows[numbers[-1] + 1 :] if row.filled]
    if below and (units := units_in(below[0], Shape.of(likeliest_data(below[1:])))):
        doubt = (
            f"Row {below[0].number} holds {few(units)} above numbers, and is read as data. If it "
            f"holds units, pass header={[*numbers, below[0].number]}."
        )
        return Header(header_rows, doubt)
    return Header(header_rows)


def guessed_header(rows: Sequence[Row], names: Row, shape: Shape, *, is_certain: bool) -> Header:
    """A header of the one row `names`, with a doubt or a problem if its neighbours are names too.

    `is_certain` says that the row holds the columns that the user asked for.
    """
    if not shape.used:
        return Header([names])
    upper = _upper_names(rows, names, shape)
    lower = _lower_names(rows, names, shape)
    if not upper and not lower:
        return Header([names], _doubt_of_numeric_units(rows, names, shape))

    numbers = [row.number for row in (*upper, names, *lower)]
    cure = (
        f"Pass header={numbers} to join the rows' names. If only one of them is the header, pass "
        "its number."
    )
    if lower and (units := units_in(lower[0], shape)):
        problem = f"line {lower[0].number + 1} holds {few(units)} above numbers, like units"
        return Header([names], problem=f"{problem} or a second header. {cure}")
    if _has_repeats(names) or _has_merged_cells(names, lower, shape):
        return Header([names], problem=f"its header seems to have {len(numbers)} rows. {cure}")
    if not upper:
        is_sparse_data = names_every_column(names, shape) and not names_every_column(
            lower[0], shape
        )
        if is_certain or is_sparse_data:
            return Header([names])

    if lower:
        fate = f"Row {lower[0].number} ({lower[0].shown()}) is read as data"
    else:
        fate = f"Row {upper[0].number} ({upper[0].shown()}) is left out as a title"
    return Header([names], f"{fate}, but may be part of the header. {cure}")


def _upper_names(rows: Sequence[Row], names: Row, shape: Shape) -> list[Row]:
    """The rows just above the names that may name groups of columns, from the top down."""

    def may_name_groups(row: Row) -> bool:
        if len(row.filled) < 2:
            return False
        if row.filled[0] > shape.first_column:  # A title would start in the first column.
            return True
        # Names that repeat need a row above to tell them apart.
        return _has_repeats(names) and shape.reaches_last_column(row) and not shape.is_prose(row)

    upwards = takewhile(may_name_groups, reversed(rows[: names.number]))
    return list(upwards)[::-1]


def _lower_names(rows: Sequence[Row], names: Row, shape: Shape) -> list[Row]:
    """The rows just below the names that are not plainly data."""

    def may_be_names(row: Row) -> bool:
        if not (row.filled and shape.reaches_last_column(row) and shape.numeric):
            return False
        return counts_the_columns(row, shape) or not is_data(row, rows, shape, is_first=False)

    return list(takewhile(may_be_names, rows[names.number + 1 :]))


def _has_repeats(row: Row) -> bool:
    return len(set(row.filled_among(row.filled))) < len(row.filled)


def _has_merged_cells(names: Row, lower: Sequence[Row], shape: Shape) -> bool:
    """Whether there are the gaps that merged cells leave in a header of several rows."""
    if not lower:
        return False
    return not names[shape.last_column] or any(not row[shape.first_column] for row in lower)


def _doubt_of_numeric_units(rows: Sequence[Row], names: Row, shape: Shape) -> str | None:
    """Units such as "1 000" pass for data, but their row is the only one with no label."""
    measured = [row for row in rows[names.number + 1 :][:20] if row.values]
    label_column = shape.first_column
    if len(measured) < 2 or label_column in shape.numeric:
        return None
    first, *others = measured
    if first.number != names.number + 1 or first[label_column]:
        return None
    # In a file of people, the first may lack an answer. But there the labels recur.
    labels = {row[label_column] for row in others} - {""}
    if len(labels) < len(others):
        return None
    return (
        f"Row {first.number} ({first.shown()}) has no label, and is read as data. If it holds "
        f"units, pass header={[names.number, first.number]}; if not, header={names.number}."
    )
