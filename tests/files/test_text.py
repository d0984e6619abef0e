"""A file gives the clean table however it was saved, or a message that names the cause."""

import bz2
import gzip
import io
import lzma

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pifpaf_pandas as pp
from pifpaf_pandas._files import parsing

from .samples import CLEAN, CSV, NAN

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
    monkeypatch.setattr(parsing, "SAMPLE", request.param)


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
        ('a,b\n1.281,1\n2.000,2\n3,"1.000,5"\n', [1281, 2000, 3]),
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
        ("a,sex,deaths\n88,F,31\n90 and over,F,Suppressed\n", ["88", "90 and over"]),
        ("a,deaths\n88,31\n\n90+,\n", ["88", "90+"]),
        ("a,b,c\nx,1,2\n,,\nNot stated,,\nSource: us,,\n", ["x", "Not stated"]),
        # Titles, headers and footers.
        ("Smoking, by age\na,prevalence\n20-29,0.2\n30-39,0.3\n", ["20-29", "30-39"]),
        (",,a\nNorth,F,Suppressed\nNorth,M,12\nSouth,F,14\n", ["Suppressed", "12", "14"]),
        ("Rates, \tby year\n\n  Year   a\n  2000   0.5\n  2001   1\n", [0.5, 1]),
        ('"","2.5%","a","97.5%"\n"x",1.2,5,8.8\n"y",2.7,16,29.3\n', [5, 16]),
        ("a,b,c\nQ1,1,2\nQ2,3,4\nTable information:,,\nUnits:,,\n,,\nFootnotes:,,\n", ["Q1", "Q2"]),
        ('"N"\t"a"\tDeaths\n\t"F"\t10\n\t"M"\t5\n"---"\n"Revised up to"\n"2020."\n', ["F", "M"]),
        ('a,2021,2022\nx,10,11\ny,12,13\n\nFootnotes:\n1,"Counts are made up."\n', ["x", "y"]),
        ("a\nnever smoker\nformer smoker\n", ["never smoker", "former smoker"]),
        # As R writes them.
        ('"a" "bmi"\n"1" "F" 22.5\n"2" "M" 31.5\n', ["F", "M"]),
        ('"bmi"\t"a"\n"1"\t22.5\t"F"\n"7"\t31.5\t"M"\n', ["F", "M"]),
        ('"a","bmi"\n"I21",22.5\nNA,NA\n"C34",31.5\n', ["I21", NAN, "C34"]),
        ('"a","bmi"\n"ZA",22.5\nNA,NA\n"NA",31.5\n', ["ZA", NAN, "NA"]),
        # Unusual cells.
        ('id,a\n1,"tired, dizzy\nbetter now"\n2,fine\n', ["tired, dizzy\nbetter now", "fine"]),
        ('id,a\n1,5" tall\n2,fine\n', ['5" tall', "fine"]),
        pytest.param(f'id,a\n1,"{"x, " * 50_000}y"\n', ["x, " * 50_000 + "y"], id="long cell"),
        ("a\tb\n12.3 \t1\n: \t2\n", [12.3, NAN]),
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
        ('a,b,c\nx,",1\ny,",2\n', "quotation mark on line 2"),
        (",Male,,Female,\nyear,young,old,young,old\n2020,1,2,3,4\n", r"header=\[0, 1\]"),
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


