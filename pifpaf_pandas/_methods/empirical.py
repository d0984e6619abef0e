"""The empirical estimator of Chan et al.

PAF = 1 - 1 / mean RR(x) and PIF = 1 - mean RR(g(x)) / mean RR(x), with means over people.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from .._counterfactuals.effects import is_piecewise_linear
from .._engine.row_statistic import RowStatistic
from .._risks.dose_response import Piecewise
from .columns import PeopleRows
from .method import Method
from .row_by_row import RowByRow


@dataclass(frozen=True, eq=False)
class Empirical(RowByRow):
    """The estimator that takes each person's own exposure."""

    of_points: ClassVar[bool] = True

    @property
    def broadcasts(self) -> bool:
        risks_do = all(isinstance(risk, Piecewise) for risk in self.risks)
        return risks_do and all(map(is_piecewise_linear, self.changes))

    def expect(
        self, rows: PeopleRows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        x = rows.columns.exposure(outcome, branch)
        change = self.change(branch)
        return RowStatistic.of(self.risks[outcome].under(change, x, rows.lookup, with_derivatives))


METHOD = Method("empirical", ("values",), lambda name, _, *asked: Empirical(name, *asked))
