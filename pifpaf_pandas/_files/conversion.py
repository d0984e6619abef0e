"""Turn a file's cells into numbers and labels, with one decimal mark for them all."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._errors import few, warn
from .._inputs.decimal_mark import other_mark
from .columns import NEVER_LABELS, Column
from .marks import DECIMAL_CURE, file_decimal_mark
from .options import Options

#: These mean a missing value in some files, and are labels in others.
_PERHAPS_LABELS = {"NA", "N/A", "n/a"}


def typed(
    cells: pd.DataFrame,
    options: Options,
    *,
    samples: Mapping[str, Column] | None = None,
    na_is_missing: bool | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Read each column of cells as numbers if it can be, and else as labels.

    `samples` holds the first cells of the columns that are numbers already.
    `na_is_missing` is None unless the file's quoting tells.
    """
    samples = samples or {}
    columns = []
    for name in cells:
        column = samples[name] if name in samples else Column(cells[name])
        column.name = name
        columns.append(column)
    needed = [column for column in columns if not options.columns or column.name in options.columns]
    for column in needed:
        column.check_one_mark(options.decimal)
    mark = options.decimal or file_decimal_mark(columns, needed, separator)
    converter = _Converter(mark, _missing_labels(columns, na_is_missing), na_is_missing is None)

    converted = {}
    for column in columns:
        if column.name not in samples:
            converted[column.name] = converter.convert(column, is_needed=column in needed)
            continue
        numbers = cells[column.name].to_numpy()
        if options.totals == "drop":  # A total may have been the only row to lack its number.
            numbers = column.whole_if_written_so(numbers, mark or ".")
        converted[column.name] = numbers
    converter.warn_of_doubts(mark_is_given=options.decimal is not None)
    return pd.DataFrame(converted, copy=False)


def _missing_labels(columns: list[Column], na_is_missing: bool | None) -> set[str]:
    """The texts that mean a missing value in this file's columns of labels."""
    missing = set(NEVER_LABELS)
    for column in columns:
        if column.is_numeric:
            missing |= column.blanks & _PERHAPS_LABELS
    if na_is_missing:
        missing.add("NA")
    elif na_is_missing is not None:
        missing.discard("NA")
    return missing


@dataclass
class _Converter:
    """The conventions of one file, and the doubts that arise as its columns are read by them."""

    #: The decimal mark, or None if the file shows neither or both.
    mark: str | None
    missing_labels: set[str]
    #: Whether the file's quoting leaves it open what "NA" means.
    na_is_in_doubt: bool
    flagged_numbers: list[str] = field(default_factory=list)
    with_na_as_label: list[Column] = field(default_factory=list)
    with_other_mark: list[Column] = field(default_factory=list)

    def convert(self, column: Column, is_needed: bool) -> Any:
        if mark := self._mark_for(column):
            self.flagged_numbers += column.flagged
            return column.numbers(mark)
        if column.is_id and not column.n_words:
            return column.labels(column.blanks)
        if self.na_is_in_doubt and column.blanks & _PERHAPS_LABELS and column.holds_codes:
            return column.labels(self.missing_labels - {"NA"})
        if is_needed:
            self._note_doubts(column)
        if self.mark is None:
            _warn_of_points(column)
        return column.labels(self.missing_labels)

    def _mark_for(self, column: Column) -> str | None:
        """The decimal mark to read a column with, or None if it stays text."""
        numerals = column.numerals
        if "%" in numerals:  # What a percentage means depends on its use.
            return None
        if not column.is_numeric:
            # Among words, only a number whose meaning rests on the rest of the file is converted.
            has_thousands = self.mark == "," and "," in numerals.readings and "." in numerals
            return "," if has_thousands else None
        if self.mark is not None:
            return self.mark if self.mark in numerals.readings else None
        if numerals.doubtful:
            return None
        return numerals.mark or "."

    def _note_doubts(self, column: Column) -> None:
        """Record what is doubtful about a column that stays text."""
        keeps_na = "NA" in column.blanks and "NA" not in self.missing_labels
        if self.na_is_in_doubt and column.n_words and keeps_na:
            self.with_na_as_label.append(column)
        if self.mark and column.is_numeric and column.numerals.mark == other_mark(self.mark):
            self.with_other_mark.append(column)

    def warn_of_doubts(self, mark_is_given: bool) -> None:
        if self.flagged_numbers:
            warn(
                f"Flags after numbers are left out, as in {few(self.flagged_numbers)}. They may "
                "mark estimates, or breaks in a series: see the publisher's notes."
            )
        if self.with_na_as_label:
            warn(
                f"'NA' stays a label in {_names(self.with_na_as_label)}, as no column of numbers "
                "uses it for missing. If it means missing, replace it with NaN."
            )
        if self.with_other_mark and not mark_is_given:
            warn(
                f"{_names(self.with_other_mark)} stays text: the file's decimal mark is "
                f"{self.mark!r}, which does not fit {self.with_other_mark[0].example()}. "
                f"{DECIMAL_CURE}"
            )


def _names(columns: list[Column]) -> str:
    return few([column.name for column in columns])


def _warn_of_points(column: Column) -> None:
    numerals = column.numerals
    if numerals.doubtful and "." in numerals and "%" not in numerals:
        warn(
            f"In {column.name}, the points in {few(numerals.doubtful)} could separate thousands or "
            f"decimals, so it stays text. {DECIMAL_CURE}"
        )
