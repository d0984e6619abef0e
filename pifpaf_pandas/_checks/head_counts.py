"""How many sampled people stand behind each estimate, for the warnings about too few."""

from __future__ import annotations

from collections.abc import Hashable
from typing import cast

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.readings import Readings
from .._engine.row_statistic import LevelTable, Meaning, RowStatistic
from .._engine.rows import Rows
from .._inputs.levels import REFERENCE
from .._methods.columns import PeopleRows, PrevalenceColumns, PrevalenceRows
from .._typing import Floats, Mask, Values

# The names of the counts. Besides these, "risk" counts the people with an excess risk, and
# "averted" those whom a policy affects.

#: People at a level other than the reference, whatever its relative risk.
LISTED = "listed"
#: A table's rows in which it matters how many are exposed, or affected.
RISK_MATTERS = "risk matters"
POLICY_MATTERS = "policy matters"

#: No warning needs to count more people than this.
ENOUGH = 50
#: A stated standard error holds a design's effect and any smoothing, so the people whom it implies
#: are rough. They count this many times over, and only for a share below `_RARE`.
_BENEFIT_OF_DOUBT = 4
_RARE = 0.1


def count_heads(plan: BoundCall, rows: Rows, statistic: RowStatistic, readings: Readings) -> None:
    """Record the counts that the check of small strata reviews."""
    meaning = statistic.meaning
    if meaning is None:
        return
    if plan.exposure.sampled:
        _count_people(plan, rows, statistic.values, meaning, readings)
    elif meaning.levels is not None and rows.columns.shares_have_error:
        # The levels were worked out with the variants end to end.
        counts = _count_in_table(rows.repeated(readings.variants), meaning)
        for name, values in counts.items():
            if readings.variants > 1:
                values = values.reshape(readings.variants, -1)
            readings.count(name, values)


def _count_people(
    plan: BoundCall, rows: PeopleRows, values: Floats, meaning: Meaning, readings: Readings
) -> None:
    if meaning.role == "other" or readings.least_count(meaning.role) > ENOUGH:
        return
    readings.count(meaning.role, values != 0)
    x = rows.columns.observed[meaning.outcome]
    levels = plan.risks[meaning.outcome].levels()
    if meaning.role == "risk" and levels and len(x) == 1:
        readings.count(LISTED, (x[0] != REFERENCE) & (x[0] != levels.unlisted))


def _count_in_table(rows: PrevalenceRows, meaning: Meaning) -> dict[Hashable, Values]:
    observed = cast(LevelTable, meaning.levels)
    if meaning.changed_levels is not None:
        return _count_affected(rows, observed, meaning.changed_levels)
    is_listed = rows.columns.is_exposed
    # Among cases, what is observed has no relative risk.
    has_risk = observed.excess != 0 if meaning.role == "risk" else is_listed
    # A table may leave out the row of a level that has nobody.
    matters = has_risk.any(axis=1) | ~is_listed.any(axis=1)
    people, are_estimated = _sampled_people(rows.columns, has_risk)
    moments = _influence_moments(rows, "risk", observed.excess)
    return {"risk": people, RISK_MATTERS: matters & are_estimated, **moments}


def _count_affected(
    rows: PrevalenceRows, old: LevelTable, new: LevelTable
) -> dict[Hashable, Values]:
    risk_changes = new.excess != old.excess
    share_at_risk_changes = (new.shares != old.shares) & (old.excess != 0)
    is_affected = risk_changes | share_at_risk_changes
    people, are_estimated = _sampled_people(rows.columns, is_affected)
    matters = is_affected.any(axis=1) & are_estimated
    remaining = np.where(old.shares > 0, new.shares / old.shares, 1)
    moments = _influence_moments(rows, "averted", old.excess - remaining * new.excess)
    return {"averted": people, POLICY_MATTERS: matters, **moments}


def _influence_moments(rows: PrevalenceRows, name: str, effect: Floats) -> dict[Hashable, Values]:
    """For each row, the sums over its people of their influence squared, and to the fourth power.

    `effect` is what a person adds at each level, of shape (rows, levels). Half a person is added to
    each level that could occur, as under Jeffreys' prior, so that an empty level counts too.
    """
    p = rows.columns.p
    n = rows.columns.n
    if n is None:
        return {}
    people = n[:, None] * p + cast(Mask, rows.columns.could_occur) / 2
    centred = effect - (p * effect).sum(axis=1, keepdims=True)
    influence = centred * (rows.weights / n)[:, None]
    return {(name, power): (people * influence**power).sum(axis=1) for power in (2, 4)}


def _sampled_people(columns: PrevalenceColumns, levels: Mask) -> tuple[Floats, Mask]:
    """For each row, the people sampled at some levels; and whether their share has an error."""
    share = (columns.p * levels).sum(axis=1)
    if columns.n is not None:
        return columns.n * share, np.ones(len(share), bool)
    if columns.se is not None:
        errors = columns.se * levels
    else:
        errors = np.einsum("ra,rab->rb", levels[:, :-1], cast(Floats, columns.covariance_root))
    variance = (errors**2).sum(axis=1)
    # A Poisson count of k has a relative variance of 1 / k, so k = share^2 / variance.
    people = np.where(variance > 0, _BENEFIT_OF_DOUBT * share**2 / variance, 0)
    return np.where(share < _RARE, people, np.inf), variance > 0
