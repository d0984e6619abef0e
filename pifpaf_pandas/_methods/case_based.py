"""The case-based estimator of Miettinen (1974) and Bruzzi et al. (1985).

PAF = 1 - mean(1 / RR(x)) and PIF = 1 - mean(RR(g(x)) / RR(x)), with means over the cases. It holds
for an adjusted relative risk.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change, LevelChange, Thinning
from .._counterfactuals.effects import moves_levels
from .._counterfactuals.remove import REMOVED
from .._counterfactuals.targets import Column, Target
from .._engine.exposure import Exposure
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Cells
from .._errors import PifError
from .._inference.parameters import scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk
from .._risks.composite import reads_amount
from .._risks.evaluated import Evaluated
from .._risks.model import ExtraColumns, Model
from .._typing import Values
from .columns import PeopleRows, PrevalenceRows
from .compared import Compared
from .method import Method
from .over_levels import Level, OverLevels

_NO_MEANING = (
    "Prevalences among cases do not tell how many people a policy moves. With the case-based "
    "method, use pp.recode, or pp.scale with a factor up to 1."
)


def _ratio(
    risk: Risk,
    change: Change,
    before: list[Values],
    after: list[Values],
    lookup: StratumLookup,
    with_derivatives: bool,
) -> Evaluated:
    """RR(g(x)) / RR(x) - 1, where `after` is `before` with any recoding done."""
    old = risk.under(UNCHANGED, before, lookup, with_derivatives)
    if change is REMOVED and not isinstance(risk, Model):
        new = Evaluated(np.zeros_like(old.values))
    else:
        new = risk.under(change, after, lookup, with_derivatives)
    old_risk = 1 + old.values
    gradient = scaled(new.gradient, 1 / old_risk)
    gradient += scaled(old.gradient, -(1 + new.values) / old_risk**2)
    return Evaluated((new.values - old.values) / old_risk, gradient, added(old.flags, new.flags))


@dataclass(frozen=True, eq=False)
class AmongCases(Compared):
    """The estimator for people who are cases; or, with a model, who count as often as they are."""

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        if not self.needs_all_rows:
            return rows
        events = [ExtraColumns.of(x).events for x in rows.columns.observed]
        is_case = np.any(np.greater(events, 0), axis=0)
        return replace(rows, used=is_case if rows.used is None else is_case & rows.used)

    def after(
        self,
        rows: PeopleRows,
        outcome: int,
        x: list[Values],
        change: Change,
        with_derivatives: bool,
    ) -> RowStatistic:
        risk = self.risks[outcome]
        events = np.ones(len(rows))
        if isinstance(risk, Model):
            risk = risk.as_ratios()
            events = ExtraColumns.of(x).events
        if change is UNCHANGED:
            return RowStatistic(events - 1)
        observed = rows.columns.observed[outcome]
        ratio = _ratio(risk, change, observed, x, rows.lookup, with_derivatives)
        return RowStatistic(
            events * ratio.values + events - 1, scaled(ratio.gradient, events), ratio.flags
        )


@dataclass(frozen=True, eq=False)
class ByLevel(OverLevels):
    """The estimator for prevalences among cases. A level's "risk" is RR(g(x)) / RR(x)."""

    of_points: ClassVar[bool] = True
    observed_role: ClassVar[Literal["risk", "other"]] = "other"

    @classmethod
    def build(
        cls, name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
    ) -> ByLevel:
        if any(isinstance(change, Column | Target) for change in changes):
            raise PifError(_NO_MEANING)
        # A PAF is the PIF of removing the exposure.
        return cls(name, risks, changes or [REMOVED])

    def level(
        self,
        rows: PrevalenceRows,
        outcome: int,
        branch: int | None,
        level: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> Level:
        if rows.columns.amount_se is not None:
            raise PifError(
                "The case-based method takes each band's amount as exact. Drop its error."
            )
        risk = self.risks[outcome]
        change = self.change(branch)
        share = rows.columns.p[:, level]
        no_change = Level(share, 1.0, Evaluated(np.zeros(len(rows))))
        if change is UNCHANGED:
            return no_change
        codes = rows.columns.codes[outcome][:, level]
        amounts = [mean[:, level] for mean in rows.columns.amount_moments[:1]]

        levels = risk.levels()
        if levels is None:  # The risk is a dose-response, and the levels are bands.
            is_dosed = (codes == 0) & ~np.isnan(amounts[0])
            x = [amounts[0][is_dosed]]
            ratio = _ratio(risk, change, x, x, lookup.take(is_dosed), with_derivatives)
            return Level(share, 1.0, ratio.on_rows(is_dosed))

        if not moves_levels(change):
            if amounts and not reads_amount(risk):  # It changes what this outcome ignores.
                return no_change
            if not amounts and not isinstance(change, Thinning):
                raise PifError(_NO_MEANING)
        if not reads_amount(risk):
            amounts = []
        new_codes = change.new_codes(codes, levels) if isinstance(change, LevelChange) else codes
        before = [codes, *amounts]
        after = [new_codes, *amounts]
        return Level(share, 1.0, _ratio(risk, change, before, after, lookup, with_derivatives))


METHODS = (
    Method("case-based", ("values", "predictions"), AmongCases.build),
    Method("case-based", ("shares", "bands"), ByLevel.build),
)
