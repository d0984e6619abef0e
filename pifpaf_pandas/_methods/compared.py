"""What the standardised and case-based estimators share: a PAF is the PIF of removing exposure."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from .._counterfactuals.base import Change
from .._counterfactuals.remove import REMOVED
from .._engine.exposure import Exposure
from .._engine.row_statistic import RowStatistic
from .._risks.base import Risk
from .._risks.model import Model
from .._typing import Values
from .columns import PeopleRows
from .row_by_row import RowByRow


@dataclass(frozen=True, eq=False)
class Compared(RowByRow):
    """An estimator that compares a number for each row, as observed and after a change."""

    #: Whether the call asked for these changes. Only then do the rows hold recoded exposures.
    asked: bool = True

    of_points: ClassVar[bool] = True
    observed_role: ClassVar[Literal["risk", "other"]] = "other"

    @classmethod
    def build(cls, name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Self:
        if not changes:
            return cls(name, risks, [REMOVED], asked=False)
        return cls(name, risks, changes)

    @abstractmethod
    def after(
        self,
        rows: PeopleRows,
        outcome: int,
        x: list[Values],
        change: Change,
        with_derivatives: bool,
    ) -> RowStatistic:
        """Each row's number after the change, less 1. Any recoding is already done in `x`."""

    def expect(
        self, rows: PeopleRows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        x = rows.columns.exposure(outcome, branch if self.asked else None)
        return self.after(rows, outcome, x, self.change(branch), with_derivatives)

    @property
    def needs_all_rows(self) -> bool:
        return any(isinstance(risk, Model) for risk in self.risks)  # to know the model's own rows

    @property
    def reweighs(self) -> bool:
        return False
