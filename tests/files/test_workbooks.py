"""A workbook of any format gives the table of the right sheet, within the limits on size."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, style, table, text
from pandas.testing import assert_frame_equal

import pifpaf_pandas as pp
from pifpaf_pandas import _limits

from .samples import CLEAN, NAN

pytestmark = pytest.mark.filterwarnings(
    "error::DeprecationWarning:pifpaf_pandas", "error::FutureWarning"
)

NOTES = [["About"], ["Made up"]]
NAMES = [["code", "name"], ["a", "Ana"], ["b", "Bo"]]
COUNTS = [["age", "deaths"], [88, 31.5], [89, 22]]


def write_xlsx(path, sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if name in hidden:
            sheet.sheet_state = "hidden"
    book.save(path)


def write_xls(path, sheets, hidden=()):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                shown = "YYYY-MM-DD" if isinstance(value, datetime.date) else "General"
                sheet.write(number, column, value, xlwt.easyxf(num_format_str=shown))
    book.save(str(path))


def ods_cell(value):
    if isinstance(value, datetime.date):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if isinstance(value, str):
        cell = table.TableCell(valuetype="string")
        cell.addElement(text.P(text=value))
        return cell
    return table.TableCell(valuetype="float", value=value)


def write_ods(path, sheets, hidden=(), last_row=None):
    book = opendocument.OpenDocumentSpreadsheet()
    hiding = style.Style(name="hiding", family="table")
    hiding.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hiding)
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        if name in hidden:
            sheet.setAttribute("stylename", "hiding")
        for values in rows:
            row = table.TableRow()
            for value in values:
                row.addElement(ods_cell(value))
            # LibreOffice pads each row to the sheet's full width.
            row.addElement(table.TableCell(numbercolumnsrepeated=16384 - len(values)))
            sheet.addElement(row)
        if last_row is not None:
            sheet.addElement(last_row)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book"


@pytest.fixture(params=[write_xlsx, write_xls, write_ods], ids=["xlsx", "xls", "ods"])
def write(request):
    return request.param


def assert_table(read, rows):
    assert_frame_equal(read, pd.DataFrame(rows[1:], columns=rows[0]))


def test_a_workbook(tmp_path):
    path = tmp_path / "t.xlsx"
    typed = CLEAN.assign(weight=["1.281", 950, "12.000", 4482], ssb_ml=["12,5", 0, ".", 1234.75])
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="notes", index=False)
        typed.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "Drinks"
        book.sheets["data"]["B9"] = "Weighted to the census"
    assert_frame_equal(pp.read_table(path), CLEAN)
    assert_frame_equal(pp.read_table(path, columns=["psu"]), CLEAN)
    with pd.ExcelWriter(path, mode="a") as book:
        CLEAN.assign(year=2019).to_excel(book, sheet_name="later", index=False)
    assert "year" in pp.read_table(path, columns=["year"])
    with pytest.warns(pp.PifWarning, match="'data', 'later'"):
        pp.read_table(path)


def test_notes_and_empty_sheets_are_passed_over(path, write):
    write(path, {"empty": [], "notes": NOTES, "counts": COUNTS})
    assert_table(pp.read_table(path), COUNTS)
    assert_table(pp.read_table(path, sheet_name="notes"), NOTES)
    with pytest.raises(pp.PifError, match="'empty' is empty"):
        pp.read_table(path, sheet_name=0)


def test_one_column_is_read_when_there_is_no_other_table(path, write):
    write(path, {"empty": [], "ages": [["age"], [88], [89]]})
    assert pp.read_table(path)["age"].tolist() == [88, 89]


def test_choosing_among_tables(path, write):
    write(path, {"names": NAMES, "counts": COUNTS})
    with pytest.warns(pp.PifWarning, match=r"'names', 'counts'.*sheet_name="):
        assert_table(pp.read_table(path), NAMES)
    for choice in ({"sheet_name": "counts"}, {"sheet_name": 1}, {"columns": ["deaths"]}):
        assert_table(pp.read_table(path, **choice), COUNTS)
    for wrong in ("count", 2):
        with pytest.raises(pp.PifError, match="sheets are 0 'names', 1 'counts'"):
            pp.read_table(path, sheet_name=wrong)
    with pytest.raises(pp.PifError, match=r"sheet 'counts'.*lacks the columns 'death'"):
        pp.read_table(path, columns=["age", "death"])
    with pytest.raises(pp.PifError, match="sep= does not apply"):
        pp.read_table(path, sep=";")


def test_hidden_sheets(path, write):
    write(path, {"names": NAMES, "counts": COUNTS}, hidden=["names"])
    assert_table(pp.read_table(path), COUNTS)
    assert_table(pp.read_table(path, sheet_name=0), NAMES)
    write(path, {"notes": NOTES, "counts": COUNTS}, hidden=["counts"])
    with pytest.raises(pp.PifError, match=r"only hidden sheets.*'counts'.*sheet_name="):
        pp.read_table(path)


@pytest.mark.parametrize("blank_rows", [2, 300])
def test_header_counts_leading_blank_rows(path, write, blank_rows):
    write(path, {"notes": NOTES, "counts": [[]] * blank_rows + COUNTS})
    assert_table(pp.read_table(path, header=blank_rows), COUNTS)


def test_dates(path, write):
    days = [datetime.datetime(2020, 1, 31), datetime.datetime(1999, 12, 1, 6)]
    write(path, {"visits": [["day", "n"], [days[0], 1], [days[1], 2]]})
    assert pp.read_table(path)["day"].tolist() == days


def test_a_formulas_error_is_missing(path):
    write_xlsx(path, {"rates": [["age", "rate"], [1, "#DIV/0!"], [2, 0.5]]})
    np.testing.assert_array_equal(pp.read_table(path)["rate"], [NAN, 0.5])


def test_the_limit_on_area(path, write, monkeypatch):
    write(path, {"counts": COUNTS})
    monkeypatch.setattr(_limits, "MOST_SHEET_CELLS", 6)
    assert_table(pp.read_table(path), COUNTS)
    monkeypatch.setattr(_limits, "MOST_SHEET_CELLS", 5)
    with pytest.raises(pp.PifError, match=r"3 rows x 2 columns.*limit of 5 cells.*dask"):
        pp.read_table(path)


def replace_dimension(path, tag):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(rb"<dimension [^>]*>", tag, content))


@pytest.mark.parametrize(
    "tag", [b"", b'<dimension ref="A1"/>', b'<dimension ref="A1:XFD1048576"/>']
)
def test_the_declared_area_is_not_trusted(path, tag):
    write_xlsx(path, {"counts": COUNTS})
    replace_dimension(path, tag)
    assert_table(pp.read_table(path), COUNTS)
    book = openpyxl.load_workbook(path.open("rb"))
    book.active["XFD10000"] = 1
    book.save(path)
    replace_dimension(path, tag)
    with pytest.raises(pp.PifError, match=r"10,000 rows x 16,384 columns.*stray cell"):
        pp.read_table(path)


def test_repeats_in_ods(path):
    def repeated(cell, rows, columns):
        cell.setAttribute("numbercolumnsrepeated", columns)
        row = table.TableRow(numberrowsrepeated=rows)
        row.addElement(cell)
        return row

    write_ods(path, {"counts": COUNTS}, last_row=repeated(table.TableCell(), 1048573, 16384))
    assert_table(pp.read_table(path), COUNTS)
    write_ods(path, {"counts": COUNTS}, last_row=repeated(ods_cell(7), 2, 2))
    assert_table(pp.read_table(path), [*COUNTS, [7, 7], [7, 7]])
    write_ods(path, {"counts": COUNTS}, last_row=repeated(ods_cell(7), 1048573, 16384))
    with pytest.raises(pp.PifError, match="1,048,576 rows x 16,384 columns"):
        pp.read_table(path)


@pytest.mark.parametrize(
    ("writer", "limit"), [(write_xlsx, "MOST_SHEET_BYTES"), (write_ods, "MOST_FILE_BYTES")]
)
def test_the_limit_on_a_workbooks_xml(path, monkeypatch, writer, limit):
    writer(path, {"counts": COUNTS + [[1, 2]] * 500})
    monkeypatch.setattr(_limits, limit, 20_000)
    assert path.stat().st_size < 20_000
    with pytest.raises(pp.PifError, match=r"limit of 20,000.*dask"):
        pp.read_table(path)


def test_a_sheet_of_numbers_is_not_skipped_in_silence(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, columns in {"Men": ["age", 0, 1], "Women": ["age", "no", "yes"]}.items():
            table = pd.DataFrame([["young", 23, 1], ["old", 8, 5]], columns=columns)
            table.to_excel(book, sheet_name=name, index=False)
    with pytest.warns(pp.PifWarning, match="numbers on 'Men' too.*sheet_name=.*header="):
        pp.read_table(path)
    assert pp.read_table(path, sheet_name="Men", header=0)["0"].tolist() == [23, 8]
