"""A ceiling on exposure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._inputs.by_stratum import Argument, Where, read_uncertain
from .._inputs.numbers import has_percent_sign
from .._typing import Inputs, Values
from .base import Change, Counterfactual, refuse_points
from .per_exposure import per_exposure


@dataclass(frozen=True, eq=False)
class Cap(Change):
    limit: Argument
    points: bool = False

    def apply(self, x: Sequence[Values], where: Where) -> list[Values]:
        return [np.minimum(column, where.value(self.limit)) for column in x]

    def slope(self, x: Values, where: Where, exposure: int) -> Values:
        return (x < where.value(self.limit)) * 1.0

    def kinks(self, of_risk: list[Values], where: Where, exposure: int) -> list[Values]:
        return [*of_risk, where.value(self.limit)]

    def check_fractions(self) -> None:
        refuse_points([self.limit], self.points)

    def arguments(self) -> list[Argument | None]:
        return [self.limit]


def cap(limit: Inputs) -> Counterfactual:
    """Bring everyone above `limit` down to it.

    Examples
    --------
    >>> one_can_at_most = survey.pif.pif("ssb_ml", rr, pp.cap(355))
    """
    return per_exposure(lambda x: Cap(read_uncertain(x, "limit"), has_percent_sign(x)), limit)
