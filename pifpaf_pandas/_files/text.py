"""Read delimited text: check that every line fits the header, and let pandas read the cells."""

from __future__ import annotations

import io
import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .columns import EXACT, Column, typed
from .decoding import to_utf8
from .layout import Layout
from .names import spelt
from .options import Options
from .records import Records
from .separator import find_separator
from .unpacking import reading

#: In a longer file, this many rows show which columns pandas can convert by itself.
SAMPLE = 1000
_BLOCK = 1 << 20


def read_text(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a text file", "sheet_name")
    data = to_utf8(data, options.encoding)
    if not data.endswith(b"\n"):
        data += b"\n"
    separator, header = find_separator(data, options)
    records = Records(data, separator)
    layout = Layout.below(header, records)
    records.check_quotes(layout.start, layout.stop)
    rows, width = _check_lengths(records, layout)
    body = _without_blank_rows(records, layout)
    del records
    bare_na = _is_written_by_r(layout)
    if bare_na and b'"NA"' in body:  # pandas cannot tell the label from the missing value
        body = _blank_bare_na(body, separator)
    with reading("delimited text"):
        cells, samples = (
            _read_cells(body, separator, width, options) if rows else (pd.DataFrame(), {})
        )
    if len(cells) != rows:
        raise PifError(
            f"its {rows:,} rows were read as {len(cells):,}. Look for a stray quotation mark."
        )
    _check_spare_columns(cells, layout, separator)

    names = spelt(layout.names, options.columns)
    return typed(
        layout.named(cells, options),
        options,
        samples={names[column]: each for column, each in samples.items() if column < len(names)},
        na_is_missing=b'"NA"' not in body if bare_na else None,
        separator=separator,
    )


def _misfit(line: str, length: int, layout: Layout, separator: str) -> PifError:
    named = sum(map(bool, layout.names))
    return PifError(
        f"{line} has {length} cells, but the header, row {layout.start - 1}, has {named}. If that "
        f"is not the header, or {separator!r} not the separator, pass header= or sep=. Or else "
        "mend the line, and put any cell that holds the separator in quotation marks."
    )


def _check_lengths(records: Records, layout: Layout) -> tuple[int, int]:
    """The number of rows and of cells. pandas would pad a short row without a word."""
    numbers = layout.start + np.flatnonzero(~records.is_blank[layout.start : layout.stop])
    lengths = records.lengths[numbers]
    least = max(column for column, name in enumerate(layout.names) if name) + 1
    # A long row may only end in separators, but there are seldom many kinds of those.
    too_long = numbers[lengths > len(layout.names)][:SAMPLE]
    overflowing = [
        number for number in too_long if max(records[number].filled) >= len(layout.names)
    ]
    if misfits := [*numbers[lengths < least][:1], *overflowing[:1]]:
        row = records[min(misfits)]
        line = f"line {records.line(row.number)}"
        raise PifError(
            f"{_misfit(line, len(row), layout, records.separator)} It holds {row.shown()}."
        )
    return len(numbers), max(int(lengths.max(initial=0)), len(layout.names))


def _check_spare_columns(cells: pd.DataFrame, layout: Layout, separator: str) -> None:
    for column in range(len(layout.names), cells.shape[1]):
        is_filled = cells[column].astype(object).fillna("").astype(str).str.strip() != ""
        if is_filled.any():
            raise _misfit(f"row {is_filled.argmax() + 1} of data", column + 1, layout, separator)


def _without_blank_rows(records: Records, layout: Layout) -> bytes:
    blank = layout.start + np.flatnonzero(records.is_blank[layout.start : layout.stop])
    starts = records.offsets[np.append(layout.start, blank + 1)].tolist()
    stops = records.offsets[np.append(blank, layout.stop)].tolist()
    data = memoryview(records.data)
    return b"".join(data[start:stop] for start, stop in zip(starts, stops, strict=True))


def _is_written_by_r(layout: Layout) -> bool:
    """R puts all labels in quotation marks, and neither numbers nor its NA."""
    labels = [
        row.quoted[column]
        for row in layout.sample
        for column in set(row.filled) - row.values
        if row[column] not in ("NA", "TRUE", "FALSE")
    ]
    has_bare_cells = any(not row.quoted[c] for row in layout.sample for c in row.filled)
    return bool(labels) and all(labels) and has_bare_cells


def _blank_bare_na(body: bytes, separator: str) -> bytes:
    edge = re.escape(separator.encode()) + rb"\n"
    pattern = rb'("[^"]*+")|(?<![^%b])NA(?![^%b])' % (edge, edge)
    return re.sub(pattern, lambda found: found[1] or b'""', body)


def _read(body: bytes, separator: str, width: int, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        # A column of mixed types is read again, as text.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        return pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            index_col=False,
            skipinitialspace=True,
            keep_default_na=False,
            **options,
        )


def _read_cells(
    body: bytes, separator: str, width: int, options: Options
) -> tuple[pd.DataFrame, dict[int, Column]]:
    """The cells, and a sample of each column that pandas could safely read as numbers."""
    read = partial(_read, body, separator, width)
    head = read(dtype=object, nrows=SAMPLE).fillna("")
    if len(head) < SAMPLE:
        return head, {}
    columns = {column: Column(head[column]) for column in head}
    samples = {column: each for column, each in columns.items() if each.is_plain_numbers}
    marks = {each.numerals.mark for each in samples.values()} - {None}
    if separator == ",":  # there a comma in a cell may as well separate a list of answers
        marks.discard(",")
    mark = options.decimal or (marks.pop() if len(marks) == 1 else None)
    if _has_leading_zero(body, separator):
        samples = {column: each for column, each in samples.items() if each.numerals.mark}
    blanks = {column: head[column].str.strip().isin(samples[column].blanks) for column in samples}
    # pandas reads labels that recur far faster as categories.
    texts = {
        column: "category" if len(each.values) < SAMPLE / 10 else object
        for column, each in columns.items()
        if column not in samples
    }
    cells = read(
        dtype=texts,
        na_values={column: list({"", *head[column][blanks[column]]}) for column in samples},
        decimal=mark or ".",
    )
    is_settled = mark is not None or (separator == "," and b'"' not in body)
    again = [column for column in samples if not _is_safe(cells[column], is_settled)]
    if again:
        cells[again] = read(dtype=object, usecols=again)
    return cells, {column: each for column, each in samples.items() if column not in again}


def _has_leading_zero(body: bytes, separator: str) -> bool:
    """Whether some cell starts as "007" does, which would be lost in a number."""
    is_edge = np.isin(np.arange(256), list(f'{separator}\n" \t'.encode()))
    for start in range(0, len(body), _BLOCK):
        # The byte before the block goes last, where the index -1 finds it.
        before = body[start - 1 : start] or b"\n"
        block = np.frombuffer(body[start : start + _BLOCK + 1] + before, np.uint8)
        zeros = np.flatnonzero((block[:-2] == ord("0")) & (block[1:-1] - ord("0") < 10))
        if is_edge[block[zeros - 1]].any():
            return True
    return False


def _is_safe(numbers: pd.Series, mark_is_settled: bool) -> bool:
    if numbers.dtype.kind not in ("if" if mark_is_settled else "i"):
        return False
    return not numbers.abs().max() >= EXACT // 10  # it may be a long id
