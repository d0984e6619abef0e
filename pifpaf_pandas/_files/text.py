"""Read delimited text: check that every line fits the header, and let pandas read the cells."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import PifError
from .._threads import LANES, side_by_side
from .._typing import Codes
from .conversion import typed
from .decoding import to_utf8
from .layout import MARGIN, Layout
from .names import spelt
from .options import Options
from .parsing import Body
from .records import Records
from .separator import find_separator
from .unpacking import reading

#: From this many rows, a table is parsed on several cores.
LONG = 100_000
#: This many bytes stay in the cache.
_BLOCK = 1 << 19


def read_text(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a text file", "sheet_name")
    data = to_utf8(data, options.encoding)
    if not data.endswith(b"\n"):
        data += b"\n"
    separator, header = find_separator(data, options)
    records = Records(data, separator)
    layout = Layout.below(header, records)
    records.check_quotes(layout.start, layout.stop)
    numbers = layout.start + np.flatnonzero(~records.is_blank[layout.start : layout.stop])
    if not len(numbers):
        raise PifError("there are no rows below the header.")
    width = _check_lengths(records, numbers, layout)
    runs = _runs(records, numbers)
    del records
    is_aligned = separator == " " and _is_aligned(runs, gaps=len(numbers) * (width - 1))
    body = Body(runs, separator, width, is_aligned)
    is_from_r = _is_written_by_r(layout)
    has_na_as_label = is_from_r and b'"NA"' in body
    if has_na_as_label:  # pandas cannot tell the label from the missing value.
        body = replace(body, runs=[_blank_bare_na(run, separator) for run in body.runs])
    with reading("delimited text"):
        cells, samples = body.read_cells(options.decimal)
    if len(cells) != len(numbers):
        raise PifError(
            f"its {len(numbers):,} rows were read as {len(cells):,}. Look for a stray "
            "quotation mark."
        )
    _check_spare_columns(cells, layout, separator)

    names = spelt(layout.names, options.columns)
    named_samples = {
        names[number]: sample for number, sample in samples.items() if number < len(names)
    }
    na_is_missing = None
    if is_from_r:
        na_is_missing = not has_na_as_label
    return typed(
        layout.named(cells, numbers, options),
        options,
        samples=named_samples,
        na_is_missing=na_is_missing,
        separator=separator,
    )


def _misfit(line: str, length: int, layout: Layout, separator: str) -> PifError:
    n_names = len([name for name in layout.names if name])
    return PifError(
        f"{line} has {length} cells, but the header, row {layout.start - 1}, has {n_names}. If "
        f"that is not the header, or {separator!r} not the separator, pass header= or sep=. Or "
        "else mend the line, and put any cell that holds the separator in quotation marks."
    )


def _check_lengths(records: Records, numbers: Codes, layout: Layout) -> int:
    """Refuse a row that does not fit the header, and give the most cells in any row.

    pandas would pad a short row in silence.
    """
    lengths = records.lengths[numbers]
    least = max(column for column, name in enumerate(layout.names) if name) + 1
    # A long row may only end in separators, but there are seldom many kinds of those.
    too_long = numbers[lengths > len(layout.names)][:MARGIN]
    overflowing = [
        number for number in too_long if max(records[number].filled) >= len(layout.names)
    ]
    too_short = numbers[lengths < least]
    misfits = [*too_short[:1], *overflowing[:1]]
    if misfits:
        row = records[min(misfits)]
        line = f"line {records.line(row.number)}"
        raise PifError(
            f"{_misfit(line, len(row), layout, records.separator)} It holds {row.shown()}."
        )
    return max(int(lengths.max()), len(layout.names))


def _check_spare_columns(cells: pd.DataFrame, layout: Layout, separator: str) -> None:
    """Refuse anything in the columns beyond the header's."""
    for column in range(len(layout.names), cells.shape[1]):
        is_filled = cells[column].astype(object).fillna("").astype(str).str.strip() != ""
        if is_filled.any():
            raise _misfit(f"row {is_filled.argmax() + 1} of data", column + 1, layout, separator)


def _runs(records: Records, numbers: Codes) -> list[bytes]:
    """The text of these rows: in one run, or in several if they are many."""
    # pandas takes a run's number of columns from its rows, so they must all be alike.
    is_divisible = len(numbers) >= LONG and not np.ptp(records.lengths[numbers])
    n_runs = LANES if is_divisible else 1
    return [records.text_of(run) for run in np.array_split(numbers, n_runs)]


def _is_aligned(runs: list[bytes], gaps: int) -> bool:
    """Whether any of the gaps between cells may hold something other than one space."""
    if any(b"\t" in run or b'"' in run for run in runs):
        return True
    return sum(side_by_side(_count_spaces, runs)) != gaps


def _count_spaces(run: bytes) -> int:
    # NumPy counts several times faster than bytes.count.
    blocks = np.array_split(np.frombuffer(run, np.uint8), 1 + len(run) // _BLOCK)
    return sum(int(np.count_nonzero(block == ord(" "))) for block in blocks)


def _is_written_by_r(layout: Layout) -> bool:
    """R puts all labels in quotation marks, and neither numbers nor its NA."""
    labels_are_quoted = [
        row.quoted[column]
        for row in layout.sample
        for column in set(row.filled) - row.values
        if row[column] not in ("NA", "TRUE", "FALSE")
    ]
    has_bare_cells = any(not row.quoted[column] for row in layout.sample for column in row.filled)
    return bool(labels_are_quoted) and all(labels_are_quoted) and has_bare_cells


def _blank_bare_na(body: bytes, separator: str) -> bytes:
    """Empty each cell that is an NA without quotation marks."""
    edge = re.escape(separator.encode()) + rb"\n"
    pattern = rb'("[^"]*+")|(?<![^%b])NA(?![^%b])' % (edge, edge)
    return re.sub(pattern, lambda match: match[1] or b'""', body)
