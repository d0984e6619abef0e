"""A ceiling on exposure, or a floor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._inputs.by_stratum import Argument, StratumLookup, read_uncertain
from .._inputs.numbers import has_percent_sign
from .._typing import Inputs, Values
from .base import Change, Counterfactual, refuse_points
from .per_exposure import per_exposure


@dataclass(frozen=True, eq=False)
class Cap(Change):
    limit: Argument
    points: bool = False
    #: Whether it is a floor that raises people, and not a ceiling.
    raises: bool = False

    def apply(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        clip = np.maximum if self.raises else np.minimum
        return [clip(column, lookup.value(self.limit)) for column in x]

    def slope(self, x: Values, lookup: StratumLookup, exposure: int) -> Values:
        limit = lookup.value(self.limit)
        return (x > limit if self.raises else x < limit) * 1.0

    def kinks(self, of_risk: list[Values], lookup: StratumLookup, exposure: int) -> list[Values]:
        return [*of_risk, lookup.value(self.limit)]

    def check_fractions(self, lookup: StratumLookup) -> None:
        refuse_points([self.limit], self.points, lookup)

    def arguments(self) -> list[Argument | None]:
        return [self.limit]


def _cap(raises: bool, limit: Any) -> Cap:
    return Cap(read_uncertain(limit, "limit", columns=True), has_percent_sign(limit), raises)


def cap(limit: Inputs) -> Counterfactual:
    """Bring everyone above `limit` down to it.

    Examples
    --------
    >>> one_can_at_most = survey.pif.pif("ssb_ml", rr, pp.cap(355))
    """
    return per_exposure(partial(_cap, False), limit)


def at_least(limit: Inputs) -> Counterfactual:
    """Bring everyone below `limit` up to it, as when all meet a guideline for activity.

    Examples
    --------
    >>> nobody_underweight = pp.at_least(18.5)
    """
    return per_exposure(partial(_cap, True), limit)
