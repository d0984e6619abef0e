"""The standardised, or model-based, estimator.

PIF = 1 - sum w mu(changed) / sum w mu(observed), where mu is a fitted model's prediction for each
person, with their other covariates as they are (Greenland and Drescher 1993).
"""

from __future__ import annotations

from dataclasses import dataclass

from .._counterfactuals.base import Change
from .._engine.row_statistic import RowStatistic
from .._errors import PifError
from .._risks.model import Model
from .._typing import Values
from .columns import PeopleRows
from .compared import Compared
from .method import Method


@dataclass(frozen=True, eq=False)
class Standardised(Compared):
    """The estimator whose number for a row is the events that the model expects of it."""

    def __post_init__(self) -> None:
        for risk in self.risks:
            if isinstance(risk, Model) and not risk.regression.predicts:
                raise PifError(
                    f"A {risk.regression.kind} model gives ratios but no risks, so it cannot be "
                    "standardised. Pass method='case-based'."
                )

    def after(
        self,
        rows: PeopleRows,
        outcome: int,
        x: list[Values],
        change: Change,
        with_derivatives: bool,
    ) -> RowStatistic:
        predicted = self.risks[outcome].under(change, x, rows.lookup, with_derivatives)
        return RowStatistic.of(predicted)


METHOD = Method("standardised", ("predictions",), Standardised.build)