def test_the_user_overrules_each_guess(read):
    two_rows = "Deaths\n\n,Male,,Female,\nyear,young,old,young,old\n2020,1,2,3,4\n2021,5,6,7,8\n"
    names = ["year", "Male young", "Male old", "Female young", "Female old"]
    assert list(read(two_rows, header=[2, 3])) == names
    assert list(read(two_rows, header=3)) == ["year", "young", "old", "young.1", "old.1"]
    assert read("1,2\n3,4\n", header=0).to_dict("list") == {"1": [3], "2": [4]}
    assert read("a:b\n1:2\n", sep=":").to_dict("list") == {"a": [1], "b": [2]}
    assert list(read("first last\nAna Ruiz\n", sep=" ")) == ["first", "last"]
    risks = "dose\trr\n0\t1.000\n10\t1.281\n"
    with pytest.raises(pp.PifError, match=r"decimal='\.'"):
        read(risks)
    assert read(risks, decimal=".").rr.tolist() == [1, 1.281]
    assert read(risks, decimal=",").rr.tolist() == [1000, 1281]
    for wrong in (
        {"header": -1},
        {"header": 9},
        {"sep": "ab"},
        {"decimal": ";"},
        {"sheet_name": 0},
    ):
        with pytest.raises(pp.PifError, match=next(iter(wrong))):
            read(CSV, **wrong)


@either_length
def test_a_list_of_answers_does_not_make_a_weight_a_thousand(read):
    text = 'id,drinks,weight\n1,"1,3",1.281\n2,2,2.104\n3,"2,4",1.950\n'
    expected = {"id": [1, 2, 3], "drinks": ["1,3", "2", "2,4"], "weight": [1.281, 2.104, 1.95]}
    assert read(text, columns=["weight"]).to_dict("list") == expected
    assert read(text, decimal=".").to_dict("list") == expected
    with pytest.warns(pp.PifWarning, match="'drinks' stays text.*decimal="):
        assert read(text).to_dict("list") == expected


@either_length
def test_totals(read):
    text = "Notes,Sex,Year,Deaths\n,F,2020,10\n,F,2021,12\nTotal,F,,22\n,M,2020,5\nTotal,,,27\n"
    with pytest.warns(pp.PifWarning, match="2 of the 5 rows are totals.*totals='drop'"):
        assert_frame_equal(read(text), read(text, totals="keep"))
    dropped = read(text, totals="drop")[["Year", "Deaths"]]
    assert_frame_equal(dropped, pd.DataFrame({"Year": [2020, 2021, 2020], "Deaths": [10, 12, 5]}))
    assert read("age,n\n1,2\n2,3\nTotal,5\n", totals="drop").age.tolist() == [1, 2]
    assert len(read("sex,age,n\nTotal,1,2\nTotal,2,3\n")) == 2
    assert len(read("measure,n\nTotal cholesterol,2\nGlucose,3\n")) == 2


@either_length
def test_flags(read):
    with pytest.warns(pp.PifWarning, match="Flags.*'12.3 e'"):
        table = read("geo\t2019 \t2020 \nAA\t11.0 \t: c\nBB\t1 \t2 \nCC\t12.3 e\t10.5 \n")
    assert_frame_equal(
        table.iloc[:, 1:], pd.DataFrame({"2019": [11, 1, 12.3], "2020": [NAN, 2, 10.5]})
    )


def test_rows_in_doubt_are_named(read):
    with pytest.warns(pp.PifWarning, match="left out as notes, but may be data: 'Provisional'"):
        assert len(read("a,b\nx,1\ny,2\nProvisional\n")) == 2
    with pytest.warns(pp.PifWarning, match="Row 1 .* is read as data.*header="):
        assert len(read("region,deaths\nNorth,pending\nSouth,2\nEast,3\n")) == 3
    with pytest.warns(pp.PifWarning, match="Row 0 .* is left out as a title.*header="):
        assert len(read(",Men,,Women,,\nyear,a,b,c,d,e\n2020,1,2,3,4,5\n")) == 1


