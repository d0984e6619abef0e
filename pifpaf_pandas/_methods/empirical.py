"""The empirical estimator of Chan et al.

PAF = 1 - 1 / mean RR(x) and PIF = 1 - mean RR(g(x)) / mean RR(x), with means over people.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from .._engine.interfaces import RowStatistic
from .._engine.rows import Rows
from .._inputs.levels import REFERENCE
from .head_counts import LISTED
from .method import Method
from .row_by_row import RowByRow


@dataclass(frozen=True, eq=False)
class Empirical(RowByRow):
    of_points: ClassVar[bool] = True

    @property
    def broadcasts(self) -> bool:  # type: ignore[override]
        return all(risk.broadcasts for risk in self.risks) and all(
            c.piecewise for c in self.changes
        )

    def expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        risk, x = self.risks[outcome], rows.columns[outcome, scenario]
        statistic = RowStatistic(
            *risk.under(self.change(scenario), x, rows.lookup, with_derivatives)
        )
        if with_derivatives and scenario is None and len(x) == 1 and (levels := risk.levels()):
            statistic.people = {LISTED: (x[0] != REFERENCE) & (x[0] != levels.unlisted)}
        return statistic


METHOD = Method("empirical", ("values",), lambda name, _, *asked: Empirical(name, *asked))
