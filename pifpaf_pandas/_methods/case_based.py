"""The case-based estimator of Miettinen and Bruzzi, which holds for an adjusted relative risk.

PAF = 1 - mean(1 / RR(x)) and PIF = 1 - mean(RR(g(x)) / RR(x)), with means over the cases.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.remove import REMOVED
from .._engine.interfaces import RowStatistic
from .._engine.rows import OBSERVED, Cells, Rows
from .._errors import PifError
from .._inference.parameters import Gradient, scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk
from .._risks.composite import on_rows, terms_on_rows
from .._risks.model import EVENTS
from .._typing import Values
from .categorical import by_level, share_noise
from .compared import Compared
from .method import Method
from .response import Response


def _ratio(
    risk: Risk,
    change: Change,
    before: list[Values],
    after: list[Values],
    lookup: StratumLookup,
    with_derivatives: bool,
) -> RowStatistic:
    """RR(g(x)) / RR(x) - 1."""
    old, old_terms, flags = risk.under(UNCHANGED, before, lookup, with_derivatives)
    if change is REMOVED and risk.regression is None:
        new, new_terms = np.zeros_like(old), cast(Gradient, [])
    else:
        new, new_terms, more = risk.under(change, after, lookup, with_derivatives)
        flags = added(flags, more)
    gradient = scaled(new_terms, 1 / (1 + old)) + scaled(old_terms, -(1 + new) / (1 + old) ** 2)
    return RowStatistic((new - old) / (1 + old), gradient, flags)


@dataclass(frozen=True, eq=False)
class AmongCases(Compared):
    """Rows are cases or, with a model, count as often as they have its outcome."""

    def prepare(self, rows: Rows, cells: Cells) -> Rows:
        if not self.needs_all_rows:
            return rows
        events = [rows.columns[outcome, None][EVENTS] for outcome in range(len(self.risks))]
        cases = np.any(np.greater(events, 0), axis=0)
        return replace(rows, used=cases if rows.used is None else cases & rows.used)

    def after(
        self, rows: Rows, outcome: int, x: list[Values], change: Change, with_derivatives: bool
    ) -> RowStatistic:
        risk = self.risks[outcome]
        events = np.ones(len(rows)) if risk.regression is None else x[EVENTS]
        if change is UNCHANGED:
            return RowStatistic(events - 1)
        ratio = _ratio(
            risk.as_ratios(), change, rows.columns[outcome, None], x, rows.lookup, with_derivatives
        )
        return RowStatistic(
            events * ratio.values + events - 1, scaled(ratio.gradient, events), ratio.flags
        )


@dataclass(frozen=True, eq=False)
class ByLevel(Compared):
    """Rows are prevalences among cases."""

    def __post_init__(self) -> None:
        for change in self.changes:
            if change.target or change.columns:
                raise PifError(_NO_MEANING)

    def expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        return self.after(rows, outcome, [], self.change(scenario), with_derivatives)

    def after(
        self, rows: Rows, outcome: int, x: list[Values], change: Change, with_derivatives: bool
    ) -> RowStatistic:
        if ("amount", "se") in rows.columns:
            raise PifError(
                "The case-based method takes each band's amount as exact. Drop its error."
            )
        (p,) = rows.columns["p"]
        levels = [
            self._level(rows, outcome, change, at, lookup, with_derivatives)
            for at, lookup in by_level(rows)
        ]
        ratios = np.column_stack([each.values for each in levels])
        statistic = RowStatistic((p * ratios).sum(axis=1), levels=(p, ratios))
        for share, each in zip(p.T, levels, strict=True) if with_derivatives else ():
            statistic.gradient += scaled(each.gradient, share)
            statistic.flags = added(statistic.flags, each.flags)
        statistic.error_contributions = (
            share_noise(rows, ratios - ratios[:, -1:]) if with_derivatives else []
        )
        return statistic

    def input_gradient(self, rows: Rows, outcome: int, scenario: int | None) -> Gradient:
        change, (p,) = self.change(scenario), rows.columns["p"]

        def part(at: int, lookup: StratumLookup) -> Values:
            return p[:, at] * self._level(rows, outcome, change, at, lookup, False).values

        responses = (
            (at, Response(self.risks[outcome], change, lookup)) for at, lookup in by_level(rows)
        )
        return [term for at, each in responses for term in each.in_inputs(partial(part, at), True)]

    def _level(
        self,
        rows: Rows,
        outcome: int,
        change: Change,
        at: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> RowStatistic:
        risk, code = self.risks[outcome], rows.columns[outcome, None][0][:, at]
        amount = [x[:, at] for x in rows.columns.get(("amount", OBSERVED), [])[:1]]
        if change is UNCHANGED:
            return RowStatistic(np.zeros(len(rows)))
        if (levels := risk.levels()) is None:
            rows_in = (code == 0) & ~np.isnan(amount[0])
            x = [amount[0][rows_in]]
            own = _ratio(risk, change, x, x, lookup.take(rows_in), with_derivatives)
            flags = {message: on_rows(mask, rows_in) for message, mask in own.flags.items()}
            return RowStatistic(
                on_rows(own.values, rows_in), terms_on_rows(own.gradient, rows_in), flags
            )
        recoded = change.recode(code, levels)
        if recoded is None and not change.moves_levels:
            if amount and not risk.reads_amount:
                return RowStatistic(np.zeros(len(rows)))
            if not amount and not change.thins:
                raise PifError(_NO_MEANING)
        amount = amount * risk.reads_amount
        return _ratio(
            risk,
            change,
            [code, *amount],
            [code if recoded is None else recoded, *amount],
            lookup,
            with_derivatives,
        )


_NO_MEANING = (
    "Prevalences among cases do not tell how many people a policy moves. With the case-based "
    "method, use pp.recode, or pp.scale with a factor up to 1."
)
METHODS = (
    Method("case-based", ("values", "predictions"), AmongCases.build),
    Method("case-based", ("shares", "bands"), ByLevel.build),
)
