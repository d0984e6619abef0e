"""A ceiling on exposure, or a floor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._inputs.by_stratum import Argument, StratumLookup, read_uncertain
from .._inputs.numbers import has_percent_sign
from .._printing import remembers_call
from .._typing import Floats, Inputs, Values
from .base import Counterfactual, PiecewiseLinearChange, PrevalenceChange
from .per_exposure import per_exposure
from .points import refuse_points


@dataclass(frozen=True, eq=False, repr=False)
class Cap(PiecewiseLinearChange, PrevalenceChange):
    """g(x) = min(x, limit); or, as a floor, max(x, limit)."""

    limit: Argument
    #: Whether the limit was typed with a percent sign.
    in_points: bool
    is_floor: bool

    def new_amount(self, x: Floats, lookup: StratumLookup) -> Floats:
        clip = np.maximum if self.is_floor else np.minimum
        return clip(x, lookup.value(self.limit))

    def slope(self, x: Floats, lookup: StratumLookup) -> Values:
        limit = lookup.value(self.limit)
        is_unchanged = x > limit if self.is_floor else x < limit
        return is_unchanged * 1.0

    def kinks(self, of_risk: list[Values], lookup: StratumLookup) -> list[Values]:
        return [*of_risk, lookup.value(self.limit)]

    def check_fractions(self, lookup: StratumLookup) -> None:
        refuse_points([self.limit], self.in_points, lookup)


def _cap(limit: Any, is_floor: bool) -> Cap:
    return Cap(read_uncertain(limit, "limit", columns=True), has_percent_sign(limit), is_floor)


@remembers_call
def cap(limit: Inputs) -> Counterfactual:
    """Bring everyone above `limit` down to it.

    Examples
    --------
    >>> one_can_at_most = survey.pif.pif("ssb_ml", rr, pp.cap(355))
    """
    return per_exposure(partial(_cap, is_floor=False), limit)


@remembers_call
def at_least(limit: Inputs) -> Counterfactual:
    """Bring everyone below `limit` up to it, as when all meet a guideline for activity.

    Examples
    --------
    >>> nobody_underweight = pp.at_least(18.5)
    """
    return per_exposure(partial(_cap, is_floor=True), limit)
