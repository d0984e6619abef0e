"""The paired jackknife, and replicate weights that are negative."""

import re

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from ..helpers import check

PAIRS = 16
COLUMNS = [f"r{pair}" for pair in range(PAIRS)]
RR = pp.categorical(2)


def paired():
    """Simulated people. Each replicate drops one PSU of a pair, and doubles the other."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"x": rng.random(640) < 0.3, "w": rng.uniform(1, 3, 640)})
    pair, psu = np.divmod(np.arange(640) % (2 * PAIRS), 2)
    for number, name in enumerate(COLUMNS):
        people[name] = people.w * np.where(pair == number, 2 * psu, 1)
    return people


def by_levin(people, scale):
    prevalence = np.array([np.average(people.x, weights=people[w]) for w in ["w", *COLUMNS]])
    full, *replicates = prevalence / (1 + prevalence)
    return full, np.sqrt(scale * np.sum((replicates - full) ** 2))


def test_the_paired_jackknife():
    with pytest.raises(pp.PifError, match="each pair of PSUs, pass kind='jk2'"):
        pp.Replicates("w", COLUMNS, kind="jkn")
    design = pp.Replicates("w", COLUMNS, kind="jk2")
    check(paired().pif.paf("x", RR, design=design), by_levin(paired(), 1))


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ({"kind": "fay", "rho": 0.5}, 4 / PAIRS),
        ({"kind": "fay", "rho": 0.3}, 1 / PAIRS / 0.49),
        ({"kind": "brr"}, 1 / PAIRS),
        ({"kind": "jk2"}, 1),
        ({"kind": "bootstrap", "scale": 0.2}, 0.2),
    ],
)
def test_the_cure_for_a_negative_replicate_weight_keeps_the_variance(options, scale):
    people = paired()
    people.loc[0, "r3"] = -4
    with pytest.raises(pp.PifError, match=r"negative weights.*kind='sdr'") as refusal:
        people.pif.paf("x", RR, design=pp.Replicates("w", COLUMNS, **options))
    advised = re.search(r"scale=([\d.]+)", str(refusal.value))
    design = pp.Replicates("w", COLUMNS, kind="sdr", scale=advised and float(advised[1]))
    check(people.pif.paf("x", RR, design=design), by_levin(people, scale))
