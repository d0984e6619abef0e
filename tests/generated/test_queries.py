"""Random queries on simulated people, in every container, against plain pandas.

A condition is drawn with two queries for plain pandas: one for the rows in which it is known to
hold, and one for those in which it is known to fail. The rows that the package picks are read from
`n`, with each person a group.
"""

import warnings
from typing import NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from .running import CASES, noted

ROWS = 36
RR = pp.loglinear(1.3)
# The queries' @names.
limit = 2
codes = [1, 3]

#: Conditions that work row by row, and the columns whose gaps leave them unknown.
ROW_BY_ROW = [
    ("x > @limit", "x"),
    ("x != 1", "x"),
    ("x + k <= 4", "x k"),
    ("x == k", "x k"),
    ("abs(x - 2) < 1.5", "x"),
    ("-x < -1", "x"),
    ("k in @codes", "k"),
    ("k not in [1, 2]", "k"),
    ("x == [0, 3]", "x"),
    ("[0, 4] != x", "x"),
    ("x.isin([1, 2])", "x"),
    ("x not in []", ""),
    ("x.between(1, 3, inclusive='left')", "x"),
    ("x.isna()", ""),
    ("s.notnull()", ""),
    ("`mother's age` != `mother's age`", ""),
    ("`mother's age` >= 30", "`mother's age`"),
    ("x.fillna(9) > 2", ""),
    ("s != 'never'", "s"),
    ("s == 'a & b'", "s"),
    ("s not in ('never', \"it's\")", "s"),
    ("s.str.startswith('n')", "s"),
    ("s.str.upper().str.len() > 4", "s"),
    ("s.str.contains('e', na=False)", ""),
    ("grade > 'low'", "grade"),
    ("grade != 'high'", "grade"),
    ("day >= '2020-06-01'", "day"),
    ("day.dt.month != 3", "day"),
    ("flag", "flag"),
    ("person % 3 == 0", ""),
]
#: Conditions that data in chunks may refuse.
OTHERS = [
    ("index < 20", ""),
    ("@keep", ""),
    ("@score > x", "x"),
    ("x > x.median()", "x"),
    ("dose.rank() < 15", ""),
    ("x.shift() > 1", "x.shift()"),
    ("s.duplicated()", "s"),
    ("x in k.dropna()", "x"),
]
#: Four families of types. They are not mixed, as pandas cannot add nullable and Arrow numbers.
DTYPES = {
    "x": ["float64", "Float64", "float64[pyarrow]", "float32"],
    "k": ["float64", "Int64", "int64[pyarrow]", "category"],
    "s": [object, "string", "string[pyarrow]", "category"],
    "flag": ["boolean", object, "bool[pyarrow]", "float64"],
}


class Condition(NamedTuple):
    query: str
    holds: str
    fails: str


def draw_people(rng):
    people = pd.DataFrame(
        {
            "x": rng.integers(0, 5, ROWS).astype(float),
            "k": rng.integers(0, 5, ROWS).astype(float),
            "mother's age": rng.uniform(18, 42, ROWS),
            "s": pd.Series(rng.choice(["never", "now", "a & b", "it's"], ROWS), dtype=object),
            "grade": pd.Categorical.from_codes(
                rng.integers(0, 3, ROWS), ["low", "mid", "high"], ordered=True
            ),
            "day": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 365, ROWS), "D"),
            "flag": pd.array(rng.random(ROWS) < 0.5, "boolean"),
        }
    )
    for name in people:
        gaps = rng.random(ROWS) < 0.2
        if rng.random() < 0.3:  # a whole chunk is missing
            gaps[: ROWS // 3] = True
        people[name] = people[name].mask(gaps)
    people["dose"] = rng.uniform(1, 2, ROWS)
    people.index = pd.Index(rng.permutation(ROWS + 9)[:ROWS], name="person")
    return people


def draw_condition(rng, simple, depth):
    kind = rng.choice(["simple", "chain", "not", "and", "or"], p=[0.15, 0.05, 0.2, 0.3, 0.3])
    if depth == 0 or kind == "simple":
        query, read = simple[rng.integers(len(simple))]
        names = [read] if read.startswith("`") else read.split()
        known = "".join(f" and {name}.notna()" for name in names)
        true = f"({query})" if ".startswith" not in query else f"({query} == True)"
        return Condition(query, f"({true}{known})", f"(~{true}{known})")
    if kind == "chain":
        return Condition("1 < x <= k", "(1 < x <= k)", "(x <= 1 or x > k)")
    first = draw_condition(rng, simple, depth - 1)
    if kind == "not":
        return Condition(f"{rng.choice(['not ', '~'])}({first.query})", first.fails, first.holds)
    second = draw_condition(rng, simple, depth - 1)
    if kind == "and":  # with no brackets, to try the precedence of & and |
        return Condition(
            f"{first.query} {rng.choice(['and', '&'])} {second.query}",
            f"({first.holds} and {second.holds})",
            f"({first.fails} or {second.fails})",
        )
    return Condition(
        f"({first.query} {rng.choice(['or', '|'])} {second.query})",
        f"({first.holds} or {second.holds})",
        f"({first.fails} and {second.fails})",
    )


def containers(rng, people):
    """Each container's name, whether it is in chunks, and the people in it."""
    family = rng.integers(4)
    typed = people.astype({name: kinds[family] for name, kinds in DTYPES.items()})
    yield "pandas", False, typed
    with dask.config.set({"dataframe.convert-string": bool(rng.integers(2))}):
        lazy = dd.from_pandas(typed, npartitions=3, sort=False)
    yield "Dask", True, lazy
    # Not every version of xarray holds nullable columns, or chunks categories.
    plain = people.assign(flag=people.flag.astype(object).where(people.flag.notna(), None))
    dataset = plain.to_xarray()
    yield "xarray", False, dataset
    chunked = dataset.drop_vars(["grade", "id"]).chunk(person=int(rng.choice([7, 12])))
    yield "chunked xarray", True, chunked.assign(grade=dataset.grade, id=dataset.id)


def picked(data, query, keep, score):
    """The last two arguments are there for the query's @names."""
    try:
        result = data.groupby("id").pif.paf("dose", RR, subset=query)
    except pp.PifError as error:
        if "holds no rows" not in str(error):
            raise
        return set()
    return set(result.id[result.n == 1])


@pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")  # each group is one person
@pytest.mark.parametrize("seed", range(max(CASES // 4, 13)))
def test_query(seed):
    rng = np.random.default_rng([seed, 2])
    people = draw_people(rng)
    people["id"] = people.index
    keep = pd.Series(rng.random(ROWS) < 0.5, people.index)
    score = pd.Series(rng.uniform(0, 4, ROWS), people.index)
    condition = draw_condition(rng, ROW_BY_ROW + OTHERS * (seed % 2), depth=3)
    may_be_refused = any(query in condition.query for query, _ in OTHERS)

    # pandas 2 cannot read an apostrophe in a quoted name.
    renamed = people.rename(columns={"mother's age": "mother"})
    holds = condition.holds.replace("`mother's age`", "mother")
    expected = set(renamed.query(holds, engine="python").id)

    rerun = f"Rerun with: PIFPAF_CASES={4 * (seed + 1)} pytest tests/generated/test_queries.py"
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        for name, in_chunks, data in containers(rng, people):
            with noted(condition.query, name, rerun):
                try:
                    found = picked(data, condition.query, keep[::-1], score.sort_index())
                except pp.PifError as error:
                    if in_chunks and may_be_refused and "chunk" in str(error):
                        continue
                    raise
                assert found == expected
