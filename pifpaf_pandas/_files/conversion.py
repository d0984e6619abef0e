"""Turn a file's cells into numbers and labels, with one decimal mark for them all."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from .._errors import few, warn
from .._inputs.decimal_mark import other_mark
from .columns import NEVER_LABELS, Column
from .marks import DECIMAL_CURE, file_decimal_mark
from .options import Options

_PERHAPS_LABELS = {"NA", "N/A", "n/a"}


def _mark_of(column: Column, mark: str | None) -> str | None:
    """The mark to read a column with, given the file's; None if it stays text."""
    numerals = column.numerals
    if "%" in numerals.joined:  # a percentage depends on its use
        return None
    if not column.is_numeric:
        # Among words, only a number whose meaning rests on the rest of the file is converted.
        return mark if mark == "," in numerals.readings and "." in numerals.joined else None
    if mark is not None:
        return mark if mark in numerals.readings else None
    return None if numerals.doubtful else numerals.mark or "."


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
    columns = [samples.get(name) or Column(cells[name]) for name in cells]
    for column, name in zip(columns, cells, strict=True):
        column.name = name
    needed = [column for column in columns if not options.columns or column.name in options.columns]
    for column in needed:
        column.check_one_mark(options.decimal)
    mark = options.decimal or file_decimal_mark(columns, needed, separator)
    missing = NEVER_LABELS.union(*(c.blanks & _PERHAPS_LABELS for c in columns if c.is_numeric))
    if na_is_missing is not None:
        missing = missing | {"NA"} if na_is_missing else missing - {"NA"}

    read, flagged, with_na, other_marks = {}, [], [], []
    for column in columns:
        if column.name in samples:
            numbers = cells[column.name].to_numpy()
            if options.totals == "drop":  # a total may have been the only row to lack its number
                numbers = column.whole_if_written_so(numbers, mark or ".")
            read[column.name] = numbers
        elif column_mark := _mark_of(column, mark):
            read[column.name] = column.numbers(column_mark)
            flagged += column.flagged
        elif column.is_id and not column.words:
            read[column.name] = column.labels(column.blanks)
        elif column.blanks & _PERHAPS_LABELS and column.holds_codes and na_is_missing is None:
            read[column.name] = column.labels(missing - {"NA"})
        else:
            read[column.name] = column.labels(missing)
            is_unsure = column.words and "NA" in column.blanks - missing and na_is_missing is None
            if column in needed and is_unsure:
                with_na.append(column.name)
            if (
                column in needed
                and column.is_numeric
                and mark
                and column.numerals.mark == other_mark(mark)
            ):
                other_marks.append(column)
            _warn_of_points(column, mark)
    if flagged:
        warn(
            f"Flags after numbers are left out, as in {few(flagged)}. They may mark estimates, or "
            "breaks in a series: see the publisher's notes."
        )
    if with_na:
        warn(
            f"'NA' stays a label in {few(with_na)}, as no column of numbers uses it for missing. "
            "If it means missing, replace it with NaN."
        )
    if other_marks and options.decimal is None:
        warn(
            f"{few(column.name for column in other_marks)} stays text: the file's decimal mark is "
            f"{mark!r}, which does not fit {other_marks[0].example()}. {DECIMAL_CURE}"
        )
    return pd.DataFrame(read, copy=False)


def _warn_of_points(column: Column, mark: str | None) -> None:
    numerals = column.numerals
    if numerals.doubtful and not mark and "." in numerals.joined and "%" not in numerals.joined:
        warn(
            f"In {column.name}, the points in {few(numerals.doubtful)} could separate thousands or "
            f"decimals, so it stays text. {DECIMAL_CURE}"
        )
