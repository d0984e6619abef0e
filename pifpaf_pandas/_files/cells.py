"""What a row's cells look like, before any is read as a number."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from .._inputs.decimal_mark import BLANKS, is_readable

#: What agencies print in place of a number.
_NO_VALUE = BLANKS | {
    *("..", "...", "\u2026", ":", "x", "*", "**", "--", "\u2013", "\u2014", "/", "f", "s", "c"),
    *("suppressed", "unreliable", "missing", "not applicable", "not available", "no data", "n.a."),
    *("[c]", "[x]", "[z]", "[u]", "np", "n.p.", "withheld"),
    *("ref", "ref.", "reference", "1 (ref)", "refused", "unknown", "don't know", "<lod", "<loq"),
}
#: A number, perhaps with a sign of "below" before it, and a flag or an interval after it.
_VALUE = re.compile(
    r"[<>~]?\s*(?P<number>[+\-\u2212]?[.,]?\d[\d.,'\u2019\s]*?([eE][+-]?\d+)?\s?%?)"
    r"(\s[a-z]{1,2}|(?<=[\d.,]{5})[a-z]{1,2}|\s?\*+|\s*[\[(][\d.,\s;+\-\u2013\u2212to]+[\])])?"
)
_YEAR = re.compile(r"(19|20)\d\d\s?(\*+|[a-z]{1,2}|[\[(]\w{1,2}[\])])?")


def is_value(cell: str) -> bool:
    """Whether a cell holds a measurement, as "12.3", "12.3 e" and "5.5 [3.4-8.1]" do."""
    match = _VALUE.fullmatch(cell)
    return match is not None and is_readable(match["number"])


def is_year(cell: str) -> bool:
    """Whether a cell could be a year, perhaps with a note's mark, as in "2019 [1]"."""
    return bool(_YEAR.fullmatch(cell))


def is_no_value(cell: str) -> bool:
    """Whether a cell is empty, or holds a sign that stands in place of a number."""
    is_stata_missing = len(cell) == 2 and cell[0] == "." and cell[1].isalpha()
    return cell.casefold() in _NO_VALUE or cell.startswith(": ") or is_stata_missing


@dataclass(frozen=True)
class Row:
    """One row of a text file or a sheet."""

    #: Its number in the file, from 0.
    number: int
    #: Its cells, as stripped text.
    cells: Sequence[str]
    #: Which cells stood in quotation marks. This is empty for a sheet.
    quoted: Sequence[bool] = ()
    #: Whether its separators read as those of a sentence, as a comma before a space does.
    is_punctuated: bool = False

    @classmethod
    def of_values(cls, number: int, values: Iterable[Any]) -> Row:
        """A row from cells of any type, such as a sheet's."""
        return cls(number, ["" if pd.isna(value) else str(value).strip() for value in values])

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[int]:
        """The columns in which it has a cell that is not empty."""
        return [column for column, cell in enumerate(self.cells) if cell]

    @cached_property
    def values(self) -> set[int]:
        """The columns in which it holds a measurement."""
        return {column for column in self.filled if is_value(self.cells[column])}

    @property
    def first(self) -> str:
        """Its first cell that is not empty."""
        return self.cells[self.filled[0]] if self.filled else ""

    @property
    def last(self) -> str:
        """Its last cell that is not empty."""
        return self.cells[self.filled[-1]] if self.filled else ""

    def filled_among(self, columns: Iterable[int]) -> list[str]:
        """Its cells in these columns, less the empty ones."""
        return [self[column] for column in columns if self[column]]

    def shown(self) -> str:
        """The start of its text, for a message."""
        return repr(" ".join(self.filled_among(self.filled))[:60])


@dataclass(frozen=True)
class Shape:
    """A summary of what a table's rows of data have in common."""

    #: The columns that most of them fill.
    used: frozenset[int]
    #: The columns that hold measurements.
    numeric: frozenset[int]
    #: Whether they are written as a sentence is, so that this tells nothing of a row.
    is_punctuated: bool

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Shape:
        n_filled = Counter(column for row in rows for column in row.filled)
        n_values = Counter(column for row in rows for column in row.values)
        n_signs = Counter(
            column for row in rows for column in row.filled if is_no_value(row[column])
        )
        used = [column for column, count in n_filled.items() if count > len(rows) / 2]
        # Signs for "no value" count neither for a column of numbers nor against it.
        numeric = [
            column
            for column, count in n_values.items()
            if count >= (n_filled[column] - n_signs[column]) / 2
        ]
        n_punctuated = sum(row.is_punctuated for row in rows)
        return cls(frozenset(used), frozenset(numeric), n_punctuated > len(rows) / 2)

    @property
    def first_column(self) -> int:
        return min(self.used)

    @property
    def last_column(self) -> int:
        return max(self.used)

    def is_text(self, column: int) -> bool:
        return column in self.used and column not in self.numeric

    def is_prose(self, row: Row) -> bool:
        """Whether a row is a sentence that was cut at its commas, as the table's rows are not."""
        return row.is_punctuated and not self.is_punctuated

    def reaches_last_column(self, row: Row) -> bool:
        """Whether a row has a cell in the table's last column, even an empty one."""
        return len(row) > self.last_column


def likeliest_data(rows: Sequence[Row]) -> list[Row]:
    """Of some rows with titles and notes among them, those that are surest to be the table's."""
    wide = [row for row in rows if len(row.filled) > 1]
    if not wide:
        return []
    length = _likeliest_length(wide)
    alike = [row for row in wide if len(row) == length]
    measured = [row for row in alike if row.values]
    # Above a table of words, a narrower line such as "Wave,2" may hold the only number.
    only_first_is_measured = len(measured) == 1 and measured[0] is alike[0]
    if only_first_is_measured and not alike[0][alike[-1].filled[-1]]:
        return alike[1:]
    return measured or alike


def _likeliest_length(rows: Sequence[Row]) -> int:
    """The number of cells in the table's rows, by a weighted vote of these rows."""
    votes: Counter[int] = Counter()
    for row in rows:
        # Measurements count for most, since a long footer may have more lines than the table.
        n_measurements = len(row.values - {row.filled[0]})
        weight = 1 + 10 * n_measurements
        if not row.is_punctuated:
            weight *= 3
        votes[len(row)] += weight
    ((length, _),) = votes.most_common(1)
    return length
