"""The files of Arrow and of statistical packages are read, and other formats are named."""

import datetime
import gzip
import pickle
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pifpaf_pandas as pp

from .samples import CLEAN, NAN, read_bytes


def test_parquet(tmp_path, monkeypatch):
    CLEAN.set_index("state").to_parquet(tmp_path / "t")
    assert_frame_equal(pp.read_table(tmp_path / "t"), CLEAN)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(pp.PifError, match="pip install pyarrow"):
        pp.read_table(tmp_path / "t")


CODED = pd.DataFrame(
    {"sex": [2, 1, NAN], "drinks": [0, 3, 99], "psu": [1, 2, 3], "id": ["01", "é", ""]}
)
LABELS = {
    "sex": {1: "male", 2: "female"},
    "drinks": {0: "None", 99: "Refused"},
    "psu": {1: "town", 2: "town", 3: "city"},
}


def check_labels(path):
    with pytest.warns(pp.PifWarning, match=r"drinks has \(99(.0)?, 'Refused'\)\."):
        table = pp.read_table(path)
    sex = pd.Categorical(["female", "male", NAN], ["male", "female"])
    assert_frame_equal(table, CODED.assign(sex=sex, id=["01", "é", NAN]), check_dtype=False)
    assert "SEX" in pp.read_table(path, columns=["SEX"])


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(tmp_path, version):
    path = tmp_path / "t.dta.gz"
    CODED.to_stata(path, write_index=False, value_labels=LABELS, version=version)
    check_labels(path)
    assert pp.read_table(path, columns=["id"], encoding="cp1251")["id"][1] == "éй"[version < 118]


def test_spss(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(CODED, str(tmp_path / "t.sav"), variable_value_labels=LABELS)
    check_labels(tmp_path / "t.sav")


def test_feather_and_arrow_streams(tmp_path):
    pyarrow = pytest.importorskip("pyarrow")
    CLEAN.to_feather(tmp_path / "feather")
    table = pyarrow.Table.from_pandas(CLEAN)
    with pyarrow.ipc.new_stream(str(tmp_path / "stream"), table.schema) as stream:
        stream.write_table(table)
    for name in ("feather", "stream"):
        assert_frame_equal(pp.read_table(tmp_path / name), CLEAN)
        assert "PSU" in pp.read_table(tmp_path / name, columns=["PSU"])


def test_spss_portable(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = pd.DataFrame({"X": [0, NAN, 2.5], "STATE": ["north", "south", ""]})
    pyreadstat.write_por(table, str(tmp_path / "t"))
    assert_frame_equal(pp.read_table(tmp_path / "t"), table.replace("", NAN))


def transport_file(folder, table, version):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_xport(table, str(folder / "t.xpt"), file_format_version=version)
    return (folder / "t.xpt").read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(tmp_path, version):
    table = pd.DataFrame({"x": [0, NAN, 2.5, 1], "state": ["Yucatán, MX, 123", "", "", ""]})
    data = transport_file(tmp_path, table, version)
    table = table.replace("", NAN)
    assert_frame_equal(read_bytes(tmp_path, data), table, check_exact=True)
    for lost in (30, 80):
        with pytest.raises(pp.PifError, match="cut short"):
            read_bytes(tmp_path, data[:-lost])
    with pytest.raises(pp.PifError, match="several tables"):
        read_bytes(tmp_path, data + data[240:])
    windows = data.replace("á".encode(), b"\xe1_")
    with pytest.raises(pp.PifError, match="in state is not utf-8"):
        read_bytes(tmp_path, windows)
    assert read_bytes(tmp_path, windows, encoding="cp1252")["state"][0] == "Yucatá_n, MX, 123"


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_dates(tmp_path, version):
    days = [datetime.date(2020, 1, 1), None, datetime.date(1960, 1, 1)]
    moments = pd.to_datetime(["2020-01-01 12:30", None, "1959-05-06 00:00"])
    table = pd.DataFrame({"day": days, "moment": moments, "x": [0.0, 1.0, 2.0]})
    read = read_bytes(tmp_path, transport_file(tmp_path, table, version))
    assert read["day"].tolist() == pd.to_datetime(days).tolist()
    assert read["moment"].tolist() == moments.tolist()
    assert read["x"].tolist() == [0, 1, 2]


def test_sas_transport_without_pyreadstat(tmp_path, monkeypatch):
    table = pd.DataFrame({"day": [datetime.date(1960, 1, 11)]})
    version_5 = transport_file(tmp_path, table, 5)
    version_8 = transport_file(tmp_path, table, 8)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.warns(pp.PifWarning, match=r"'day' have SAS formats.*pip install pyreadstat"):
        assert read_bytes(tmp_path, version_5)["day"].tolist() == [10]
    with pytest.raises(pp.PifError, match="pip install pyreadstat"):
        read_bytes(tmp_path, version_8)


def test_nhanes(shared):
    people = pp.read_table(shared / "data/DEMO_J.xpt.gz")
    assert len(people) == 9254
    assert (people["WTMEC2YR"] == 0).sum() == 550


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather", "to_stata"])
@pytest.mark.parametrize(
    ("argument", "value"),
    [("sep", ";"), ("header", 0), ("decimal", ","), ("sheet_name", 0), ("totals", "drop")],
)
def test_arguments_that_do_not_apply(tmp_path, writer, argument, value):
    getattr(CLEAN, writer)(tmp_path / "t")
    with pytest.raises(pp.PifError, match=f"{argument}= does not apply"):
        pp.read_table(tmp_path / "t", **{argument: value})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0", mtime=0), r"\.rds.*write\.csv"),
        (b"RDX3\nX\n\0\0\0\3", r"\.RData.*write\.csv"),
        (b'\xef\xbb\xbf<?xml version="1.0"?>\n<Workbook>', r"Excel 2003 XML.*\.xlsx"),
        (b'<?xml version="1.0"?><Error/>', "read_xml"),
        (b"<!DOCTYPE html>\n<p>Not found", "web page"),
        (b'[{"a": 1, "b": 2}]', "read_json"),
        (b"**COMPRESSED** **COMPRESSED**", "PROC CIMPORT"),
        (b"%PDF-1.7\n", "PDF"),
        (b"SQLite format 3\0", "read_sql"),
        (b"\x89HDF\r\n\x1a\n", "open_dataset"),
        (pickle.dumps({"a": [1, 2]}), "pickle"),
        (b"<stata_dta><header>", "as Stata"),
    ],
)
def test_other_formats_are_named(tmp_path, content, message):
    with pytest.raises(pp.PifError, match=message):
        read_bytes(tmp_path, content)


@pytest.mark.parametrize("name", ["X", "A", "PAR1", "FEA1", "ARROW1", "RDX2", "CDF"])
def test_text_that_starts_like_another_format(tmp_path, name):
    assert read_bytes(tmp_path, f"{name}\n2\n3\n".encode())[name].tolist() == [2, 3]
