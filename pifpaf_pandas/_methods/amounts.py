"""Prevalences with amounts, as in Kehoe et al.'s method for alcohol.

E[RR] = 1 + sum of p (E[RR | level] - 1), where a level's risk is a number or, for a level with a
dose-response, the mean of that over the distribution of its amount.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import Estimator, Exposure, RowStatistic
from .._engine.rows import OBSERVED, Rows
from .._errors import refuse
from .._inference.parameters import Gradient, scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk, dose_responses
from .._risks.composite import on_rows, terms_on_rows
from .._typing import Codes, Floats, Values
from .approximate import Taylor
from .categorical import by_level, share_noise
from .distribution import FATAL_FLAGS, Distribution, Expected, moment_contributions
from .method import Method
from .response import Response
from .row_by_row import RowByRow
from .standard import Matched, Standard


@dataclass(frozen=True, eq=False)
class WithAmounts(RowByRow):
    distribution: Distribution

    fatal_flags: ClassVar[Mapping[str, float]] = FATAL_FLAGS

    def expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        (observed,), target = rows.columns["p"], rows.columns.get(("target", scenario))
        statistic, excess = RowStatistic(np.zeros(len(rows))), np.zeros(observed.shape)
        moved = np.zeros((2, *observed.shape))  # the derivatives in each amount's mean and variance
        for at, lookup in by_level(rows):
            p = (target[0] if target else observed)[:, at]
            level, source = self._level(rows, outcome, scenario, at, lookup, with_derivatives)
            excess[:, at] = level.excess
            statistic.values += p * level.excess
            statistic.gradient += scaled(level.gradient, p)
            statistic.flags = added(
                statistic.flags, {text: x & (p > 0) for text, x in level.flags.items()}
            )
            for total, slope in zip(moved, level.slopes, strict=False):
                total[np.arange(len(rows)), source] += p * slope
        if with_derivatives:
            statistic.levels = (target[0] if target else observed, excess)
            statistic.error_contributions = share_noise(
                rows, (excess - excess[:, -1:]) * (not target)
            )
            statistic.error_contributions += _amount_noise(rows, moved)
        return statistic

    def input_gradient(self, rows: Rows, outcome: int, scenario: int | None) -> Gradient:
        (p,) = rows.columns.get(("target", scenario)) or rows.columns["p"]

        def part(at: int, lookup: StratumLookup) -> Values:
            return p[:, at] * self._level(rows, outcome, scenario, at, lookup, False)[0].excess

        risk, change = self.risks[outcome], self.change(scenario)
        points = not rows.columns["amount", OBSERVED][1].any()
        return [
            term
            for at, lookup in by_level(rows)
            for term in Response(risk, change, lookup).in_inputs(partial(part, at), points)
        ]

    def _level(
        self,
        rows: Rows,
        outcome: int,
        scenario: int | None,
        at: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> tuple[Expected, Codes]:
        """E[RR] - 1 of the people who were at one level, and the column of their amount."""
        risk, change, (codes,) = (
            self.risks[outcome],
            self.change(scenario),
            rows.columns[outcome, None],
        )
        code, source = codes[:, at], rows.columns["source"][0][:, at]
        level = Expected(np.zeros(len(rows)), slopes=list(np.zeros((2, len(rows)))))
        if change.moves_levels:
            levels = risk.levels()
            recoded = None if levels is None else change.recode(code, levels)
            if recoded is None:  # it removes them all
                return level, source
            # Those who move take the amount of the level that they join.
            there = codes == recoded[:, None]
            joined = rows.columns["source"][0][np.arange(len(rows)), there.argmax(axis=1)]
            source = np.where(recoded == code, source, np.where(there.any(axis=1), joined, -1))
            code, change = recoded, UNCHANGED
        if risk.levels():
            level.excess, level.gradient, _ = risk.without_amounts().under(
                UNCHANGED, [code], lookup, with_derivatives
            )

        mean, variance = (x[np.arange(len(rows)), source] for x in rows.columns["amount", OBSERVED])
        (p,) = rows.columns.get(("target", scenario)) or rows.columns["p"]
        for own, curve in dose_responses(risk).items():
            lacking = (code == own) & (np.isnan(mean) | (source < 0))
            refuse(lacking & (p[:, at] > 0), mean, "The level that people move to needs an amount")
            if (dosed := (code == own) & ~lacking).any():
                response = Response(curve, change, lookup.take(dosed))
                found = self.distribution.expect(
                    [mean[dosed], variance[dosed]], response, with_derivatives
                )
                level.excess = level.excess + on_rows(found.excess, dosed)
                level.gradient += terms_on_rows(found.gradient, dosed)
                level.flags = added(
                    level.flags, {k: on_rows(x, dosed) for k, x in found.flags.items()}
                )
                for total, slope in zip(level.slopes, found.slopes, strict=False):
                    total[dosed] = slope
        return level, source


def flat_amounts(rows: Rows) -> dict[Hashable, list[Values]]:
    """Every level's amount and its errors, as the columns of a table of moments."""
    return {
        name: [x.ravel() for x in rows.columns["amount", name]] for name in (OBSERVED, "n", "se")
    }


def _amount_noise(rows: Rows, slopes: Floats) -> list[Values]:
    if ("amount", "se") not in rows.columns:
        return []
    error_contributions = moment_contributions(flat_amounts(rows), list(slopes.reshape(2, -1)))
    return [column for each in error_contributions for column in each.reshape(len(rows), -1).T]


def _approximate(
    name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return WithAmounts(name, risks, changes, Taylor())


def _standard(
    option: Standard, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return WithAmounts(
        f"standard-{option.family}", risks, changes, Matched(option, bool(exposure.estimated()))
    )


#: With no spread the expansion is exact, and this is Walter's formula.
METHODS = (
    Method("categorical", ("bands",), _approximate),
    Method("approximate", ("bands", "amounts"), _approximate),
    Method(Standard, ("bands", "amounts"), _standard),
)
