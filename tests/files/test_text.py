"""A file gives the clean table however it was saved, or a message that names the cause."""

import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pifpaf_pandas as pp
from pifpaf_pandas._files import text as file_text

NAN = np.nan
CLEAN = pd.DataFrame(
    {
        "state": ["León", "León", "Yucatán", "Baja California Sur"],
        "psu": [1, 2, 1, 2],
        "weight": [1281, 950, 12000, 4482],
        "ssb_ml": [12.5, 0.0, NAN, 1234.75],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
EUROPEAN = """state;psu;weight;ssb_ml
León;1;1.281;12,5
León;2;950;0
Yucatán;1;12.000;.
Baja California Sur;2;4.482;1.234,75
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pp.read_table(path, **options)

    return read


@pytest.fixture(params=[2, 1000], ids=["long", "short"])
def _either_length(request, monkeypatch):
    monkeypatch.setattr(file_text, "SAMPLE", request.param)


either_length = pytest.mark.usefixtures("_either_length")

SAVED = {
    "clean": CSV,
    "marked": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "mac": CSV.replace("\n", "\r").replace("ó", "o\u0301", 1),
    "dos": CSV.replace("\n", "\r\n") + "\x1a",
    "no last line end": CSV.rstrip(),
    "bars": CSV.replace(",", " | "),
    "quoted": CLEAN.to_csv(index=False, quoting=1),
    "spaces": CLEAN.to_csv(index=False, sep=" ", na_rep="NA"),
    "declared": "sep=;\n" + CSV.replace(",", ";"),
    "european": EUROPEAN,
    "quoted commas": CLEAN.to_csv(index=False, decimal=","),
    "thousands": CSV.replace("1281", '"1,281"').replace("4482", "4 482"),
    "titles": "Table 1. Drinks, by state, 2018\nRows,4\n\n" + CSV,
    "padded titles": "Drinks;;;\n;;Survey;\n" + EUROPEAN + ";;;\nWeighted counts;;;\n",
    "footnotes": CSV + "Source: INSP, 2018, 2, 3, 4\n* Provisional\nAsk us, or not\n",
    "late footnotes": CSV + "\nMade on 3 May, 2024\n",
    "fenced": f"```csv\n{CSV}```\n",
    "blank rows": CSV.replace("\nYuc", "\n\n  \nYuc"),
    "bare separators": CSV.replace("\nYuc", "\n,,,\nYuc"),
    "empty column": CSV.replace("\n", ",\n"),
    "stata": CSV.replace("12000,", "12000,.b"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "bz2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
}


@either_length
@pytest.mark.parametrize("way", SAVED)
def test_text_however_it_was_saved(read, way):
    assert_frame_equal(read(SAVED[way]), CLEAN)
    assert_frame_equal(read(SAVED[way], columns=["ssb_ml", "psu"]), CLEAN)


@either_length
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.281,1\n2.500,2\n", [1.281, 2.5]),
        ("a;b\n1.281;1\n2.500;2\n3;0.5\n", [1.281, 2.5, 3]),
        ("a;b\n1.281;1\n2.500;2\n3;0,5\n", [1281, 2500, 3]),
        ("a;b\n1;1\n2;2\n1.000;0,5\n", [1, 2, 1000]),
        ('a,b\n1.281,1\n2.000,2\n3,"0,5"\n', [1281, 2000, 3]),
        ("a;b\n1,281;1,5\n2;2\n", [1.281, 2]),
        ("a;b\n1.281;1,5%\n2;2%\n", [1281, 2]),
        ("a;b\n1.281;1,5\n2;2\nrefused;3\n", [1281, 2, "refused"]),
        ("a,b\n12.5%,1\n3%,2\n", ["12.5%", "3%"]),
        ("a,b\n10,1\n7,2\n007,3\nNA,4\n", ["10", "7", "007", NAN]),
        ("a,b\n1,1\n,2\n9007199254740993,3\n", ["1", NAN, "9007199254740993"]),
        ("a,b\nZA,1\nNA,NA\n", ["ZA", "NA"]),
        ("a,b\nmale,1\nfemale,2\nNA,NA\n", ["male", "female", NAN]),
        ("a,b\nNone,1\nSome,2\n.,3\n", ["None", "Some", NAN]),
        ("a,b\nTRUE,1\nFALSE,2\n", [True, False]),
        ("a,b\n20-29,1\n30,2\n", ["20-29", "30"]),
        ("a,b\n01.02.2020,1.5\n03.04.2020,2\n", ["01.02.2020", "03.04.2020"]),
        ('a,b\nx,1\n"y\nz",2\n', ["x", "y\nz"]),
        ("a\n1,5\n2,5\n", [1.5, 2.5]),
        ("Title\n\na\n1.5\nNA\n\nSource: us\n", [1.5, NAN]),
        ("a,2018,2019\nx,1,2\ny,3,4\n", ["x", "y"]),
        (",a\n0,5\n1,6\n", [5, 6]),
        ("Made by,us\n\na,b\nx,1\ny,2\n", ["x", "y"]),
        ("a,b\nx,u\n\ny,v\nz,w\n", ["x", "y", "z"]),
        # Last rows that are data.
        (
            "a,b,c\nx,1,2\nOther Pacific Islander or none,,\n",
            ["x", "Other Pacific Islander or none"],
        ),
        ("a,b,c\nx,1,2\n\n*y,,3\n", ["x", "*y"]),
        ("a,b,c\n1,1,2\n\n2,,\n", [1, 2]),
        ("a,b\n1,men\n2,men\n2b,women\n", ["1", "2", "2b"]),
        ("a,b\nmen,1\nTotal,2\nmen,3\nTotal,4\n", ["men", "Total", "men", "Total"]),
    ],
)
def test_what_a_column_holds(read, text, expected):
    pd.testing.assert_series_equal(read(text)["a"], pd.Series(expected, name="a"))


@either_length
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.encode("cp1252"), "line 2 is not utf-8.*encoding="),
        ("a;b\n1.281;1\n950;2\n", "a is ambiguous.*'1.281'"),
        ("a;b\n1;1\n2;2\n1.000;3\n", "a is ambiguous"),
        ('a,b\n"1,281",1\n950,2\n', "a is ambiguous"),
        ("a;b\n1.5;1\n2;2\n3;2,5\n", "'1.5' in a.*'2,5' in b"),
        ("a;b\n1,5;1\n2;2\n1.234;2\n", "a mixes decimal points and commas"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4 has 2 cells"),
        ('a,b\n"x,1\n"y,2\nz,3\n', "quotation mark on line 2"),
        (CSV + "Total,,18713,\n", "line 6 is a total"),
        (CSV.replace("ml\n", "ml\n,-,-,(ml)\n"), "line 2 holds .* like units"),
        ("1.5,2\n3.5,4\n", "no row looks like a header"),
        ("x,1.5,2\ny,3.5,4\n", "no row looks like a header"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (" \n\n", "empty"),
        ("<!DOCTYPE html>\n<p>Not found", "web page"),
        (bytes(range(100)), "neither text"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "compressed"),
        (b"<stata_dta><header>", "as Stata"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(pp.PifError, match=f"^table: .*{message}"):
        read(content)


def test_columns_and_encoding(read):
    text = CSV.replace("ssb_ml", "SSB ml ").replace("state", "STATE")
    assert_frame_equal(read(text.encode("cp1252"), columns=CLEAN, encoding="cp1252"), CLEAN)
    assert read("a;b;c\n1,5;250.01;1\n", columns="a")["a"].tolist() == [1.5]
    assert list(read("a,a,b\n1,2,3\n")) == ["a", "a.1", "b"]
    with pytest.raises(pp.PifError, match="2 columns could be 'a'"):
        read("a,a,b\n1,2,3\n", columns=["a"])
    with pytest.raises(pp.PifError, match=r"lacks the columns 'weights'.*mean 'weight'"):
        read(CSV, columns=["psu", "weights"])
    with pytest.raises(pp.PifError, match="'ansi-ish' is unknown"):
        read(CSV, encoding="ansi-ish")


def test_doubts_that_only_warn(read):
    with pytest.warns(pp.PifWarning, match="'NA' stays a label in 'a'"):
        assert read("a,b\nEurope,1\nNA,2\n")["a"].tolist() == ["Europe", "NA"]
    with pytest.warns(pp.PifWarning, match="In a, the points"):
        assert read("a;b\n1.281;1\n", columns=["b"])["a"].tolist() == ["1.281"]


def test_archives(tmp_path):
    for name in ("t.csv.zip", "t.csv.tar.gz"):
        CLEAN.to_csv(tmp_path / name, index=False)
        assert_frame_equal(pp.read_table(tmp_path / name), CLEAN)
    with zipfile.ZipFile(tmp_path / "t.csv.zip", "a") as archive:
        archive.writestr("more.csv", CSV)
    with pytest.raises(pp.PifError, match=r"holds 't.csv', 'more.csv'"):
        pp.read_table(tmp_path / "t.csv.zip")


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


def test_sas_transport(tmp_path, read):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = pd.DataFrame({"x": [0, NAN, 2.5, 1], "state": ["Yucatán, MX, 123", "", "", ""]})
    pyreadstat.write_xport(table, str(tmp_path / "t.xpt"), file_format_version=5)
    data = (tmp_path / "t.xpt").read_bytes()
    assert_frame_equal(read(data), table.replace("", NAN), check_exact=True)
    with pytest.raises(pp.PifError, match="cut short"):
        read(data[:-30])
    with pytest.raises(pp.PifError, match="in state is not utf-8"):
        read(data.replace("á".encode(), b"\xe1 "))


def test_real_files(shared, ensanut):
    assert_frame_equal(pp.read_table(shared / "data/ensanut_2018_ssb.csv"), ensanut)
    people = pp.read_table(shared / "data/DEMO_J.xpt.gz")
    assert len(people) == 9254
    assert (people["WTMEC2YR"] == 0).sum() == 550
