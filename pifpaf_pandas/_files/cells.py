"""What a row's cells look like, before any is read as a number."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from .._inputs.decimal_mark import BLANKS, read_number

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
    found = _VALUE.fullmatch(cell)
    if found is None:
        return False
    return any(read_number(found["number"], mark) is not None for mark in ".,")


def is_year(cell: str) -> bool:
    """Whether a cell could be one, with any mark for a note, as "2021*" and "2019 [1]" have."""
    return bool(_YEAR.fullmatch(cell))


def is_no_value(cell: str) -> bool:
    is_statas = len(cell) == 2 and cell[0] == "." and cell[1].isalpha()
    return cell.casefold() in _NO_VALUE or cell.startswith(": ") or is_statas


@dataclass(frozen=True)
class Row:
    """One row of a text file or a sheet."""

    #: Its number in the file, from 0.
    number: int
    #: Its cells as stripped text; and for text, which of them stood in quotation marks.
    cells: Sequence[str]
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
        return [column for column, cell in enumerate(self.cells) if cell]

    @cached_property
    def values(self) -> set[int]:
        """The columns in which it holds a measurement."""
        return {column for column in self.filled if is_value(self.cells[column])}

    @property
    def first(self) -> str:
        """Its first cell that is not empty."""
        return self.cells[self.filled[0]] if self.filled else ""

    def shown(self) -> str:
        """For a message."""
        return repr(" ".join(self.cells[column] for column in self.filled)[:60])


@dataclass(frozen=True)
class Shape:
    """What a table's rows of data have in common."""

    #: The columns that most of them fill, and those that hold measurements.
    used: frozenset[int]
    numeric: frozenset[int]
    #: Whether they are written as a sentence is, so that this tells nothing of a row.
    is_punctuated: bool

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Shape:
        filled = Counter(column for row in rows for column in row.filled)
        values = Counter(column for row in rows for column in row.values)
        absent = Counter(c for row in rows for c in row.filled if is_no_value(row[c]))
        return cls(
            frozenset(column for column, count in filled.items() if 2 * count > len(rows)),
            frozenset(c for c, count in values.items() if 2 * count >= filled[c] - absent[c]),
            2 * sum(row.is_punctuated for row in rows) > len(rows),
        )

    def is_text(self, column: int) -> bool:
        return column in self.used and column not in self.numeric

    def is_prose(self, row: Row) -> bool:
        return row.is_punctuated and not self.is_punctuated


def likeliest_data(rows: Sequence[Row]) -> list[Row]:
    """Of some rows with titles and notes among them, those that are surest to be the table's."""
    wide = [row for row in rows if len(row.filled) > 1]
    # Measurements count for most, since a long footer may have more lines than the table.
    weight: Counter[int] = Counter()
    for row in wide:
        measurements = len(row.values - {row.filled[0]})
        weight[len(row)] += (1 + 10 * measurements) * (1 if row.is_punctuated else 3)
    if not weight:
        return []
    ((length, _),) = weight.most_common(1)
    alike = [row for row in wide if len(row) == length]
    measured = [row for row in alike if row.values]
    # Above a table of words, a narrower line such as "Wave,2" may hold the only number.
    if len(measured) == 1 and measured[0] is alike[0] and not alike[0][max(alike[-1].filled)]:
        return alike[1:]
    return measured or alike
