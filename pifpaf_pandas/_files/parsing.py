"""Let pandas parse a table's rows, and convert the columns that can hold nothing but numbers."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from .._threads import side_by_side
from .columns import EXACT, Column

#: In a longer file, this many rows show which columns pandas can convert by itself.
SAMPLE = 1000
_BLOCK = 1 << 19
_IS_DIGIT = np.isin(np.arange(256), list(b"0123456789"))


@dataclass(frozen=True)
class Body:
    """A table's rows of data as text, in runs that can be parsed side by side."""

    runs: Sequence[bytes]
    separator: str
    width: int
    #: Whether anything but one space may lie between cells, which is slower to parse.
    is_aligned: bool

    def __contains__(self, text: bytes) -> bool:
        return any(text in run for run in self.runs)

    def read_cells(self, decimal: str | None) -> tuple[pd.DataFrame, dict[int, Column]]:
        """The cells, and a sample of each column that pandas could safely read as numbers."""
        head = self._parse(self.runs[0], dtype=object, nrows=SAMPLE).fillna("")
        if len(head) < SAMPLE:
            return self._parse_all(dtype=object).fillna(""), {}
        columns = {column: Column(head[column]) for column in head}
        samples = {column: each for column, each in columns.items() if each.is_plain_numbers}
        marks = {each.numerals.mark for each in samples.values()} - {None}
        if self.separator == ",":  # there a comma in a cell may as well separate a list of answers
            marks.discard(",")
        mark = decimal or (marks.pop() if len(marks) == 1 else None)
        if any(side_by_side(partial(_has_leading_zero, separator=self.separator), self.runs)):
            samples = {column: each for column, each in samples.items() if each.numerals.mark}

        # pandas reads labels that recur far faster as categories.
        texts = {
            column: "category" if len(each.values) < SAMPLE / 10 else object
            for column, each in columns.items()
            if column not in samples
        }
        blanks = {
            column: list({"", *head[column][head[column].str.strip().isin(each.blanks)]})
            for column, each in samples.items()
        }
        cells = self._parse_all(dtype=texts, na_values=blanks, decimal=mark or ".")
        is_settled = mark is not None or (self.separator == "," and b'"' not in self)
        again = [column for column in samples if not _is_safe(cells[column], is_settled)]
        if again:
            cells[again] = self._parse_all(dtype=object, usecols=again)
        return cells, {column: each for column, each in samples.items() if column not in again}

    def _parse(self, run: bytes, **options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(run),
            sep=r"\s+" if self.is_aligned else self.separator,
            header=None,
            names=range(self.width),
            index_col=False,
            # It halves pandas' speed, and only a quotation mark needs it.
            skipinitialspace=b'"' in run and b' "' in run,
            keep_default_na=False,
            **options,
        )

    def _parse_all(self, **options: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            # A column of mixed types is read again, as text.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            parts = side_by_side(partial(self._parse, **options), self.runs)
        joined = {column: _joined([part[column] for part in parts]) for column in parts[0]}
        return pd.DataFrame(joined, copy=False)


def _joined(parts: list[pd.Series]) -> pd.Series:
    if parts[0].dtype == "category":
        return pd.Series(union_categoricals(parts))
    # pandas would count True as 1 beside numbers.
    if any(part.dtype.kind not in "if" for part in parts):
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _has_leading_zero(run: bytes, separator: str) -> bool:
    """Whether some cell starts as "007" does, which would be lost in a number."""
    is_edge = np.isin(np.arange(256), list(f'{separator}\n" \t'.encode()))
    characters = np.frombuffer(run, np.uint8)
    for start in range(0, len(run), _BLOCK):
        # A run ends with a line end, so every zero has a byte after it, and the index -1 is one.
        zeros = start + np.flatnonzero(characters[start : start + _BLOCK] == ord("0"))
        first_zeros = zeros[is_edge.take(characters.take(zeros - 1))]
        if _IS_DIGIT.take(characters.take(first_zeros + 1)).any():
            return True
    return False


def _is_safe(numbers: pd.Series, mark_is_settled: bool) -> bool:
    if numbers.dtype.kind not in ("if" if mark_is_settled else "i"):
        return False
    values = numbers.to_numpy()
    largest = max(float(np.fmax.reduce(values)), -float(np.fmin.reduce(values)))
    return not largest >= EXACT // 10  # it may be a long id
