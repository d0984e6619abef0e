"""What a counterfactual of any kind does to amounts, to levels and to prevalences.

This is the one place that tells the kinds apart. Asking for an effect that a kind does not have is
an error, and never "no change". An exposure `x` is a list of columns.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels
from .._typing import Floats, Mask, Values
from .base import (
    AmountChange,
    Change,
    LevelChange,
    PiecewiseLinearChange,
    Removal,
    Thinning,
    Unchanged,
)
from .function import Function
from .per_exposure import PerExposure
from .remove import RemoveAll
from .targets import Column, Target


def parts_of(change: Change) -> list[Change]:
    """The change of each exposure, or the one that serves them all."""
    if isinstance(change, PerExposure):
        return [change.part(exposure) for exposure in range(len(change.changes))]
    return [change]


def columns_of(change: Change) -> list[Hashable]:
    """The data's columns that hold its new values, one for each exposure."""
    return [part.name for part in parts_of(change) if isinstance(part, Column)]


def target_of(change: Change) -> Any:
    """The second `Moments` or `Prevalence` that holds its new values, or None."""
    return change.description if isinstance(change, Target) else None


def is_joint(change: Change, exposures: int) -> bool:
    """Whether it takes several exposures together, and so has no part for each."""
    return isinstance(change, Function) and exposures > 1


def is_piecewise_linear(change: Change) -> bool:
    return all(isinstance(part, PiecewiseLinearChange) for part in parts_of(change))


def removals_in(change: Change) -> list[Removal]:
    """Its parts that make the relative risk jump."""
    return [part for part in parts_of(change) if isinstance(part, Removal)]


def new_amounts(change: Change, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
    """g(x). A removal leaves the amounts as they are, and acts through `keeps_risk`."""
    if isinstance(change, PerExposure):
        pairs = zip(parts_of(change), x, strict=True)
        return [new_amounts(part, [amount], lookup)[0] for part, amount in pairs]
    if isinstance(change, Removal):
        return list(x)
    return _as(AmountChange, change).new_amounts(x, lookup)


def keeps_risk(change: Change, x: Floats, lookup: StratumLookup) -> Mask | None:
    """For one exposure: the rows that do not go to least risk, or None if that is all of them."""
    return change.keeps_risk(x, lookup) if isinstance(change, Removal) else None


def amount_slope(change: Change, x: Floats, lookup: StratumLookup) -> Values:
    """g'(x) for one exposure, of a change that is piecewise linear."""
    return _as(PiecewiseLinearChange, change).slope(x, lookup)


def known_kinks(change: Change, of_risk: list[Values], lookup: StratumLookup) -> list[Values]:
    """For one exposure: the amounts x at which RR(g(x)) is known, or likely, to have a kink."""
    if isinstance(change, PiecewiseLinearChange):
        return change.kinks(of_risk, lookup)
    if isinstance(change, Removal):
        return of_risk + change.edges(lookup)
    # Nothing is known of g, but it often leaves some amounts as they are.
    return of_risk


def moves_levels(change: Change) -> bool:
    """Whether it changes who is at which level, and not how much they have."""
    return isinstance(change, LevelChange | RemoveAll)


def suits_people_in_categories(change: Change) -> bool:
    return isinstance(change, Unchanged | Thinning | Function) or moves_levels(change)


def new_labels(change: Change, labels: pd.Index, levels: Levels) -> pd.Index | None:
    """For people in categories: the level that each label moves to, or None if none moves."""
    if isinstance(change, LevelChange | Function):
        return change.new_labels(labels, levels)
    return None


def share_still_exposed(change: Change, lookup: StratumLookup) -> Values:
    """Of people who have their `new_labels`, the share that is not taken to the reference.

    It is None if that is everyone.
    """
    if isinstance(change, RemoveAll):
        return 0.0
    if isinstance(change, Unchanged | LevelChange | Function):
        return None
    return _as(Thinning, change).share_still_exposed(lookup)


def _as(kind: Any, change: Change) -> Any:
    if not isinstance(change, kind):
        raise TypeError(f"{change!r} is used as a {kind.__name__}, which it is not.")
    return change