@either_length
@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("name,rr,ci\nSmoking,,\nNever,Ref,Ref\nFormer,1.3,1.1\n", ["Smoking", "Never", "Former"]),
        ("name,a,b,c\nMen,,,\n0-4,10,20,30\n5-9,3,1,7\n", ["Men", "0-4", "5-9"]),
        ("name,a,b\n\nCity,[c],[c]\nBrent,17,4.1\n", ["City", "Brent"]),
        ("Land,FR,\nYear,2019,\n,,\nname,a,b\nx,1,100\ny,3,300\n", ["x", "y"]),
        ("name,a,b\nA,1,2.5\n,,\nSouth West,,\nDevon,..,..\n", ["A", "South West", "Devon"]),
        (
            "name,a,b\n1. Heart,10,1.5\n2. Diseases of the lower airways,,\n",
            ["1. Heart", "2. Diseases of the lower airways"],
        ),
        (
            "name,a,b\nNever,1,2.5\nLast updated long ago,3,2.5\n",
            ["Never", "Last updated long ago"],
        ),
        ("name,a\nhttp://a.org/1,1\nhttp://a.org/2,2\n", ["http://a.org/1", "http://a.org/2"]),
        (
            "name,a,b\nI: Heart,1,2.5\nII: Codes for other uses,,\n",
            ["I: Heart", "II: Codes for other uses"],
        ),
        ("name,2019 [1],2020,2021*\nA,1,5,3\nB,4,2,9\n", ["A", "B"]),
        ("name,2019,2020\nA,1950,2050\nB,1990,2002\n", ["A", "B"]),
        ("Survey,,\nRegion,North,\n,,\nname,smoke,ill\nA,never,no\nB,daily,yes\n", ["A", "B"]),
        ("Wave,2,\n,,\nname,smoke,ill\nA,never,no\nB,daily,yes\n", ["A", "B"]),
        ("name,a\nA,1\nB,2\n\nLast updated,2021\n", ["A", "B"]),
    ],
)
def test_sections_and_suppressed_rows_stay(read, text, labels):
    assert read(text)["name"].tolist() == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,a,b\n\nAlpine,Under 5,Not given\nB,12,3.5\n", "row 0 .* could be.*header="),
        (
            "age,n,deaths\n,1 000,1\n0-4,12,7\n5-9,16,9\n",
            r"If it holds units, pass header=\[0, 1\]",
        ),
        ("age,n,m\n0-4,12,7\n5-9,16,9\n\nExtracted,2021,\n", "or a note: 'Extracted"),
        ("age,n,m\n0-4,12,7\n5-9,16,9\n,28,\n", "may be a total or a note: '28'"),
        ("icd;deaths\n410.1;12.281\n411.2;950\n", "only because of '410.1'.*decimal=','"),
        ('answers,income\n"1,3","12,281"\n2,"13,400"\n', "only because of '1,3'"),
        ('id,answers\n1,"1,3"\n2,2\n', "if it is a list of answers"),
        ("state,a,b\n1,2,3\nAssam,12,7\nBihar,16,9\n", "may be part of the header"),
        ("area,a,b\nA,1,2.5\nB,2,3.5\n,,\nNorthern Ireland,,\n", "may be data: 'Northern"),
        ("w\tanswers\n1.181\t1,3\n2.104\t2\n", r"decimal='\.' if it is a code or a list"),
    ],
)
def test_a_doubt_is_told(read, text, message):
    with pytest.warns(pp.PifWarning, match=message):
        read(text)


@either_length
def test_row_names_from_r_stay_unless_they_count_the_rows(read):
    table = read('"2019" "2020"\n"0" 10 12\n"1" 7 3\n"5" 5 9\n')
    assert table.to_dict("list") == {
        "Unnamed: 0": [0, 1, 5],
        "2019": [10, 7, 5],
        "2020": [12, 3, 9],
    }


@either_length
def test_a_point_elsewhere_does_not_make_a_decimal_comma_a_thousand(read):
    text = 'code,x,y\n0.1,"1,125","0,5"\n0.2,"2,125","1,5"\n'
    with pytest.raises(pp.PifError, match="decimal="):
        read(text, columns=["x"])
    assert read(text, decimal=",").x.tolist() == [1.125, 2.125]


