"""A query picks the rows of `DataFrame.query`, less those that turn on a missing value."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
import pifpaf_pandas.dask

pytestmark = pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")  # few people

RR = pp.loglinear(1.3)
ROWS = 120
IN_MEMORY = ["pandas", "xarray"]
IN_CHUNKS = ["dask", "chunked"]


def simulated_people():
    rng = np.random.default_rng(0)
    place = np.arange(ROWS)
    people = pd.DataFrame(
        {
            "dose": rng.uniform(1, 2, ROWS),
            "age": np.sort(rng.uniform(30, 80, ROWS)),
            "code": np.where(place % 5, place % 3 + 1, np.nan),
            "bits": place % 8,
            "icd": [f"C{row % 80:02}" if row % 10 else None for row in place],
            # The first chunk has no label at all, and the second lacks "never".
            "smoke": [None] * 40 + ["now", None] * 20 + ["never", "now"] * 20,
            "flag": [True, False, None] * 40,
            "day": pd.date_range("2020-01-01", periods=ROWS, freq="7h", tz="Asia/Tokyo"),
        }
    )
    people.index = pd.Index(rng.permutation(ROWS), name="person")
    return people.assign(**{"mother's age, #1": people.code})


PEOPLE = simulated_people()
keep = (PEOPLE.bits > 3).sort_index()
everyone = False


def held_in(container, people=PEOPLE):
    if container == "pandas":
        return people
    if container == "dask":
        return dd.from_pandas(people, npartitions=3, sort=False)
    dataset = people.to_xarray()
    if container == "xarray":
        return dataset
    return dataset.drop_vars("day").chunk(person=40).assign(day=dataset.day)


def check(data, query, rows):
    result = data.pif.paf("dose", RR, subset=query)
    assert result.n[0] == len(rows)
    assert result.estimate[0] == pytest.approx(1 - 1 / np.mean(1.3**rows.dose))


@pytest.mark.parametrize("container", IN_MEMORY + IN_CHUNKS)
@pytest.mark.parametrize(
    ("query", "inside"),
    [
        ("code not in [1, 2]", PEOPLE.code == 3),
        ("icd != 'C79'", PEOPLE.icd.notna() & (PEOPLE.icd != "C79")),
        ("smoke != 'never'", PEOPLE.smoke == "now"),
        ("smoke.str[:2] != 'ne'", PEOPLE.smoke == "now"),
        ("smoke in ['never', None]", PEOPLE.smoke != "now"),
        ("~smoke.str.contains('ever', na=False)", PEOPLE.smoke != "never"),
        ("smoke != 'now' and code.notna()", (PEOPLE.smoke == "never") & PEOPLE.code.notna()),
        ("`mother's age, #1` > 1", PEOPLE.code > 1),
        ("not flag", PEOPLE.flag.eq(False)),
        ("~flag | age > 60", PEOPLE.flag.eq(False) | (PEOPLE.age > 60)),
        ("~bits.between(code, 5)", (PEOPLE.bits < PEOPLE.code) | (PEOPLE.bits > 5)),
        ("(bits & person) > 3", (PEOPLE.bits & PEOPLE.index.to_numpy()) > 3),
        ("@np.isnan(code) or @np.log(code) > 1", PEOPLE.code.isna() | (PEOPLE.code == 3)),
        ("@everyone or age > @PEOPLE.age.median()", PEOPLE.age > PEOPLE.age.median()),
        ("day.dt.hour < 9", PEOPLE.day.dt.hour < 9),
        ("person < 50", PEOPLE.index < 50),
    ],
)
def test_every_container_picks_the_same_rows(container, query, inside):
    check(held_in(container), query, PEOPLE[inside])


@pytest.mark.parametrize("container", [*IN_MEMORY, "dask"])
@pytest.mark.parametrize("query", ["@keep and age > 50", "index < 50"])
@pytest.mark.parametrize("people", [PEOPLE, PEOPLE[PEOPLE.age > 40]], ids=["shuffled", "filtered"])
def test_a_query_reads_the_rows_own_index(container, query, people):
    labels = people.query(query.replace("@keep", "bits > 3")).index
    check(held_in(container, people), query, people.loc[labels])


@pytest.mark.parametrize("query", ["@keep and age > 50", "index < 50"])
def test_chunks_of_a_dataset_have_no_index(query):
    with pytest.raises(pp.PifError, match="needs the rows' index"):
        held_in("chunked").pif.paf("dose", RR, subset=query)


@pytest.mark.parametrize(
    "query",
    [
        "age > age.median()",
        "age.rank() < 30",
        "dose > dose.shift()",
        "~bits.duplicated()",
        "dose > dose.groupby(bits).transform('mean')",
        "bits in code",
        "@keep.values",
    ],
)
def test_a_query_across_rows_is_answered_in_memory_and_refused_in_chunks(query):
    for container in IN_MEMORY:
        check(held_in(container), query, PEOPLE.query(query, engine="python"))
    check(held_in("dask").repartition(npartitions=1), query, PEOPLE.query(query, engine="python"))
    for container in IN_CHUNKS:
        with pytest.raises(pp.PifError, match="each chunk sees only its own"):
            held_in(container).pif.paf("dose", RR, subset=query)


def test_a_query_across_rows_reads_a_dataset_as_a_long_table():
    dataset = PEOPLE[["dose", "age"]].to_xarray()
    dataset["dose"] = dataset.dose.expand_dims(year=[2020, 2021]) * [[1], [2]]
    query = "dose > dose.median() or age > 70"
    expected = dataset.to_dataframe().query(query).groupby("year").size()
    assert dataset.pif.paf("dose", RR, subset=query, dim="person").n.tolist() == expected.tolist()


def test_a_large_table_in_memory_has_one_median(monkeypatch):
    monkeypatch.setattr("pifpaf_pandas._accessors.blocks.BLOCK_CELLS", 16)
    table = PEOPLE[["dose", "age"]].to_xarray()
    result = table.pif.paf(pp.Moments("dose", sd=0.1), RR, subset="age > age.median()")
    assert result.person.tolist() == PEOPLE.index[ROWS // 2 :].tolist()


@pytest.mark.parametrize("query", ["dose > dose.shift()", "@keep.values"])
def test_resampling_does_not_reorder_the_rows_of_a_query(query):
    people = PEOPLE.sample(frac=1, random_state=0)
    expected = people.query(query, engine="python").resample("MS", on="day").dose.count()
    by_month = pd.Grouper(key="day", freq="MS")
    for grouped in (people.resample("MS", on="day"), people.groupby(by_month)):
        assert grouped.pif.paf("dose", RR, subset=query).n.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("container", "query", "message"),
    [
        ("pandas", "bits and age > 50", "bits must be true or false"),
        ("pandas", "age > @absent", "'absent' is not defined"),
        ("pandas", "`no such` > 1", "no column 'no such'"),
        ("pandas", "age >", "neither a column nor a query"),
        ("dask", "flag != True", "holds the text"),
    ],
)
def test_bad_queries(container, query, message):
    with pytest.raises(pp.PifError, match=message):
        held_in(container).pif.paf("dose", RR, subset=query)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("date.dt.isocalendar().week < 10", lambda d: d.date.dt.isocalendar().week < 10),
        ("date.dt.isocalendar()['week'] < 10", lambda d: d.date.dt.isocalendar().week < 10),
        ("text.str.extract('(.)-')[0] == 'a'", lambda d: d.text == "a-b"),
        ("text.str.split('-', expand=True)[1] != 'b'", lambda d: d.text == "b-c"),
        ("~(gap > 5).fillna(False)", lambda d: ~(d.gap > 5)),
        ("(gap > 5).fillna(True)", lambda d: ~(d.gap <= 5)),
    ],
)
def test_parts_of_a_value_and_conditions_that_are_filled_in(query, expected):
    data = pd.DataFrame(
        {
            "x": np.linspace(0, 1, 600),
            "date": pd.date_range("2020-01-01", periods=600),
            "text": ["a-b", "b-c", None] * 200,
            "gap": [1, 9, np.nan, 9] * 150,
        }
    )
    for rows in (data, dd.from_pandas(data, npartitions=3), data.astype({"gap": "Int64"})):
        assert rows.pif.paf("x", pp.loglinear(2), subset=query).n[0] == expected(data).sum()


def test_a_nested_condition_is_evaluated_once():
    lengths = []

    def is_old(age):
        lengths.append(len(age))
        return age > 60

    query = "((~(~@is_old(age))) & (bits > 1)) == True"
    PEOPLE.pif.paf("dose", RR, subset=query)
    assert lengths == [ROWS]
