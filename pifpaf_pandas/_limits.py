"""Sizes that are refused at once, since they would only exhaust memory later."""

from __future__ import annotations

import math

from ._errors import PifError

#: This many float64 numbers take 2 GB.
MOST_NUMBERS = 250_000_000
#: The most estimates whose covariance matrix is built in full.
MOST_VCOV_ROWS = 10_000
#: The largest file, measured after any decompression.
MOST_FILE_BYTES = 2_000_000_000
#: The most cells from A1 to the last filled one. That is 95 columns of Excel's 1,048,576 rows.
MOST_SHEET_CELLS = 100_000_000
#: The sheets of an Excel workbook take about 50 bytes a cell, and are never held whole.
MOST_SHEET_BYTES = 50 * MOST_SHEET_CELLS
_IN_PARTS = "with dask.dataframe.read_csv, or pandas.read_csv and chunksize="


def check_size(cure: str, **sizes: int) -> None:
    """Refuse an array with these dimensions if it is too large. The message shows their names."""
    total = math.prod(map(int, sizes.values()))
    if total > MOST_NUMBERS:
        dimensions = " x ".join(
            f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items()
        )
        raise PifError(
            f"This needs {dimensions} = {total:,} numbers, above the limit of {MOST_NUMBERS:,}. "
            f"{cure}"
        )


def check_file_size(size: int) -> None:
    if size > MOST_FILE_BYTES:
        raise PifError(
            f"its content is above the limit of {MOST_FILE_BYTES:,} bytes. Read it in parts, "
            f"such as {_IN_PARTS}."
        )


def check_sheet_bytes(size: int) -> None:
    if size > MOST_SHEET_BYTES:
        raise PifError(
            f"its sheets expand to {size:,} bytes, above the limit of {MOST_SHEET_BYTES:,}. Save "
            f"the table as CSV and read it in parts, {_IN_PARTS}."
        )


def check_sheet_area(sheet: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_SHEET_CELLS:
        raise PifError(
            f"the sheet {sheet!r} reaches {rows:,} rows x {columns:,} columns, above the limit of "
            f"{MOST_SHEET_CELLS:,} cells. Delete any stray cell far from the table, or save the "
            f"table as CSV and read it in parts, {_IN_PARTS}."
        )
