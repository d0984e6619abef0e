"""`Fit.pool` on generated cases, with one of a fit's keys taken as the repeats."""

from dataclasses import replace

import numpy as np
import pytest

from . import checks
from .calls import Calls
from .running import CASES, noted, running, well_posed
from .styles import draw_style


def _can_pool(case):
    first = case.analyses["first"]
    plain = not case.resample and len(case.analyses) == 1 and not first.shapley
    plain &= first.link in ("log-complement", "identity", "hawkins")  # they hold any fraction
    return plain and first.method.name not in ("standard", "mixture") and _repeats(first)


def _repeats(analysis):
    named = {"outcome": analysis.risks, "scenario": analysis.changes}
    return [key for key in analysis.by if key == "variant"] + [
        key for key, each in named.items() if len(each) > 1
    ]


@pytest.mark.parametrize("seed", range(max(CASES // 10, 2)))
def test_pool(seed):
    rng = np.random.default_rng([seed, 1])
    case, answers = well_posed(rng, [0, 8, 11, 15, 10, 14, 21][seed % 7], _can_pool)
    key, each = _repeats(case.analyses["first"])[0], answers["first"]
    # Every label lists the other keys in the same order.
    places = np.array(list(each.keys.groupby(key).indices.values()))
    m, values = len(places), each.estimate[places]
    keys = each.keys.iloc[places[0]].drop(columns=key).reset_index(drop=True)
    within = np.mean([each.cov[np.ix_(own, own)] for own in places], axis=0)
    rubin = within + (1 + 1 / m) * np.atleast_2d(np.cov(values.T))
    expected = replace(each, keys=keys, estimate=values.mean(axis=0), cov=rubin)
    draws = each.draws(checks.ORACLE_DRAWS, rng) if within.any() else each.estimate[None]
    mixture = np.vstack([draws[:, own] for own in places])

    style = draw_style(rng, case, len(each.keys))
    with running(f"test_pooling.py::test_pool[{seed}]", 10 * (seed + 1), case, style):
        _, fit = next(Calls(case, style).fits())
        with noted("in imputations"):
            checks.check_moments(fit.pool(key, kind="imputations"), expected)
        with noted("in draws"):
            checks.check_mixture(fit.pool(key, kind="draws"), expected, mixture)