@either_length
def test_millions_with_points(read):
    assert read("land;n;rate\nA;83.155.031;2,5\nB;626.108;3,5\n").n.tolist() == [83155031, 626108]


@either_length
def test_excels_subtotals(read):
    text = "sex,age,n\nM,0,1\nM,5,2\nM Total,,3\nF,0,3\nF Total,,3\nGrand Total,,6\n"
    assert read(text, totals="drop").n.tolist() == [1, 2, 3]


def test_an_upper_header_of_wide_groups_is_not_lost(read):
    text = "Age;Men;;;Women;;\n;n;Rate;SE;n;Rate;SE\n0-89;1281;12,5;1,1;950;9,1;0,3\n"
    with pytest.raises(pp.PifError, match=r"header=\[0, 1\]"):
        read(text)
    assert read(text, header=[0, 1])["Women n"].tolist() == [950]


def test_ranks_do_not_tell_the_decimal_mark(read):
    with pytest.raises(pp.PifError, match="deaths is ambiguous"):
        read("rank;land;deaths\n1.;A;12.281\n2.;B;2.345\n")


@either_length
@pytest.mark.parametrize(
    "text",
    [
        "sex,age group,smoking status\nM,Under 45 years,Never\nF,Under 65 years,Daily\n",
        "age,bmi,comment\n40,22.5,\n50,31.2,Late\n,,Did not attend the visit.\n",
        "age,sex,bmi\n40,F,22.5\n50,M,31.2\n,F,\n",
        "sex,age,bmi\n,44,22.5\nF,40,21.5\nF,50,31.2\nM,30,20.1\n,61,27.3\n",
        "id,age,bmi\nP01,40,22.5\nP02,50,31.2\nP03,,\n",
        "smoking,cigs\nDaily,20\nNever smoker,\nDaily,10\n,\nNever smoker,\nNever smoker,\n",
        "answer,n\nI smoke every day.,12\nI do not smoke.,30\nI prefer not to say.,\n",
        "level,rr,low,high\nNone at all,Ref,,\nLight,1.1,1.0,1.2\nHeavy,2.1,1.5,2.9\n",
        "year,comment\n2019,\n2019,Seen at home\n2020,Note: refused\n2020,\n2021,\n",
        "sex, smoker\nF,no\nM,yes\nF,no\n",
        "Do you smoke:,sex\nno,F\nyes,M\nno,F\n",
    ],
)
def test_a_tidy_file_is_read_as_pandas_reads_it(read, text):
    expected = pd.read_csv(io.StringIO(text), skipinitialspace=True).dropna(how="all")
    assert_frame_equal(read(text), expected.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize("footer", ["", "Source: made up,,\n", ",,\nAll of it is made up.,,\n"])
@pytest.mark.parametrize(
    "label", ["People who did not answer the question.", "Former: stopped ten or more years ago"]
)
def test_a_last_row_whose_label_is_a_sentence_stays(read, label, footer):
    with pytest.warns(pp.PifWarning, match=f"read as data, but may be notes: '{label}'"):
        table = read(f"name,a,b\nNever,1,2.5\nDaily,3,4.5\n{label},,\n{footer}")
    assert table["name"].tolist() == ["Never", "Daily", label]


@pytest.mark.parametrize(
    "footer",
    [
        "All the figures here are made up.",
        ",,\nAll the figures here are made up.,,",
        "Note: all the figures here are made up.,,",
        "1. All the figures here are made up.,,",
        "* All the figures here are made up.,,",
    ],
)
def test_a_plain_footer_goes_without_a_warning(read, footer):
    assert len(read(f"name,a,b\nNever,1,2.5\nDaily,3,4.5\n{footer}\n")) == 2


def test_a_header_with_a_blank_name_above_words(read):
    table = read("name,\nAna,yes\nBo,no\nCy,yes\n")
    assert table.to_dict("list") == {
        "name": ["Ana", "Bo", "Cy"],
        "Unnamed: 1": ["yes", "no", "yes"],
    }
    with pytest.warns(pp.PifWarning, match="Row 0 .* header, but row 1 .* could be.*header="):
        assert read("name,\nAna,red\nBo,blue\n")["name"].tolist() == ["Ana", "Bo"]
    with pytest.warns(pp.PifWarning, match="Row 1 .* header, but row 0 .* could be.*header="):
        assert list(read("Staff,\nname,team\nAna,red\nBo,blue\n")) == ["name", "team"]
    assert list(read("Staff of the clinic,\nname,team\nAna,red\nBo,blue\n")) == ["name", "team"]


@either_length
@pytest.mark.parametrize(
    ("text", "deaths"),
    [
        ("sex,deaths,rate\nF,10,1.5\nM,25,2.5\nAll,35,2.1\n", [10, 25]),
        ("cause,deaths\nTotal deaths,42\nStroke,10\nCancer,25\nAll other,7\n", [10, 25, 7]),
        ("sex;deaths;rate\nF;1.200;1,5\nM;950;2,5\nAll;2.151;2,1\n", [1200, 950]),
        ("year,sex,deaths\n1,F,4\n1,M,5\n1,All,9\n2,F,6\n2,M,8\n2,All,14\n", [4, 5, 6, 8]),
        ("who,deaths\na,4\nb,5\nAll men,9\nc,6\nd,8\nAll women,14\nAll,23\n", [4, 5, 6, 8]),
    ],
)
def test_totals_that_are_known_by_their_sums(read, text, deaths):
    with pytest.warns(pp.PifWarning, match="rows are totals.*totals='drop'"):
        assert_frame_equal(read(text), read(text, totals="keep"))
    assert read(text, totals="drop")["deaths"].tolist() == deaths


@either_length
@pytest.mark.parametrize(
    "text",
    [
        "parents,p\nNeither,0.3\nOne,0.2\nBoth,0.5\n",
        "answer,n\nAll of the time,50\nSome of the time,30\nNever,20\n",
        "id,eye,ill\n1,left,1\n2,right,0\n3,both,1\n",
        "meals,n\nNone,10\nSome,25\nAll,12\n",
        "measure,mean\nTotal cholesterol,5.2\nHDL,1.3\nLDL,3.1\n",
        "measure,year,mean\nTotal cholesterol,2020,5.2\nGlucose,2020,5.2\n",
    ],
)
def test_a_label_that_only_sounds_like_a_total(read, text):
    assert len(read(text)) == len(read(text, totals="drop")) == text.count("\n") - 1


@either_length
@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("age,n\n0-4,1\n5-9,2\n\nage,n\n0-4,3\n5-9,4\n", 4),
        ("age,n\n0-4,1\n5-9,2\nsex,deaths\nF,3\nM,4\n", 3),
        ("age,n,m\n0-4,1,2\n5-9,2,4\n,,\nBy sex,,\nsex,deaths,\nF,3,\nM,4,\n", 5),
        ("age,2019,2020\n0-4,1.5,5\n5-9,2,6\n\nage,2021,2022\n0-4,3,1\n5-9,4,1\n", 4),
        pytest.param("id,team\n" + "A,red\n" * 60 + "id,team\nC,blue\nD,red\n", 61, id="words"),
    ],
)
def test_a_second_table_is_told(read, text, row):
    with pytest.warns(pp.PifWarning, match=f"Row {row} .* second table.*header={row}"):
        read(text)
    assert len(read(text, header=row)) == 2


@either_length
def test_words_among_the_data_are_no_second_header(read):
    assert len(read("area,n\nA,1\nB,2\nC,pending\nD,4\nE,pending\nF,6\n")) == 6
    assert len(read("site,pm\nA,1.5\nB,2.5\nC,ND\nD,3.1\nE,2\n")) == 5
    assert len(read("smoker,n\n" + "never,1\n" * 60 + "smoker,2\nformer,4\n")) == 62
