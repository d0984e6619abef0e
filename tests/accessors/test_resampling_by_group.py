"""`groupby(...).resample(...)` has pandas' own bins, which start afresh in each group."""

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

pytestmark = pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")  # some bins are empty


def simulated_visits():
    rng = np.random.default_rng(0)
    sex = rng.choice(["f", "m"], 300)
    days = np.arange(300) * 4 + 403 * (sex == "m") + 900 * (np.arange(300) > 250)
    visits = pd.DataFrame({"sex": sex, "dose": rng.uniform(1, 2, 300)})
    visits["date"] = pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D")
    visits["site"] = rng.integers(0, 2, 300)
    return visits.assign(rr=1.3**visits.dose)


@pytest.mark.parametrize("keys", ["sex", ["site", "sex"]])
@pytest.mark.parametrize("where", ["index", "on", "level"])
@pytest.mark.parametrize(
    ("rule", "options"),
    [("2YS", {}), ("5ME", {}), ("200D", {"closed": "right"}), ("300D", {"origin": "end"})],
)
def test_each_group_has_its_own_bins(keys, where, rule, options):
    visits = simulated_visits().sample(frac=1, random_state=0)
    expected = visits.set_index("date").groupby(keys).resample(rule, **options).rr.mean()
    if where == "index":
        grouped = visits.set_index("date").groupby(keys).resample(rule, **options)
    elif where == "on":
        grouped = visits.groupby(keys).resample(rule, on="date", **options)
    else:
        by_level = visits.set_index(["site", "date"]).groupby(keys)
        grouped = by_level.resample(rule, level="date", **options)
    result = grouped.pif.paf("dose", pp.loglinear(1.3)).set_index(expected.index.names)
    assert result.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(result.estimate, 1 - 1 / expected)
