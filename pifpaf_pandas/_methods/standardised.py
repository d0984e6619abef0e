"""The standardised, or model-based, estimator.

PIF = 1 - sum w mu(changed) / sum w mu(observed), where mu is a fitted model's prediction for each
person, with their other covariates as they are.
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
    def __post_init__(self) -> None:
        for model in (risk.regression for risk in self.risks if isinstance(risk, Model)):
            if not model.predicts:
                raise PifError(
                    f"A {model.kind} model gives ratios but no risks, so it cannot be "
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
        return RowStatistic.of(self.risks[outcome].under(change, x, rows.lookup, with_derivatives))


METHOD = Method("standardised", ("predictions",), Standardised.build)
