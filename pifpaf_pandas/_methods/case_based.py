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
from .._engine.interfaces import Feature
from .._engine.rows import OBSERVED, Rows, Slots
from .._errors import PifError
from .._inference.parameters import Terms, scaled
from .._inference.sparse import added
from .._inputs.by_stratum import Where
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
    where: Where,
    errors: bool,
) -> Feature:
    """RR(g(x)) / RR(x) - 1."""
    old, old_terms, flags = risk.under(UNCHANGED, before, where, errors)
    if change is REMOVED and risk.regression is None:
        new, new_terms = np.zeros_like(old), cast(Terms, [])
    else:
        new, new_terms, more = risk.under(change, after, where, errors)
        flags = added(flags, more)
    gradient = scaled(new_terms, 1 / (1 + old)) + scaled(old_terms, -(1 + new) / (1 + old) ** 2)
    return Feature((new - old) / (1 + old), gradient, flags)


@dataclass(frozen=True, eq=False)
class AmongCases(Compared):
    """Rows are cases or, with a model, count as often as they have its outcome."""

    def prepare(self, rows: Rows, slots: Slots) -> Rows:
        if not self.rereads:
            return rows
        events = [rows.columns[outcome, None][EVENTS] for outcome in range(len(self.risks))]
        cases = np.any(np.greater(events, 0), axis=0)
        return replace(rows, used=cases if rows.used is None else cases & rows.used)

    def after(
        self, rows: Rows, outcome: int, x: list[Values], change: Change, errors: bool
    ) -> Feature:
        risk = self.risks[outcome]
        events = np.ones(len(rows)) if risk.regression is None else x[EVENTS]
        if change is UNCHANGED:
            return Feature(events - 1)
        ratio = _ratio(risk.as_ratios(), change, rows.columns[outcome, None], x, rows.where, errors)
        return Feature(
            events * ratio.values + events - 1, scaled(ratio.gradient, events), ratio.flags
        )


@dataclass(frozen=True, eq=False)
class ByLevel(Compared):
    """Rows are prevalences among cases."""

    def __post_init__(self) -> None:
        for change in self.changes:
            if change.target or change.columns:
                raise PifError(_NO_MEANING)

    def expect(self, rows: Rows, outcome: int, scenario: int | None, errors: bool) -> Feature:
        return self.after(rows, outcome, [], self.change(scenario), errors)

    def after(
        self, rows: Rows, outcome: int, x: list[Values], change: Change, errors: bool
    ) -> Feature:
        if ("amount", "se") in rows.columns:
            raise PifError(
                "The case-based method takes each band's amount as exact. Drop its error."
            )
        (p,) = rows.columns["p"]
        levels = [
            self._level(rows, outcome, change, at, where, errors) for at, where in by_level(rows)
        ]
        ratios = np.column_stack([each.values for each in levels])
        feature = Feature((p * ratios).sum(axis=1), levels=(p, ratios))
        for share, each in zip(p.T, levels, strict=True) if errors else ():
            feature.gradient += scaled(each.gradient, share)
            feature.flags = added(feature.flags, each.flags)
        feature.noise = share_noise(rows, ratios - ratios[:, -1:]) if errors else []
        return feature

    def input_terms(self, rows: Rows, outcome: int, scenario: int | None) -> Terms:
        change, (p,) = self.change(scenario), rows.columns["p"]

        def part(at: int, where: Where) -> Values:
            return p[:, at] * self._level(rows, outcome, change, at, where, False).values

        responses = (
            (at, Response(self.risks[outcome], change, where)) for at, where in by_level(rows)
        )
        return [term for at, each in responses for term in each.in_inputs(partial(part, at), True)]

    def _level(
        self, rows: Rows, outcome: int, change: Change, at: int, where: Where, errors: bool
    ) -> Feature:
        risk, code = self.risks[outcome], rows.columns[outcome, None][0][:, at]
        amount = [x[:, at] for x in rows.columns.get(("amount", OBSERVED), [])[:1]]
        if change is UNCHANGED:
            return Feature(np.zeros(len(rows)))
        if (levels := risk.levels()) is None:
            rows_in = (code == 0) & ~np.isnan(amount[0])
            x = [amount[0][rows_in]]
            own = _ratio(risk, change, x, x, where.take(rows_in), errors)
            flags = {message: on_rows(mask, rows_in) for message, mask in own.flags.items()}
            return Feature(
                on_rows(own.values, rows_in), terms_on_rows(own.gradient, rows_in), flags
            )
        recoded = change.recode(code, levels)
        if recoded is None and not change.moves_levels:
            if amount and not risk.reads_amount:
                return Feature(np.zeros(len(rows)))
            if not amount and not change.thins:
                raise PifError(_NO_MEANING)
        amount = amount * risk.reads_amount
        return _ratio(
            risk,
            change,
            [code, *amount],
            [code if recoded is None else recoded, *amount],
            where,
            errors,
        )


_NO_MEANING = (
    "Prevalences among cases do not tell how many people a policy moves. With the case-based "
    "method, use pp.recode, or pp.scale with a factor up to 1."
)
METHODS = (
    Method("case-based", ("values", "predictions"), AmongCases.build),
    Method("case-based", ("shares", "bands"), ByLevel.build),
)
