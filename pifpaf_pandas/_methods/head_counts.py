"""How many sampled people stand behind a table's shares, for the warning about rare ones."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._engine.interfaces import RowStatistic
from .._engine.rows import Rows
from .._typing import Floats, Mask, Values

#: The role of people at a level other than the reference, whatever its relative risk.
LISTED = "listed"
#: The roles of a table's rows in which it matters how many are exposed, or affected.
RISK_MATTERS = "risk matters"
POLICY_MATTERS = "policy matters"

#: A stated standard error holds a design's effect and any smoothing, so the people whom it implies
#: are rough. They count this many times over, and only for a share below `_RARE`.
_BENEFIT_OF_DOUBT = 4
_RARE = 0.1


def count_exposed(rows: Rows, observed: RowStatistic) -> dict[Hashable, Values]:
    if observed.levels is None or not _has_error(rows):
        return {}
    (is_listed,) = rows.columns["exposed"]
    # Among cases, what is observed has no relative risk.
    has_risk = is_listed if observed.role is None else observed.levels[1] != 0
    # A table may leave out the row of a level that has nobody.
    matters = has_risk.any(axis=1) | ~is_listed.any(axis=1)
    people, are_estimated = _people(rows, has_risk)
    moments = _moments(rows, "risk", observed.levels[1])
    return {"risk": people, RISK_MATTERS: matters & are_estimated, **moments}


def count_affected(
    rows: Rows, observed: RowStatistic, changed: RowStatistic
) -> dict[Hashable, Values]:
    if observed.levels is None or changed.levels is None or not _has_error(rows):
        return {}
    old_share, old_excess = observed.levels
    new_share, new_excess = changed.levels
    is_affected = (new_excess != old_excess) | ((new_share != old_share) & (old_excess != 0))
    people, are_estimated = _people(rows, is_affected)
    matters = is_affected.any(axis=1) & are_estimated
    remaining = np.where(old_share > 0, new_share / old_share, 1)
    moments = _moments(rows, "averted", old_excess - remaining * new_excess)
    return {"averted": people, POLICY_MATTERS: matters, **moments}


def _moments(rows: Rows, role: str, effect: Floats) -> dict[Hashable, Values]:
    """The second and fourth moments of the people's influence, with Jeffreys' half counts."""
    if "n" not in rows.columns:
        return {}
    (p,), (n,) = rows.columns["p"], rows.columns["n"]
    people = n[:, None] * p + rows.columns["could occur"][0] / 2
    centred = effect - (p * effect).sum(axis=1, keepdims=True)
    influence = centred * (rows.weights / n)[:, None]
    return {(role, power): (people * influence**power).sum(axis=1) for power in (2, 4)}


def _has_error(rows: Rows) -> bool:
    return bool({"n", "se", "root"} & rows.columns.keys())


def _people(rows: Rows, levels: Mask) -> tuple[Floats, Mask]:
    """n p over some levels of each row; and whether that is a count on which an error rests."""
    share = (rows.columns["p"][0] * levels).sum(axis=1)
    if "n" in rows.columns:
        return rows.columns["n"][0] * share, np.ones(len(rows), bool)
    if "se" in rows.columns:
        with_derivatives = rows.columns["se"][0] * levels
    else:
        with_derivatives = np.einsum("ra,rab->rb", levels[:, :-1], rows.columns["root"][0])
    variance = (with_derivatives**2).sum(axis=1)
    # A count of k has a relative variance of 1 / k.
    people = np.where(variance > 0, _BENEFIT_OF_DOUBT * share**2 / variance, 0)
    return np.where(share < _RARE, people, np.inf), variance > 0
