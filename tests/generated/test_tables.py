"""People and their own table give one answer: `pp.Prevalence` with `n`, and `pp.Moments`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from . import checks, oracle
from .calls import Calls
from .cases import ROWS_AND_METHODS, draw_case
from .running import CASES, first_well_posed, noted, running
from .specs import STRATA, Exposure, Method, numbers_in
from .styles import plain_style

#: This test runs one case for every so many of PIFPAF_CASES.
ONE_IN = 20
TABLES = [
    ("prevalence", "categorical"),
    ("moments", "approximate"),
    ("levels", "categorical"),
    ("levels", "case-based"),
]
#: The counterfactuals that mean the same for a share as for a person's level.
FOR_LEVELS = ["scale", "recode", "remove"]


def _suits_people(case):
    analysis = case.analyses["first"]
    exposure, changes = analysis.exposure, list(filter(None, analysis.changes.values()))
    if case.resample or exposure.pooled or len(case.analyses) > 1 or len(exposure.names) > 1:
        return False
    if any(numbers.column for numbers in numbers_in(changes)):
        return False
    if exposure.kind == "moments":
        return exposure.spread and all(change.kind != "target" for change in changes)
    return all(change.kind in FOR_LEVELS for change in changes)


def _draw_table(rng, turn):
    """A table whose error comes from `n`, and whose shares are whole people."""
    case = draw_case(rng, turn)
    while case.subset or not _suits_people(case):
        case = draw_case(rng, turn)
    analysis, table = case.analyses["first"], case.table
    analysis.exposure = replace(analysis.exposure, error=("n",))
    if "p" in table:
        unit = _unit(analysis.exposure)
        counts = (table.p / unit * table.n).round()
        if "level" in table:
            listed = counts.groupby([table[key] for key in analysis.groups]).transform("sum")
            counts = counts.mask(table.level == "never", counts + table.n - listed)
        table["p"] = unit * counts / table.n
    return case, oracle.solve(case)


def _unit(exposure):
    return 100 if exposure.percent else 1


def _as_people(case):
    analysis = case.analyses["first"]
    keys = [key for key in STRATA if key in case.table]
    strata = [
        _people(rows, analysis.exposure).assign(**dict(zip(keys, labels, strict=True)))
        for labels, rows in case.table.groupby(keys)
    ]
    exposure = {
        "moments": Exposure("people", ["x"]),
        "prevalence": Exposure("yes/no", ["exposed"]),
        "levels": Exposure("categories", ["level"]),
    }[analysis.exposure.kind]
    method = Method("empirical") if analysis.method.name == "categorical" else analysis.method
    analyses = {"first": replace(analysis, exposure=exposure, method=method)}
    return replace(case, table=pd.concat(strata, ignore_index=True), analyses=analyses)


def _people(rows, exposure):
    """Those of one stratum."""
    n = rows.n.iloc[0]
    if exposure.kind == "moments":
        return pd.DataFrame({"x": rows.x.item() + rows.x_sd.item() * _standard_scores(n)})
    counts = (rows.p / _unit(exposure) * n).round().astype(int).tolist()
    counts.append(n - sum(counts))
    if exposure.kind == "prevalence":
        return pd.DataFrame({"exposed": np.repeat([1.0, 0.0], counts)})
    return pd.DataFrame({"level": np.repeat([*rows.level, "never"], counts)})


def _standard_scores(n):
    """Values with the four moments that `pp.Moments` takes for granted.

    They have no skew, and their variance has a variance of (kurtosis - 1) / n = 2 / (n - 1).
    """
    normal = special.ndtri((np.arange(n) + 0.5) / n)

    def scores(power):
        return stats.zscore(np.sign(normal) * np.abs(normal) ** power)

    def excess(power):
        return (np.mean(scores(power) ** 4) - 1) / n - 2 / (n - 1)

    return scores(optimize.brentq(excess, 0.5, 2))


@pytest.mark.parametrize("seed", range(max(CASES // ONE_IN, 3)))
def test_people_and_their_table(seed):
    rng = np.random.default_rng([seed, 3])
    turn = ROWS_AND_METHODS.index(TABLES[seed % len(TABLES)])
    case, answers = first_well_posed(lambda: _draw_table(rng, turn))
    people, style = _as_people(case), plain_style(case)
    test = f"test_tables.py::test_people_and_their_table[{seed}]"
    with running(test, ONE_IN * (seed + 1), case, style):
        of_people = dict(Calls(people, style).fits())
        for name, fit in Calls(case, style).fits():
            with noted(f"in {name}"):
                frames = [
                    checks.check_frame(each.to_frame(), answers[name], case)
                    for each in (fit, of_people[name])
                ]
                checks.check_same(*frames, answers[name], case)
