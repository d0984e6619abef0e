"""Let pandas parse a table's rows, and convert the columns that can hold nothing but numbers."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Sequence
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
#: This many bytes stay in the cache.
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
        columns = {number: Column(head[number]) for number in head}
        samples = {number: column for number, column in columns.items() if column.is_plain_numbers}
        mark = decimal or self._mark_shown_by(samples.values())
        if any(side_by_side(partial(_has_leading_zero, separator=self.separator), self.runs)):
            # Any column of whole numbers may then hold ids.
            samples = {number: column for number, column in samples.items() if column.numerals.mark}

        text_dtypes: dict[int, Any] = {}
        blanks = {}
        for number, column in columns.items():
            if number in samples:
                is_blank = head[number].str.strip().isin(column.blanks)
                blanks[number] = list({"", *head[number][is_blank]})
            elif len(column.values) < SAMPLE / 10:
                # pandas reads labels that recur far faster as categories.
                text_dtypes[number] = "category"
            else:
                text_dtypes[number] = object
        cells = self._parse_all(dtype=text_dtypes, na_values=blanks, decimal=mark or ".")

        # If commas separate the cells and none is quoted, no cell can hold a decimal comma.
        mark_is_settled = mark is not None or (self.separator == "," and b'"' not in self)
        unsafe = [number for number in samples if not _is_safe(cells[number], mark_is_settled)]
        if unsafe:
            cells[unsafe] = self._parse_all(dtype=object, usecols=unsafe)
        return cells, {number: column for number, column in samples.items() if number not in unsafe}

    def _mark_shown_by(self, samples: Iterable[Column]) -> str | None:
        marks = {column.numerals.mark for column in samples} - {None}
        if self.separator == ",":  # There a comma in a cell may as well separate a list of answers.
            marks.discard(",")
        return marks.pop() if len(marks) == 1 else None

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
            pieces = side_by_side(partial(self._parse, **options), self.runs)
        joined = {column: _joined([piece[column] for piece in pieces]) for column in pieces[0]}
        return pd.DataFrame(joined, copy=False)


def _joined(pieces: list[pd.Series]) -> pd.Series:
    if pieces[0].dtype == "category":
        return pd.Series(union_categoricals(pieces))
    # pandas would count True as 1 beside numbers.
    if any(piece.dtype.kind not in "if" for piece in pieces):
        pieces = [piece.astype(object) for piece in pieces]
    return pd.concat(pieces, ignore_index=True)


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
    """Whether pandas' reading of a column as numbers can stand."""
    safe_kinds = "if" if mark_is_settled else "i"
    if numbers.dtype.kind not in safe_kinds:
        return False
    values = numbers.to_numpy()
    largest = max(float(np.fmax.reduce(values)), -float(np.fmin.reduce(values)))
    may_be_long_id = largest >= EXACT // 10
    return not may_be_long_id
