"""Get the sheets and cells of each format of workbook, within the limits on size.

pandas fills a sheet's whole area before it can be measured, and is giving up its readers of the
older formats. So Excel's cells come straight from the packages that pandas would call.
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._limits import check_file_size, check_sheet_area, check_sheet_bytes
from .unpacking import require, workbook_format

_ODS_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0"
_ODS_OFFICE = "urn:oasis:names:tc:opendocument:xmlns:office:1.0"


@dataclass(frozen=True)
class Sheet:
    """One sheet of an open workbook."""

    name: str
    hidden: bool
    #: Gives so many rows from A1, or all for None: as objects, with "" for an empty cell.
    cells: Callable[[int | None], pd.DataFrame]


def open_workbook(data: bytes) -> AbstractContextManager[list[Sheet]]:
    suffix = workbook_format(data)
    if suffix == "xls":
        return _open_xls(data)
    _check_expanded_size(data)
    if suffix == "xlsx":
        return _open_xlsx(data)
    if suffix == "xlsb":
        return _open_xlsb(data)
    return _open_ods(data)


def _check_expanded_size(data: bytes) -> None:
    """The declared sizes can be trusted, since zipfile gives no more of a part than that."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    whole = sum(part.file_size for part in parts)
    sheets = sum(part.file_size for part in parts if part.filename.startswith("xl/worksheets/"))
    check_sheet_bytes(sheets)
    check_file_size(whole - sheets)


def _gather(name: str, rows: Callable[[], Iterable[list[Any]]], count: int | None) -> pd.DataFrame:
    """Lay a sheet's first rows out as a rectangle that ends at the last filled cell."""
    filled = {}
    height = 0
    width = 0
    for number, row in enumerate(islice(rows(), count)):
        while row and row[-1] == "":
            row.pop()
        if row:
            height = number + 1
            width = max(width, len(row))
            check_sheet_area(name, height, width)
            filled[number] = [_whole_as_integer(value) for value in row]
    cells = np.full((height, width), "", dtype=object)
    for number, row in filled.items():
        cells[number, : len(row)] = row
    return pd.DataFrame(cells, dtype=object, copy=False)


def _whole_as_integer(value: Any) -> Any:
    """Excel stores every number as a float."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _excel_sheet(name: str, hidden: bool, rows: Callable[[], Iterable[list[Any]]]) -> Sheet:
    return Sheet(name, hidden, partial(_gather, name, rows))


@contextmanager
def _open_xlsx(data: bytes) -> Iterator[list[Sheet]]:
    openpyxl = require("openpyxl", "this workbook")
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    with closing(book):
        yield [
            _excel_sheet(sheet.title, sheet.sheet_state != "visible", partial(_xlsx_rows, sheet))
            for sheet in book.worksheets
        ]


def _xlsx_rows(sheet: Any) -> Iterator[list[Any]]:
    # Some programs declare a false size, which would cut the table.
    sheet.reset_dimensions()
    for row in sheet.rows:
        yield [_xlsx_value(cell) for cell in row]


def _xlsx_value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":  # It is an error, such as #DIV/0!.
        return np.nan
    return value


@contextmanager
def _open_xls(data: bytes) -> Iterator[list[Sheet]]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise PifError("it is protected by a password. In Excel, save it without one.")
    xlrd = require("xlrd", "this workbook")
    # Without a log of its own, xlrd prints its remarks.
    with xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True) as book:
        yield [
            _excel_sheet(sheet.name, sheet.visibility != 0, partial(_xls_rows, xlrd, sheet))
            for sheet in book.sheets()
        ]


def _xls_rows(xlrd: Any, sheet: Any) -> Iterator[list[Any]]:
    for row in sheet.get_rows():
        yield [_xls_value(xlrd, cell, sheet.book.datemode) for cell in row]


def _xls_value(xlrd: Any, cell: Any, datemode: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return np.nan
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    try:
        moment = xlrd.xldate_as_datetime(cell.value, datemode)
    except OverflowError:
        return cell.value
    # A time of day is stored as a fraction of day 0.
    if 0 <= cell.value < 1:
        return moment.time()
    return moment


@contextmanager
def _open_xlsb(data: bytes) -> Iterator[list[Sheet]]:
    pyxlsb = require("pyxlsb", "this workbook")
    with pyxlsb.open_workbook(io.BytesIO(data)) as book:
        # pyxlsb does not tell which sheets are hidden.
        yield [_excel_sheet(name, False, partial(_xlsb_rows, book, name)) for name in book.sheets]


def _xlsb_rows(book: Any, name: str) -> Iterator[list[Any]]:
    next_number = 0
    with book.get_sheet(name) as sheet:
        for row in sheet.rows(sparse=True):
            number = row[0].r
            for _ in range(next_number, number):
                yield []
            yield ["" if cell.v is None else cell.v for cell in row]
            next_number = number + 1


@contextmanager
def _open_ods(data: bytes) -> Iterator[list[Sheet]]:
    require("odf", "this workbook")
    from odf.style import TableProperties
    from odf.table import Table

    with pd.ExcelFile(io.BytesIO(data), engine="odf") as file:
        hiding_styles = {
            properties.parentNode.getAttribute("name")
            for properties in file.book.getElementsByType(TableProperties)
            if properties.getAttribute("display") == "false"
        }
        yield [
            Sheet(
                name=table.getAttribute("name"),
                hidden=table.getAttribute("stylename") in hiding_styles,
                cells=partial(_ods_cells, file, table),
            )
            for table in file.book.getElementsByType(Table)
        ]


def _ods_cells(file: pd.ExcelFile, table: Any, count: int | None) -> pd.DataFrame:
    name = table.getAttribute("name")
    check_sheet_area(name, *_ods_extent(table))
    return pd.read_excel(
        file, sheet_name=name, nrows=count, header=None, dtype=object, na_filter=False
    )


def _ods_extent(table: Any) -> tuple[int, int]:
    """The rows and columns up to the last filled cell. Empty repeats beyond it do not count."""
    from odf.table import TableRow

    height = 0
    width = 0
    rows = 0
    for row in table.getElementsByType(TableRow):
        rows += _repeats(row, "number-rows-repeated")
        columns = 0
        for cell in row.childNodes:
            if cell.nodeType != cell.ELEMENT_NODE:
                continue
            columns += _repeats(cell, "number-columns-repeated")
            if cell.childNodes or cell.getAttrNS(_ODS_OFFICE, "value-type"):
                height = rows
                width = max(width, columns)
    return height, width


def _repeats(element: Any, attribute: str) -> int:
    return int(element.getAttrNS(_ODS_TABLE, attribute) or 1)
